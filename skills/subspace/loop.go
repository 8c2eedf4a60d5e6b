package subspace

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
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
	to    *point

	clipped  bool // by a bound
	accepted bool
	blurred  bool // rounding hid its effect on f
}

// run is algorithm 3 of the thesis, which every method follows.
type run struct {
	*session
	oracle    oracle
	residuals *residualOracle // the oracle again, for least squares
	halt      func() error
	drawer    drawer
	rule      rule
	curved    bool

	here       *point
	kept       *model // from the last iteration, if it still serves
	iterations int
	setbacks   int // steps rejected on their merits
	startValue float64

	scale      []float64 // the unit of each variable; nil means ones
	rescalings int
	opening
	watch
}

func newRun(s *session, problem oracle, start *point, curved bool) *run {
	r := &run{session: s, oracle: problem, drawer: drawer{session: s}, curved: curved, here: start, startValue: start.f, scale: s.Scale, opening: cautious}
	r.residuals, _ = problem.(*residualOracle)
	r.watch = watch{startSize: vector.MaxAbs(start.x), lowestValue: start.f, lowestGradient: math.Inf(1)}
	switch {
	case s.Method.monitored():
		r.rule = &monitored{run: r, size: min(s.Step.Initial, s.Step.Max), lowest: start.f}
	case s.Method == AdaGradNorm:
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
	state.Iterations, state.X, state.Value, state.Counts = r.iterations, r.here.x, r.here.f, r.counts
	if r.Progress != nil {
		if err := r.Progress(state); err != nil {
			return err
		}
	}
	if r.halt != nil {
		if err := r.halt(); err != nil {
			return err
		}
	}
	switch {
	case r.Target != 0 && r.here.f <= r.Target:
		return &ending{status: TargetReached}
	case r.here.f < -1e50*max(1, math.Abs(r.startValue), r.startGradient*r.startGradient):
		return fallShort(Unbounded, "the objective has fallen to %.3g, and seems to have no lower bound", r.here.f)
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
	state = Progress{GradientNorm: r.gradientEstimate(t.model), Dimension: t.model.drawn.count, Alpha: r.rule.alpha()}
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
		if r.Adaptive.Increment == 0 || m.drawn.count >= r.variables || step.Decrease >= (1-r.Adaptive.Ratio)*r.here.f {
			move := m.move(step.S)
			return &trial{Step: step, model: m, move: move, to: newPoint(floats.AddTo(make([]float64, len(move)), r.here.x, move))}, nil
		}
		if m, err = r.grow(m); err != nil {
			return nil, err
		}
	}
}

// finish turns the end of the loop into what callers get.
func (r *run) finish(err error) (*Result, error) {
	result := &Result{X: r.here.x, Value: r.here.f, GradientNorm: math.NaN(), Iterations: r.iterations, Dimension: r.Dimension, Counts: r.counts}
	if r.here.g != nil {
		result.GradientNorm = r.gradientNorm()
	}
	if end, ok := errors.AsType[*ending](err); ok {
		if result.Status = end.status; end.status == Converged || end.status == TargetReached {
			return result, nil
		}
		return result, fmt.Errorf("%w: %s", skills.ErrNotConverged, end.reason)
	}
	if isNonFinite(err) {
		err = fmt.Errorf("%w, after %d iterations", err, r.iterations)
	}
	return result, err
}
