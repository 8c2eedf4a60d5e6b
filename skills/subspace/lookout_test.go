package subspace_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/lab/testproblem"
	"github.com/go-skills/lls/skills/rsd"
	"github.com/go-skills/lls/skills/subspace"
)

// At the start, or where the steps lead, each has a gradient that is tiny or all rounding error, and no minimum.
// Package rsd shares the remedy, and runs with x₂ = x₅.
func TestATinyGradientIsNotEnough(t *testing.T) {
	const n = 9
	type function = func(x float64) (f, d, dd float64)
	none := func(float64) (f, d, dd float64) { return 0, 0, 0 }
	square := func(x float64) (f, d, dd float64) { return (x - 1) * (x - 1), 2 * (x - 1), 2 }
	wells := func(x float64) (f, d, dd float64) { return (x*x - 1) * (x*x - 1), 4 * x * (x*x - 1), 12*x*x - 4 }
	start := []float64{1.1, 1.3, 1.2, 1.7, 1.5, 1.4, 1.6, 1.9, 1.8}
	for name, c := range map[string]struct {
		first, others, edge function // of x₀, of the other variables, and of differences
		start               []float64
		hasMinimum          bool // which is 0
	}{
		"a maximum":      {wells, wells, none, make([]float64, n), true},
		"a saddle point": {wells, square, none, append([]float64{0}, start[1:]...), true},
		"large units": {func(x float64) (f, d, dd float64) {
			f, d, dd = square(x / 1e10)
			return f, d / 1e10, dd / 1e20
		}, square, none, start, true},
		"a logarithm": {func(x float64) (f, d, dd float64) { return -math.Log(x), -1 / x, 1 / x / x }, square, none, start, false},
		"a limit":     {func(x float64) (f, d, dd float64) { return math.Exp(-x), -math.Exp(-x), math.Exp(-x) }, square, none, start, false},
		"a singular quadratic": {func(x float64) (f, d, dd float64) { return x, 1, 0 }, none, func(x float64) (f, d, dd float64) {
			return 0.7 * x * x, 1.4 * x, 1.4
		}, start, false},
	} {
		p := onGrid(name, c.start, func(i int, x float64) (f, d, dd float64) {
			if i == 0 {
				return c.first(x)
			}
			return c.others(x)
		}, c.edge)
		want := subspace.Unbounded
		if c.hasMinimum {
			want = subspace.Converged
		}
		a := mat.NewDense(1, n, nil)
		a.Set(0, 2, 1)
		a.Set(0, 5, -1)
		for form, objective := range p.forms() {
			free, err := subspace.Minimize(t.Context(), objective, c.start, &subspace.Options{MaxIterations: 1000})
			if free.Status != want || c.hasMinimum && free.Value > 1e-10 {
				t.Errorf("%s, %s: %+v: %v", name, form, free, err)
			}
			tied, err := rsd.Minimize(t.Context(), rsd.Function(objective), a, []float64{0}, c.start, &rsd.Options{MaxIterations: 1000})
			if tied.Status != want || c.hasMinimum && tied.Value > 1e-10 {
				t.Errorf("%s, %s, with a constraint: %+v: %v", name, form, tied, err)
			}
		}
	}
}

// Rounding leaves the Hessian with tiny eigenvalues of either sign, and f with large errors far along them.
func TestADenseSingularQuadraticWithNoMinimumIsUnbounded(t *testing.T) {
	for _, n := range []int{20, 120} {
		var q mat.SymDense
		q.SymOuterK(1, mat.NewDense(n, n-3, normal(1, n*(n-3))))
		c := mat.NewVecDense(n, normal(2, n))
		objective := subspace.Objective{
			Func: func(x []float64) float64 { v := mat.NewVecDense(n, x); return mat.Inner(v, &q, v)/2 + mat.Dot(c, v) },
			Grad: func(g, x []float64) {
				v := mat.NewVecDense(n, g)
				v.MulVec(&q, mat.NewVecDense(n, x))
				v.AddVec(v, c)
			},
		}
		for _, hessian := range []func([]float64) mat.Matrix{nil, func([]float64) mat.Matrix { return &q }} {
			objective.Hessian = hessian
			if free, err := subspace.Minimize(t.Context(), objective, make([]float64, n), nil); free.Status != subspace.Unbounded {
				t.Errorf("%d variables: f is %v: %v", n, free.Value, err)
			}
			if tied, err := rsd.Minimize(t.Context(), rsd.Function(objective), mat.NewDense(1, n, normal(3, n)), []float64{1}, nil, nil); tied.Status != subspace.Unbounded {
				t.Errorf("%d variables and a constraint: f is %v: %v", n, tied.Value, err)
			}
		}
	}
}

// Watson's function has a gradient under 1e-8 at 30 times its least value.
func TestAGradientMustBeSmallBesideASmallObjective(t *testing.T) {
	problems := testproblem.MoreGarbowHillstrom()
	p := problems[slices.IndexFunc(problems, func(p *testproblem.Problem) bool { return p.Name == "Watson 12" })]
	for _, form := range []string{"gradient", "action"} {
		if result, err := subspace.Minimize(t.Context(), objectiveForms(p)[form], p.Start, nil); err != nil || result.Value > 1.001*p.Least {
			t.Errorf("%s: %+v, want %v: %v", form, result, p.Least, err)
		}
	}
}
