package subspace

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/model/oracle"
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
	smallDecrease := t.Decrease <= fResolution*math.Abs(r.here.F)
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
	if !stationary && r.Tolerance == 0 {
		stationary, err = r.isAtRoundingLevel()
		if err != nil {
			return err
		}
	}
	s.failedChecks++
	if s.failedChecks >= maxFailedChecks {
		return notConverged(Stalled, "no step helps, and the gradient's norm is still %.3g: "+
			"the tolerance is below rounding, a derivative is wrong, or the objective is not smooth here", norm)
	}
	if stationary {
		r.kept, err = r.testSecondOrder(r.kept)
	}
	return err
}

// isAtRoundingLevel reports whether a point from which no step helps is as stationary as
// rounding allows. Each entry of the gradient must pass one of two tests, in scaled variables.
//
//  1. The relative gradient |gⱼ|·size(xⱼ)/|f| is within the default tolerance.
//  2. A negligible perturbation of x changes gⱼ by a good part of itself.
//
// The second needs curvature in the whole space. Any other model would pass it on the floor
// of a narrow valley, where it stalls far from the minimum.
func (r *run) isAtRoundingLevel() (bool, error) {
	const maxPerturbation = 1e-5 // relative to the size of the variable
	axes, x, f := r.eval.Identity.Scaled(r.scale), r.scaled(r.here.X), math.Abs(r.here.F)
	g := axes.Project(r.box().ProjectGradient(r.here.X, r.here.G))
	rng, floor := random.Rand(r.sampler.nextSeed(), 0), normResolution*vector.MaxAbs(x)

	var large []int // the entries that fail the first test
	perturbation := make([]float64, r.variables)
	for j, slope := range g {
		typical := 1.0
		if r.scalesByJacobian() {
			typical = r.eval.Differences.Typical[j] / r.scale[j]
		}
		size := max(math.Abs(x[j]), typical)
		if math.Abs(slope)*size <= defaultTolerance*f {
			continue
		}
		negligibleInX := xResolution*math.Abs(x[j]) + floor
		negligibleInF := min(fResolution*f/math.Abs(slope), maxPerturbation*size)
		perturbation[j] = -math.Copysign(max(negligibleInX, negligibleInF)*(1+rng.Float64()), slope)
		large = append(large, j)
	}
	if len(large) == 0 {
		return true, nil
	}
	newtonLike := r.curved && r.Dimension == r.variables && r.Method.usesRatioTest()
	if !newtonLike {
		return false, nil
	}
	nearby, err := r.gradientAfter(axes.Combine(perturbation))
	if nearby == nil {
		return false, err
	}
	const slack = 10
	perturbed := axes.Project(nearby)
	for _, j := range large {
		explained := math.Abs(g[j]) <= slack*math.Abs(perturbed[j]-g[j])
		if !explained {
			return false, nil
		}
	}
	return true, nil
}

// gradientAfter returns the gradient at x + move, within the bounds. It is nil if f or the
// gradient is not finite there.
func (r *run) gradientAfter(move []float64) ([]float64, error) {
	x := floats.AddTo(make([]float64, r.variables), r.here.X, move)
	r.box().Clip(x)
	probe := oracle.NewPoint(x)
	if err := r.problem.Evaluate(probe); err != nil || !vector.IsFinite(probe.F) {
		return nil, err
	}
	err := r.problem.Gradient(probe)
	if oracle.IsNonFinite(err) {
		return nil, nil
	}
	return probe.G, err
}
