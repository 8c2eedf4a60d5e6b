package rsd

import (
	"context"
	"errors"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/base/argument"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/skills/subspace"
)

// A run is one call of Minimize.
type run struct {
	Options
	ctx            context.Context
	n              int
	constraints    *constraints
	evaluator      evaluator
	curvatureBound reducer // the caller's M, if any
	boundFactor    float64 // the multiple of M that has proved to be needed
	draw           sampler

	algebra    algebra
	iterate    iterate
	sample     sample
	step       subproblem
	momentum   momentum
	lastLength float64 // what the last line search returned, if it moved

	stepper   stepper   // of the default method
	unchecked []float64 // where a cancellation left it

	history           history
	stall             stallTest
	nextUnboundedTest float64 // the ‖x‖ at which to test next for an unbounded f
	divergentLength   float64 // a step or an x this long suggests an unbounded f

	iterations int
	interval   int // the iterations between checks
	counts     subspace.Counts
	reserved   float64 // bytes
	// The rows, and the entries of the longest columns, summed over the matrices that a sketch multiplies.
	allRows, longestColumns int
}

// Minimize returns a stationary point of f subject to Ax = b, which is a minimum if f is
// convex. It starts from the feasible point nearest to start, or to 0 if start is nil.
//
// a is any matrix that [skills.Solve] takes, and may have redundant rows. Inconsistent
// constraints, and sketches that cannot move, give a [*skills.InputError].
//
// The result is nil only if the input is refused, or the run ends before the start has been
// evaluated. Otherwise it holds the best x so far, whatever the error. The error wraps
// [skills.ErrNotConverged] if the run reached a limit, stalled, or found f to be unbounded.
func Minimize(ctx context.Context, f Objective, a mat.Matrix, b, start []float64, options *Options) (*Result, error) {
	if ctx == nil {
		return nil, badInput("ctx", "is nil")
	}
	r := newRun(ctx, options)
	if err := r.prepare(f, a, b, start); err != nil {
		return nil, err
	}
	if err := r.begin(start); err != nil {
		return nil, err
	}
	return r.result(r.descend())
}

func newRun(ctx context.Context, options *Options) *run {
	r := &run{ctx: ctx, boundFactor: 1, lastLength: 1}
	if options != nil {
		r.Options = *options
	}
	return r
}

// prepare checks the input, and factors the constraints.
func (r *run) prepare(f Objective, a mat.Matrix, b, start []float64) (err error) {
	if argument.IsNil(f) {
		return badInput("the objective", "is nil")
	}
	if argument.IsNil(a) {
		return badInput("A", "is nil. Package subspace minimises without constraints")
	}
	_, r.n = a.Dims()
	if r.n == 0 {
		return badInput("A", "has no columns")
	}
	if err := r.resolve(r.n); err != nil {
		return err
	}
	if start != nil {
		if err := r.checkVector("start", start); err != nil {
			return err
		}
	}
	const vectors = 16 // the iterate, four checkpoints, and tables of coordinates
	if err := r.reserve(8 * vectors * float64(r.n)); err != nil {
		return err
	}
	r.algebra.kernels = cgo.Kernels(r.Threads)
	r.evaluator, err = f.bind(r)
	if err != nil {
		return err
	}
	if r.Curvature != nil {
		if argument.IsNil(r.Curvature) {
			return badInput("Curvature", "is nil")
		}
		r.curvatureBound, err = r.Curvature.bind(r)
		if err != nil {
			return err
		}
	}
	r.constraints, err = r.newConstraints(a, b)
	if err != nil {
		return err
	}
	if !r.Sketched {
		r.Dimension = r.n
		return r.reserve(8 * vectors * float64(r.n))
	}
	r.step = subproblem{algebra: &r.algebra, as: newImage(r.constraints.columns)}
	r.draw, err = r.newSampler(r.constraints.height)
	return err
}

// begin finds a feasible start, and readies the method.
func (r *run) begin(start []float64) error {
	x, err := r.constraints.feasibleStart(r.ctx, start)
	if err != nil {
		return err
	}
	if r.Sketched {
		if err := r.beginSketched(); err != nil {
			return err
		}
	}
	origin, err := r.measure(x)
	if errors.Is(err, errOutside) {
		return badInput("start", "leads to a feasible point at which the objective is not finite")
	} else if err != nil {
		return err
	}
	r.history.origin, r.history.last, r.history.best = origin, origin, origin
	r.stall.lowestValue, r.stall.lowestGradient = origin.value, origin.gradientNorm
	r.nextUnboundedTest = 1000 * vector.Norm(origin.x)
	r.divergentLength = divergenceRatio * max(1, vector.Norm(x))
	if !r.Sketched {
		return r.beginWhole()
	}
	r.restartFromBest()
	return nil
}

// descend alternates checks with stretches of steps, and returns the reason to stop.
func (r *run) descend() error {
	stretch := r.stretchWhole
	if r.Sketched {
		stretch = r.stretchSketched
	}
	for {
		if r.Progress != nil {
			at := r.history.last
			if err := r.Progress(Progress{r.iterations, at.x, at.value, at.gradientNorm, r.allCounts()}); err != nil {
				return err
			}
		}
		if err := r.testStop(); err != nil {
			return err
		}
		if err := stretch(); err != nil {
			return err
		}
	}
}
