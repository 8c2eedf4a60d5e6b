package regress

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/model/formula"
	"github.com/go-skills/lls/internal/model/ols"
)

// Model is a fitted regression. What is undefined is NaN. Its methods may be called
// from several goroutines at once.
type Model struct {
	Formula string // tidied; empty for a matrix
	// Coefficients has one entry for each column of the design, the intercept first.
	Coefficients []Coefficient

	Observations int // the rows of positive weight
	Dropped      int // the rows with a missing value
	Rank         int
	// DegreesOfFreedom are those of the residuals: Observations less Rank, or with a ridge,
	// less the trace of the hat matrix.
	DegreesOfFreedom float64

	RSS   float64 // Σ wᵢrᵢ²
	Sigma float64 // √(RSS/DegreesOfFreedom)
	// RSquared compares RSS with the sum of squares about the weighted mean, or about
	// zero if there is no intercept.
	RSquared, AdjustedRSquared float64
	// F tests that every coefficient but the intercept is zero. With robust errors it is
	// Wald's test, which needs at most 500 of them, and fewer than there are clusters.
	F FTest

	Errors   Errors
	Clusters int // their number, or 0

	// Rows lists the rows that were not dropped. The other slices have an entry for each.
	Rows              []int
	Fitted, Residuals []float64
	// With Options.Diagnostics: the diagonal h of the hat matrix, and √w·r/(Sigma·√(1 − h)).
	Leverages, Standardized []float64

	// Notes tell of reasons for doubt. They are for people, and the wording may change.
	Notes []string

	options   Options // with the defaults, and without the slices
	design    *formula.Design
	intercept bool
	weighted  bool
	exact     bool   // the residuals are rounding errors
	idle      []int  // the places in Rows of weight 0
	missing   string // which columns lack values
	fit       *ols.Fit
	variance  *ols.Variance // nil if nothing is inferred
	functions []ols.Row     // that give the coefficients
	testDF    float64       // of t statistics
}

// Coefficient is the estimate for one column of the design.
type Coefficient struct {
	Name               string
	Estimate, StdError float64
	T, P               float64 // the two-sided test that it is zero, unless the fit is exact
	Lower, Upper       float64 // its confidence interval

	// Aliased says that the column is a combination of earlier ones. Combination then
	// holds their multiples by index, and Relation says so for people: "c = (Intercept) - a - b".
	Aliased     bool
	Combination map[int]float64
	Relation    string
	// Estimable says that every least squares solution has this value. It is false for
	// each column of a relation: what those that are kept measure depends on which was dropped.
	Estimable bool
}

// FTest is a statistic with its F distribution.
type FTest struct {
	Value, P                   float64
	NumeratorDF, DenominatorDF float64
}

func (m *Model) intercepts() int {
	if m.intercept {
		return 1
	}
	return 0
}

// Coefficient returns the coefficient of the given name.
func (m *Model) Coefficient(name string) (c Coefficient, found bool) {
	for _, c := range m.Coefficients {
		if c.Name == name {
			return c, true
		}
	}
	return c, false
}

// Covariance returns the covariance matrix of the coefficients with the given
// indices, or of all if there are none. One without a standard error has NaN.
func (m *Model) Covariance(ctx context.Context, indices ...int) (*mat.SymDense, error) {
	if len(indices) == 0 {
		indices = vector.Range(len(m.Coefficients))
	}
	c, err := m.correlations(ctx, indices)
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

func (m *Model) correlations(ctx context.Context, indices []int) (kernel.Dense, error) {
	functions := make([]ols.Row, len(indices))
	for k, j := range indices {
		if j < 0 || j >= len(m.functions) {
			return kernel.Dense{}, badInput("indices", "has %d, and there are %d coefficients", j, len(m.functions))
		}
		functions[k] = m.functions[j]
	}
	n, b := len(indices), budget{limit: m.options.MaxMemory}
	if err := b.reserve(8 * float64(n) * float64(n+2*m.fit.Width())); err != nil {
		return kernel.Dense{}, err
	}
	if m.variance == nil {
		return kernel.NewDense(n, n), nil
	}
	return m.fit.Estimator(m.variance).Correlations(ctx, cgo.Kernels(m.options.Threads), functions)
}

// Test returns Wald's test that the coefficients with the given indices are all
// zero. With classical errors it is the F test against the model without them. It is
// NaN if one has no test of its own, or if their covariance matrix is nearly singular.
func (m *Model) Test(ctx context.Context, indices ...int) (FTest, error) {
	if len(indices) == 0 {
		return FTest{}, badInput("indices", "is empty")
	}
	c, err := m.correlations(ctx, indices)
	if err != nil {
		return FTest{}, err
	}
	const singular = 1e-11
	k, order, t := cgo.Kernels(m.options.Threads), make([]int, c.Rows), make([]float64, c.Rows)
	undefined := m.newFTest(math.NaN(), len(indices))
	if slices.ContainsFunc(indices, func(j int) bool { return math.IsNaN(m.Coefficients[j].T) }) ||
		m.Errors == Clustered && len(indices) >= m.Clusters || // singular, though rounding may hide it
		k.PivotedCholesky(c, order, singular) < c.Rows {
		return undefined, nil
	}
	for i, place := range order {
		t[i] = m.Coefficients[indices[place]].T
	}
	k.Trsm(kernel.Transposed, c, kernel.Column(t))
	return m.newFTest(floats.Dot(t, t)/float64(len(t)), len(t)), nil
}

func (m *Model) newFTest(value float64, restrictions int) FTest {
	return FTest{Value: value, P: tailOfF(value, float64(restrictions), m.testDF), NumeratorDF: float64(restrictions), DenominatorDF: m.testDF}
}

// tailOfF returns P(F > value), with full relative accuracy when that is tiny.
func tailOfF(value, d1, d2 float64) float64 {
	if !(value >= 0 && d1 > 0 && d2 > 0) {
		return math.NaN()
	}
	return mathext.RegIncBeta(d2/2, d1/2, d2/(d2+d1*value))
}

// critical returns the half-width of an interval, in standard errors.
func (m *Model) critical() float64 {
	if m.variance == nil {
		return math.NaN()
	}
	return distuv.StudentsT{Sigma: 1, Nu: m.testDF}.Quantile((1 + m.options.Level) / 2)
}
