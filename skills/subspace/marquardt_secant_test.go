package subspace_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/skills/subspace"
)

// An entryFunc adds a value to an entry of a Jacobian.
type entryFunc func(i, j int, value float64)

// assembled is the residuals of a function that also lists the entries of their Jacobian.
func assembled(count int, f func(r, x []float64, add entryFunc)) subspace.Residuals {
	return subspace.Residuals{
		Count: count,
		Func:  func(r, x []float64) { f(r, x, func(int, int, float64) {}) },
		Jacobian: func(x []float64) mat.Matrix {
			b := csr.NewBuilder(count, len(x))
			f(make([]float64, count), x, func(i, j int, value float64) { b.Add(i, j, value) })
			jacobian, err := b.Build()
			must(err)
			return jacobian
		},
	}
}

// squaredDeconvolution fits noisy data by a blur of u = x². It returns the x and f that projected
// coordinate descent finds for the convex problem in u ≥ 0. About a third of that x is zero.
func squaredDeconvolution(seed uint64) (residuals subspace.Residuals, best []float64, least float64) {
	const n = 80
	blur, y := []float64{0.2, 0.6, 0.2}, normal(seed, n)
	for i := range y {
		y[i] = max(0, math.Sin(float64(i)/5)) + 0.05*y[i]
	}
	u, r := make([]float64, n), floats.ScaleTo(make([]float64, n), -1, y)
	for sweep := range 2000 * n {
		j, slope, curvature := sweep%n, 0.0, 0.0
		for i := max(j-1, 0); i < min(j+2, n); i++ {
			slope, curvature = slope+blur[i-j+1]*r[i], curvature+blur[i-j+1]*blur[i-j+1]
		}
		move := max(-u[j], -slope/curvature)
		u[j] += move
		for i := max(j-1, 0); i < min(j+2, n); i++ {
			r[i] += blur[i-j+1] * move
		}
	}
	for _, square := range u {
		best = append(best, math.Sqrt(square))
	}
	return assembled(n, func(r, x []float64, add entryFunc) {
		for i := range r {
			r[i] = -y[i]
			for j := max(i-1, 0); j < min(i+2, n); j++ {
				r[i] += blur[i-j+1] * x[j] * x[j]
				add(i, j, 2*blur[i-j+1]*x[j])
			}
		}
	}), best, floats.Dot(r, r) / 2
}

func TestColumnsMayVanishAtTheMinimiser(t *testing.T) {
	for seed := range uint64(4) {
		exact, best, least := squaredDeconvolution(seed)
		ones, warm := slices.Repeat([]float64{1}, len(best)), slices.Clone(best)
		floats.AddConst(1e-30, warm)
		saddle := slices.Clone(warm)
		saddle[8] = 1e-30
		for name, c := range map[string]struct {
			residuals subspace.Residuals
			start     []float64
			upper     []float64
		}{
			"exact":             {exact, ones, nil},
			"pattern":           {byPattern(exact, ones), ones, nil},
			"bounded":           {exact, ones, slices.Repeat([]float64{2}, len(best))},
			"from near zero":    {exact, slices.Repeat([]float64{1e-4}, len(best)), nil},
			"from the solution": {exact, warm, nil},
			"from a saddle":     {exact, saddle, nil},
		} {
			fit, err := subspace.FitResiduals(t.Context(), c.residuals, c.start, &subspace.FitOptions{Upper: c.upper, MaxIterations: 100})
			if fit == nil {
				t.Fatal(seed, name, err)
			}
			if err != nil || math.Abs(fit.Value/least-1) > 1e-6 {
				t.Errorf("seed %d, %s: %v after %d iterations, want %v: %v", seed, name, fit.Value, fit.Iterations, least, err)
			}
		}
	}
}

// The last node of a grid has two ranges whose circles just miss, so it ends in line with their
// centres. The reference is the grid without it, where one range of their sum and half their weight acts alike.
func TestANodeMayLieBetweenCirclesThatMiss(t *testing.T) {
	const side, nodes = 6, 36
	type edge struct {
		a, b           int
		length, weight float64
	}
	truth := make([]float64, 2*nodes)
	distance := func(x []float64, a, b int) float64 { return math.Hypot(x[2*a]-x[2*b], x[2*a+1]-x[2*b+1]) }
	network := func(edges []edge) subspace.Residuals {
		anchored := []int{2*side - 2, 2*side - 1, 2*nodes - 2, 2*nodes - 1}
		return assembled(len(edges)+len(anchored), func(r, x []float64, add entryFunc) {
			for i, e := range edges {
				d := distance(x, e.a, e.b)
				r[i] = e.weight * (d - e.length)
				for axis := range 2 {
					slope := e.weight * (x[2*e.a+axis] - x[2*e.b+axis]) / d
					add(i, 2*e.a+axis, slope)
					add(i, 2*e.b+axis, -slope)
				}
			}
			for k, j := range anchored {
				r[len(edges)+k] = x[j] - truth[j]
				add(len(edges)+k, j, 1)
			}
		})
	}
	for seed := range uint64(8) {
		sin, cos := math.Sincos(float64(seed%2) * math.Pi / 4) // on a diagonal, no single column vanishes
		turned := func(x, y float64) []float64 { return []float64{cos*x - sin*y, sin*x + cos*y} }
		for k := range nodes {
			copy(truth[2*k:], turned(float64(10*(k%side)), float64(10*(k/side))))
		}
		var grid []edge
		for at, noise := range normal(seed, nodes*nodes) {
			if a, b := at/nodes, at%nodes; b < a && distance(truth, a, b) < 15 {
				grid = append(grid, edge{a, b, distance(truth, a, b) + 0.05*noise, 1})
			}
		}
		want, err := subspace.LeastSquares(t.Context(), densely(network(slices.Concat(grid, []edge{{0, 1, 9.8, math.Sqrt(0.5)}}))), truth, nil)
		must(err)
		start := slices.Concat(truth, turned(5, -0.2))
		floats.AddScaled(start, 0.5, normal(seed+10, len(start)))
		got, err := subspace.LeastSquares(t.Context(), network(slices.Concat(grid, []edge{{nodes, 0, 4.9, 1}, {nodes, 1, 4.9, 1}})), start, nil)
		if err != nil || math.Abs(got.Value/want.Value-1) > 1e-6 || got.Iterations > []int{100, 300}[seed%2] {
			t.Errorf("seed %d: %v after %d iterations, want %v: %v", seed, got.Value, got.Iterations, want.Value, err)
		}
	}
}

// In large units, a vanishing variable must move far from zero before f shows that it lies in a bowl.
func TestAVanishedColumnInLargeUnitsIsNoPlateau(t *testing.T) {
	const unit = 1e7
	target := normal(1, 80)
	residuals := assembled(len(target), func(r, x []float64, add entryFunc) {
		for j := range r {
			r[j] = x[j]/unit*x[j]/unit - target[j]
			add(j, j, 2*x[j]/unit/unit)
		}
	})
	result, err := subspace.LeastSquares(t.Context(), residuals, slices.Repeat([]float64{unit / 2}, len(target)), nil)
	if err != nil {
		t.Fatal(err)
	}
	for j, x := range result.X {
		if math.Abs(x/unit*x/unit-max(target[j], 0)) > 1e-5 {
			t.Errorf("variable %d is %v, for the target %v", j, x, target[j])
		}
	}
}

func TestASparseStepMayOverflow(t *testing.T) {
	residuals := assembled(70, func(r, x []float64, add entryFunc) {
		for j := range r {
			r[j] = 1e-150*(x[j]-math.MaxFloat64) - 1e150
			add(j, j, 1e-150)
		}
	})
	result, _ := subspace.LeastSquares(t.Context(), residuals, slices.Repeat([]float64{math.MaxFloat64}, 70), &subspace.Options{MaxIterations: 5})
	if result == nil || floats.Max(result.X) != math.MaxFloat64 {
		t.Errorf("%+v", result)
	}
}
