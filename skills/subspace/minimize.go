package subspace

import (
	"context"
	"math"
	"slices"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/model/oracle"
)

// Minimize returns a local minimiser of the objective, starting from a point that
// it does not change. The result is nil only if the start could not be evaluated,
// or the input is refused.
//
// With nil options the method follows from the derivatives. A gradient gives quasi-Newton
// steps in the span of the last few. Hessian actions give Newton steps in a Krylov subspace,
// and a Hessian matrix, dense or sparse, is also factored where that is cheaper.
func Minimize(ctx context.Context, objective Objective, start []float64, options *Options) (*Result, error) {
	if ctx == nil {
		return nil, badInput("ctx", "is nil")
	}
	o, err := checkedOptions(options, start)
	if err != nil {
		return nil, err
	}
	funcs := objective.funcs()
	switch {
	case o.Method.usesRatioTest() && objective.Func == nil:
		return nil, badInput("Func", "is nil, and %v needs it", o.Method)
	case !o.Method.usesRatioTest() && funcs.UsesDifferences():
		return nil, badInput("Grad", "and Directional are nil, and %v needs one, since it never calls Func", o.Method)
	case !o.Method.usesRatioTest() && o.Target != 0:
		return nil, badInput("Target", "cannot be set with %v, which never calls Func", o.Method)
	case o.Adaptive.Increment > 0:
		return nil, badInput("Adaptive.Increment", "is for least squares only")
	case o.bounded():
		return nil, badInput("Lower", "and Upper are for least squares only")
	}
	withMemory := o.automatic() && o.planFor(len(start), funcs)
	curved, err := o.completeFor(len(start), funcs.HasHessian(), false)
	if err != nil {
		return nil, err
	}
	eval := o.newEvaluator(ctx, start, objective.Concurrent)
	problem := oracle.NewObjective(eval, funcs)
	here := oracle.NewPoint(slices.Clone(start))
	if o.Method.usesRatioTest() {
		if err := problem.Evaluate(here); err != nil {
			return nil, err
		}
		if !vector.IsFinite(here.F) {
			return nil, badInput("Func", "is %v at the start", here.F)
		}
		eval.Differences.TermSize = min(1, math.Abs(here.F))
	}
	r := newRun(ctx, o, eval, problem, here, curved)
	r.halter = objective.halter
	if withMemory {
		return r.finish(r.loopWithMemory(objectiveConfig(problem, funcs), funcs.ReducedHessian != nil))
	}
	return r.finish(r.loop())
}

func (o *Options) newEvaluator(ctx context.Context, start []float64, concurrent bool) *oracle.Evaluator {
	return oracle.NewEvaluator(ctx, oracle.Config{
		Kernels: cgo.Kernels(o.Threads), MaxMemory: o.MaxMemory, MaxValues: o.MaxValues, MaxDirections: o.MaxDirections,
		Scale: o.Scale, Box: o.box(), Concurrent: concurrent,
	}, start)
}
