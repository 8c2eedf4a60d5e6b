package subspace_test

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/lab/testproblem"
	"github.com/go-skills/lls/skills/subspace"
)

var (
	sketches  = []subspace.Sketch{subspace.Hashing, subspace.Gaussian, subspace.StableHashing, subspace.Sampling}
	monitored = []subspace.Method{subspace.TrustRegion, subspace.QuadraticReg, subspace.ARC}
	unwatched = []subspace.Method{subspace.SKOFFAR1, subspace.SKOFFAR2, subspace.SKOFFAR2B, subspace.AdaGradNorm}
	methods   = slices.Concat(monitored, unwatched)
)

func problem(t testing.TB, name string, size int) *testproblem.Problem {
	t.Helper()
	p, err := testproblem.New(name, size)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func gradientNorm(p *testproblem.Problem, x []float64) float64 {
	g := make([]float64, len(x))
	p.Gradient(g, x)
	return floats.Norm(g, 2)
}

func must(err error) {
	if err != nil {
		panic(err)
	}
}

func hessianOf(p *testproblem.Problem, x []float64) *mat.Dense {
	h := mat.NewDense(len(x), len(x), nil)
	for j := range x {
		unit := make([]float64, len(x))
		unit[j] = 1
		p.HessianAction(h.RawRowView(j), x, unit)
	}
	return h
}

// residualForms gives a problem in every form that Residuals has.
func residualForms(p *testproblem.Problem) map[string]subspace.Residuals {
	forms := map[string]subspace.Residuals{
		"differences": {},
		"concurrent":  {Concurrent: true},
		"action":      {JacobianAction: p.JacobianAction},
		"gradient":    {JacobianAction: p.JacobianAction, Grad: p.Gradient, Concurrent: true},
		"sparse":      {Jacobian: func(x []float64) mat.Matrix { return p.Jacobian(x) }},
		"by columns":  {Jacobian: func(x []float64) mat.Matrix { return p.Jacobian(x).Transpose().T() }},
		"dense":       {Jacobian: func(x []float64) mat.Matrix { return mat.DenseCopyOf(p.Jacobian(x)) }},
		"transposed":  {Jacobian: func(x []float64) mat.Matrix { return mat.DenseCopyOf(p.Jacobian(x).T()).T() }},
		"reduced":     {ReducedJacobian: func(dst *mat.Dense, x []float64, v *subspace.Directions) { must(v.Apply(dst, p.Jacobian(x))) }},
	}
	for name, form := range forms {
		form.Count, form.Func = p.Residuals, p.Residual
		forms[name] = form
	}
	return forms
}

// objectiveForms does so for Objective.
func objectiveForms(p *testproblem.Problem) map[string]subspace.Objective {
	directional := func(dst, x []float64, v *subspace.Directions) {
		g := make([]float64, len(x))
		p.Gradient(g, x)
		must(v.Project(dst, g))
	}
	reduced := func(dst *mat.SymDense, x []float64, v *subspace.Directions) {
		var product mat.Dense
		product.Product(v.T(), hessianOf(p, x), v)
		for i := range dst.SymmetricDim() {
			for j := range i + 1 {
				dst.SetSym(i, j, product.At(i, j))
			}
		}
	}
	return map[string]subspace.Objective{
		"values":      {Func: p.Value, Concurrent: true},
		"gradient":    {Func: p.Value, Grad: p.Gradient, Concurrent: true},
		"directional": {Func: p.Value, Directional: directional},
		"action":      {Func: p.Value, Directional: directional, Grad: p.Gradient, HessianAction: p.HessianAction},
		"matrix":      {Func: p.Value, Grad: p.Gradient, Hessian: func(x []float64) mat.Matrix { return hessianOf(p, x) }},
		"reduced":     {Func: p.Value, Directional: directional, ReducedHessian: reduced},
	}
}

// linear is the residual Ax − b.
func linear(a *mat.Dense, b []float64) subspace.Residuals {
	return subspace.Residuals{
		Count: len(b),
		Func: func(r, x []float64) {
			mat.NewVecDense(len(r), r).MulVec(a, mat.NewVecDense(len(x), x))
			floats.Sub(r, b)
		},
		Jacobian: func([]float64) mat.Matrix { return a },
	}
}

func normal(seed uint64, n int) []float64 { return random.Normal(make([]float64, n), seed, 0) }

// rosenbrock is offset + size times Rosenbrock's function, whose minimiser is (1, 1).
func rosenbrock(offset, size float64) subspace.Objective {
	return subspace.Objective{
		Func: func(x []float64) float64 {
			across, along := x[1]-x[0]*x[0], 1-x[0]
			return offset + size*(100*across*across+along*along)
		},
		Grad: func(g, x []float64) {
			g[0], g[1] = size*(-400*x[0]*(x[1]-x[0]*x[0])-2*(1-x[0])), size*200*(x[1]-x[0]*x[0])
		},
	}
}
