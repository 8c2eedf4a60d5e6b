package rsd

import (
	"math"
	"slices"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/linalg/rows"
)

// A checkpoint is an iterate that has been measured in full. It does not change once it is made.
type checkpoint struct {
	x, gradient  []float64 // the gradient is projected on the null space of A
	fullGradient []float64 // only for the default method
	multipliers  []float64
	value        float64
	gradientNorm float64
	fullNorm     float64 // of the gradient before it was projected
}

// projectionError returns the error that the projection leaves in the gradient.
func (c *checkpoint) projectionError() float64 {
	return 1e-15 * (c.fullNorm + vector.Norm(c.multipliers))
}

// isStationary reports whether the projected gradient is nothing but that error.
func (c *checkpoint) isStationary() bool { return c.gradientNorm <= c.projectionError() }

// measure projects x on the constraints in place, and keeps it in a checkpoint. It returns errOutside if f is not finite there.
func (r *run) measure(x []float64) (at *checkpoint, err error) {
	if !vector.IsFinite(vector.Norm(x)) {
		return nil, errOutside
	}
	if err := r.constraints.makeFeasible(r.ctx, x); err != nil {
		return nil, err
	}
	at = &checkpoint{x: x, gradient: make([]float64, r.n)}
	at.value, err = r.evaluator.valueAndGradient(at.gradient, x)
	if err != nil {
		return nil, err
	}
	if !vector.IsFinite(at.value) {
		return at, errOutside
	}
	if j := rows.FirstNonFinite(at.gradient); j >= 0 {
		return nil, badEntry("the gradient", j, at.gradient[j])
	}
	if !r.Sketched {
		at.fullGradient = slices.Clone(at.gradient)
	}
	at.fullNorm = vector.Norm(at.gradient)
	at.multipliers, err = r.constraints.project(r.ctx, at.gradient)
	at.gradientNorm = vector.Norm(at.gradient)
	return at, err
}

// change returns f(to) − f(from). Near a minimum that difference is lost in rounding long
// before the gradient is, so the trapezoidal rule, which is exact for a quadratic, replaces it.
func (r *run) change(from, to *checkpoint) float64 {
	var trapezoid float64
	for j := range to.x {
		trapezoid += (to.x[j] - from.x[j]) * (to.gradient[j] + from.gradient[j]) / 2
	}
	_, exact := r.evaluator.(*quadraticForm)
	difference := to.value - from.value
	agreeToRounding := math.Abs(difference-trapezoid) <= r.valueNoise(math.Abs(to.value))
	if exact || agreeToRounding {
		return trapezoid
	}
	return difference
}

// valueNoise is a generous bound on the rounding error in values of f of the given magnitude.
// The value at the start stands for terms that may have cancelled since.
func (r *run) valueNoise(magnitude float64) float64 {
	return 1e-10*magnitude + 1e-14*math.Abs(r.history.origin.value)
}
