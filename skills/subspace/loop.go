package subspace

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/model/oracle"
	"github.com/go-skills/lls/internal/model/subproblem"
	"github.com/go-skills/lls/skills"
)

// A stepRule is the part of an iteration that differs between the methods.
type stepRule interface {
	// step minimises the model. It may be called again, with a larger one.
	step(m *model) (subproblem.Step, error)
	// judge accepts or rejects a trial, and sets the α of the next step.
	judge(t *trial) error
	alpha() float64
}

// A trial is a proposed step, with the outcome of its test.
type trial struct {
	subproblem.Step
	model *model
	move  []float64 // the change in x
	to    *oracle.Point

	clipped     bool // by a bound
	accepted    bool
	withinNoise bool // rounding in f may have hidden its effect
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
	sampler   sampler
	rule      stepRule
	curved    bool // the model has a quadratic term

	here       *oracle.Point
	kept       *model // from the last iteration, if it still serves
	iterations int
	rejections int // rejected steps that were not negligible
	start      []float64
	startValue float64

	scale      []float64 // the unit of each variable; nil means ones
	rescalings int
	strategy   startStrategy

	columnNorms columnNorms
	gradients   gradientTest
	stall       stallTest
}

func newRun(ctx context.Context, o Options, eval *oracle.Evaluator, problem oracle.Oracle, start *oracle.Point, curved bool) *run {
	r := &run{
		Options: o, ctx: ctx, kernels: eval.Kernels(), variables: len(start.X), eval: eval, problem: problem,
		curved: curved, here: start, start: start.X, startValue: start.F, scale: o.Scale, strategy: defaultStart,
	}
	r.sampler = sampler{run: r}
	r.residuals, _ = problem.(*oracle.Residuals)
	r.gradients = gradientTest{startSize: vector.MaxAbs(start.X)}
	r.stall = stallTest{lowestValue: start.F, lowestGradient: math.Inf(1)}
	switch {
	case o.Method.usesRatioTest():
		r.rule = &ratioRule{run: r, current: min(o.Step.Initial, o.Step.Max), lowest: start.F}
	case o.Method == AdaGradNorm:
		r.rule = &adaGrad{run: r}
	default:
		r.rule = &skoffar{run: r}
	}
	return r
}

// loop returns the reason to stop, which is never nil.
func (r *run) loop() error {
	state := Progress{GradientNorm: math.NaN()}
	for {
		err := r.report(state)
		if err != nil {
			return err
		}
		state, err = r.iterate()
		if err != nil {
			return err
		}
	}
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
	if err := r.testValue(); err != nil {
		return err
	}
	return r.ctx.Err()
}

// iterate builds a model, tests for convergence, and tries one step.
func (r *run) iterate() (state Progress, err error) {
	m := r.kept
	if m == nil {
		m, err = r.newModel()
		if err != nil {
			return state, err
		}
		m, err = r.testGradient(m)
		if err != nil {
			return state, err
		}
	}
	if r.iterations >= r.MaxIterations {
		return state, notConverged(LimitReached, "the limit of %d iterations is reached", r.MaxIterations)
	}
	t, err := r.propose(m, r.rule.step)
	if err != nil {
		return state, err
	}
	state = Progress{GradientNorm: r.gradientEstimate(t.model), Dimension: t.model.drawn.Count(), Alpha: r.rule.alpha()}
	r.kept = nil
	if m.reusable {
		r.kept = m
	}
	if err := r.testGaussNewtonStep(t); err != nil {
		return state, err
	}
	if vector.MaxAbs(t.S) > 0 {
		if err := r.rule.judge(t); err != nil {
			return state, err
		}
	}
	negligible := r.isNegligible(t, state.Alpha)
	r.iterations++
	if t.accepted {
		r.here, r.kept, state.Accepted = t.to, nil, true
	} else if !negligible {
		r.rejections++
	}
	return state, r.testStall(negligible)
}

// A stepFunc minimises a model.
type stepFunc func(m *model) (subproblem.Step, error)

// propose finds the step, in a larger subspace if adaptive RS-GN asks for one.
func (r *run) propose(m *model, minimize stepFunc) (*trial, error) {
	if r.bounded() {
		return r.proposeInBox(m, minimize)
	}
	for {
		step, err := minimize(m)
		if err != nil {
			return nil, err
		}
		canGrow := r.Adaptive.Increment > 0 && m.drawn.Count() < r.variables
		enoughDecrease := step.Decrease >= (1-r.Adaptive.Ratio)*r.here.F
		if !canGrow || enoughDecrease {
			move := m.move(step.S)
			return &trial{Step: step, model: m, move: move, to: oracle.NewPoint(floats.AddTo(make([]float64, len(move)), r.here.X, move))}, nil
		}
		m, err = r.grow(m)
		if err != nil {
			return nil, err
		}
	}
}

// finish turns the end of the loop into what callers get.
func (r *run) finish(err error) (*Result, error) {
	if errors.Is(err, errConverged) && r.Tolerance == 0 {
		err = cmp.Or(r.testPlateau(), err)
	}
	result := &Result{X: r.here.X, Value: r.here.F, GradientNorm: math.NaN(), Iterations: r.iterations, Dimension: r.Dimension, Counts: Counts(r.eval.Counts)}
	if r.here.G != nil {
		result.GradientNorm = r.gradientNorm()
	}
	if spent, ok := errors.AsType[*oracle.BudgetError](err); ok {
		err = notConverged(LimitReached, "%v", spent)
	}
	if end, ok := errors.AsType[*termination](err); ok {
		result.Status = end.status
		if end.status == Converged || end.status == TargetReached {
			return result, nil
		}
		return result, fmt.Errorf("%w: %s", skills.ErrNotConverged, end.reason)
	}
	if oracle.IsNonFinite(err) {
		err = fmt.Errorf("%w, after %d iterations", err, r.iterations)
	}
	return result, err
}

// acceptUntested accepts a step without a ratio test. Only least squares evaluates anything, since its
// derivatives need the residuals.
func (r *run) acceptUntested(t *trial) error {
	if rows.FirstNonFinite(t.to.X) >= 0 {
		return notConverged(Unbounded, "x has overflowed")
	}
	if r.residuals != nil {
		if err := cmp.Or(r.problem.Evaluate(t.to), oracle.CheckFinite("Func", t.to.R)); err != nil {
			return err
		}
	}
	t.accepted = true
	return nil
}
