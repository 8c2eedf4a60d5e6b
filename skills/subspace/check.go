package subspace

import (
	"context"
	"fmt"
	"math"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/sketch"
	"github.com/go-skills/lls/internal/model/oracle"
)

// maxChecked bounds the directions of a check. With more variables, it takes random combinations of them.
const maxChecked = 100

// Check compares each derivative that is set with finite differences at x. It returns
// nil if they agree to about five digits, and otherwise a *skills.InputError that
// names the function and its worst entry. Pick an x with no special structure: at 0,
// many a wrong derivative is right. An approximate Hessian fails, as it should.
func (o Objective) Check(ctx context.Context, x []float64) error {
	if ctx == nil {
		return badInput("ctx", "is nil")
	}
	if o.Func == nil {
		return badInput("Func", "is nil")
	}
	plain := Objective{Func: o.Func}
	first := Objective{Func: o.Func, Directional: o.Directional, Grad: o.Grad}
	for _, form := range []struct {
		name             string
		isSet, curved    bool
		given, reference Objective
	}{
		{"Directional", o.Directional != nil, false, Objective{Directional: o.Directional}, plain},
		{"Grad", o.Grad != nil, false, Objective{Grad: o.Grad}, plain},
		{"ReducedHessian", o.ReducedHessian != nil, true, Objective{ReducedHessian: o.ReducedHessian}, first},
		{"Hessian", o.Hessian != nil, true, Objective{Hessian: o.Hessian}, first},
		{"HessianAction", o.HessianAction != nil, true, Objective{HessianAction: o.HessianAction}, first},
	} {
		if !form.isSet {
			continue
		}
		err := compare(ctx, form.name, x, func(eval *oracle.Evaluator, v *oracle.Directions, given bool) (kernel.Dense, error) {
			objective := form.reference
			if given {
				objective = form.given
			}
			problem, p := oracle.NewObjective(eval, objective.funcs()), oracle.NewPoint(x)
			var slopes []float64
			var err error
			if !given || !form.curved {
				slopes, err = problem.Slopes(p, v)
				if err != nil || !form.curved {
					return kernel.Shaped(slopes, 1, len(slopes)), err
				}
			}
			h, err := problem.ReducedHessian(p, v, slopes)
			for i := range h.Rows {
				clear(h.Row(i)[:i])
			}
			return h, err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Check is Objective.Check for the Jacobian's forms, its pattern and the gradient.
func (r Residuals) Check(ctx context.Context, x []float64) error {
	if ctx == nil {
		return badInput("ctx", "is nil")
	}
	for _, form := range []struct {
		name  string
		given Residuals
	}{
		{"ReducedJacobian", Residuals{ReducedJacobian: r.ReducedJacobian}},
		{"Jacobian", Residuals{Jacobian: r.Jacobian}},
		{"JacobianAction", Residuals{JacobianAction: r.JacobianAction}},
		{"Pattern", Residuals{Pattern: r.Pattern}},
	} {
		funcs := form.given.funcs()
		if funcs.UsesDifferences() && form.given.Pattern == nil {
			continue
		}
		err := compare(ctx, form.name, x, func(eval *oracle.Evaluator, v *oracle.Directions, given bool) (kernel.Dense, error) {
			var residuals Residuals
			if given {
				residuals = form.given
			}
			residuals.Count, residuals.Func = r.Count, r.Func
			problem, p, err := new(Options).startLeastSquares(eval, residuals, x)
			if err != nil {
				return kernel.Dense{}, err
			}
			d, err := problem.Reduce(p, v, false)
			if err != nil {
				return kernel.Dense{}, err
			}
			return eval.ToDense(*d.Jacobian)
		})
		if err != nil {
			return err
		}
	}
	if r.Func == nil || r.Count < 1 {
		return badInput("Func", "is nil, or Count is not positive")
	}
	return Objective{Grad: r.Grad, Func: func(x []float64) float64 {
		values := make([]float64, r.Count)
		r.Func(values, x)
		return math.Pow(vector.Norm(values), 2) / 2
	}}.Check(ctx, x)
}

// compare finds derivatives as given, and by differences with two steps. The gap
// between those two estimates the error of the differences.
func compare(ctx context.Context, name string, x []float64, derive func(eval *oracle.Evaluator, v *oracle.Directions, given bool) (kernel.Dense, error)) error {
	o, err := checkedOptions(nil, x)
	if err != nil {
		return err
	}
	eval := o.newEvaluator(ctx, x, false)
	eval.Differences.Central = true
	v, along := eval.Identity, "variable %d"
	if len(x) > maxChecked {
		v = hashedDirections(eval.Kernels(), len(x), sketch.StableHashing(maxChecked, len(x), 0), true)
		along = "random direction %d"
	}
	var found [3]kernel.Dense
	for k := range found {
		found[k], err = derive(eval, v, k == 0)
		if err != nil {
			return err
		}
		eval.Differences.StepFactor = float64(1 + 2*k)
	}
	given, fine, coarse := found[0], found[1], found[2]
	worst, row, col, floor := 1.0, -1, -1, 1e-8*vector.MaxAbs(fine.Data)
	for i := range given.Rows {
		for j, want := range fine.Row(i) {
			allowed := 1e-5*math.Abs(want) + floor + 20*math.Abs(want-coarse.At(i, j))
			if excess := math.Abs(given.At(i, j)-want) / allowed; excess > worst {
				worst, row, col = excess, i, j
			}
		}
	}
	if row < 0 {
		return nil
	}
	place := fmt.Sprintf(along, col)
	if given.Rows > 1 {
		place = fmt.Sprintf("%s, in row %d", place, row)
	}
	return badInput(name, "gives %.8g along %s, and finite differences give %.8g", given.At(row, col), place, fine.At(row, col))
}
