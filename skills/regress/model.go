package regress

import (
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

	options    Options // with the defaults, and without the slices
	design     *formula.Design
	intercept  bool
	weighted   bool
	exact      bool   // the residuals are rounding errors
	zeroWeight []int  // the places in Rows of weight 0
	missing    string // which columns lack values
	fit        *ols.Fit
	variance   *ols.Variance // nil if nothing is inferred
	functions  []ols.Row     // each coefficient as a linear function of the parameters of fit
	testDF     float64       // the degrees of freedom of t statistics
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
