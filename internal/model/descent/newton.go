package descent

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/model/oracle"
)

// newton takes truncated Newton steps: conjugate gradients within a radius, and then a search.
type newton struct {
	*Iteration
	cg       CG
	hessian  *hessian // nil without a matrix
	here     *oracle.Point
	products int     // in this step
	forcing  float64 // the residual to reach, relative to ‖g‖
}

const loosestForcing = 0.3

func newNewton(it *Iteration) *newton {
	n := &newton{Iteration: it}
	n.cg = CG{Kernels: it.Kernels, Multiply: n.multiply, Precondition: n.precondition, Project: it.Project}
	if it.Matrix != nil {
		n.hessian = newHessian(it)
	}
	if it.Action != nil || it.Matrix == nil {
		n.cg.Observe = it.diagonal.observe
	}
	return n
}

func (n *newton) step(ctx context.Context, here *oracle.Point, tolerance float64, continues bool) (Step, error) {
	n.here, n.products = here, 0
	if !continues {
		n.forcing, n.cg.Radius = loosestForcing, 0
	}
	norm := vector.Norm(n.gradient)
	if n.Scale == nil {
		tolerance /= n.unit
	} else {
		tolerance *= norm / vector.Norm(here.G)
	}
	ending, err := n.solve(ctx, max(n.forcing*norm, min(tolerance, norm)/4))
	if err != nil {
		return Step{}, err
	}
	copy(n.direction, n.cg.X)
	if ending == NotConvex {
		length := max(n.reach(here), vector.Norm(n.direction))
		floats.AddScaled(n.direction, length/vector.Norm(n.cg.Direction), n.cg.Direction)
	}
	if err := n.project(n.direction); err != nil {
		return Step{}, err
	}
	step, t, err := n.search(here, 1)
	step.Dimension, step.Products = min(n.cg.Steps, n.Variables), n.products
	if step.To == nil || err != nil {
		return step, err
	}
	n.forcing = loosestForcing
	if t == 1 && (ending == Solved || ending == OutOfSteps) {
		// The first choice of Eisenstat and Walker (1996): the model's error in the new gradient.
		const tightest = 1e-10
		miss := vector.Norm(floats.AddTo(n.direction, n.gradient, n.cg.Residual))
		n.forcing = min(max(miss/norm, tightest), loosestForcing)
	}
	if t < 1 {
		n.cg.Radius = 2 * step.Length
	} else if n.cg.Radius > 0 {
		n.cg.Radius = max(n.cg.Radius, 3*step.Length)
	}
	return step, nil
}

// solve runs conjugate gradients, and has the Hessian factored once they have cost as much as that would.
func (n *newton) solve(ctx context.Context, tolerance float64) (Ending, error) {
	const costlySteps = 50
	limit := 20 + 2*min(n.Variables, 1<<29)
	if n.Action == nil && n.Matrix == nil && n.CostlyGradient {
		limit = min(limit, costlySteps)
	}
	n.diagonal.update()
	n.cg.Start(-1, n.gradient)
	h := n.hessian
	if h != nil && n.Action == nil {
		if err := h.moveTo(n.here); err != nil {
			return 0, err
		}
	}
	for h != nil && n.Precondition == nil && h.factoredAt != n.here {
		before := n.cg.Steps
		ending, err := n.cg.Run(ctx, tolerance, min(h.stepsUntilFactor(), limit-before))
		h.charge(n.cg.Steps - before)
		if err != nil || ending != OutOfSteps || n.cg.Steps >= limit {
			return ending, err
		}
		if err := h.tryFactor(ctx, n.here); err != nil {
			return 0, err
		}
		if h.factoredAt == n.here {
			n.cg.Start(-1, n.gradient)
		}
	}
	return n.cg.Run(ctx, tolerance, limit-n.cg.Steps)
}

func (n *newton) multiply(dst, v []float64) (err error) {
	v = n.inCallersUnits(v)
	n.products++
	switch {
	case n.Action != nil:
		err = n.Action(dst, n.here, v)
	case n.Matrix != nil:
		err = n.hessian.multiply(dst, v)
	default:
		err = n.difference(dst, v)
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
	copy(dst, r)
	return n.Iteration.precondition(dst)
}

// roundUp converts a number of steps, which may be infinite.
func roundUp(steps float64) int { return int(math.Ceil(min(steps, 1<<30))) }
