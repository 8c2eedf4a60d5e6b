package subspace

import (
	"cmp"
	"errors"
	"math"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/model/descent"
	"github.com/go-skills/lls/internal/model/oracle"
)

// smallProblem is the most variables for which a dense model costs next to nothing.
const smallProblem = 100

// planFor turns automatic options into those of a run, and reports whether that is loopWithMemory.
func (o *Options) planFor(variables int, funcs oracle.ObjectiveFuncs) bool {
	if funcs.Grad == nil && o.takeRandomDirections(variables, funcs.UsesDifferences()) {
		return false
	}
	o.takeWholeSpace(variables)
	return true
}

func (o *Options) takeWholeSpace(variables int) {
	o.Dimension = variables
	o.MaxIterations = cmp.Or(o.MaxIterations, int(min(1e4+100*float64(variables), math.MaxInt32)))
}

// takeRandomDirections chooses random coordinates with memory, and reports so, if a gradient takes a
// direction for each variable and the budgets allow too few for quasi-Newton steps to pay.
func (o *Options) takeRandomDirections(variables int, usesDifferences bool) bool {
	const fewGradients, leastIterations, leastDimension, memory = 4, 20, 10, 3
	budget := cmp.Or(o.MaxDirections, math.MaxInt)
	if usesDifferences && o.MaxValues > 0 {
		budget = min(budget, o.MaxValues)
	}
	if variables <= smallProblem || budget/fewGradients >= variables {
		return false
	}
	o.Sketch, o.Dimension, o.PastSteps = Sampling, max(budget/leastIterations, leastDimension), cmp.Or(o.PastSteps, memory)
	return true
}

func objectiveConfig(problem *oracle.Objective, funcs oracle.ObjectiveFuncs) descent.Config {
	config := descent.Config{Problem: problem, CostlyGradient: funcs.Grad == nil}
	if funcs.HessianAction != nil {
		config.Action = problem.Action
	}
	if funcs.Hessian != nil {
		config.Matrix = problem.Matrix
	}
	return config
}

// A ladder takes the cheapest steps that make progress: those of package descent as the
// derivatives allow, then its Newton steps by differences, and last those of a dense model in a
// trust region. The tests that end it are the run's own.
type ladder struct {
	*run
	descent *descent.Iteration // nil on the last rung
	lookout *descent.Lookout
	// patience is the number of gradients and Hessian actions after which a dense model would have
	// been cheaper. It is infinite if there can be none.
	patience, spent float64

	// The last quasi-Newton step that lowered f or ‖g‖, and ‖g‖ after it.
	lastProgress   int
	lowestGradient float64

	previous []float64 // x before the last step
	state    Progress  // of that step
	reported int       // the last iteration that was reported
}

// loopWithMemory is loop for the automatic choice. hasReducedHessian makes dense models cheaper.
func (r *run) loopWithMemory(config descent.Config, hasReducedHessian bool) error {
	config.Variables, config.Kernels, config.MaxMemory, config.Memory, config.Scale = r.variables, r.kernels, r.MaxMemory, r.PastSteps, r.Scale
	lookout := &descent.Lookout{Config: config, Start: oracle.NewPoint(r.start)}
	lookout.Start.F = r.startValue
	for {
		l := &ladder{run: r, lookout: lookout, state: Progress{GradientNorm: math.NaN()}, reported: -1, patience: r.densePatience(config, hasReducedHessian)}
		hasMatrix := config.Matrix != nil || hasReducedHessian
		if r.variables > smallProblem || !hasMatrix || config.Action != nil { // otherwise, Newton's method in a trust region
			var err error
			if l.descent, err = descent.New(config); err != nil {
				return err
			}
		}
		lower, err := l.climb()
		switch {
		case errors.Is(err, descent.ErrNoMinimum):
			return notConverged(Unbounded, "%v", err)
		case errors.Is(err, descent.ErrPlateau):
			return notConverged(Stalled, "%v", err)
		case lower == nil:
			return err
		case r.iterations >= r.MaxIterations:
			return notConverged(LimitReached, "the limit of %d iterations is reached", r.MaxIterations)
		}
		r.here, r.kept, r.iterations = lower, nil, r.iterations+1
		r.rule, r.stall = &ratioRule{run: r, lowest: lower.F}, stallTest{lowestValue: lower.F, lowestGradient: math.Inf(1)}
		r.gradients.largest = 0 // the tolerance that it gave has proved too loose
	}
}

// climb iterates until the run ends, or until the lookout finds a lower point to start again from.
func (l *ladder) climb() (*oracle.Point, error) {
	lower, err := l.descend()
	if lower != nil || !errors.Is(err, errConverged) || l.Tolerance > 0 {
		return lower, err
	}
	if lower, err = l.lookout.Beyond(l.here, l.previous); lower != nil || err != nil {
		return lower, err
	}
	return l.polish()
}

func (l *ladder) descend() (_ *oracle.Point, err error) {
	const lookEvery = 50 // iterations
	for err == nil {
		if l.iterations > l.reported {
			l.reported, err = l.iterations, l.report(l.state)
		}
		if err != nil {
			break
		}
		from := l.here
		if l.state, err = l.iterate(); l.here != from {
			l.previous = from.X
		}
		if isStalled(err) || err == nil && l.iterations%lookEvery == 0 {
			if lower, failure := l.lookout.Onward(l.here); lower != nil || failure != nil {
				return lower, failure
			}
		}
	}
	return nil, err
}

// polish goes on from a point that has passed the test of the gradient, if f is about as small as that. The
// test then says nothing, since an ordinary move might take all of f. If f is far smaller still, it has vanished.
func (l *ladder) polish() (*oracle.Point, error) {
	const vanished, settled = 1e-3, 1e-4
	size, tolerance := max(vector.MaxAbs(l.here.X), 1), l.tolerance()
	norm, slope := l.gradientNorm(), math.Abs(l.here.F)/size
	if norm > tolerance || norm <= settled*slope || slope <= vanished*norm {
		return nil, errConverged
	}
	l.Tolerance = settled * slope
	lower, err := l.descend()
	l.Tolerance = 0
	if isStalled(err) { // rounding has had the last word
		passes, failure := l.fullGradientPasses()
		if passes {
			return nil, errConverged
		}
		err = cmp.Or(failure, err)
	}
	return lower, err
}

func isStalled(err error) bool {
	end, ok := errors.AsType[*termination](err)
	return ok && end.status == Stalled
}

// densePatience prices some twenty Newton steps, each with its Hessian.
func (r *run) densePatience(config descent.Config, hasReducedHessian bool) float64 {
	const steps, least, formingSpeed = 20, 100, 8
	n := r.variables
	if n > maxDenseModel || config.CostlyGradient && n > 2*smallProblem || r.eval.CheckMemory(n, n) != nil {
		return math.Inf(1)
	}
	if hasReducedHessian && config.Matrix == nil {
		return least + steps*float64(n)/formingSpeed
	}
	return least + steps*float64(n)
}

func (l *ladder) iterate() (state Progress, err error) {
	if l.descent == nil {
		from := l.here
		state, err = l.run.iterate()
		return state, cmp.Or(l.testRunOff(from), err)
	}
	l.curved = l.descent.IsNewton()
	state.GradientNorm, err = l.testFullGradient()
	if err = cmp.Or(err, l.testRunOff(l.here)); err != nil {
		return state, err
	}
	if l.iterations >= l.MaxIterations {
		return state, notConverged(LimitReached, "the limit of %d iterations is reached", l.MaxIterations)
	}
	from := l.here
	step, err := l.descent.Step(l.ctx, from, l.tolerance())
	if l.descent.Action == nil {
		l.eval.Counts.HessianActions += step.Products
	}
	if step.To != nil {
		l.here, l.kept = step.To, nil
	}
	if err != nil {
		return state, err
	}
	l.iterations++
	state.Dimension, state.Accepted, state.Alpha = step.Dimension, step.To != nil, step.Length
	if l.descent.Matrix == nil { // which is factored if iterating is slow
		l.spent += float64(1 + step.Products)
	}
	negligible := step.To == nil || step.InNoise || from.F-l.here.F <= fResolution*math.Abs(from.F)
	const nearDifferenceStep = 1e-6 // relative to ‖x‖: the bias of forward differences then shows
	isShort := l.problem.UsesDifferences() && step.Length <= nearDifferenceStep*vector.Norm(l.scaled(l.here.X))
	if (negligible || isShort) && l.switchToCentral() {
		return state, nil
	}
	return state, l.testProgress(negligible, step.To == nil)
}

// testFullGradient ends the run at a stationary point, and otherwise returns ‖g‖.
func (l *ladder) testFullGradient() (float64, error) {
	if l.here.G == nil {
		if err := l.problem.Gradient(l.here); err != nil {
			return 0, err
		}
	}
	norm := l.gradientNorm()
	l.gradients.first, l.gradients.largest = cmp.Or(l.gradients.first, norm), max(l.gradients.largest, norm)
	if norm > l.tolerance() {
		return norm, nil
	}
	passes, err := l.fullGradientPasses()
	if passes {
		err = errConverged
	}
	return norm, err
}

func (l *ladder) testRunOff(p *oracle.Point) error {
	if !l.lookout.HasRunOff(p) {
		return nil
	}
	return notConverged(Unbounded, "the objective has fallen to %.3g, at an x so large that rounding decides its value, and seems to have no lower bound", l.here.F)
}

// testProgress climbs a rung if these steps have stopped helping, or are too slow.
func (l *ladder) testProgress(negligible, stuck bool) error {
	stalled, err := l.hasStalled(negligible, stuck)
	if err != nil || !stalled && l.spent < l.patience {
		return err
	}
	mayBeDense := !math.IsInf(l.patience, 1)
	switch {
	case stalled && (l.variables > smallProblem || !mayBeDense) && l.descent.Escalate():
	case mayBeDense:
		l.descent, l.curved = nil, true
		l.rule = &ratioRule{run: l.run, lowest: l.here.F}
	default:
		for stuck && err == nil {
			err = l.testStall(true)
		}
		return err
	}
	l.stall.failedChecks = 0
	return nil
}

// hasStalled applies the run's test for stagnation, which may end it.
//
// Quasi-Newton steps often go on for long without a smaller gradient, and may do so far from a
// minimum. So they never end a run there, unless finite differences make the next rung too dear.
func (l *ladder) hasStalled(negligible, stuck bool) (_ bool, err error) {
	const idleSteps, failedChecks, gradientReduction = 20, 4, 0.9
	if !l.descent.IsNewton() && !l.problem.UsesDifferences() {
		if norm := l.gradientNorm(); !negligible || norm < gradientReduction*l.lowestGradient {
			l.lowestGradient, l.lastProgress = norm, l.iterations
		}
		return stuck || l.iterations-l.lastProgress > idleSteps+l.lastProgress/10, nil
	}
	before := l.stall.failedChecks
	err = l.testStall(negligible)
	for stuck && err == nil && l.stall.failedChecks <= before { // another try would only repeat this one
		before = l.stall.failedChecks
		err = l.testStall(true)
	}
	return stuck || l.stall.failedChecks >= failedChecks, err
}
