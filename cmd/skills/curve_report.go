package main

import (
	"fmt"
	"io"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/go-skills/lls/internal/model/oracle"
	"github.com/go-skills/lls/skills/subspace"
)

// curveReport is what `skills curve` prints.
type curveReport struct {
	Status           string           `json:"status"`
	Reason           subspace.Status  `json:"reason"`
	Model            string           `json:"model"`
	Loss             subspace.Loss    `json:"loss"`
	LossScale        number           `json:"loss_scale"`
	Observations     int              `json:"n_obs"`
	Dropped          int              `json:"n_dropped"`
	Rank             int              `json:"rank"`
	DegreesOfFreedom int              `json:"df_residual"`
	RSS              number           `json:"rss"`
	ResidualStdError number           `json:"residual_std_error"`
	Iterations       int              `json:"iterations"`
	Level            float64          `json:"level"`
	Parameters       []curveParameter `json:"parameters"`
	Covariance       [][]number       `json:"covariance"`
	Predictions      []predictedRow   `json:"predictions,omitempty"`
	Notes            []string         `json:"notes"`
	Seconds          struct {
		Read  float64 `json:"read"`
		Solve float64 `json:"solve"`
	} `json:"seconds"`

	predicted predictions
}

type curveParameter struct {
	Name     string    `json:"name"`
	Estimate number    `json:"estimate"`
	StdError number    `json:"std_error"`
	Lower    number    `json:"lower"`
	Upper    number    `json:"upper"`
	Interval [2]number `json:"interval_95"`
	AtBound  bool      `json:"at_bound"`
}

func (job *curveJob) newReport(result *curveResult, solveErr error) *curveReport {
	fit, nan := result.fit, number(math.NaN())
	r := &curveReport{
		Status: "solved", Reason: fit.Status, Model: fmt.Sprintf("%v ~ %v", result.left, result.right), Loss: job.options.Loss, LossScale: nan,
		Observations: len(result.rows), Dropped: result.table.Rows - len(result.rows), Rank: fit.Rank, DegreesOfFreedom: fit.DegreesOfFreedom,
		RSS: number(fit.RSS), ResidualStdError: nan, Iterations: fit.Iterations, Level: job.level,
		Notes: append(append([]string{}, job.notes...), result.diagnose()...),
	}
	if solveErr != nil {
		r.Status = "not converged"
	}
	if r.DegreesOfFreedom > 0 {
		r.ResidualStdError = number(math.Sqrt(fit.RSS / float64(r.DegreesOfFreedom)))
	}
	if r.Loss != subspace.Squared {
		if r.LossScale = number(job.options.LossScale); !result.knownVariance {
			r.ResidualStdError = number(fit.Sigma)
		}
	}
	critical, usual := result.critical(job.level), result.critical(0.95)
	for j, estimate := range fit.Parameters {
		stdError, row := fit.StdErrors[j], slices.Repeat([]number{nan}, len(fit.Parameters))
		for k := 0; k < len(row) && fit.Covariance != nil; k++ {
			row[k] = number(fit.Covariance.At(j, k))
		}
		r.Covariance, r.Parameters = append(r.Covariance, row), append(r.Parameters, curveParameter{
			Name: result.parameters[j], Estimate: number(estimate), StdError: number(stdError), AtBound: fit.AtBound[j],
			Lower: number(estimate - critical*stdError), Upper: number(estimate + critical*stdError),
			Interval: [2]number{number(estimate - usual*stdError), number(estimate + usual*stdError)},
		})
	}
	return r
}

// diagnose returns the reasons to distrust a fit or its standard errors.
func (r *curveResult) diagnose() (notes []string) {
	if r.fit.DegreesOfFreedom == 0 && !r.knownVariance {
		notes = append(notes, "no degrees of freedom are left, so there are no standard errors")
	}
	if free := freeParameters(r.fit); r.fit.Rank < free {
		notes = append(notes, fmt.Sprintf("the rank is %d, for %d free parameters: either the model has too many, "+
			"or it is flat here and needs another --start", r.fit.Rank, free))
	}
	if r.isExact() {
		return notes
	}
	if pattern := r.pattern(); pattern.IsPlain() {
		notes = append(notes, fmt.Sprintf("the residuals of neighbouring rows have a correlation of %.2f: the model misses something, "+
			"the minimum is only a local one, or the errors are not independent", pattern.Correlation))
	}
	n := len(r.rows)
	if r.knownVariance && r.loss.Kind == oracle.Squared {
		const unlikely, notable = 1e-4, 1.5
		freedom := float64(r.fit.DegreesOfFreedom)
		if ratio := math.Sqrt(r.fit.RSS / freedom); ratio > notable && (distuv.ChiSquared{K: freedom}).Survival(r.fit.RSS) < unlikely {
			notes = append(notes, fmt.Sprintf("the residuals are %.3g times as large as --sigma says, so the model is wrong or the standard errors are too small", ratio))
		}
	}
	if r.loss.Kind != oracle.Squared {
		const normalMedian, tooLarge, tooSmall = 0.6745, 10, 0.1
		sizes := make([]float64, n)
		for i, value := range r.weighted {
			sizes[i] = math.Abs(value)
		}
		slices.Sort(sizes)
		if spread := sizes[n/2] / normalMedian; spread > 0 && (r.loss.Scale > tooLarge*spread || r.loss.Scale < tooSmall*spread) {
			notes = append(notes, fmt.Sprintf("--loss-scale is %g, and should be near the spread of the residuals, which is %.2g", r.loss.Scale, spread))
		}
	}
	return notes
}

func (r *curveReport) print(w io.Writer) error {
	var t table
	t.add("Status\t%s (%v), after %d iterations", r.Status, r.Reason, r.Iterations)
	t.add("Model\t%s", r.Model)
	if r.Loss != subspace.Squared {
		t.add("Loss\t%v, with scale %g", r.Loss, r.LossScale)
	}
	t.add("Observations\t%d, with %d rows left out", r.Observations, r.Dropped)
	t.add("RSS\t%.10g", r.RSS)
	if r.DegreesOfFreedom > 0 {
		t.add("Residual std. error\t%.6g, on %d degrees of freedom", r.ResidualStdError, r.DegreesOfFreedom)
	}
	for _, note := range r.Notes {
		t.add("Note\t%s", note)
	}
	t.add("\nParameter\tEstimate\tStd. error\t%.4g%% interval", 100*r.Level)
	for _, p := range r.Parameters {
		switch {
		case p.AtBound:
			t.add("%s\t%.10g\t-\tat its bound", p.Name, p.Estimate)
		case math.IsNaN(float64(p.StdError)):
			t.add("%s\t%.10g\t-\tnot determined", p.Name, p.Estimate)
		default:
			t.add("%s\t%.*g\t%.5g\t%s", p.Name, max(10, digitsFor(p.Lower, p.Upper)), p.Estimate, p.StdError, formatInterval(p.Lower, p.Upper))
		}
	}
	r.predicted.addTo(&t)
	return t.print(w)
}
