package rsd

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/model/descent"
	"github.com/go-skills/lls/internal/model/oracle"
)

// conjugate minimises a quadratic by projected conjugate gradients. If a check finds that rounding
// has left too large a gradient, another solve starts from there, as in iterative refinement.
//
// A solve works with Q/unit and a right-hand side of unit length, so that its squares are in range.
type conjugate struct {
	run            *run
	q              rows.Matrix
	unit           float64
	diagonal       []float64 // of |Q|/unit
	isConvex       bool      // proved so on the null space
	preconditioner *preconditioner
	anywhere       *oracle.Point // the Hessian does not depend on it

	cg    descent.CG
	shift float64   // the multiple of the diagonal that is added to Q
	lows  []float64 // the least residual, at the start and after each batch of steps

	from        *checkpoint // where the solve under way started
	aim         float64     // its tolerance
	hasEnded    bool
	hasNewRoute bool // the next solve may succeed where this one failed
	// The step from there that has about the least residual, which is where to go back to if the steps run wild.
	safe         []float64
	safeResidual float64
}

func (r *run) newConjugate(f *quadraticForm, orthogonal *projector) *conjugate {
	h, diagonal := f.q.operand(), f.q.diagonal()
	c := &conjugate{run: r, q: h.Matrix(r.algebra.kernels), isConvex: f.q.isDominant(diagonal), anywhere: new(oracle.Point), safe: make([]float64, r.n)}
	second := &hessian{
		diagonal: func(*oracle.Point) ([]float64, error) { return diagonal, nil },
		isDense:  !h.IsSparse, actionCost: descent.ProductCost(h),
	}
	if isDiagonal := f.q.entries() == r.n && floats.Min(diagonal) > 0; !isDiagonal {
		second.matrix = func(*oracle.Point) (oracle.Operand, error) { return h, nil }
	}
	c.preconditioner = r.newPreconditioner(second, orthogonal)

	largest := vector.MaxAbs(diagonal)
	for j, v := range diagonal {
		if v <= 0 { // otherwise, a larger entry than the diagonal's is rare
			_, values := f.q.column(j)
			largest = max(largest, vector.MaxAbs(values))
		}
	}
	c.unit = math.Ldexp(1, min(max(vector.Exponent(largest), -1000), 1000))
	c.preconditioner.unit, c.diagonal = c.unit, make([]float64, r.n)
	for j, v := range diagonal {
		c.diagonal[j] = math.Abs(v) / c.unit
	}
	c.cg = descent.CG{Kernels: r.algebra.kernels, Multiply: c.multiply, Project: orthogonal.project, Observe: c.keepSafe}
	c.startSolve(r.history.origin, 1e-13)
	return c
}

// startSolve aims for the tolerance, or for the given reduction in the gradient if that comes first.
func (c *conjugate) startSolve(at *checkpoint, reduction float64) {
	const margin = 0.9
	c.from, c.hasEnded, c.hasNewRoute = at, false, false
	c.aim = max(margin*c.run.tolerance(at)/at.gradientNorm, reduction)
	direction := slices.Clone(at.gradient)
	vector.Normalize(direction)
	c.start(direction)
}

// start begins to minimise the quadratic that has the given gradient at 0.
func (c *conjugate) start(gradient []float64) {
	c.cg.Start(-1, gradient)
	clear(c.safe)
	c.safeResidual = vector.Norm(gradient)
	c.lows = append(c.lows[:0], c.safeResidual)
}

// curvatureNoise is the fraction of Σ|Qⱼⱼ|dⱼ² under which a curvature dᵀQd counts as none.
const curvatureNoise = 1e-14

// multiply gives a product of zero along a direction without curvature, which ends the solve.
func (c *conjugate) multiply(dst, d []float64) error {
	c.run.counts.HessianActions++
	if err := c.q.Step(c.run.ctx, &rows.Step{V: d, U: dst}); err != nil {
		return err
	}
	floats.Scale(1/c.unit, dst)
	if c.shift > 0 {
		for j, v := range d {
			dst[j] += c.shift * (c.diagonal[j] + curvatureNoise) * v
		}
	}
	curvature, squares := floats.Dot(d, dst), floats.Dot(d, d)
	if curvature >= 0 && curvature <= 2*curvatureNoise*squares && curvature <= curvatureNoise*c.curvatureScale(d) {
		clear(dst)
	}
	return nil
}

// curvatureScale is Σ|Qⱼⱼ|dⱼ², with a little more for the rounding errors in d itself.
func (c *conjugate) curvatureScale(d []float64) (sum float64) {
	for j, v := range d {
		sum += v * v * (c.diagonal[j] + curvatureNoise)
	}
	return sum
}

func (c *conjugate) keepSafe(_, _ []float64, _ float64) {
	residual, low := vector.Norm(c.cg.Residual), &c.lows[len(c.lows)-1]
	if residual < c.safeResidual/2 {
		c.safeResidual = residual
		copy(c.safe, c.cg.X)
	}
	*low = min(*low, residual)
}

// batch is the number of steps between looks at the preconditioner.
const batch = 8

// iterate takes up to so many steps. It stops early to change the preconditioner, and then reports that.
func (c *conjugate) iterate(tolerance float64, steps int) (ending descent.Ending, changed bool, err error) {
	// The outlook knows when the end is near, so the cost so far counts only as a safeguard.
	const reluctance = 0.25
	p := c.preconditioner
	for ending = descent.OutOfSteps; ending == descent.OutOfSteps && steps > 0 && err == nil; steps -= batch {
		changed, err = p.improve(c.anywhere, c.outlook(tolerance))
		if !p.isIdentity() {
			c.cg.Precondition = func(z, r []float64) error { return p.apply(z, c.unit, r) }
		}
		c.isConvex = c.isConvex || p.solve != nil
		if changed || err != nil {
			c.lows = c.lows[len(c.lows)-1:]
			return ending, changed, err
		}
		before := c.cg.Steps
		c.lows = append(c.lows, c.lows[len(c.lows)-1])
		ending, err = c.cg.Run(c.run.ctx, tolerance, min(steps, batch))
		p.charge(reluctance * float64(c.cg.Steps-before))
	}
	return ending, false, err
}

// outlook is a cautious forecast of what further iteration will cost, from its rate in the later
// half of the steps so far. A factor would also spare the search for negative curvature.
func (c *conjugate) outlook(tolerance float64) float64 {
	const trust, mostAhead, searchShare = 0.7, 8, 0.6
	steps, batches := 2.0*batch, len(c.lows)-1
	if middle, last := c.lows[batches/2], c.lows[batches]; batches >= 2 {
		remaining := float64(batches-batches/2) * math.Log(max(last/tolerance, 1)) / math.Log(max(middle/last, 1.001))
		steps = batch * min(trust*remaining, mostAhead*float64(batches))
	}
	if !c.isConvex && c.shift == 0 {
		steps += searchShare * (steps + float64(c.cg.Steps))
	}
	return steps * c.preconditioner.stepCost()
}

func (c *conjugate) stretch(steps int) (x []float64, err error) {
	ending, first := descent.OutOfSteps, c.cg.Steps
	for changed := true; changed && err == nil; {
		ending, changed, err = c.iterate(c.aim, steps-(c.cg.Steps-first))
		if changed {
			c.cg.Restart()
		}
		if c.preconditioner.solve != nil && c.run.Tolerance == 0 {
			// A step or two more with a factor give the accuracy of a direct solve.
			c.aim = min(c.aim, 1e-15)
		}
	}
	c.run.iterations += c.cg.Steps - first
	c.hasEnded = ending != descent.OutOfSteps
	step := c.cg.X
	if ending == descent.NotConvex {
		c.keepSafe(nil, nil, 0)
		step, err = c.safe, c.judgeDirection()
		// The factor of a singular Q magnifies the rounding errors in its null space, until they are all of a direction.
		c.hasNewRoute = c.preconditioner.abandonFactor()
	}
	return c.pointAfter(step), err
}

func (c *conjugate) pointAfter(step []float64) []float64 {
	return floats.AddScaledTo(make([]float64, len(step)), c.from.x, c.from.gradientNorm/c.unit, step)
}

// judgeDirection takes a direction without positive curvature. f has no lower bound along it, unless
// it is flat and its slope is negligible: rounding leaves such a slope if there are many minimisers.
func (c *conjugate) judgeDirection() error {
	const slopeNoise = 1e-14
	d := slices.Clone(c.cg.Direction)
	if isNegative, err := c.curvesDownward(d); err != nil {
		return err
	} else if isNegative {
		return errUnbounded
	}
	slope := floats.Dot(c.cg.Residual, d) * c.from.gradientNorm
	noise := slopeNoise * (c.from.fullNorm + c.unit*vector.Norm(c.pointAfter(c.safe)))
	if slope > max(noise, c.run.tolerance(c.from)) {
		return errUnbounded
	}
	return nil
}

// slightCurvature is the fraction of Σ|Qⱼⱼ|dⱼ² that a negative curvature must pass to prove anything.
const slightCurvature = 1e-8

// curvesDownward first takes d back to the null space, and to unit length.
func (c *conjugate) curvesDownward(d []float64) (bool, error) {
	if err := c.cg.Project(d); err != nil {
		return false, err
	}
	vector.Normalize(d)
	product := make([]float64, len(d))
	err := c.multiply(product, d)
	return floats.Dot(d, product) < (c.shift-slightCurvature)*c.curvatureScale(d), err
}

func (c *conjugate) resume(at *checkpoint) bool {
	if !c.hasEnded {
		return true
	}
	isPromising := c.hasNewRoute || at.gradientNorm < c.from.gradientNorm/2
	c.startSolve(at, 1e-4)
	return isPromising
}

// isIndefinite reports whether Q curves downward somewhere in the null space of A.
//
// Unless a factor or dominance has settled that, it solves with a random right-hand side. While
// every curvature is positive, the residual's part along such a direction cannot shrink. That part
// is a standard normal number, so it is under the tolerance about once in a thousand times.
func (c *conjugate) isIndefinite() (bool, error) {
	const tolerance = 1e-3
	if c.isConvex {
		return false, nil
	}
	probe := random.Normal(make([]float64, c.run.n), c.run.Seed, 0)
	if err := c.cg.Project(probe); err != nil {
		return false, err
	}
	c.shift = slightCurvature
	for !c.isConvex {
		c.start(probe)
		ending, changed, err := c.iterate(tolerance, 2000+4*min(c.run.iterations, 1<<28))
		if err == nil && ending == descent.NotConvex {
			return c.curvesDownward(c.cg.Direction)
		}
		if err != nil || !changed {
			return false, err
		}
	}
	return false, nil
}
