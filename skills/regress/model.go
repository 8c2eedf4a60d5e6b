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
	// Absorbed effects are not among them, and take the place of the intercept.
	Coefficients []Coefficient

	Observations int // the rows of positive weight, but for the Separated
	Dropped      int // the rows with a missing value
	Rank         int // with that of the absorbed effects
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
	// It does not test absorbed effects.
	F FTest
	// Anova has, with Options.Anova, a test for each term but the intercept and the absorbed effects. It is not saved.
	Anova []TermTest

	Ridge float64 // as it was given or chosen
	Level float64 // the coverage of intervals

	// Absorbed describes the factors after the formula's bar, and AbsorbedRank is the exact rank of all
	// their indicators. [Model.Effects] gives the estimates.
	Absorbed     []AbsorbedFactor
	AbsorbedRank int
	// WithinRSquared compares RSS with what the absorbed effects alone leave.
	WithinRSquared float64
	// Singletons counts the observations that have an absorbed effect to themselves. They do not
	// count in the small-sample factors of robust and clustered errors.
	Singletons int

	// With a Family other than Gaussian, RSS, Sigma and the R² are NaN, and tests have infinite
	// degrees of freedom: T is z, and F is χ² over NumeratorDF.
	Family Family
	// Deviance is RSS for the Gaussian family. NullDeviance is that of the intercept and the offsets alone.
	Deviance, NullDeviance float64
	// AIC and BIC count Rank parameters, and for the Gaussian family Sigma too. A ridge has none of the three.
	LogLikelihood, AIC, BIC float64
	Iterations              int // of reweighted least squares; 0 for the Gaussian family
	// Separated counts the rows that the model can fit perfectly, by sending coefficients or effects to
	// infinity. Their Fitted values are their responses, and all else comes from the other rows.
	Separated int

	Errors        Errors
	Clusters      int   // their number, or 0. With several ways of clustering it is the least
	ClusterCounts []int // their number in each way: first the labels, and then the columns

	// Rows lists the rows of the subset that were not dropped. The other slices have an entry for each.
	Rows              []int
	Fitted, Residuals []float64 // on the scale of the response, which is their sum
	// With Options.Diagnostics: the diagonal h of the hat matrix, and √w·r/(Sigma·√(1 − h)).
	// For other families than the Gaussian that is the deviance residual over √(1 − h).
	Leverages, Standardized []float64
	CooksDistances          []float64

	// Notes tell of reasons for doubt. They are for people, and the wording may change.
	Notes []string

	options      Options // with the defaults, and without the slices
	design       *formula.Design
	intercept    bool
	wide         bool // it is a ridge whose relations were not sought
	weighted     bool
	exact        bool     // the residuals are rounding errors
	zeroWeight   []int    // the places in Rows of weight 0
	unweighted   int      // their number, which a loaded model has too
	missing      string   // which columns lack values
	missingMarks []string // with which the table was read
	fit          *ols.Fit
	variance     *ols.Variance // nil if nothing is inferred
	functions    []ols.Row     // each coefficient as a linear function of the parameters of fit
	effects      *effects      // nil if none are absorbed
	testDF       float64       // the degrees of freedom of t statistics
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
	// A ridge on hundreds of columns that outnumber the rows seeks no relations, and none is Aliased or Estimable.
	Estimable bool
	// Separated says that it has no finite estimate: see Model.Separated. Its numbers are NaN.
	Separated bool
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
