package subspace

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/model/oracle"
	"github.com/go-skills/lls/internal/model/subproblem"
)

// monitored is the rule of algorithms 4, 5 and 6 of the thesis: a step is taken if f
// falls by a fair part of what the model promised.
type monitored struct {
	*run
	size   float64 // α, or 0 until there is a step to take it from
	shift  float64 // of the last step
	lowest float64 // the least f so far
}

func (c *monitored) alpha() float64 { return c.size }

func (c *monitored) step(m *model) (step subproblem.Step, err error) {
	if c.size == 0 {
		radius := c.firstRadius()
		if step, err = subproblem.TrustRegion(c.ctx, m.Model, radius, 0); err != nil || vector.MaxAbs(step.S) == 0 {
			return step, err
		}
		if c.size = radius; c.Method != TrustRegion {
			c.size = c.alphaFor(step, max(step.Shift, stiffness(step)/1000))
		}
		if c.size <= c.Step.Max && c.Method == TrustRegion {
			return step, nil
		}
		c.size = min(c.size, c.Step.Max)
	}
	switch c.Method {
	case TrustRegion:
		return subproblem.TrustRegion(c.ctx, m.Model, c.size, c.shift)
	case QuadraticReg:
		return subproblem.Regularized(c.ctx, m.Model, 1/c.size)
	}
	return subproblem.Cubic(c.ctx, m.Model, 1/c.size)
}

// firstRadius is the size of x, with a floor that keeps a tiny start from crawling.
func (c *monitored) firstRadius() float64 {
	if c.scalesItself() { // lengths are then in the units of r
		return c.reach * max(vector.Norm(c.inUnits(c.here.X)), vector.Norm(c.here.R))
	}
	return max(vector.Norm(c.inUnits(c.here.X)), 1)
}

// inUnits divides by the scale.
func (r *run) inUnits(x []float64) []float64 {
	if r.scale == nil {
		return x
	}
	return floats.DivTo(make([]float64, len(x)), x, r.scale)
}

// stiffness is the curvature along a step of the model with its shift.
func stiffness(step subproblem.Step) float64 {
	length := vector.Norm(step.S)
	return max(step.Shift, -step.Slope/length/length)
}

// alphaFor returns the α at which a step of that length has the given shift.
func (c *monitored) alphaFor(step subproblem.Step, shift float64) float64 {
	switch c.Method {
	case QuadraticReg:
		return 1 / shift
	case ARC:
		return vector.Norm(step.S) / shift
	}
	return vector.Norm(step.S)
}

func (c *monitored) judge(t *trial) error {
	if rows.FirstNonFinite(t.to.X) < 0 {
		if err := c.problem.Evaluate(t.to); err != nil {
			return err
		}
	}
	if t.clipped && vector.IsFinite(t.to.F) && !c.problem.UsesDifferences() {
		// A bound often lies where the model stops being smooth, as 0 does for a square root.
		if err := c.problem.Gradient(t.to); oracle.IsNonFinite(err) {
			t.to.F = math.NaN()
		} else if err != nil {
			return err
		}
	}
	ratio := (c.here.F - t.to.F) / t.Decrease
	if t.blurred = math.Abs(ratio-1) > 0.25 && c.isBlurred(t); t.blurred {
		if c.sharpen() {
			return nil // the model may be to blame, and not α
		}
		// The trapezoid rule on the slopes has no cancellation, and is exact for a quadratic.
		slope, err := c.slopeAlong(t.to, t.move)
		if err != nil {
			return err
		}
		ratio = -(t.Slope + slope) / 2 / t.Decrease
	}
	t.accepted, c.shift = ratio >= c.Step.Accept && t.Decrease > 0 && vector.IsFinite(t.to.F), t.Shift

	if t.accepted {
		c.lowest = min(c.lowest, t.to.F)
	}
	c.resize(t, ratio)
	return nil
}

// resize multiplies α as the papers do, but skips values too large to have any effect,
// which would only waste iterations.
func (c *monitored) resize(t *trial, ratio float64) {
	const noEffect, exact = 1e-4, 0.01
	stiff := stiffness(t.Step)
	switch {
	case !t.accepted:
		effective := c.alphaFor(t.Step, stiff)
		if !t.model.lasting { // the next subspace may need far longer steps than this one
			if t.Decrease <= 0 || t.blurred && effective < 1e-6*c.size {
				return // this one had nothing to offer but rounding errors
			}
			effective = max(effective, c.size/10)
		}
		if effective < c.size {
			c.size = effective
		}
		c.size = max(c.Step.Shrink*c.size, 1e-300)
	case ratio >= c.Step.Expand && (t.Shift > noEffect*stiff || c.Method == TrustRegion && t.Shift > 0):
		if c.scalesItself() && math.Abs(ratio-1) < exact { // a linear problem need not pay for a cautious start
			c.size *= 5
		}
		c.size = min(c.Step.Grow*c.size, c.Step.Max)
	}
}

// isBlurred reports whether rounding in f may hide what a step does. Nobody knows how
// large that is: f may be near 0 by cancellation. So a short step counts too, but f is
// never allowed to drift up by more than a little.
func (c *monitored) isBlurred(t *trial) bool {
	const noise, short = 1e-10, 1e-6
	band := noise * max(math.Abs(c.startValue), math.Abs(c.here.F))
	if !(t.to.F <= c.lowest+band && t.to.F >= c.here.F-band) {
		return false
	}
	return t.Decrease <= noise*math.Abs(c.here.F) || vector.Norm(c.inUnits(t.move)) <= short*max(vector.Norm(c.inUnits(c.here.X)), vector.Norm(c.inUnits(c.eval.Differences.Typical)))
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
