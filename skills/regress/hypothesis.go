package regress

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/model/formula"
	"github.com/go-skills/lls/internal/model/ols"
)

// HypothesisTest is Wald's test of linear equations between coefficients.
type HypothesisTest struct {
	FTest
	// For a single equation, Estimate is its left side less its right, and Lower and Upper
	// are the confidence interval of that. For several these are NaN.
	Estimate, StdError, Lower, Upper float64
}

// TestHypothesis tests equations such as "a = b" or "2*a - group[B] = 1", between coefficients by their
// names. Several, as in "a = b = c" or "a = 0, b = 1", are tested jointly, and those that follow from the others
// do not count. Each must be estimable. The test is NaN where that of [Model.Test] would be.
func (m *Model) TestHypothesis(ctx context.Context, hypothesis string) (*HypothesisTest, error) {
	if err := m.checkCall(ctx); err != nil {
		return nil, err
	}
	if m.Ridge > 0 {
		return nil, badInput("Ridge", "biases the estimates, so it has no tests")
	}
	names := make([]string, len(m.Coefficients))
	for j, c := range m.Coefficients {
		names[j] = c.Name
	}
	restrictions, err := formula.ParseHypothesis(hypothesis, names)
	if err != nil {
		return nil, fmt.Errorf("in the hypothesis, %w", err)
	}
	for _, r := range restrictions {
		if err := m.checkEstimable(r.Row); err != nil {
			return nil, err
		}
	}
	functions, values, err := m.independent(ctx, restrictions)
	if err != nil {
		return nil, err
	}
	chiSquared, err := m.wald(ctx, functions, values)
	if err != nil {
		return nil, err
	}
	nan := math.NaN()
	test := &HypothesisTest{m.newFTest(chiSquared/float64(len(functions)), len(functions)), nan, nan, nan, nan}
	if len(functions) == 1 {
		test.Estimate, test.StdError = m.fit.Estimator(m.variance).Estimate(&functions[0])
		test.Estimate -= values[0]
		width := m.criticalValue() * test.StdError
		test.Lower, test.Upper = test.Estimate-width, test.Estimate+width
	}
	return test, nil
}

// checkEstimable refuses a function whose value differs between solutions. One that
// does not is the sum of the functions that give its coefficients.
func (m *Model) checkEstimable(function ols.Row) error {
	excess := newCombination(function)
	for k, j := range function.Cols {
		if m.Coefficients[j].Separated {
			return badInput("the hypothesis", "cannot be tested, since %s is separated and has no finite estimate", m.Coefficients[j].Name)
		}
		excess.subtract(function.Values[k], newCombination(m.functions[j]))
	}
	if left := excess.row(); len(left.Cols) > 0 {
		return badInput("the hypothesis", "is not estimable, since %s", m.Coefficients[left.Cols[0]].Relation)
	}
	return nil
}

// independent brings the restrictions to echelon form, and leaves out those that follow from earlier ones.
// Each pivot is the term with the most variance, so that no two of the functions are needlessly alike.
func (m *Model) independent(ctx context.Context, restrictions []formula.Restriction) (functions []ols.Row, values []float64, _ error) {
	const constant = math.MaxInt // its place in a combination
	rest := make([]combination, len(restrictions))
	for i, r := range restrictions {
		if rest[i] = newCombination(r.Row); r.Value != 0 {
			rest[i][constant] = r.Value
		}
	}
	for i := range rest {
		value := rest[i][constant]
		delete(rest[i], constant)
		left := rest[i].row()
		switch {
		case ctx.Err() != nil:
			return nil, nil, ctx.Err()
		case len(left.Cols) == 0 && value != 0:
			return nil, nil, badInput("the hypothesis", "contradicts itself, in equation %d", i+1)
		case len(left.Cols) == 0:
			continue
		}
		functions, values, rest[i][constant] = append(functions, left), append(values, value), value
		spread := func(j int) float64 { return math.Abs(rest[i][j]) * m.Coefficients[j].StdError } // NaN compares as the least
		rest[i].eliminate(slices.MaxFunc(left.Cols, func(j, k int) int { return cmp.Compare(spread(j), spread(k)) }), rest[i+1:])
	}
	return functions, values, nil
}

// combination is a sparse vector, for Gaussian elimination.
type combination map[int]float64

func newCombination(row ols.Row) combination {
	c := make(combination, len(row.Cols))
	for k, j := range row.Cols {
		c[j] = row.Values[k]
	}
	return c
}

func (c combination) row() (row ols.Row) {
	for _, j := range slices.Sorted(maps.Keys(c)) {
		row.Add(j, c[j])
	}
	return row
}

// subtract removes the entries that cancel.
func (c combination) subtract(multiple float64, other combination) {
	const cancelled = 1e-7 // a relation is no more exact than this
	for j, v := range other {
		if c[j] -= multiple * v; math.Abs(c[j]) <= cancelled*math.Abs(multiple*v) {
			delete(c, j)
		}
	}
}

// eliminate removes entry j from the others, by multiples of c.
func (c combination) eliminate(j int, others []combination) {
	for _, other := range others {
		if v := other[j]; v != 0 {
			other.subtract(v/c[j], c)
		}
	}
}

// wald returns the χ² statistic for estimable functions having the given values, which may be nil for zeros.
func (m *Model) wald(ctx context.Context, functions []ols.Row, values []float64) (float64, error) {
	tooFewClusters := m.Errors == Clustered && len(functions) >= m.Clusters // their covariance is singular, though rounding may hide it
	if len(functions) == 0 {
		return 0, nil
	} else if m.variance == nil || m.exact || tooFewClusters {
		return math.NaN(), nil
	}
	c, err := m.correlations(ctx, functions)
	if err != nil {
		return 0, err
	}
	t, estimator := make([]float64, len(functions)), m.fit.Estimator(m.variance)
	for i := range functions {
		value, stdError := estimator.Estimate(&functions[i])
		if values != nil {
			value -= values[i]
		}
		if t[i] = value / stdError; math.IsNaN(t[i]) {
			return math.NaN(), nil
		}
	}
	const singularTolerance = 1e-11
	k, order := cgo.Kernels(m.options.Threads), make([]int, len(t))
	if k.PivotedCholesky(c, order, singularTolerance) < len(t) {
		return math.NaN(), nil
	}
	t = vector.Gather(make([]float64, len(t)), t, order)
	k.Trsm(kernel.Transposed, c, kernel.Column(t))
	return floats.Dot(t, t), nil
}
