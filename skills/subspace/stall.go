package subspace

import (
	"math"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/model/subproblem"
)

// Changes below these sizes do not count as progress.
const (
	fResolution    = 1e-13 // relative to f
	xResolution    = 1e-9  // relative to the entry of x that changes
	normResolution = 1e-14 // relative to ‖x‖∞, for entries near zero
)

// stallTest is what the test for stagnation remembers.
type stallTest struct {
	lowestValue, lowestGradient float64
	lastProgress                int  // the last iteration that lowered either
	negligibleSteps             int  // since f last fell, or the full gradient was last examined
	failedChecks                int  // successive examinations that found no smaller gradient
	anyRejected                 bool // a step has been rejected since f last fell
}

// isNegligible reports whether a step was too small to matter. Short steps do not count
// while α is still growing from a small value. alpha is the α that gave the step.
func (r *run) isNegligible(t *trial, alpha float64) bool {
	r.stall.anyRejected = r.stall.anyRejected || !t.accepted
	alphaGrowing := !r.stall.anyRejected && r.Method.usesRatioTest() && r.rule.alpha() > alpha
	if alphaGrowing {
		return false
	}
	x := r.scaled(r.here.X)
	// A step within the noise of f still counts if exact derivatives show that it descends.
	lostInNoise := t.withinNoise && (!t.accepted || r.problem.UsesDifferences())
	smallDecrease := t.Decrease <= max(fResolution*math.Abs(r.here.F), r.residualRounding())
	return lostInNoise || smallDecrease || within(r.scaled(t.move), x, xResolution, normResolution*vector.MaxAbs(x))
}

// negligibleStepLimit is the number of negligible steps after which the full gradient is
// examined. It is larger in a long run, and in a subspace, where a draw can be unlucky.
func (r *run) negligibleStepLimit() int {
	limit := 3 + r.stall.lastProgress/20
	if r.Dimension < r.variables {
		limit += 10 * r.sweep()
	}
	return limit
}

// testStall ends a run in which rounding, or a fault in the problem, stops progress.
func (r *run) testStall(negligible bool) error {
	const (
		gradientReduction = 0.9 // a gradient under this fraction of the lowest is progress
		maxFailedChecks   = 12
	)
	s, f := &r.stall, r.here.F
	if f < s.lowestValue-fResolution*math.Abs(f) {
		*s = stallTest{lowestValue: f, lowestGradient: s.lowestGradient, lastProgress: r.iterations}
		return nil
	}
	if negligible {
		s.negligibleSteps++
	}
	if s.negligibleSteps < r.negligibleStepLimit() {
		return nil
	}
	s.negligibleSteps = 0
	stationary, err := r.fullGradientPasses()
	if err != nil {
		return err
	}
	norm := r.gradientNorm()
	if norm < gradientReduction*s.lowestGradient {
		s.lowestGradient, s.lastProgress, s.failedChecks = norm, r.iterations, 0
		return nil
	}
	if r.gaussNewton() && r.Tolerance == 0 && s.failedChecks == 0 {
		if moved, err := r.tryLongSteps(); moved || err != nil {
			return err
		}
	}
	if !stationary && r.Tolerance == 0 {
		stationary, err = r.isAtRoundingLevel()
		if err != nil {
			return err
		}
	}
	s.failedChecks++
	if s.failedChecks >= maxFailedChecks {
		return notConverged(Stalled, "no step helps, and the gradient's norm is still %.3g: "+
			"the tolerance is below rounding, a derivative is wrong, the objective is not smooth here, or x is in a valley too narrow to follow", norm)
	}
	if stationary {
		r.kept, err = r.testSecondOrder(r.kept)
	}
	return err
}

// tryLongSteps tries the unrestricted step, and a few shorter ones, and reports whether it took one.
// Along a direction in which the Jacobian is nearly singular, only a long step changes f by more
// than rounding. The ratio test cannot get there, since it lengthens steps only as they succeed.
func (r *run) tryLongSteps() (moved bool, err error) {
	const tries, shortening, visibleDecrease = 4, 100, 1e-8
	radius := unrestricted
	for range tries {
		t, err := r.stepWithin(radius)
		if err != nil || t.Decrease <= visibleDecrease*r.here.F {
			return false, err
		}
		if err := r.evaluateTrial(t); err != nil {
			return false, err
		}
		if r.here.F-t.to.F >= r.Step.Accept*t.Decrease {
			r.here, r.kept = t.to, nil
			r.rule = &ratioRule{run: r, lowest: t.to.F} // α starts afresh
			return true, nil
		}
		radius = vector.Norm(t.S) / shortening
	}
	return false, nil
}

// unrestricted is a radius that no step reaches.
const unrestricted = 1e150

// stepWithin returns the step of the whole-space model in a trust region, whatever the method.
func (r *run) stepWithin(radius float64) (*trial, error) {
	m, err := r.keptModel()
	if err != nil {
		return nil, err
	}
	return r.propose(m, func(m *model) (subproblem.Step, error) { return subproblem.TrustRegion(r.ctx, m.Model, radius, 0) })
}

// keptModel returns the whole-space model at x, and keeps it for the next iteration.
func (r *run) keptModel() (_ *model, err error) {
	if r.kept == nil {
		r.kept, err = r.wholeModel()
	}
	return r.kept, err
}
