package regress

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/go-skills/lls/internal/base/argument"
	"github.com/go-skills/lls/internal/base/enum"
	"github.com/go-skills/lls/internal/base/memory"
	"github.com/go-skills/lls/skills"
)

// Options adjust a fit. Nil, and the zero value of each field, mean the defaults.
type Options struct {
	// Weights are inverse variances, up to a factor: one for each row of the matrix
	// or table, and none negative. A row of weight 0 counts as no observation.
	Weights []float64
	// Clusters label each row with its cluster, and imply clustered errors.
	Clusters []int
	// WeightColumn and ClusterColumn take those from the table of [FitFormula].
	WeightColumn, ClusterColumn string
	// ClusterLabels and ClusterColumns cluster in several ways at once, such as by firm and by
	// year. Each entry is like Clusters or ClusterColumn, and adds to that. There may be 8 ways.
	ClusterLabels  [][]int
	ClusterColumns []string

	// Subset is a condition on the table of [FitFormula], such as `year >= 2000 & region != "north"`.
	// Only the rows in which it is true are used.
	Subset string

	// Family is the distribution of the response. Any but Gaussian gives a generalised linear model.
	Family Family
	// Offsets are added to the linear predictor of [Fit], one for each row. A formula has offset( ).
	Offsets []float64

	// Names name the columns of the matrix of [Fit]. The default is x1, x2 and so on.
	Names []string
	// NoIntercept keeps [Fit] from putting a column of ones before the matrix.
	NoIntercept bool

	// Errors is the kind of standard error.
	Errors Errors
	// Aliased says what becomes of columns that depend on earlier ones.
	Aliased Aliasing
	// Ridge adds λ times the sum of the squared coefficients, other than the intercept,
	// to the weighted sum of squares. That biases them, so nothing is inferred.
	Ridge float64
	// ChooseRidge takes in place of Ridge the λ with the least generalised cross-validation score,
	// RSS/DegreesOfFreedom², as [skills.Factorization.ChooseRidge] does. Model.Ridge has it.
	ChooseRidge bool
	// Level is the coverage of intervals. Zero means 0.95.
	Level float64
	// RankTolerance makes a column aliased if a relative change of that size in the centred
	// columns would make it depend exactly on earlier ones. Zero means 1e-12. R's lm has 1e-7.
	RankTolerance float64
	// Diagnostics asks for Model.Leverages, Model.Standardized and Model.CooksDistances.
	Diagnostics bool
	// Anova asks for Model.Anova. That may take two more fits for each term.
	Anova bool

	// Threads bounds the threads of one call. Zero means GOMAXPROCS.
	Threads int
	// MaxMemory bounds, in bytes, the storage needed beyond the inputs. Zero means
	// half of the machine's or the container's memory.
	MaxMemory int64
	// Progress is called during each pass over the rows, with the part of that pass
	// which is done. An error from it ends the fit.
	Progress func(skills.Progress) error
}

// Errors is a way to estimate standard errors.
type Errors int

// The kinds of standard error.
const (
	// Classical errors assume independent rows whose variances are σ²/weight.
	Classical Errors = iota
	// HC1 is White's estimate, which allows any variances, times n/(n − rank).
	HC1
	// HC3 divides each residual by one less its leverage, which suits small samples.
	HC3
	// Clustered errors allow any correlation within each of G clusters. They carry
	// the factor G/(G − 1)·(n − 1)/(n − rank), and have G − 1 degrees of freedom.
	// With absorbed effects, the rank there leaves out those that are nested in the clusters.
	Clustered
	// HC2 divides each residual by the root of one less its leverage, which is unbiased for equal variances.
	HC2
)

var errorsNames = []string{"classical", "hc1", "hc3", "clustered", "hc2"}

// String returns the name that the command line uses.
func (e Errors) String() string { return enum.Name(errorsNames, e) }

// MarshalText returns the name.
func (e Errors) MarshalText() ([]byte, error) { return []byte(e.String()), nil }

// UnmarshalText sets e from its name.
func (e *Errors) UnmarshalText(text []byte) error {
	return enum.Parse(errorsNames, e, "Errors", text, badInput)
}

// Aliasing picks one of the solutions when columns are aliased. The fitted values
// are the same for all.
type Aliasing int

// The kinds of solution.
const (
	// Drop leaves the aliased columns out, as R does.
	Drop Aliasing = iota
	// MinNorm gives the coefficients of least 2-norm, the intercept included. Only
	// those that are estimable get a standard error.
	MinNorm
)

var aliasingNames = []string{"drop", "min-norm"}

// String returns the name that the command line uses.
func (a Aliasing) String() string { return enum.Name(aliasingNames, a) }

// MarshalText returns the name.
func (a Aliasing) MarshalText() ([]byte, error) { return []byte(a.String()), nil }

// UnmarshalText sets a from its name.
func (a *Aliasing) UnmarshalText(text []byte) error {
	return enum.Parse(aliasingNames, a, "Aliased", text, badInput)
}

func badInput(name, format string, args ...any) error {
	return &skills.InputError{Name: name, Reason: fmt.Sprintf(format, args...)}
}

// resolve checks the options against the number of rows, and returns a copy with the defaults filled in.
func (given *Options) resolve(rows int) (o Options, _ error) {
	if given != nil {
		o = *given
	}
	err := argument.CheckRanges(badInput,
		argument.Range{Name: "Errors", Value: float64(o.Errors), Below: float64(len(errorsNames))},
		argument.Range{Name: "Family", Value: float64(o.Family), Below: float64(len(familyNames))},
		argument.Range{Name: "Aliased", Value: float64(o.Aliased), Below: float64(len(aliasingNames))},
		argument.Range{Name: "Ridge", Value: o.Ridge, Below: math.Inf(1)},
		argument.Range{Name: "Level", Value: o.Level, Below: 1},
		argument.Range{Name: "RankTolerance", Value: o.RankTolerance, Below: 0.01},
		argument.Range{Name: "Threads", Value: float64(o.Threads), Below: argument.MostThreads + 1},
		argument.Range{Name: "MaxMemory", Value: float64(o.MaxMemory), Below: math.Inf(1)},
	)
	if err != nil {
		return o, err
	}
	const mostWays = 8 // each doubles the work
	ways := len(o.clusterLabels()) + len(o.clusterColumns())
	clustered, ridged := ways > 0, o.Ridge > 0 || o.ChooseRidge
	if k := slices.IndexFunc(o.ClusterLabels, func(labels []int) bool { return len(labels) != rows }); k >= 0 {
		return o, badInput("ClusterLabels", "has %d entries in list %d, and there are %d rows", len(o.ClusterLabels[k]), k, rows)
	}
	switch {
	case ways > mostWays:
		return o, badInput("Clusters", "are in %d ways, and may be in at most %d", ways, mostWays)
	case slices.Contains(o.ClusterColumns, ""):
		return o, badInput("ClusterColumns", "has an empty name")
	case o.Offsets != nil && len(o.Offsets) != rows:
		return o, badInput("Offsets", "has %d entries, and there are %d rows", len(o.Offsets), rows)
	case o.Ridge > 0 && o.ChooseRidge:
		return o, badInput("Ridge", "cannot be set beside ChooseRidge")
	case ridged && o.Anova:
		return o, badInput("Ridge", "biases the estimates, so it has no tests")
	case ridged && o.Family != Gaussian:
		return o, badInput("Ridge", "is only for the gaussian family")
	case o.Weights != nil && len(o.Weights) != rows:
		return o, badInput("Weights", "has %d entries, and there are %d rows", len(o.Weights), rows)
	case o.Clusters != nil && len(o.Clusters) != rows:
		return o, badInput("Clusters", "has %d entries, and there are %d rows", len(o.Clusters), rows)
	case o.Weights != nil && o.WeightColumn != "":
		return o, badInput("WeightColumn", "cannot be set beside Weights")
	case o.Clusters != nil && o.ClusterColumn != "":
		return o, badInput("ClusterColumn", "cannot be set beside Clusters")
	case clustered && (o.Errors == HC2 || o.Errors == HC3):
		return o, badInput("Errors", "cannot be %s with clusters, whose errors are of the hc1 kind", o.Errors)
	case !clustered && o.Errors == Clustered:
		return o, badInput("Errors", "is clustered, and no clusters are given")
	case ridged && (clustered || o.Errors != Classical):
		return o, badInput("Ridge", "biases the estimates, so it has no standard errors, robust or clustered")
	case clustered:
		o.Errors = Clustered
	}
	if i := firstBadWeight(o.Weights); i >= 0 {
		return o, &skills.EntryError{Name: "Weights", Row: i, Col: -1, Value: o.Weights[i]}
	}
	o.Level, o.RankTolerance = cmp.Or(o.Level, 0.95), cmp.Or(o.RankTolerance, 1e-12)
	o.MaxMemory = cmp.Or(o.MaxMemory, memory.Total()/2)
	return o, nil
}

// clusterLabels returns the ways of clustering that are given as labels.
func (o *Options) clusterLabels() [][]int {
	if o.Clusters == nil {
		return o.ClusterLabels
	}
	return append([][]int{o.Clusters}, o.ClusterLabels...)
}

// clusterColumns returns those that are given as columns, each once.
func (o *Options) clusterColumns() (names []string) {
	for _, name := range append([]string{o.ClusterColumn}, o.ClusterColumns...) {
		if name != "" && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

func firstBadWeight(weights []float64) int {
	return slices.IndexFunc(weights, func(w float64) bool { return !(w >= 0 && w <= math.MaxFloat64) })
}
