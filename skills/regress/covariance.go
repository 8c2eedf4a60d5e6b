package regress

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/model/ols"
)

// Covariance returns the covariance matrix of the coefficients with the given
// indices, or of all if there are none. One without a standard error has NaN.
func (m *Model) Covariance(ctx context.Context, indices ...int) (*mat.SymDense, error) {
	if err := m.checkCall(ctx); err != nil {
		return nil, err
	}
	if len(indices) == 0 {
		indices = vector.Range(len(m.Coefficients))
	}
	if len(indices) == 0 { // every term is absorbed
		return new(mat.SymDense), nil
	}
	functions, err := m.functionsAt(indices)
	if err != nil {
		return nil, err
	}
	c, err := m.correlations(ctx, functions)
	if err != nil {
		return nil, err
	}
	for a, i := range indices {
		for b, j := range indices {
			c.Set(a, b, c.At(a, b)*m.Coefficients[i].StdError*m.Coefficients[j].StdError)
		}
	}
	return mat.NewSymDense(c.Rows, c.Data), nil
}

func (m *Model) functionsAt(indices []int) ([]ols.Row, error) {
	functions := make([]ols.Row, len(indices))
	for k, j := range indices {
		if j < 0 || j >= len(m.functions) {
			return nil, badInput("indices", "has %d, and there are %d coefficients", j, len(m.functions))
		}
		functions[k] = m.functions[j]
	}
	return functions, nil
}

func (m *Model) correlations(ctx context.Context, functions []ols.Row) (kernel.Dense, error) {
	n, b := len(functions), budget{limit: m.options.MaxMemory}
	if err := b.reserve(8 * float64(n) * float64(n+2*m.fit.Width())); err != nil {
		return kernel.Dense{}, err
	}
	if m.variance == nil {
		return kernel.NewDense(n, n), nil
	}
	estimator := m.fit.Estimator(m.variance)
	if !estimator.Knows(functions) {
		return kernel.Dense{}, badInput("the Model", "was loaded, and the clustered covariances between the levels of its largest factor need the rows: fit it again")
	}
	return estimator.Correlations(ctx, cgo.Kernels(m.options.Threads), functions)
}

// Test returns Wald's test that the coefficients with the given indices are all
// zero. With classical errors it is the F test against the model without them. It is
// NaN if one has no test of its own, or if their covariance matrix is nearly singular.
func (m *Model) Test(ctx context.Context, indices ...int) (FTest, error) {
	if err := m.checkCall(ctx); err != nil {
		return FTest{}, err
	}
	if len(indices) == 0 {
		return FTest{}, badInput("indices", "is empty")
	}
	functions, err := m.functionsAt(indices)
	if err != nil {
		return FTest{}, err
	}
	chiSquared := math.NaN()
	if !slices.ContainsFunc(indices, func(j int) bool { return math.IsNaN(m.Coefficients[j].T) }) {
		if chiSquared, err = m.wald(ctx, functions, nil); err != nil {
			return FTest{}, err
		}
	}
	return m.newFTest(chiSquared/float64(len(indices)), len(indices)), nil
}

func (m *Model) newFTest(value float64, restrictions int) FTest {
	return FTest{Value: value, P: tailOfF(value, float64(restrictions), m.testDF), NumeratorDF: float64(restrictions), DenominatorDF: m.testDF}
}

// tailOfF returns P(F > value), with full relative accuracy when that is tiny.
func tailOfF(value, d1, d2 float64) float64 {
	if !(value >= 0 && d1 > 0 && d2 > 0) {
		return math.NaN()
	}
	if math.IsInf(d2, 1) { // d1·F is χ²
		if math.IsInf(value, 1) {
			return 0
		}
		return mathext.GammaIncRegComp(d1/2, d1*value/2)
	}
	return mathext.RegIncBeta(d2/2, d1/2, d2/(d2+d1*value))
}

// criticalValue returns the t quantile that is the half-width of an interval, in standard errors.
func (m *Model) criticalValue() float64 {
	if m.variance == nil {
		return math.NaN()
	}
	if math.IsInf(m.testDF, 1) {
		return distuv.UnitNormal.Quantile((1 + m.options.Level) / 2)
	}
	return distuv.StudentsT{Sigma: 1, Nu: m.testDF}.Quantile((1 + m.options.Level) / 2)
}

// checkCall refuses a call on a model that was not fitted, or with no context.
func (m *Model) checkCall(ctx context.Context) error {
	switch {
	case m == nil || m.options.MaxMemory == 0: // a fit fills in the default
		return badInput("the Model", "did not come from Fit or FitFormula, or from Load")
	case ctx == nil:
		return badInput("ctx", "is nil")
	}
	return nil
}
