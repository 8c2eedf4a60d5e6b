package descent

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/model/oracle"
	"github.com/go-skills/lls/internal/sparse/normal"
)

// newton takes inexact Newton steps: it solves (H + λM)p = −g by conjugate gradients, and searches
// along p. The damping λ, as Levenberg and Marquardt's, keeps the step short wherever the model is
// poor or concave. A search alone would shorten all of the step for the sake of its worst part.
type newton struct {
	*Iteration
	cg           CG
	hessian      *hessian      // nil without a matrix
	equilibrator *equilibrator // nil if it has nothing to add
	here         *oracle.Point
	extent       float64 // ‖x‖ there, or 1 if that is more
	stiffest     float64 // the largest dᵀHd/dᵀMd in this solve
	products     int     // in this step
	forcing      float64 // the residual to reach, relative to ‖g‖

	damping float64
	metric  []float64 // the diagonal of M

	plainRate, dampedRate float64 // the decrease for its cost, in the last step of each kind
}

const loosestForcing, tightestForcing = 0.1, 1e-10

func newNewton(it *Iteration) *newton {
	n := &newton{Iteration: it, forcing: loosestForcing, metric: make([]float64, it.Variables)}
	n.cg = CG{Kernels: it.Kernels, Multiply: n.multiply, Precondition: n.precondition, Project: it.Project, IsFlat: n.isFlat}
	if it.Matrix != nil {
		n.hessian = newHessian(it)
	}
	floats.AddConst(1, n.metric)
	if !n.multipliesByMatrix() && it.Project == nil && it.Precondition == nil {
		n.equilibrator = newEquilibrator()
	}
	return n
}

func (n *newton) multipliesByMatrix() bool { return n.Matrix != nil && n.Action == nil }

// step takes a damped step or a plain one. Damping holds back the smooth modes of an ill-conditioned H,
// and can then reduce a run to a crawl. So a plain step is taken whenever the last one gained far more for
// its cost than the last damped one did. It gets a few times the products of the step before it, and ends
// the damping if they suffice and the search does not shorten it.
func (n *newton) step(ctx context.Context, here *oracle.Point, tolerance float64) (Step, error) {
	const leastProducts, growth, farMore = 20, 4, 4
	damping, before := n.damping, n.cost
	limit, isChallenge := leastProducts+2*min(n.Variables, 1<<29), damping > 0 && n.plainRate > farMore*n.dampedRate
	if isChallenge {
		n.damping, limit = 0, min(limit, leastProducts+growth*n.cg.Steps)
	}
	step, err := n.dampedStep(ctx, here, tolerance, limit)
	if isChallenge && (step.To == nil || n.damping > 0 || n.cg.Steps >= limit) {
		n.damping = damping
	}
	if step.To == nil {
		if isChallenge && err == nil {
			n.plainRate = math.Inf(-1) // a rate can be negative, within the rounding of f
			return n.step(ctx, here, tolerance)
		}
		return step, err
	}
	switch rate := (here.F - step.To.F) / n.unit / (n.cost - before); {
	case isChallenge:
		n.plainRate = rate
	case damping > 0:
		n.dampedRate = rate
	default:
		n.plainRate, n.dampedRate = rate, math.Inf(1)
	}
	return step, err
}

// dampedStep takes at most so many steps of conjugate gradients, searches along the result, and updates the damping.
func (n *newton) dampedStep(ctx context.Context, here *oracle.Point, tolerance float64, limit int) (Step, error) {
	n.here, n.products, n.extent = here, 0, max(n.size(here.X), 1)
	norm := vector.Norm(n.gradient)
	if n.Scale == nil {
		tolerance /= n.unit
	} else {
		tolerance *= norm / vector.Norm(here.G)
	}
	if err := n.setMetric(); err != nil {
		return Step{}, err
	}
	ending, err := n.solve(ctx, max(n.forcing*norm, min(tolerance, norm)/4), limit)
	if err != nil {
		return Step{}, err
	}
	copy(n.direction, n.cg.X)
	isFlat := ending == NotConvex && n.cg.Curvature >= 0
	if d, length := n.cg.Direction, vector.Norm(n.direction); ending == NotConvex {
		if !isFlat || length == 0 {
			length = max(n.reach(here), length)
		}
		floats.AddScaled(n.direction, length/vector.Norm(d), d)
	}
	if err := n.project(n.direction); err != nil {
		return Step{}, err
	}
	slope, squares := floats.Dot(n.gradient, n.direction), n.squaredNorm(n.direction)
	step, t, err := n.search(here, 1)
	step.Dimension, step.Products = min(n.cg.Steps, n.Variables), n.products
	if step.To == nil || err != nil {
		return step, err
	}
	n.forcing = loosestForcing
	if isFlat { // what would have given a step of this length
		n.damping -= slope / squares / t
		return step, nil
	}
	if ending == NotConvex { // twice what makes that direction convex
		n.damping = 2 * (n.damping - n.cg.Curvature/n.squaredNorm(n.cg.Direction))
		return step, nil
	}
	if t < 1 { // half of what would have shortened the step so
		const mostShortening = 10
		n.damping -= slope / squares * min(1/t-1, mostShortening) / 2
		return step, nil
	}
	predicted := (n.damping*squares - slope) / 2
	ratio := (here.F - step.To.F) / n.unit / predicted
	if step.InNoise || t > 1 {
		ratio = 1
	}
	n.damping *= dampingFactor(ratio)
	if t == 1 { // the first choice of Eisenstat and Walker (1996): the model's error in the new gradient
		miss := vector.Norm(floats.AddTo(n.direction, n.gradient, n.cg.Residual))
		n.forcing = min(max(miss/norm, tightestForcing), loosestForcing)
	}
	return step, nil
}

// dampingFactor follows a full step, by the ratio of the decrease in f to the predicted one.
func dampingFactor(ratio float64) float64 {
	switch {
	case math.Abs(ratio-1) < 0.02:
		return 0.1
	case ratio > 0.75:
		return 1.0 / 3
	case ratio < 0.25:
		return 2
	}
	return 1
}

// setMetric takes the caller's diagonal, or the 1-norms of the rows of H if the products are with the matrix.
func (n *newton) setMetric() error {
	if n.Diagonal != nil {
		n.Diagonal(n.metric)
		floats.Scale(1/n.unit, n.metric)
	}
	if !n.multipliesByMatrix() {
		return nil
	}
	if err := n.hessian.moveTo(n.here); err != nil {
		return err
	}
	copy(n.metric, n.hessian.sums)
	if n.Scale != nil {
		floats.Mul(n.metric, n.Scale)
		floats.Mul(n.metric, n.Scale)
	}
	n.hessian.setJacobi(n.damping)
	return nil
}

// squaredNorm is vᵀMv.
func (n *newton) squaredNorm(v []float64) (sum float64) {
	for j, vj := range v {
		sum += n.metric[j] * vj * vj
	}
	return sum
}

// isFlat reports whether the curvature of a direction is a rounding error, or would give an absurd step.
// Where H is singular, conjugate gradients would otherwise send x far along its null space, or to overflow.
func (n *newton) isFlat(d []float64, curvature, alpha float64) bool {
	const rounding, absurd = 1e-15, 1e10
	if n.cg.Steps == 1 {
		n.stiffest = vector.Indicator(n.multipliesByMatrix()) // whose metric bounds H
	}
	quotient := curvature / n.squaredNorm(d)
	n.stiffest = max(n.stiffest, quotient)
	return quotient < rounding*n.stiffest || alpha*math.Sqrt(floats.Dot(d, d)) > absurd*n.extent
}

// solve runs conjugate gradients. On the way it improves the preconditioner: by a diagonal,
// or by a factor once they have cost as much as that would.
func (n *newton) solve(ctx context.Context, tolerance float64, limit int) (Ending, error) {
	const costlySteps = 50
	if n.Action == nil && n.Matrix == nil && n.CostlyGradient {
		limit = min(limit, costlySteps)
	}
	n.cg.Start(-1, n.gradient)
	for h := n.hessian; ; {
		before, steps := n.cg.Steps, min(probes, limit-n.cg.Steps)
		mayFactor := h != nil && n.Precondition == nil && h.factoredAt != n.here
		if mayFactor {
			steps = min(steps, h.stepsUntilFactor(before))
		}
		ending, err := n.cg.Run(ctx, tolerance, steps)
		if mayFactor {
			h.charge(before, n.cg.Steps)
		}
		if err != nil || ending != OutOfSteps || n.cg.Steps >= limit {
			return ending, err
		}
		if mayFactor && h.spent >= h.price {
			err = n.tryFactor(ctx)
		} else if n.equilibrator != nil && (h == nil || h.solve == nil) {
			err = n.equilibrate(n.cg.Steps - before)
		}
		if err != nil {
			return 0, err
		}
	}
}

// equilibrate follows so many more steps. A new diagonal is the new metric too, so the solve starts again.
func (n *newton) equilibrate(steps int) error {
	n.equilibrator.steps += steps
	changed, err := n.equilibrator.update(n.Variables, n.multiplyUndamped)
	if changed {
		before := n.squaredNorm(n.cg.X)
		for j := range n.metric {
			n.metric[j] = 1 / normal.FactorAt(n.equilibrator.d, j)
		}
		n.damping *= vector.Ratio(before, n.squaredNorm(n.cg.X))
		n.cg.Start(-1, n.gradient)
	}
	return err
}

func (n *newton) tryFactor(ctx context.Context) error {
	h, least := n.hessian, 0.0
	if n.multipliesByMatrix() {
		least = n.damping
	}
	shift, err := h.tryFactor(ctx, n.here, least)
	if h.factoredAt != n.here {
		n.cg.Restart()
		return err
	}
	if n.multipliesByMatrix() {
		n.damping = shift
	}
	n.cg.Start(-1, n.gradient)
	return err
}

// multiply sets dst to (H + λM)v.
func (n *newton) multiply(dst, v []float64) error {
	err := n.multiplyUndamped(dst, v)
	if n.damping > 0 {
		for j, vj := range v {
			dst[j] += n.damping * n.metric[j] * vj
		}
	}
	return err
}

func (n *newton) multiplyUndamped(dst, v []float64) (err error) {
	n.products++
	n.cost++
	switch move := n.inCallersUnits(v); {
	case n.Action != nil:
		err = n.Action(dst, n.here, move)
	case n.Matrix != nil:
		n.cost += 1.0/matrixSpeed - 1
		err = n.hessian.multiply(dst, move)
	default:
		n.cost++
		err = n.difference(dst, move)
	}
	n.inWorkingUnits(dst, dst)
	return err
}

// difference sets dst to Hv by a difference of gradients. It leaves zeros if both sides are outside the domain.
func (n *newton) difference(dst, v []float64) error {
	h := 0x1p-26
	if n.CostlyGradient { // which may be a difference itself
		h = 0x1p-17
	}
	h *= max(n.size(n.here.X), 1) / n.size(v)
	for _, h := range []float64{h, -h} {
		p := oracle.NewPoint(floats.AddScaledTo(make([]float64, len(v)), n.here.X, h, v))
		if err := n.Problem.Evaluate(p); err != nil {
			return err
		}
		if !vector.IsFinite(p.F) {
			continue
		}
		if err := n.Problem.Gradient(p); err != nil {
			return err
		}
		floats.Scale(1/h, floats.SubTo(dst, p.G, n.here.G))
		break
	}
	return nil
}

func (n *newton) precondition(dst, r []float64) error {
	if n.Precondition == nil && n.hessian != nil && n.hessian.precondition(dst, r) {
		return n.project(dst)
	}
	if n.equilibrator != nil && n.equilibrator.d != nil {
		floats.MulTo(dst, r, n.equilibrator.d)
		return nil
	}
	copy(dst, r)
	if n.Precondition == nil {
		return nil
	}
	return n.Iteration.precondition(dst)
}

// roundUp converts a number of steps, which may be infinite.
func roundUp(steps float64) int { return int(math.Ceil(min(steps, 1<<30))) }
