package subspace_test

import (
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/lab/testproblem"
	"github.com/go-skills/lls/skills/subspace"
)

func TestCheckPassesRightDerivatives(t *testing.T) {
	for _, name := range testproblem.Names() {
		p, err := testproblem.New(name, 16)
		if err != nil {
			continue // it has no such size
		}
		for _, x := range [][]float64{p.Start, floats.AddScaledTo(make([]float64, 16), p.Start, 0.1, normal(1, 16))} {
			for _, form := range []string{"action", "gradient", "sparse", "reduced"} {
				if err := residualForms(p)[form].Check(t.Context(), x); err != nil {
					t.Errorf("%s as %s: %v", name, form, err)
				}
			}
			for form, objective := range objectiveForms(p) {
				if err := objective.Check(t.Context(), x); err != nil {
					t.Errorf("%s as %s: %v", name, form, err)
				}
			}
		}
	}
}

func TestCheckNamesAWrongEntry(t *testing.T) {
	for _, size := range []int{9, 150} {
		p, x := problem(t, "BROYDN3D", size), normal(2, size)
		jacobian := subspace.Residuals{Count: size, Func: p.Residual, Jacobian: func(x []float64) mat.Matrix {
			j := mat.DenseCopyOf(p.Jacobian(x))
			j.Set(4, 5, 1.001*j.At(4, 5))
			return j
		}}
		gradient := subspace.Objective{Func: p.Value, Grad: func(g, x []float64) { p.Gradient(g, x); g[5] *= 1.01 }}
		hessian := subspace.Objective{Func: p.Value, Grad: p.Gradient, HessianAction: func(dst, x, v []float64) { p.HessianAction(dst, x, v); dst[5] += 0.1 * v[5] }}
		for name, err := range map[string]error{"Jacobian": jacobian.Check(t.Context(), x), "Grad": gradient.Check(t.Context(), x), "HessianAction": hessian.Check(t.Context(), x)} {
			if err == nil || !strings.Contains(err.Error(), name+" gives") || size == 9 && !strings.Contains(err.Error(), "along variable 5") {
				t.Errorf("%s of size %d: %v", name, size, err)
			}
		}
	}
}
