package subspace

import (
	"cmp"
	"math"

	"github.com/go-skills/lls/internal/base/vector"
)

// defaultTolerance bounds the gradient when Options.Tolerance is zero.
const defaultTolerance = 1e-8

// gradientTest is what the test of the gradient remembers.
//
// A sketched gradient can be small by chance, so only the full gradient ends a run. That costs
// as much as a sweep of iterations, so it is computed only after a streak of small estimates.
type gradientTest struct {
	startSize      float64 // ‖x₀‖∞
	first, largest float64 // of the gradient norms so far, estimates included

	streak      int     // successive estimates whose root mean square is within the tolerance
	streakNorm  float64 // the 2-norm of those estimates
	falseAlarms int     // the times that the full gradient has proved too large
}

func (g *gradientTest) endStreak() { g.streak, g.streakNorm = 0, 0 }

// sweep is the number of iterations that use as many directions as there are variables.
func (r *run) sweep() int { return (r.variables + r.Dimension - 1) / r.Dimension }

// tolerance is the largest ‖g‖ at which x counts as stationary. The default is absolute,
// unless all gradients have been under 1. It is then relative to the largest.
func (r *run) tolerance() float64 {
	if r.Tolerance > 0 {
		return r.Tolerance
	}
	// The gradients of a distant start overstate those near the solution.
	shrinkage := max(1, r.gradients.startSize/max(1, vector.MaxAbs(r.here.X)))
	gradientScale := min(1, r.gradients.largest/shrinkage)
	return defaultTolerance * gradientScale
}

// gradientNorm is the norm of the projected gradient at the current point, which must have a gradient.
func (r *run) gradientNorm() float64 { return vector.Norm(r.box().ProjectGradient(r.here.X, r.here.G)) }

// switchToCentral moves from forward to central differences, and drops the derivatives that
// the former gave. It reports false if the run does not use forward differences.
func (r *run) switchToCentral() bool {
	if r.eval.Differences.Central || !r.problem.UsesDifferences() {
		return false
	}
	r.eval.Differences.Central = true
	r.here.G, r.kept = nil, nil
	return true
}

// fullGradientPasses reports whether the full gradient is within the tolerance.
func (r *run) fullGradientPasses() (bool, error) {
	r.switchToCentral()
	if r.here.G == nil {
		if err := r.problem.Gradient(r.here); err != nil {
			return false, err
		}
	}
	norm := r.gradientNorm()
	r.gradients.largest = max(r.gradients.largest, norm)
	return norm <= r.tolerance(), nil
}

// testValue applies the tests that need only f.
func (r *run) testValue() error {
	const unboundedFactor = 1e50
	if r.Target != 0 && r.here.F <= r.Target {
		return &termination{status: TargetReached}
	}
	startScale := max(1, math.Abs(r.startValue), r.gradients.first*r.gradients.first)
	if r.here.F < -unboundedFactor*startScale {
		return notConverged(Unbounded, "the objective has fallen to %.3g, and seems to have no lower bound", r.here.F)
	}
	return nil
}

// testGradient ends the run at a stationary point. Otherwise it returns the model to
// go on with, which is another if this one has missed negative curvature.
func (r *run) testGradient(m *model) (*model, error) {
	estimate := r.gradientEstimate(m)
	r.gradients.first = cmp.Or(r.gradients.first, estimate)
	r.gradients.largest = max(r.gradients.largest, estimate)

	// A start that is a saddle point up to rounding makes the relative tolerance unattainable.
	nearlyStationaryStart := r.iterations == 0 && estimate <= defaultTolerance && estimate > r.tolerance()
	if nearlyStationaryStart {
		indefinite, err := r.indefiniteModel(m)
		return cmp.Or(indefinite, m), err
	}
	if !r.isFullTestDue(estimate) {
		return m, nil
	}
	// ‖g‖ depends on the units of x and r, so by default Gauss-Newton stops on its step instead.
	stopsOnStep := r.gaussNewton() && r.Tolerance == 0
	if stopsOnStep && estimate > 0 {
		return m, nil
	}
	if m.reusable && r.switchToCentral() {
		accurate, err := r.newModel()
		if err != nil {
			return nil, err
		}
		return r.testGradient(accurate)
	}
	passes, err := r.fullGradientPasses()
	if err != nil || !passes {
		r.gradients.endStreak()
		r.gradients.falseAlarms++
		return m, err
	}
	return r.testSecondOrder(m)
}

// isFullTestDue records an estimate of ‖g‖, and reports whether to test the full gradient.
// Unless that is known, the streak must last a sweep, and one more for each false alarm.
func (r *run) isFullTestDue(estimate float64) bool {
	const maxSweeps = 10
	if r.here.G != nil {
		return estimate <= r.tolerance()
	}
	g := &r.gradients
	g.streak++
	g.streakNorm = math.Hypot(g.streakNorm, estimate)
	if g.streakNorm > r.tolerance()*math.Sqrt(float64(g.streak)) {
		g.endStreak()
	}
	longEnough := g.streak >= min(g.falseAlarms+1, maxSweeps)*r.sweep()
	withinBudget := r.MaxDirections == 0 || r.variables <= r.MaxDirections-r.eval.Counts.Directions
	return longEnough && withinBudget
}

// testSecondOrder ends the run at a stationary point, unless ARC finds negative curvature
// there. It then returns the model to go on with.
func (r *run) testSecondOrder(m *model) (*model, error) {
	indefinite, err := r.indefiniteModel(m)
	if indefinite == nil && err == nil {
		return nil, errConverged
	}
	return indefinite, err
}

// testGaussNewtonStep ends Gauss-Newton when the residuals have vanished, or its unrestricted
// step would change nothing. A step that the trust region or a bound cut short proves nothing,
// however small it is.
func (r *run) testGaussNewtonStep(t *trial) error {
	const (
		valueTolerance    = 1e-64 // relative to min(1, f₀)
		decreaseTolerance = 1e-20 // relative to f
		stepTolerance     = 1e-14 // relative to each entry of x
	)
	if !r.gaussNewton() || r.Tolerance > 0 {
		return nil
	}
	zeroResidual := r.here.F < valueTolerance*min(1, r.startValue)
	unrestricted := t.Shift == 0 && !t.clipped
	smallDecrease := t.Decrease < decreaseTolerance*r.here.F
	smallStep := within(t.move, r.here.X, stepTolerance, 0)
	converged := zeroResidual || unrestricted && (smallDecrease || smallStep)
	if !converged {
		return nil
	}
	if r.switchToCentral() {
		return nil // the test must pass again with the more accurate Jacobian
	}
	return errConverged
}

// within reports whether each |move[j]| is at most relative·|x[j]| + absolute.
func within(move, x []float64, relative, absolute float64) bool {
	for j, change := range move {
		if !(math.Abs(change) <= relative*math.Abs(x[j])+absolute) {
			return false
		}
	}
	return true
}
