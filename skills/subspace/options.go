package subspace

import (
	"cmp"
	"fmt"
	"math"

	"github.com/go-skills/lls/internal/base/argument"
	"github.com/go-skills/lls/internal/base/memory"
	"github.com/go-skills/lls/internal/linalg/sketch"
	"github.com/go-skills/lls/internal/model/descent"
	"github.com/go-skills/lls/internal/model/oracle"
	"github.com/go-skills/lls/skills"
)

// Options tune a run. Nil, and the zero value of each field, mean the defaults.
//
// While Method, Curvature, Dimension, Sketch, Nonzeros, Adaptive and Step are all zero, the run
// chooses its own subspaces, by the derivatives that the problem has. Setting any of them selects
// a method of the papers, in random subspaces or the whole space.
type Options struct {
	Method    Method
	Curvature Curvature

	// Dimension is l, the number of directions in an iteration. From the number of
	// variables on, it means the whole space, and nothing is random. For a method of
	// the papers, zero means the whole space, or 200 if that would take a dense model of
	// over 2,000 variables that the problem has not given as its Jacobian.
	Dimension int
	// PastSteps is how many steps to remember, at most 1,000. TrustRegion, QuadraticReg and ARC add them
	// to each random subspace, and zero means none. Where the run chooses its own subspaces,
	// zero means from 8 to 30.
	PastSteps int
	Sketch    Sketch
	// Nonzeros is the s of Hashing, at most 64 and Dimension. Zero means 3, if that fits.
	Nonzeros int
	// Adaptive lets LeastSquares grow the subspace.
	Adaptive AdaptiveOptions
	// Seed picks the directions. Zero is a seed like any other.
	Seed uint64

	// Tolerance ends the run once the 2-norm of the full gradient is at most that.
	//
	// Zero selects a default rule, which docs/subspace.md gives in full. Its tolerance is 1e-8,
	// and is relative to the largest gradient met if that is under 1. If rounding stops progress
	// sooner, x also passes when each entry of the gradient is negligible beside f or, with
	// curvature in the whole space, is explained by a negligible change in x. Gauss-Newton in
	// the whole space instead goes on until its step is negligible, whatever the units of x and r.
	Tolerance float64
	// CurvatureTolerance is how far below zero ARC lets an eigenvalue of the Hessian be
	// when it stops. Zero means 1e-6 of the Hessian's norm, or 1e-4 with Func alone.
	CurvatureTolerance float64
	// Target, unless it is zero, ends the run once f is at most that.
	Target float64

	// MaxIterations counts rejected steps too. Zero means 10,000, or 1,000,000 for a
	// model without curvature, times the number of variables over Dimension. Where the run
	// chooses its own subspaces, it means 10,000 and 100 more for each variable.
	MaxIterations int
	// MaxDirections and MaxValues are budgets for those Counts, which are never
	// exceeded. Zero means no limit. The context limits the time.
	MaxDirections, MaxValues int

	// Scale holds a typical size for each variable. Directions, step lengths and finite
	// differences are then in those units. Nil means ones, except that Gauss-Newton in
	// the whole space scales by the columns of the Jacobian.
	Scale []float64
	// Lower and Upper bound the variables, for LeastSquares with TrustRegion in the whole
	// space. Nil, or an infinite entry, means no bound. The start must be feasible, and
	// Func is called at feasible points only. "Gradient" then means the projected
	// gradient, which is zero where a bound blocks descent.
	Lower, Upper []float64
	// Step overrides the constants that control the length of a step.
	Step StepOptions

	// Threads bounds the threads of one call. Zero means GOMAXPROCS.
	Threads int
	// MaxMemory bounds, in bytes, the storage of a model. Zero means half of the
	// machine's or the container's memory.
	MaxMemory int64

	// Progress is called at the start and after each iteration. An error from it ends
	// the run as a cancellation does.
	Progress func(Progress) error
}

// AdaptiveOptions give adaptive RS-GN. Each iteration starts with Dimension directions,
// and adds more until the model predicts a large enough decrease.
type AdaptiveOptions struct {
	// Increment is the number of directions to add at a time. Zero means none.
	Increment int
	// Ratio is the paper's κ: the subspace is large enough once the model's value at the
	// step is at most Ratio·f. It is under 1, and zero means 0.5.
	Ratio float64
}

// StepOptions control α, which is the radius of TrustRegion, and the reciprocal of the
// regularisation weight in the other methods. The SKOFFAR methods and AdaGradNorm
// take only Initial.
type StepOptions struct {
	// Initial is α₀. Zero means a first step no longer than about max(1, ‖x‖), or a tenth of
	// that where Gauss-Newton scales the variables. For SKOFFAR
	// it is 1/ν₀, and zero means ν₀ = max(1, ‖g₀‖). For AdaGradNorm it is η, and zero means 1.
	Initial float64
	// Max bounds α. Zero means 1e150.
	Max float64
	// A step is taken if f falls by Accept (the thesis's θ) times the decrease that the model
	// predicts, and α grows if it falls by Expand times that. Zero means 0.1 and 0.75.
	// The papers' algorithms have Expand equal to Accept. Unlike them, a run skips
	// values of α that are too large to affect the step.
	Accept, Expand float64
	// Shrink and Grow are γ₁ and γ₂, the factors by which α changes. Zero means 0.5 and 2.
	Shrink, Grow float64
}

func badInput(name, format string, args ...any) error {
	return &skills.InputError{Name: name, Reason: fmt.Sprintf(format, args...)}
}

// checkedOptions returns a valid copy, with the defaults that do not depend on the problem.
func checkedOptions(options *Options, start []float64) (Options, error) {
	var o Options
	if options != nil {
		o = *options
	}
	if err := o.validate(); err != nil {
		return o, err
	}
	if len(start) == 0 {
		return o, badInput("start", "is empty")
	}
	if err := oracle.CheckFinite("start", start); err != nil {
		return o, err
	}
	if o.Scale != nil && len(o.Scale) != len(start) {
		return o, badInput("Scale", "has %d entries, and the start has %d", len(o.Scale), len(start))
	}
	for j, size := range o.Scale {
		if !(size > 0 && size <= math.MaxFloat64) {
			return o, badInput("Scale", "has %v at index %d, and must be positive and finite", size, j)
		}
	}
	s, d := &o.Step, defaultStep
	s.Max, s.Accept, s.Shrink, s.Grow = cmp.Or(s.Max, d.Max), cmp.Or(s.Accept, d.Accept), cmp.Or(s.Shrink, d.Shrink), cmp.Or(s.Grow, d.Grow)
	s.Expand = max(s.Accept, cmp.Or(s.Expand, d.Expand))
	o.Adaptive.Ratio = cmp.Or(o.Adaptive.Ratio, 0.5)
	o.MaxMemory = cmp.Or(o.MaxMemory, memory.Total()/2)
	return o, o.box().Check(start)
}

func (o *Options) validate() error {
	inf := math.Inf(1)
	err := argument.CheckRanges(badInput,
		argument.Range{Name: "Method", Value: float64(o.Method), Below: float64(len(methodNames))},
		argument.Range{Name: "Curvature", Value: float64(o.Curvature), Below: float64(len(curvatureNames))},
		argument.Range{Name: "Dimension", Value: float64(o.Dimension), Below: inf},
		argument.Range{Name: "PastSteps", Value: float64(o.PastSteps), Below: descent.MostMemory + 1},
		argument.Range{Name: "Sketch", Value: float64(o.Sketch), Below: float64(len(sketchNames))},
		argument.Range{Name: "Nonzeros", Value: float64(o.Nonzeros), Below: sketch.MostNonzeros + 1},
		argument.Range{Name: "Adaptive.Increment", Value: float64(o.Adaptive.Increment), Below: inf},
		argument.Range{Name: "Adaptive.Ratio", Value: o.Adaptive.Ratio, Below: 1},
		argument.Range{Name: "Tolerance", Value: o.Tolerance, Below: inf},
		argument.Range{Name: "CurvatureTolerance", Value: o.CurvatureTolerance, Below: inf},
		argument.Range{Name: "MaxIterations", Value: float64(o.MaxIterations), Below: inf},
		argument.Range{Name: "MaxDirections", Value: float64(o.MaxDirections), Below: inf},
		argument.Range{Name: "MaxValues", Value: float64(o.MaxValues), Below: inf},
		argument.Range{Name: "Step.Initial", Value: o.Step.Initial, Below: inf},
		argument.Range{Name: "Step.Max", Value: o.Step.Max, Below: inf},
		argument.Range{Name: "Step.Accept", Value: o.Step.Accept, Below: 1},
		argument.Range{Name: "Step.Expand", Value: o.Step.Expand, Below: 1},
		argument.Range{Name: "Step.Shrink", Value: o.Step.Shrink, Below: 1},
		argument.Range{Name: "Step.Grow", Value: o.Step.Grow, Below: inf},
		argument.Range{Name: "Threads", Value: float64(o.Threads), Below: argument.MostThreads + 1},
		argument.Range{Name: "MaxMemory", Value: float64(o.MaxMemory), Below: inf},
	)
	if err != nil {
		return err
	}
	switch {
	case math.IsNaN(o.Target):
		return badInput("Target", "is NaN")
	case o.Step.Grow != 0 && o.Step.Grow <= 1:
		return badInput("Step.Grow", "is %v, and must exceed 1", o.Step.Grow)
	case o.Curvature == NoCurvature && (o.Method == ARC || o.Method == SKOFFAR2 || o.Method == SKOFFAR2B):
		return badInput("Curvature", "cannot be none with %v", o.Method)
	case o.Adaptive.Increment > 0 && !o.Method.usesRatioTest():
		return badInput("Adaptive.Increment", "cannot be set with %v", o.Method)
	case o.PastSteps > 0 && !o.Method.usesRatioTest():
		return badInput("PastSteps", "cannot be set with %v", o.Method)
	case o.PastSteps > 0 && o.Adaptive.Increment > 0:
		return badInput("PastSteps", "cannot be set for a subspace that grows")
	}
	return nil
}

// defaultStep is StepOptions with its defaults filled in.
var defaultStep = StepOptions{Max: 1e150, Accept: 0.1, Expand: 0.75, Shrink: 0.5, Grow: 2}

// automatic reports whether checked options, before completeFor, leave the method to the run.
func (o *Options) automatic() bool {
	return o.Method == TrustRegion && o.Curvature == AutoCurvature && o.Dimension == 0 && o.Sketch == Hashing &&
		o.Nonzeros == 0 && o.Adaptive.Increment == 0 && o.Step == defaultStep
}

// maxDenseModel is the most variables for which a default forms a dense model, and
// defaultDimension the number of random directions that the papers' methods take beyond that.
const maxDenseModel, defaultDimension = 2000, 200

// completeFor fills in the defaults that depend on the problem, and reports whether the model
// has curvature.
func (o *Options) completeFor(variables int, hasHessian, hasJacobian bool) (curved bool, err error) {
	curved = o.Method != SKOFFAR1 && o.Method != AdaGradNorm && o.Curvature != NoCurvature
	if o.Dimension == 0 && curved && variables > maxDenseModel && !hasJacobian && !o.bounded() {
		o.Dimension = defaultDimension
	}
	if o.Dimension == 0 || o.Dimension > variables {
		o.Dimension = variables
	}
	whole := o.Dimension == variables
	if o.Method <= QuadraticReg && o.Curvature == AutoCurvature && !hasHessian && !whole && o.PastSteps == 0 {
		curved = false
	}
	if o.Nonzeros > o.Dimension && o.Sketch == Hashing && !whole {
		return false, badInput("Nonzeros", "is %d, which exceeds the dimension of %d", o.Nonzeros, o.Dimension)
	}
	if o.bounded() && (!whole || !curved || o.Method != TrustRegion) {
		return false, badInput("Lower", "and Upper need the trust-region method, with curvature and in the whole space")
	}
	o.Nonzeros = cmp.Or(o.Nonzeros, 3)
	sweeps := 1e4
	if !curved {
		sweeps = 1e6
	}
	o.MaxIterations = cmp.Or(o.MaxIterations, int(min(sweeps*float64(variables)/float64(o.Dimension), math.MaxInt32)))
	return curved, nil
}

func (o *Options) bounded() bool { return o.Lower != nil || o.Upper != nil }

func (o *Options) box() oracle.Box { return oracle.Box{Lower: o.Lower, Upper: o.Upper} }
