package subspace

import (
	"math"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/model/oracle"
	"github.com/go-skills/lls/internal/model/subproblem"
)

// ratioRule is the rule of algorithms 4, 5 and 6 of the thesis. It accepts a step, and
// updates α, by the ratio ρ of the actual decrease in f to the predicted one.
type ratioRule struct {
	run     *run
	current float64 // α, or 0 until the first step sets it
	shift   float64 // the λ of the last step, as a guess at the next
	lowest  float64 // the least f so far
}

func (c *ratioRule) alpha() float64 { return c.current }

func (c *ratioRule) step(m *model) (subproblem.Step, error) {
	r := c.run
	if c.current == 0 { // choose the α whose step is about as long as the first radius
		radius := r.firstRadius()
		step, err := subproblem.TrustRegion(r.ctx, m.Model, radius, 0)
		if err != nil || vector.MaxAbs(step.S) == 0 {
			return step, err
		}
		c.current = radius
		if r.Method != TrustRegion {
			c.current = c.alphaFor(step, max(step.Shift, rayleighQuotient(step)/1000))
		} else if radius <= r.Step.Max {
			return step, nil
		}
		c.current = min(c.current, r.Step.Max)
	}
	switch r.Method {
	case TrustRegion:
		return subproblem.TrustRegion(r.ctx, m.Model, c.current, c.shift)
	case QuadraticReg:
		return subproblem.Regularized(r.ctx, m.Model, 1/c.current)
	}
	return subproblem.Cubic(r.ctx, m.Model, 1/c.current)
}

// firstRadius is the size of x, with a floor that keeps the steps from a tiny start from being tiny.
func (r *run) firstRadius() float64 {
	size := vector.Norm(r.scaled(r.here.X))
	if r.scalesByJacobian() { // lengths are then in the units of the residuals
		return r.strategy.radiusFactor * max(size, vector.Norm(r.here.R))
	}
	return max(size, 1)
}

// rayleighQuotient is sᵀ(H + λI)s/sᵀs for a step s with shift λ, and at least λ.
func rayleighQuotient(step subproblem.Step) float64 {
	length := vector.Norm(step.S)
	return max(step.Shift, -step.Slope/length/length)
}

// alphaFor returns the α at which a step of that length has the given shift.
func (c *ratioRule) alphaFor(step subproblem.Step, shift float64) float64 {
	switch c.run.Method {
	case QuadraticReg:
		return 1 / shift
	case ARC:
		return vector.Norm(step.S) / shift
	}
	return vector.Norm(step.S)
}

func (c *ratioRule) judge(t *trial) error {
	const agreement = 0.25 // a ρ this near 1 is not put down to rounding
	r := c.run
	if err := r.evaluateTrial(t); err != nil {
		return err
	}
	ratio := (r.here.F - t.to.F) / t.Decrease
	t.withinNoise = math.Abs(ratio-1) > agreement && c.isWithinNoise(t)
	if t.withinNoise {
		if r.switchToCentral() {
			return nil // the model may be to blame, and not α
		}
		// The trapezoid rule on the slopes has no cancellation, and is exact for a quadratic.
		slope, err := r.slopeAlong(t.to, t.move)
		if err != nil {
			return err
		}
		ratio = -(t.Slope + slope) / 2 / t.Decrease
	}
	t.accepted = ratio >= r.Step.Accept && t.Decrease > 0 && vector.IsFinite(t.to.F)
	c.shift = t.Shift
	if t.accepted {
		c.lowest = min(c.lowest, t.to.F)
		c.expand(t, ratio)
	} else {
		c.shrink(t)
	}
	return nil
}

// evaluateTrial sets f at the trial point. That is NaN if the point cannot be used.
func (r *run) evaluateTrial(t *trial) error {
	if rows.FirstNonFinite(t.to.X) >= 0 {
		return nil
	}
	if err := r.problem.Evaluate(t.to); err != nil {
		return err
	}
	if !t.clipped || !vector.IsFinite(t.to.F) || r.problem.UsesDifferences() {
		return nil
	}
	// A bound often lies where the model stops being smooth, as 0 does for a square root.
	err := r.problem.Gradient(t.to)
	if oracle.IsNonFinite(err) {
		t.to.F = math.NaN()
		return nil
	}
	return err
}

// shrink lowers α after a rejected step. Unlike the papers, it first skips the values that
// would give the same step again.
func (c *ratioRule) shrink(t *trial) {
	const minAlpha = 1e-300
	effective := c.alphaFor(t.Step, rayleighQuotient(t.Step))
	if !t.model.reusable { // the next subspace may need far longer steps than this one
		onlyNoise := t.Decrease <= 0 || t.withinNoise && effective < 1e-6*c.current
		if onlyNoise {
			return
		}
		effective = max(effective, c.current/10)
	}
	if effective < c.current {
		c.current = effective
	}
	c.current = max(c.run.Step.Shrink*c.current, minAlpha)
}

// expand raises α after a very successful step, if α restricted that step.
func (c *ratioRule) expand(t *trial, ratio float64) {
	const (
		negligibleShift = 1e-4 // relative to the curvature along the step
		linearAgreement = 0.01 // a ρ this near 1 suggests linear residuals
		linearGrowth    = 5    // the further factor that then makes up for a small first radius
	)
	r := c.run
	verySuccessful := ratio >= r.Step.Expand
	restricted := t.Shift > negligibleShift*rayleighQuotient(t.Step) || r.Method == TrustRegion && t.Shift > 0
	if !verySuccessful || !restricted {
		return
	}
	if r.scalesByJacobian() && math.Abs(ratio-1) < linearAgreement {
		c.current *= linearGrowth
	}
	c.current = min(r.Step.Grow*c.current, r.Step.Max)
}

// isWithinNoise reports whether rounding in f may hide the effect of a step. The size of that
// rounding is unknown, since f may be near 0 by cancellation. So a short step counts, as well
// as a small predicted decrease, provided that f stays in a narrow band above its lowest value.
func (c *ratioRule) isWithinNoise(t *trial) bool {
	const relativeNoise, shortStep = 1e-10, 1e-6
	r := c.run
	band := relativeNoise * max(math.Abs(r.startValue), math.Abs(r.here.F))
	inBand := t.to.F <= c.lowest+band && t.to.F >= r.here.F-band
	if !inBand {
		return false
	}
	smallDecrease := t.Decrease <= relativeNoise*math.Abs(r.here.F)
	size := max(vector.Norm(r.scaled(r.here.X)), vector.Norm(r.scaled(r.eval.Differences.Typical)))
	return smallDecrease || vector.Norm(r.scaled(t.move)) <= shortStep*size
}

// slopeAlong returns the derivative of f at p along a vector that is not zero.
func (r *run) slopeAlong(p *oracle.Point, u []float64) (float64, error) {
	unit := kernel.Column(u).Clone()
	length := vector.Normalize(unit.Data)
	if !(length > 0x1p-1000) {
		return 0, nil
	}
	d, err := r.problem.Reduce(p, oracle.DenseDirections(r.kernels, unit), false)
	if err != nil {
		return 0, err
	}
	return length * d.Slopes[0], nil
}
