package subspace

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/model/oracle"
	"github.com/go-skills/lls/internal/model/subproblem"
)

// proposeInBox is an active-set step. It fixes the variables that the gradient pushes
// against a bound, and then those that the step does, until none is left.
func (r *run) proposeInBox(m *model, minimize stepFunc) (*trial, error) {
	x := r.here.X
	free := slices.DeleteFunc(vector.Range(r.variables), func(j int) bool { return r.box().Blocks(x, j, -m.derivatives.Slopes[j]) })
	for len(free) > 0 {
		step, err := r.stepOn(m, free, minimize)
		if err != nil {
			return nil, err
		}
		count := len(free)
		free = slices.DeleteFunc(free, func(j int) bool { return r.box().Blocks(x, j, step.S[j]) })
		if len(free) == count {
			return r.intoBox(m, step), nil
		}
	}
	return r.intoBox(m, subproblem.Step{S: make([]float64, r.variables)}), nil
}

// stepOn returns the step of the whole-space model m in some of its variables.
func (r *run) stepOn(m *model, free []int, minimize stepFunc) (subproblem.Step, error) {
	if len(free) == r.variables {
		return minimize(m)
	}
	selection := oracle.Coordinates(r.kernels, r.variables, free)
	k, err := r.eval.Times(*m.derivatives.Jacobian, selection)
	if err != nil {
		return subproblem.Step{}, err
	}
	face, err := r.leastSquaresModel(k, selection.Project(m.derivatives.Slopes), nil, true)
	if err != nil {
		return subproblem.Step{}, err
	}
	step, err := minimize(&model{Model: face})
	if err == nil {
		step.S = selection.Combine(step.S)
	}
	return step, err
}

// intoBox makes a step feasible. It either projects the step on the box, or truncates it at
// the first bound, which is sure to descend: whichever has the larger predicted decrease.
func (r *run) intoBox(m *model, step subproblem.Step) *trial {
	x, move := r.here.X, m.move(step.S)
	fraction, first := r.box().MaxStep(x, move, 1)
	if fraction >= 1 {
		to := floats.AddTo(make([]float64, len(x)), x, move)
		r.box().Clip(to)
		return &trial{Step: step, model: m, move: move, to: oracle.NewPoint(to)}
	}
	along := func(fraction float64) *trial {
		to := floats.AddScaledTo(make([]float64, len(x)), x, fraction, move)
		to[first] = math.Copysign(math.Inf(1), move[first]) // so that it lands on the bound exactly
		r.box().Clip(to)
		clipped := floats.SubTo(make([]float64, len(x)), to, x)
		return &trial{Step: subproblem.At(m.Model, r.scaled(clipped), step.Shift), model: m, move: clipped, to: oracle.NewPoint(to), clipped: true}
	}
	projected, truncated := along(1), along(fraction)
	if projected.Decrease > truncated.Decrease {
		return projected
	}
	return truncated
}
