package subspace

import (
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/model/oracle"
	"github.com/go-skills/lls/internal/model/subproblem"
	"github.com/go-skills/lls/skills"
)

// rule is what tells the methods apart.
type rule interface {
	// step minimises the model. It may be called again, with a larger one.
	step(m *model) (subproblem.Step, error)
	// judge decides on a trial, and sets the α of the next step.
	judge(t *trial) error
	alpha() float64
}

// trial is a step, on its way to a verdict.
type trial struct {
	subproblem.Step
	model *model
	move  []float64 // the change in x
	to    *oracle.Point

	clipped  bool // by a bound
	accepted bool
	blurred  bool // rounding hid its effect on f
}

// run is algorithm 3 of the thesis, which every method follows.
type run struct {
	Options
	ctx       context.Context
	kernels   kernel.Set
	variables int
	eval      *oracle.Evaluator
	problem   oracle.Oracle
	residuals *oracle.Residuals // the problem again, if it is least squares
	halter    oracle.Halter
	drawer    drawer
	rule      rule
	curved    bool

	here       *oracle.Point
	kept       *model // from the last iteration, if it still serves
	iterations int
	setbacks   int // steps rejected on their merits
	startValue float64

	scale      []float64 // the unit of each variable; nil means ones
	rescalings int
	opening
	watch
}

func newRun(ctx context.Context, o Options, eval *oracle.Evaluator, problem oracle.Oracle, start *oracle.Point, curved bool) *run {
	r := &run{
		Options: o, ctx: ctx, kernels: eval.Kernels(), variables: len(start.X), eval: eval, problem: problem,
		curved: curved, here: start, startValue: start.F, scale: o.Scale, opening: cautious,
	}
	r.drawer = drawer{run: r}
	r.residuals, _ = problem.(*oracle.Residuals)
	r.watch = watch{startSize: vector.MaxAbs(start.X), lowestValue: start.F, lowestGradient: math.Inf(1)}
	switch {
	case o.Method.monitored():
		r.rule = &monitored{run: r, size: min(o.Step.Initial, o.Step.Max), lowest: start.F}
	case o.Method == AdaGradNorm:
		r.rule = &adaGrad{run: r}
	default:
		r.rule = &skoffar{run: r}
	}
	return r
}

// loop returns the reason to stop, which is never nil.
func (r *run) loop() (err error) {
	for state := (Progress{GradientNorm: math.NaN()}); err == nil; {
		if err = r.report(state); err == nil {
			state, err = r.iterate()
		}
	}
	return err
}

// report tells the caller of the state, and applies the tests that need only f.
func (r *run) report(state Progress) error {
	state.Iterations, state.X, state.Value, state.Counts = r.iterations, r.here.X, r.here.F, Counts(r.eval.Counts)
	if r.Progress != nil {
		if err := r.Progress(state); err != nil {
			return err
		}
	}
	if err := oracle.Halt(r.halter); err != nil {
		return err
	}
	switch {
	case r.Target != 0 && r.here.F <= r.Target:
		return &ending{status: TargetReached}
	case r.here.F < -1e50*max(1, math.Abs(r.startValue), r.startGradient*r.startGradient):
		return fallShort(Unbounded, "the objective has fallen to %.3g, and seems to have no lower bound", r.here.F)
	}
	return r.ctx.Err()
}

func (r *run) iterate() (state Progress, err error) {
	m := r.kept
	if m == nil {
		if m, err = r.draw(); err != nil {
			return state, err
		}
		if m, err = r.testGradient(m); err != nil {
			return state, err
		}
	}
	if r.iterations >= r.MaxIterations {
		return state, fallShort(LimitReached, "the limit of %d iterations is reached", r.MaxIterations)
	}
	t, err := r.propose(m)
	if err != nil {
		return state, err
	}
	state = Progress{GradientNorm: r.gradientEstimate(t.model), Dimension: t.model.drawn.Count(), Alpha: r.rule.alpha()}
	if r.kept = nil; m.lasting {
		r.kept = m
	}
	if err := r.testStep(t); err != nil {
		return state, err
	}
	if vector.MaxAbs(t.S) > 0 {
		if err := r.rule.judge(t); err != nil {
			return state, err
		}
	}
	idle := r.isIdle(t, state.Alpha)
	if r.iterations++; t.accepted {
		r.here, r.kept, state.Accepted = t.to, nil, true
	} else if !idle {
		r.setbacks++
	}
	return state, r.testProgress(idle)
}

// propose finds the step, in a larger subspace if adaptive RS-GN asks for one.
func (r *run) propose(m *model) (*trial, error) {
	if r.bounded() {
		return r.proposeInBox(m)
	}
	for {
		step, err := r.rule.step(m)
		if err != nil {
			return nil, err
		}
		if r.Adaptive.Increment == 0 || m.drawn.Count() >= r.variables || step.Decrease >= (1-r.Adaptive.Ratio)*r.here.F {
			move := m.move(step.S)
			return &trial{Step: step, model: m, move: move, to: oracle.NewPoint(floats.AddTo(make([]float64, len(move)), r.here.X, move))}, nil
		}
		if m, err = r.grow(m); err != nil {
			return nil, err
		}
	}
}

// finish turns the end of the loop into what callers get.
func (r *run) finish(err error) (*Result, error) {
	result := &Result{X: r.here.X, Value: r.here.F, GradientNorm: math.NaN(), Iterations: r.iterations, Dimension: r.Dimension, Counts: Counts(r.eval.Counts)}
	if r.here.G != nil {
		result.GradientNorm = r.gradientNorm()
	}
	if spent, ok := errors.AsType[*oracle.BudgetError](err); ok {
		err = fallShort(LimitReached, "%v", spent)
	}
	if end, ok := errors.AsType[*ending](err); ok {
		if result.Status = end.status; end.status == Converged || end.status == TargetReached {
			return result, nil
		}
		return result, fmt.Errorf("%w: %s", skills.ErrNotConverged, end.reason)
	}
	if oracle.IsNonFinite(err) {
		err = fmt.Errorf("%w, after %d iterations", err, r.iterations)
	}
	return result, err
}
