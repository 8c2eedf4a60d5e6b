package main

import (
	"io"
	"math"
	"strings"
	"time"
	"unicode"

	"github.com/go-skills/lls/skills/regress"
)

// fitReport is what `skills fit --json` prints.
type fitReport struct {
	Formula          string           `json:"formula"`
	Observations     int              `json:"n_obs"`
	Dropped          int              `json:"n_dropped"`
	Rank             int              `json:"rank"`
	DF               number           `json:"df_residual"`
	RSS              number           `json:"rss"`
	Sigma            number           `json:"sigma"`
	RSquared         number           `json:"r_squared"`
	AdjustedRSquared number           `json:"adjusted_r_squared"`
	F                number           `json:"f_statistic"`
	FDegrees         [2]number        `json:"f_df"`
	FP               number           `json:"f_p_value"`
	Errors           regress.Errors   `json:"errors"`
	Clusters         *int             `json:"n_clusters"`
	ClusterCounts    []int            `json:"cluster_counts"`
	Absorbed         []fitAbsorbed    `json:"absorbed"`
	AbsorbedRank     int              `json:"absorbed_rank"`
	WithinRSquared   number           `json:"within_r_squared"`
	Singletons       int              `json:"n_singletons"`
	Family           regress.Family   `json:"family"`
	Deviance         number           `json:"deviance"`
	NullDeviance     number           `json:"null_deviance"`
	LogLikelihood    number           `json:"log_likelihood"`
	AIC              number           `json:"aic"`
	BIC              number           `json:"bic"`
	Iterations       int              `json:"iterations"`
	Separated        int              `json:"n_separated"`
	Level            float64          `json:"level"`
	Ridge            float64          `json:"ridge"`
	Subset           *string          `json:"subset"`
	Anova            []fitTerm        `json:"anova,omitempty"`
	Tests            []fitTest        `json:"tests,omitempty"`
	Coefficients     []fitCoefficient `json:"coefficients"`
	Predictions      []predictedRow   `json:"predictions,omitempty"`
	Notes            []string         `json:"notes"`
	Seconds          struct {
		Read  float64 `json:"read"`
		Solve float64 `json:"solve"`
	} `json:"seconds"`
}

type fitAbsorbed struct {
	Name       string `json:"name"`
	Levels     int    `json:"levels"`
	Components int    `json:"components"`
}

type fitCoefficient struct {
	Name      string  `json:"name"`
	Estimate  number  `json:"estimate"`
	StdError  number  `json:"std_error"`
	T         number  `json:"t_value"`
	P         number  `json:"p_value"`
	Lower     number  `json:"lower"`
	Upper     number  `json:"upper"`
	Aliased   bool    `json:"aliased"`
	Estimable bool    `json:"estimable"`
	Relation  *string `json:"relation"`
	Separated bool    `json:"separated"`
}

type fitFTest struct {
	DF            int    `json:"df"`
	DenominatorDF number `json:"df_denominator"`
	F             number `json:"f_value"`
	ChiSquared    number `json:"chi_squared"` // for a generalised linear model
	P             number `json:"p_value"`
}

type fitTerm struct {
	Term string `json:"term"`
	fitFTest
	Deviance number `json:"deviance"`
}

type fitTest struct {
	Hypothesis string `json:"hypothesis"`
	fitFTest
	Estimate number `json:"estimate"`
	StdError number `json:"std_error"`
	Lower    number `json:"lower"`
	Upper    number `json:"upper"`
}

// nilIfZero gives null in JSON for what does not apply.
func nilIfZero[T comparable](value T) *T {
	if value == *new(T) {
		return nil
	}
	return &value
}

func (job *fitJob) newReport(read, solve time.Duration) *fitReport {
	m := job.model
	r := &fitReport{
		Formula: m.Formula, Observations: m.Observations, Dropped: m.Dropped, Rank: m.Rank, DF: number(m.DegreesOfFreedom),
		RSS: number(m.RSS), Sigma: number(m.Sigma), RSquared: number(m.RSquared), AdjustedRSquared: number(m.AdjustedRSquared),
		F: number(m.F.Value), FDegrees: [2]number{number(m.F.NumeratorDF), number(m.F.DenominatorDF)}, FP: number(m.F.P),
		Errors: m.Errors, Clusters: nilIfZero(m.Clusters), Level: job.options.Level, Notes: append(append([]string{}, m.Notes...), job.notes...),
		ClusterCounts: m.ClusterCounts, AbsorbedRank: m.AbsorbedRank, WithinRSquared: number(m.WithinRSquared), Singletons: m.Singletons,
		Family: m.Family, Deviance: number(m.Deviance), NullDeviance: number(m.NullDeviance), LogLikelihood: number(m.LogLikelihood),
		AIC: number(m.AIC), BIC: number(m.BIC), Iterations: m.Iterations, Separated: m.Separated, Coefficients: []fitCoefficient{},
	}
	for _, f := range m.Absorbed {
		r.Absorbed = append(r.Absorbed, fitAbsorbed(f))
	}
	r.Seconds.Read, r.Seconds.Solve = read.Seconds(), solve.Seconds()
	for _, c := range m.Coefficients {
		r.Coefficients = append(r.Coefficients, fitCoefficient{c.Name, number(c.Estimate), number(c.StdError), number(c.T), number(c.P),
			number(c.Lower), number(c.Upper), c.Aliased, c.Estimable, nilIfZero(c.Relation), c.Separated})
	}
	for _, t := range m.Anova {
		r.Anova = append(r.Anova, fitTerm{t.Term, job.newFTest(t.FTest), number(t.Deviance)})
	}
	r.Ridge, r.Subset, r.Tests, r.Predictions = m.Ridge, nilIfZero(job.options.Subset), job.tests, job.predicted.listed()
	return r
}

func (job *fitJob) newFTest(t regress.FTest) fitFTest {
	chiSquared := math.NaN()
	if job.model.Family != regress.Gaussian {
		chiSquared = t.Value * t.NumeratorDF
	}
	return fitFTest{int(t.NumeratorDF), number(t.DenominatorDF), number(t.Value), number(chiSquared), number(t.P)}
}

// print writes the report as text.
func (job *fitJob) print(w io.Writer) error {
	summary := job.model.String()
	if job.listAll {
		summary = job.model.Summary(0)
	}
	if _, err := io.WriteString(w, summary); err != nil {
		return err
	}
	t := new(table)
	for _, note := range job.notes {
		t.add("Note: %s.", note)
	}
	for _, test := range job.tests {
		test.addTo(t, job.model)
	}
	job.predicted.addTo(t)
	return t.print(w)
}

func (test fitTest) addTo(t *table, m *regress.Model) {
	t.add("\nTest of %s", printable(test.Hypothesis))
	switch {
	case math.IsNaN(float64(test.F)):
		t.add("  none: the residuals do not show the variances that it needs")
	case m.Family == regress.Gaussian:
		t.add("  F %.5g on %d and %.0f degrees of freedom, P %.2g", test.F, test.DF, test.DenominatorDF, test.P)
	default:
		t.add("  χ² %.5g on %d degrees of freedom, P %.2g", test.ChiSquared, test.DF, test.P)
	}
	if !math.IsNaN(float64(test.StdError)) {
		t.add("  left side less right: %.5g, standard error %.5g, %.4g%% from %.5g to %.5g", test.Estimate, test.StdError, 100*m.Level, test.Lower, test.Upper)
	}
}

// printable keeps control characters from acting on a terminal.
func printable(s string) string { return strings.Join(strings.FieldsFunc(s, unicode.IsControl), " ") }
