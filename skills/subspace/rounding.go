package subspace

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/model/oracle"
	"github.com/go-skills/lls/internal/model/subproblem"
)

// isAtRoundingLevel reports whether a point from which no step helps is as stationary as
// rounding allows. Each entry of the gradient must pass one of two tests.
//
//  1. The relative gradient |gⱼ|·size(xⱼ)/|f| is within the default tolerance.
//  2. A negligible perturbation of x changes gⱼ by a good part of itself.
//
// The floor of a narrow valley passes the second too, however far it is from a minimum, since
// the slope across the valley hides the slope along it. So a gradient that is not small beside f
// is accepted only if f itself is a rounding error, or the model confines the minimum to x.
func (r *run) isAtRoundingLevel() (bool, error) {
	const (
		smallGradient = 1e-6  // the relative gradient that needs no model
		roundingInX   = 1e-12 // relative
	)
	g, f := r.box().ProjectGradient(r.here.X, r.here.G), math.Abs(r.here.F)
	var large []int // the entries that fail the first test
	var steepest, roundingInF float64
	for j, slope := range g {
		change := math.Abs(slope) * r.size(j)
		if change > defaultTolerance*f {
			large = append(large, j)
		}
		steepest, roundingInF = max(steepest, change), roundingInF+roundingInX*change
	}
	if len(large) == 0 {
		return true, nil
	}
	newtonLike := r.curved && r.Dimension == r.variables && r.Method.usesRatioTest()
	if !newtonLike {
		return false, nil
	}
	if explained, err := r.isExplainedByRounding(g, large); !explained {
		return false, err
	}
	vanished := f <= min(roundingInF, 2*math.Abs(r.startValue)) // and not grown as x ran off
	if steepest <= smallGradient*f || vanished {
		return true, nil
	}
	return r.isConfined()
}

// size is the size of variable j: its magnitude, or its typical size if that is larger.
func (r *run) size(j int) float64 {
	typical := 1.0
	if r.Scale != nil || r.scalesByJacobian() {
		typical = r.eval.Differences.Typical[j]
	}
	return max(math.Abs(r.here.X[j]), typical)
}

// isExplainedByRounding reports whether a negligible change in x changes each of the given
// entries of the gradient g by a good part of itself.
func (r *run) isExplainedByRounding(g []float64, entries []int) (bool, error) {
	const (
		maxPerturbation = 1e-5 // relative to the size of the variable
		slack           = 10
	)
	rng, floor := random.Rand(r.sampler.nextSeed(), 0), normResolution*vector.MaxAbs(r.scaled(r.here.X))
	perturbation := make([]float64, r.variables)
	for _, j := range entries {
		unit := 1.0
		if r.scale != nil {
			unit = r.scale[j]
		}
		negligibleInX := xResolution*math.Abs(r.here.X[j]) + floor*unit
		negligibleInF := min(fResolution*math.Abs(r.here.F/g[j]), maxPerturbation*r.size(j))
		perturbation[j] = -math.Copysign(max(negligibleInX, negligibleInF)*(1+rng.Float64()), g[j])
	}
	nearby, err := r.gradientAfter(perturbation)
	if nearby == nil {
		return false, err
	}
	for _, j := range entries {
		if !(math.Abs(g[j]) <= slack*math.Abs(nearby[j]-g[j])) {
			return false, nil
		}
	}
	return true, nil
}

// isConfined reports whether the model's unrestricted step is small, in x or in what it takes
// from a sum of squares. A Hessian must also be positive definite beyond its own error.
func (r *run) isConfined() (bool, error) {
	const (
		smallStep     = 1e-5 // relative to the size of each variable
		smallDecrease = 1e-4 // relative to f. The step is then a small fraction of a standard error
		maxDense      = 2000 // variables
	)
	if objective, ok := r.problem.(*oracle.Objective); ok {
		if r.kept == nil && r.variables > maxDense {
			return false, nil
		}
		m, err := r.keptModel()
		if err != nil || !m.Model.(*subproblem.Dense).Definite(hessianError(objective)) {
			return false, err
		}
	}
	t, err := r.stepWithin(unrestricted)
	if err != nil {
		return false, err
	}
	if r.residuals != nil && t.Decrease <= max(smallDecrease*r.here.F, r.residualRounding()) {
		return true, nil
	}
	for j, change := range t.move {
		if !(math.Abs(change) <= smallStep*r.size(j)) {
			return false, nil
		}
	}
	return true, nil
}

// residualRounding is the sum of squares of the errors that rounding x puts in the residuals.
func (r *run) residualRounding() (squares float64) {
	for j, norm := range r.columnNorms.norms {
		change := 4 * vector.Roundoff * norm * r.here.X[j]
		squares += change * change
	}
	return squares
}

// hessianError is the relative error to expect in the Hessian.
func hessianError(objective *oracle.Objective) float64 {
	switch {
	case objective.HasHessian():
		return 1e-14
	case objective.UsesDifferences():
		return 1e-4 // differences of differences
	}
	return 1e-7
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
