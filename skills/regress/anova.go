package regress

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/go-skills/lls/internal/model/formula"
	"github.com/go-skills/lls/internal/model/ols"
)

// TermTest is the type II test of one term: of what it adds to all the terms that do not contain it.
//
// With classical errors it compares the fits with and without the term, by their sums of squares or for other
// families than the Gaussian by their likelihoods. With robust or clustered errors it is Wald's test.
type TermTest struct {
	Term string
	// NumeratorDF is the rank that the term adds. If that is 0, Value and P are NaN.
	FTest
	// Deviance is by how much the term lowers the deviance, and so its sum of squares in a linear model. Wald's test has none.
	Deviance float64
}

// maxRestrictions bounds Wald's test of a model or a term. With more it is costly, and far from its F distribution.
const maxRestrictions = 500

// anova tests the terms of one fit.
type anova struct {
	*fitting
	m     *Model
	whole submodelFit
}

// submodelFit is what a comparison needs of a fit.
type submodelFit struct {
	rank      int // in all the rows, separated or not
	deviance  float64
	residuals []float64 // of a linear model
}

func (job *fitting) analyzeVariance(ctx context.Context, m *Model, s *solution) (err error) {
	if err := job.budget.reserve(3 * 8 * float64(len(job.y))); err != nil {
		return err
	}
	a := anova{job, m, job.summarize(s)}
	var untested []string
	for _, term := range job.terms[m.intercepts():] {
		var relatives []int
		for i := 0; m.design != nil && i < len(job.terms); i++ {
			if other := &job.terms[i]; other.Contains(&term) {
				relatives = append(relatives, columnsIn(other)...)
			}
		}
		var test TermTest
		withTerm := append(columnsIn(&term), relatives...)
		switch c := m.Coefficients[term.From]; {
		case m.Errors != Classical:
			test, err = a.byWald(ctx, relatives, withTerm)
		case m.Family == Gaussian && len(withTerm) == 1 && c.Estimable && !math.IsNaN(c.T): // F is t², and needs no other fit
			test = TermTest{FTest: m.newFTest(c.T*c.T, 1), Deviance: (c.T * m.Sigma) * (c.T * m.Sigma)}
		default:
			test, err = a.byComparison(ctx, relatives, withTerm)
		}
		if err != nil {
			return fmt.Errorf("in the test of %s: %w", term.Name, err)
		}
		if test.Term = term.Name; math.IsNaN(test.Value) && test.NumeratorDF > 0 && m.variance != nil && !m.exact {
			untested = append(untested, term.Name)
		}
		m.Anova = append(m.Anova, test)
	}
	if untested != nil {
		m.note("no test of %s. Wald's needs a standard error for each coefficient of the term and of those that contain it, "+
			"and a covariance matrix of at most %d of them that is not singular", listFew(untested), maxRestrictions)
	}
	return nil
}

func columnsIn(term *formula.Term) (columns []int) {
	for j := term.From; j < term.To; j++ {
		columns = append(columns, j)
	}
	return columns
}

func (job *fitting) marked(columns []int) []bool {
	marks := make([]bool, len(job.names))
	for _, j := range columns {
		marks[j] = true
	}
	return marks
}

func (job *fitting) summarize(s *solution) submodelFit {
	if job.options.Family != Gaussian {
		return submodelFit{rank: len(job.names) - len(s.aliased), deviance: s.deviance}
	}
	return submodelFit{rank: s.fit.Rank, residuals: s.fit.Residuals()}
}

func (a *anova) fitWithout(ctx context.Context, columns []int) (submodelFit, error) {
	if len(columns) == 0 {
		return a.whole, nil
	}
	defer func(used float64) { a.budget.used = used }(a.budget.used)
	p := a.submodel(a.marked(columns))
	p.Sandwiches = 0
	s, err := a.solve(ctx, p)
	if err != nil {
		return submodelFit{}, err
	}
	return a.summarize(s), nil
}

func (a *anova) byComparison(ctx context.Context, relatives, withTerm []int) (test TermTest, _ error) {
	larger, err := a.fitWithout(ctx, relatives)
	if err != nil {
		return test, err
	}
	smaller, err := a.fitWithout(ctx, withTerm)
	if err != nil {
		return test, err
	}
	m, df := a.m, larger.rank-smaller.rank
	if df <= 0 {
		return TermTest{FTest: m.newFTest(math.NaN(), 0)}, nil
	}
	test.Deviance = max(smaller.deviance-larger.deviance, 0)
	chiSquared := test.Deviance
	if m.Family == Gaussian { // by Pythagoras, which does not cancel as two sums of squares would
		change := smaller.residuals
		for i, r := range larger.residuals {
			if change[i] -= r; weightAt(a.problem.Weights, i) == 0 {
				change[i] = 0
			}
		}
		norm := weightedNorm(change, a.problem.Weights, false)
		test.Deviance, chiSquared = norm*norm, (norm/m.Sigma)*(norm/m.Sigma)
	}
	if m.exact {
		chiSquared = math.NaN()
	}
	test.FTest = m.newFTest(chiSquared/float64(df), df)
	return test, nil
}

// byWald takes the statistic for dropping the relatives from that for dropping the term too, as Fox's car::Anova does.
func (a *anova) byWald(ctx context.Context, relatives, withTerm []int) (TermTest, error) {
	m := a.m
	fewer, more := m.functionsWithin(a.marked(relatives)), m.functionsWithin(a.marked(withTerm))
	df, isSeparated := len(more)-len(fewer), slices.ContainsFunc(withTerm, func(j int) bool { return m.Coefficients[j].Separated })
	test := TermTest{FTest: m.newFTest(math.NaN(), df), Deviance: math.NaN()}
	if df == 0 || len(more) > maxRestrictions || isSeparated {
		return test, ctx.Err()
	}
	smaller, err := m.wald(ctx, fewer, nil)
	if err != nil {
		return test, err
	}
	larger, err := m.wald(ctx, more, nil)
	test.FTest = m.newFTest(max(larger-smaller, 0)/float64(df), df)
	return test, err
}

// functionsWithin returns a basis of the estimable functions of the marked columns alone. They
// are all zero just if those columns can be dropped, whichever were found to be aliased.
func (m *Model) functionsWithin(marked []bool) (functions []ols.Row) {
	var basis []combination
	for j, function := range m.functions {
		if marked[j] && len(function.Cols) > 0 {
			basis = append(basis, newCombination(function))
		}
	}
	for _, r := range m.fit.Relations {
		if marked[r.Aliased] || !slices.ContainsFunc(r.Cols, func(j int) bool { return marked[j] }) {
			continue
		}
		pivot, largest := -1, 0.0
		for i, c := range basis {
			if size := math.Abs(c[r.Aliased]); size > largest {
				pivot, largest = i, size
			}
		}
		if pivot >= 0 {
			c := basis[pivot]
			basis = slices.Delete(basis, pivot, pivot+1)
			c.eliminate(r.Aliased, basis)
		}
	}
	for _, c := range basis {
		functions = append(functions, c.row())
	}
	return functions
}
