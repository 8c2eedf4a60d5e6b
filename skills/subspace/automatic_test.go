package subspace_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/skills"
	"github.com/go-skills/lls/skills/subspace"
)

// beyondDense is the side of a grid on which no dense model can come to the rescue.
const beyondDense = 45

// times returns the problem with f multiplied by a factor, and an offset added.
func (p pairwise) times(factor, offset float64) pairwise {
	plain, share := p.term, offset/float64(len(p.pairs))
	p.term = func(i, j int, a, b float64) term {
		t := plain(i, j, a, b)
		return term{factor*t.f + share, factor * t.a, factor * t.b, factor * t.aa, factor * t.ab, factor * t.bb}
	}
	return p
}

func work(c subspace.Counts) int { return c.Values + c.Gradients + c.HessianActions }

// The bounds are about twice the work that is needed. Steepest descent would need tens of times more.
func TestDefaultsAtSize(t *testing.T) {
	for _, c := range []struct {
		pairwise
		most int
	}{
		{denoising(beyondDense), 400}, {valleys("valleys", 2100, 2, 0.2), 600}, {membrane(beyondDense), 1200}, {mixedUnits(beyondDense), 700},
		{valleys("chain", 120, 1, 0), 5000}, {doubleWell(12), 1000},
	} {
		for name, form := range c.forms() {
			result, err := subspace.Minimize(t.Context(), form, c.start, nil)
			if norm := c.gradientNorm(result.X); err != nil || norm > 1e-7 || work(result.Counts) > c.most || result.Value != c.value(result.X) {
				t.Errorf("%s, %s: gradient %g after %+v: %v", c.name, name, norm, result.Counts, err)
			}
		}
	}
}

func TestHessianIsFactoredOnlyWhereThatPays(t *testing.T) {
	stiff := membrane(beyondDense)
	factored, err := subspace.Minimize(t.Context(), stiff.forms()["sparse"], stiff.start, nil)
	if err != nil || factored.Counts.HessianActions > 100 {
		t.Errorf("%+v: %v", factored.Counts, err)
	}
	// A factor that does not fit leaves conjugate gradients.
	tight, err := subspace.Minimize(t.Context(), stiff.forms()["sparse"], stiff.start, &subspace.Options{MaxMemory: 600_000})
	if err != nil || tight.Counts.HessianActions < 200 || !floats.EqualApprox(tight.X, factored.X, 1e-4) {
		t.Errorf("%+v: %v", tight.Counts, err)
	}
	mild := onGrid("mild", make([]float64, beyondDense*beyondDense), func(i int, x float64) (f, d, dd float64) { return 5*x*x - wiggle(i)*x, 10*x - wiggle(i), 10 }, spring)
	for _, p := range []pairwise{mild, stiff} {
		both := subspace.Objective{Func: p.value, Grad: p.gradient, HessianAction: p.action, Hessian: p.hessian()}
		if result, err := subspace.Minimize(t.Context(), both, p.start, nil); err != nil || (result.Counts.Hessians > 0) != (p.name == stiff.name) {
			t.Errorf("%s: %+v: %v", p.name, result.Counts, err)
		}
	}
}

func TestDenseHessianAtSize(t *testing.T) {
	for _, p := range []pairwise{membrane(12), doubleWell(12), mixedUnits(12)} {
		sparse := p.hessian()
		dense := func(x []float64) mat.Matrix { return mat.DenseCopyOf(sparse(x)) }
		reduced := func(dst *mat.SymDense, x []float64, v *subspace.Directions) {
			var hv, vhv mat.Dense
			must(v.Apply(&hv, sparse(x)))
			must(v.Apply(&vhv, hv.T()))
			dst.CopySym(mat.NewSymDense(dst.SymmetricDim(), vhv.RawMatrix().Data))
		}
		for _, o := range []subspace.Objective{{Func: p.value, Grad: p.gradient, Hessian: dense}, {Func: p.value, Grad: p.gradient, ReducedHessian: reduced}} {
			if result, err := subspace.Minimize(t.Context(), o, p.start, nil); err != nil || p.gradientNorm(result.X) > 1e-7 {
				t.Errorf("%s: %+v: %v", p.name, result.Counts, err)
			}
		}
	}
}

func TestDefaultsIgnoreTheUnitsOfF(t *testing.T) {
	p := valleys("valleys", 2100, 2, 0.2)
	for name, form := range p.forms() {
		want, _ := subspace.Minimize(t.Context(), form, p.start, &subspace.Options{MaxIterations: 15})
		for _, factor := range []float64{0x1p-600, 0x1p600} {
			scaled := p.times(factor, 0).forms()[name]
			if got, _ := subspace.Minimize(t.Context(), scaled, p.start, &subspace.Options{MaxIterations: 15}); !slices.Equal(got.X, want.X) {
				t.Errorf("%s times %g: other iterates", name, factor)
			}
		}
		for _, c := range [][2]float64{{1e-30, 0}, {1e30, 0}, {1, 1e10}} {
			result, err := subspace.Minimize(t.Context(), p.times(c[0], c[1]).forms()[name], p.start, nil)
			if miss := floats.Distance(result.X, slices.Repeat([]float64{1}, len(p.start)), math.Inf(1)); err != nil || miss > 1e-3 {
				t.Errorf("%s times %g plus %g: off by %g: %v", name, c[0], c[1], miss, err)
			}
		}
	}
}

func TestScaleIsAChangeOfVariables(t *testing.T) {
	plain := denoising(12)
	unit, scaled := tabulate(len(plain.start), func(i int) float64 { return math.Ldexp(1, i%41-20) }), plain
	scaled.start = floats.MulTo(make([]float64, len(unit)), plain.start, unit)
	scaled.term = func(i, j int, a, b float64) term {
		u, v := 1/unit[i], 1/unit[j]
		t := plain.term(i, j, u*a, v*b)
		return term{t.f, u * t.a, v * t.b, u * u * t.aa, u * v * t.ab, v * v * t.bb}
	}
	for name, form := range scaled.forms() {
		want, _ := subspace.Minimize(t.Context(), plain.forms()[name], plain.start, nil)
		got, err := subspace.Minimize(t.Context(), form, scaled.start, &subspace.Options{Scale: unit, Target: want.Value + 1e-10})
		if floats.Div(got.X, unit); err != nil || !floats.EqualApprox(got.X, want.X, 1e-4) || got.Iterations > want.Iterations {
			t.Errorf("%s: %d iterations for %d: %v", name, got.Iterations, want.Iterations, err)
		}
	}
}

func TestDefaultsEndAsTheyShould(t *testing.T) {
	p, halt := denoising(beyondDense), errors.New("halt")
	n := len(p.start)
	for name, form := range p.forms() {
		var values, gradients int
		form.Func = func(x []float64) float64 { values++; return p.value(x) }
		form.Grad = func(g, x []float64) { gradients++; p.gradient(g, x) }
		ctx, cancel := context.WithCancel(t.Context())
		at := func(iteration int, do func() error) func(subspace.Progress) error {
			next, last := 0, math.Inf(1)
			return func(now subspace.Progress) error {
				if now.Iterations != next || now.Value > last || now.Value != p.value(now.X) {
					t.Errorf("%s: iteration %d with %v, after %v", name, now.Iterations, now.Value, last)
				}
				if next, last = next+1, now.Value; now.Iterations == iteration {
					return do()
				}
				return nil
			}
		}
		for k, c := range []struct {
			subspace.Options
			status subspace.Status
			err    error
		}{
			{subspace.Options{MaxIterations: 3}, subspace.LimitReached, skills.ErrNotConverged},
			{subspace.Options{MaxValues: 7}, subspace.LimitReached, skills.ErrNotConverged},
			{subspace.Options{MaxDirections: 3*n + 1}, subspace.LimitReached, skills.ErrNotConverged},
			{subspace.Options{Target: 0.7 * p.value(p.start)}, subspace.TargetReached, nil},
			{subspace.Options{Tolerance: 1e-30}, subspace.Stalled, skills.ErrNotConverged},
			{subspace.Options{Progress: at(4, func() error { return halt })}, subspace.Stopped, halt},
			{subspace.Options{Progress: at(4, func() error { cancel(); return nil })}, subspace.Stopped, context.Canceled},
		} {
			values, gradients = 0, 0
			result, err := subspace.Minimize(ctx, form, p.start, &c.Options)
			counts := result.Counts
			overBudget := c.MaxValues > 0 && values > c.MaxValues || c.MaxDirections > 0 && n*gradients > c.MaxDirections
			if result.Status != c.status || !errors.Is(err, c.err) || overBudget || counts.Values != values || counts.Gradients != gradients ||
				result.Value != p.value(result.X) || result.Value >= p.value(p.start) || work(counts) > 3000 {
				t.Errorf("%s, case %d: %v after %+v: %v", name, k, result.Status, counts, err)
			}
		}
		if _, err := subspace.Minimize(t.Context(), form, p.start, &subspace.Options{MaxMemory: 10_000}); !errors.As(err, new(*skills.MemoryError)) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestDefaultsOnHostileFunctions(t *testing.T) {
	const n = beyondDense * beyondDense
	grid := func(start float64, node func(i int, x float64) (f, d, dd float64)) pairwise {
		return onGrid("", tabulate(n, func(i int) float64 { return start + wiggle(i)/2 }), node, spring)
	}
	for k, c := range []struct {
		pairwise
		want subspace.Status
	}{
		{grid(30, func(_ int, x float64) (f, d, dd float64) { return 100*x - math.Log(x), 100 - 1/x, 1 / (x * x) }), subspace.Converged}, // NaN past 0
		{grid(0, func(_ int, x float64) (f, d, dd float64) { return -x * x / 100, -x / 50, -1.0 / 50 }), subspace.Unbounded},
		{grid(0, func(_ int, x float64) (f, d, dd float64) { return x, 1, 0 }), subspace.Unbounded},
		{grid(0, func(i int, x float64) (f, d, dd float64) { s := float64(min(i, 1) * (1 - i%2*2)); return s * x, s, 0 }), subspace.Converged}, // singular
		{grid(1, func(_ int, x float64) (f, d, dd float64) { return 10 * x * x, -20 * x, 20 }), subspace.Stalled},                              // a wrong gradient
	} {
		for name, form := range c.forms() {
			result, err := subspace.Minimize(t.Context(), form, c.start, &subspace.Options{MaxIterations: 2000})
			if result.Status != c.want || err == nil && c.gradientNorm(result.X) > 1e-7 {
				t.Errorf("case %d, %s: %v at %g after %+v: %v", k, name, result.Status, result.Value, result.Counts, err)
			}
		}
	}
	p := denoising(beyondDense)
	for name, form := range map[string]subspace.Objective{
		"Grad":          {Func: p.value, Grad: func(g, x []float64) { p.gradient(g, x); g[7] /= math.Floor(p.value(x) / p.value(p.start)) }},
		"HessianAction": {Func: p.value, Grad: p.gradient, HessianAction: func(dst, _, _ []float64) { dst[7] = math.NaN() }},
	} {
		if result, err := subspace.Minimize(t.Context(), form, p.start, nil); result.Status != subspace.Stopped || !strings.Contains(fmt.Sprint(err), name) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

// separable is cheap to evaluate, and its minimiser is wiggle(i).
func separable(n int) (f func(x []float64) float64, solution []float64) {
	solution = tabulate(n, wiggle)
	return func(x []float64) (f float64) {
		for i, xi := range x {
			f += float64(1+i%3) * (xi - solution[i]) * (xi - solution[i])
		}
		return f
	}, solution
}

func TestValuesAloneAtSize(t *testing.T) {
	const n = 2001
	f, solution := separable(n)
	objective, start := subspace.Objective{Func: f, Concurrent: true}, make([]float64, n)
	result, err := subspace.Minimize(t.Context(), objective, start, nil)
	if err != nil || !floats.EqualApprox(result.X, solution, 1e-8) || result.Counts.Values > 20*n {
		t.Errorf("%+v: %v", result.Counts, err)
	}
	// This budget does not reach to one gradient.
	result, _ = subspace.Minimize(t.Context(), objective, start, &subspace.Options{MaxValues: n})
	if result.Status != subspace.LimitReached || result.Dimension >= n || result.Value > 0.7*f(start) || result.Counts.Values > n {
		t.Errorf("%v of %v after %+v", result.Value, f(start), result.Counts)
	}
}

func TestPastStepsSpeedUpRandomSubspaces(t *testing.T) {
	p := problem(t, "BRATU2D", 36)
	runs := map[string]func(*subspace.Options) (*subspace.Result, error){
		"residuals": func(o *subspace.Options) (*subspace.Result, error) {
			return subspace.LeastSquares(t.Context(), residualForms(p)["sparse"], p.Start, o)
		},
	}
	for _, name := range []string{"gradient", "directional", "action"} {
		runs[name] = func(o *subspace.Options) (*subspace.Result, error) {
			return subspace.Minimize(t.Context(), objectiveForms(p)[name], p.Start, o)
		}
	}
	for name, run := range runs {
		for _, o := range []subspace.Options{{Sketch: subspace.Sampling}, {Sketch: subspace.Gaussian, Method: subspace.QuadraticReg}} {
			o.Dimension, o.PastSteps, o.Tolerance = 9, 3, 1e-3
			with, err := run(&o)
			if err != nil || gradientNorm(p, with.X) > o.Tolerance {
				t.Fatalf("%s, %v: %v", name, o.Sketch, err)
			}
			o.PastSteps, o.MaxIterations = 0, with.Iterations*3/2
			if without, err := run(&o); err == nil {
				t.Errorf("%s, %v: %d iterations with memory, and %d without", name, o.Sketch, with.Iterations, without.Iterations)
			}
		}
	}
}

func TestLeastSquaresWithoutAMatrix(t *testing.T) {
	const n = 2001
	residual := func(r, x []float64) { // J is diagonally dominant, so the only stationary point is the root
		for i, xi := range x {
			r[i] = (5+xi*xi)*xi + 1
		}
		floats.Sub(r[1:], x[:n-1])
		floats.AddScaled(r[:n-1], -2, x[1:])
	}
	times := func(dst, x, v []float64, below, above float64) {
		for i, xi := range x {
			dst[i] = (5 + 3*xi*xi) * v[i]
		}
		floats.AddScaled(dst[1:], below, v[:n-1])
		floats.AddScaled(dst[:n-1], above, v[1:])
	}
	action := func(dst, x, v []float64) { times(dst, x, v, -1, -2) }
	gradient := func(g, x []float64) {
		r := make([]float64, n)
		residual(r, x)
		times(g, x, r, -2, -1)
	}
	start, r := slices.Repeat([]float64{-1}, n), make([]float64, n)
	for name, c := range map[string]struct {
		subspace.Residuals
		gradients int // the most, in directions
	}{
		"gradient": {subspace.Residuals{Grad: gradient, JacobianAction: action}, 80},
		"action":   {subspace.Residuals{JacobianAction: action}, 10},
		"values":   {subspace.Residuals{}, 12},
	} {
		c.Count, c.Func = n, residual
		result, err := subspace.LeastSquares(t.Context(), c.Residuals, start, &subspace.Options{Tolerance: 1e-7})
		if residual(r, result.X); err != nil || floats.Norm(r, 2) > 1e-7 || result.Counts.Directions > c.gradients*n {
			t.Errorf("%s: residual %g after %+v: %v", name, floats.Norm(r, 2), result.Counts, err)
		}
	}
	residuals := subspace.Residuals{Count: n, Func: residual, JacobianAction: action}
	result, _ := subspace.LeastSquares(t.Context(), residuals, start, &subspace.Options{MaxDirections: n})
	if residual(r, start); result.Status != subspace.LimitReached || result.Value > 0.4*floats.Dot(r, r) {
		t.Errorf("%v at %v", result.Status, result.Value)
	}
}
