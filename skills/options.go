package skills

import (
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/enum"
	"github.com/go-skills/lls/internal/solver/plan"
	"github.com/go-skills/lls/lsqr"
	"github.com/go-skills/lls/transform"
)

// Options tune a solve. Nil, and the zero value of each field, mean the defaults.
type Options struct {
	// Weights are the wᵢ, one for each row of A and none negative. Nil means ones.
	Weights []float64
	// Ridge is λ.
	Ridge float64
	// Penalty is L, which makes the ridge term λ‖Lx‖². It is any matrix that [Solve] takes, with
	// the columns of A and any number of rows. Nil means the identity. It cannot go with a Reducer.
	Penalty mat.Matrix
	// Lower and Upper bound x. Each has an entry for every column of A, or one for all, so
	// Lower: []float64{0} is non-negative least squares. Nil, and an infinite entry, mean no bound.
	Lower, Upper []float64
	// Equalities and EqualTo are the C and d of constraints Cx = d, which hold to rounding. C is any
	// matrix that [Solve] takes, and may have redundant rows.
	//
	// Bounds and equalities cannot go with a Reducer, a Preconditioner or a Basic solution. They are
	// solved to full accuracy whatever the Tolerance, and MaxIterations caps Result.Iterations.
	Equalities mat.Matrix
	EqualTo    []float64
	// Solution says which minimiser to return when there are many.
	Solution Solution

	// Method is the route. A named route is still checked, and may retry or give way.
	Method Method
	// Tolerance stops the iteration once the fitted values are within about
	// Tolerance·‖r‖ of the best ones, or for a wide A once both x and the fit are
	// within about that fraction of theirs. It is the thesis's τ_r. Zero means full accuracy, except that
	// the thesis's methods and baselines take their published 1e-6.
	//
	// Iteration without a factor can only estimate that distance, from the singular values that it
	// has met. It stops on the estimate, or once ‖r‖ ≤ Tolerance·‖b‖, for an operator, with a
	// Preconditioner, or if the method is Iterative. Otherwise it runs to full accuracy.
	Tolerance float64
	// ResidualTolerance stops the iteration once ‖r‖ ≤ ResidualTolerance·min(1, ‖b‖).
	// It is the thesis's τ_a, made safe for a tiny b. Zero means none, except that
	// SkiLLS takes 1e-8 unless Tolerance is below that.
	ResidualTolerance float64
	// RankTolerance is the fraction of the largest singular value of the
	// column-scaled A up to which others count as zero. Zero means 1e-12.
	RankTolerance float64
	// MaxIterations caps the LSQR iterations for one right-hand side, and a solve
	// that falls short then tries no other route. Zero leaves limits to the solver.
	MaxIterations int

	// Preconditioner is a nonsingular matrix N, of the order of x, for which A·N is well conditioned,
	// with the weights and the penalty counted in A. It changes the time and not the answer.
	// It needs the method Auto or Iterative, and is called as the operator of [FactorizeOperator] is.
	Preconditioner lsqr.Operator

	// Sketch overrides the sketch of the routes that have one.
	Sketch SketchOptions
	// SPQR tunes the methods SkiLLSSPQR and SPQR.
	SPQR SPQROptions
	// Seed picks the sketch. Zero is a seed like any other.
	Seed uint64

	// Threads bounds the threads of one call. Zero means GOMAXPROCS.
	Threads int
	// MaxMemory bounds, in bytes, the storage that a route may need beyond A and b.
	// Zero means half of the machine's or the container's memory.
	MaxMemory int64
	// Reducer, unless nil, says that other processes hold the other rows of A and b.
	Reducer Reducer

	// Progress is called at the start of each phase and after each iteration. An
	// error from it ends the solve as a cancellation does. Solves that run at the
	// same time on one Factorization call it at the same time.
	Progress func(Progress) error
}

// SketchOptions override the first sketch that a route draws. Zero fields keep the
// route's own choice.
type SketchOptions struct {
	// Oversampling is γ, the rows of the sketch for each column of A. It exceeds 1.
	Oversampling float64
	// Nonzeros is s, the nonzeros in a column of the route's hashing matrix: at most 64. To set it
	// makes the Sketch method hash.
	Nonzeros int
	// Distribution replaces the route's embedding, and Nonzeros with it.
	Distribution transform.Distribution
	// PivotOnlyIfNeeded gives the variant of SkiLLS without pivoting. It still pivots
	// if a condition estimate shows that A is rank deficient.
	PivotOnlyIfNeeded bool
}

// SPQROptions are the sparse parameters of section 3.3.1 of the thesis. Zero fields
// mean its defaults.
type SPQROptions struct {
	// Ordering is "amd" (the default), "colamd", "metis", "natural", "best" of the
	// first three, or SuiteSparseQR's own "default".
	Ordering string
	// Once the condition number of R₁₁ reaches 1/ConditionThreshold, back-solves add
	// Perturbation to the magnitude of its diagonal. Both default to 1e-10.
	ConditionThreshold, Perturbation float64
}

// Method is a way to build the preconditioner.
type Method int

// The methods.
const (
	// Auto picks the cheapest of Sketch, Gram, Iterative, SparseQR and Direct by a cost model.
	Auto Method = iota
	// Sketch factors a hashing or a block-orthogonal sketch of A. It suits a large, tall A.
	Sketch
	// SkiLLS is algorithm 1 of Shao's thesis, with its sketches and its defaults.
	SkiLLS
	// Gram takes the Cholesky factor of AᵀA, dense or sparse. That only preconditions, so the
	// accuracy is that of QR. It needs a scaled condition number under about 1e7.
	Gram
	// Iterative scales the columns and, if a sparse A converges slowly, takes an
	// incomplete Cholesky factor. It suits a well-conditioned or a huge A.
	Iterative
	// Direct is rank-revealing QR of a copy of A. It suits a small or square A.
	Direct
	// Blendenpik is a baseline: a sampled Hartley sketch with 2.2 rows a column.
	Blendenpik
	// LSRN is a baseline: a Gaussian sketch with 1.1 rows a column.
	LSRN
	// SkiLLSSPQR is Ski-LLS-sparse as the thesis has it: SuiteSparseQR factors a
	// sparse sketch. It needs a build with -tags spqr.
	SkiLLSSPQR
	// SPQR is SuiteSparseQR on A itself, then refined and checked like any route.
	// It needs a build with -tags spqr.
	SPQR
	// SparseQR is multifrontal QR of a sparse A, with a confirmed rank. It suits any
	// condition number, and costs a few times as much as a sparse Gram factor.
	SparseQR
)

var methodNames = plan.MethodNames()

// String returns the name that the command line uses.
func (m Method) String() string { return enum.Name(methodNames, m) }

// MarshalText returns the name.
func (m Method) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// UnmarshalText sets m from its name.
func (m *Method) UnmarshalText(text []byte) error {
	return enum.Parse(methodNames, m, "Method", text, badInput)
}

// Solution picks one of the minimisers of a rank-deficient problem.
type Solution int

// The kinds of solution.
const (
	// MinNorm is the minimiser of least 2-norm, in the caller's units.
	MinNorm Solution = iota
	// Basic has at most Rank nonzeros. Which they are depends on the route.
	Basic
	// Any is whichever minimiser is cheapest.
	Any
)

var solutionNames = []string{"min-norm", "basic", "any"}

// String returns the name that the command line uses.
func (s Solution) String() string { return enum.Name(solutionNames, s) }

// MarshalText returns the name.
func (s Solution) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText sets s from its name.
func (s *Solution) UnmarshalText(text []byte) error {
	return enum.Parse(solutionNames, s, "Solution", text, badInput)
}
