package subspace

import (
	"cmp"
	"math"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/model/descent"
	"github.com/go-skills/lls/internal/model/oracle"
)

// smallProblem is the most variables for which a dense model costs next to nothing.
const smallProblem = 100

// planFor turns automatic options into those of a run, and reports whether that is loopWithMemory.
func (o *Options) planFor(variables int, funcs oracle.ObjectiveFuncs) bool {
	hasMatrix := funcs.Hessian != nil || funcs.ReducedHessian != nil
	if variables <= smallProblem && hasMatrix && funcs.HessianAction == nil {
		return false // Newton's method in a trust region
	}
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
	o.Sketch, o.Dimension, o.Memory = Sampling, max(budget/leastIterations, leastDimension), cmp.Or(o.Memory, memory)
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
	// patience is the number of gradients and Hessian actions after which a dense model would have
	// been cheaper. It is infinite if there can be none.
	patience, spent float64

	// The last quasi-Newton step that lowered f or ‖g‖, and ‖g‖ after it.
	lastProgress   int
	lowestGradient float64
}

// loopWithMemory is loop for the automatic choice. hasReducedHessian makes dense models cheaper.
func (r *run) loopWithMemory(config descent.Config, hasReducedHessian bool) (err error) {
	config.Variables, config.Kernels, config.MaxMemory, config.Memory, config.Scale = r.variables, r.kernels, r.MaxMemory, r.Memory, r.Scale
	l := &ladder{run: r, patience: r.densePatience(config, hasReducedHessian)}
	if l.descent, err = descent.New(config); err != nil {
		return err
	}
	state := Progress{GradientNorm: math.NaN()}
	for err == nil {
		if err = r.report(state); err == nil {
			state, err = l.iterate()
		}
	}
	return err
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
		return l.run.iterate()
	}
	l.curved = l.descent.IsNewton()
	if state.GradientNorm, err = l.testFullGradient(); err != nil {
		return state, err
	}
	if l.hasRunOff() {
		return state, notConverged(Unbounded, "the objective has fallen to %.3g, at an x so large that rounding decides its value, and seems to have no lower bound", l.here.F)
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

// hasRunOff reports whether x has gone so far along a valley with no end that rounding has thrown it
// off the floor. f can then fall no further. On a quadratic with a minimum, the slopes times the
// distance exceed the fall in f by at most about the root of the condition number.
func (l *ladder) hasRunOff() bool {
	const far = 1e8
	if vector.MaxAbs(l.here.X) < far*max(l.gradients.startSize, 1) {
		return false
	}
	var climb float64
	for j, slope := range l.here.G {
		climb += math.Abs(slope * (l.here.X[j] - l.start[j]))
	}
	return climb > far*(l.startValue-l.here.F)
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
