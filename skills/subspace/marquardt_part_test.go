package subspace_test

import (
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/lab/slam"
	"github.com/go-skills/lls/skills"
	"github.com/go-skills/lls/skills/subspace"
)

// joined is two problems that share nothing, with the first one's variables and residuals first.
func joined(a subspace.Residuals, aStart []float64, b subspace.Residuals, bStart []float64) (subspace.Residuals, []float64) {
	m, n := a.Count, len(aStart)
	return subspace.Residuals{
		Count: m + b.Count,
		Func:  func(r, x []float64) { a.Func(r[:m], x[:n]); b.Func(r[m:], x[n:]) },
		Jacobian: func(x []float64) mat.Matrix {
			builder, first := csr.NewBuilder(m+b.Count, len(x)), a.Jacobian(x[:n])
			for at := range m * n {
				builder.Add(at/n, at%n, first.At(at/n, at%n))
			}
			rowStart, col, values := b.Jacobian(x[n:]).(*csr.Matrix).Raw()
			for i := range b.Count {
				for at := rowStart[i]; at < rowStart[i+1]; at++ {
					builder.Add(m+i, n+col[at], values[at])
				}
			}
			whole, err := builder.Build()
			must(err)
			return whole
		},
	}, slices.Concat(aStart, bStart)
}

// curvedValley is Rosenbrock's function with walls of that steepness. Its minimiser is (1, 1).
func curvedValley(steepness float64) subspace.Residuals {
	return subspace.Residuals{
		Count: 2,
		Func:  func(r, x []float64) { r[0], r[1] = steepness*(x[1]-x[0]*x[0]), 1-x[0] },
		Jacobian: func(x []float64) mat.Matrix {
			return mat.NewDense(2, 2, []float64{-2 * steepness * x[0], steepness, -1, 0})
		},
	}
}

// largeRests are problems whose f is so large that a small part is lost beside it.
func largeRests() map[string]func() (subspace.Residuals, []float64) {
	pair := func(a ...float64) func() (subspace.Residuals, []float64) {
		return func() (subspace.Residuals, []float64) {
			return repeated(linear(mat.NewDense(2, 1, a[:2]), a[2:]), []float64{0})
		}
	}
	return map[string]func() (subspace.Residuals, []float64){
		"a constant": pair(1, 0, 1, 1e10),
		"noise":      pair(1, 1, 1e3, -2e3),
		"huge noise": pair(1, 1, 1e9, -2e9),
		"receding points": func() (subspace.Residuals, []float64) {
			rest, start := pair(1, 1, 1e2, -2e2)()
			return joined(subspace.Residuals{
				Count: 2,
				Func:  func(r, x []float64) { r[0], r[1] = 1+1/(x[0]+x[1]), (x[0]-x[1])/(x[0]+x[1])-0.1 },
				Jacobian: func(x []float64) mat.Matrix {
					w := 1 / ((x[0] + x[1]) * (x[0] + x[1]))
					return mat.NewDense(2, 2, []float64{-w, -w, 2 * x[1] * w, -2 * x[0] * w})
				},
			}, []float64{2, 1}, rest, start)
		},
	}
}

func TestASmallPartIsSolvedBesideALargeRest(t *testing.T) {
	decay := subspace.Residuals{
		Count:    1,
		Func:     func(r, x []float64) { r[0] = math.Exp(x[0]-21) - math.Exp(-20) },
		Jacobian: func(x []float64) mat.Matrix { return mat.NewDense(1, 1, []float64{math.Exp(x[0] - 21)}) },
	}
	for name, rest := range largeRests() {
		for k, part := range []subspace.Residuals{curvedValley(10), curvedValley(1e4), decay} {
			own := [][]float64{{-1.2, 1}, {-1.2, 1}, {21}}[k]
			large, largeStart := rest()
			exact, start := joined(part, own, large, largeStart)
			robust := exact
			robust.Loss = subspace.SoftL1
			boxed := &subspace.Options{Lower: slices.Repeat([]float64{-1e12}, len(start))}
			for form, c := range map[string]struct {
				residuals subspace.Residuals
				options   *subspace.Options
			}{"exact": {exact, nil}, "pattern": {byPattern(exact, start), nil}, "robust": {robust, nil}, "bounded": {exact, boxed}} {
				result, err := subspace.LeastSquares(t.Context(), c.residuals, start, c.options)
				if x := result.X[:len(own)]; err != nil || !(floats.Distance(x, []float64{1, 1}[:len(own)], 2) < 1e-4) {
					t.Errorf("part %d beside %s, %s: %v after %d iterations: %v", k, name, form, x, result.Iterations, err)
				}
			}
		}
	}
}

// The solution is zero, where J is singular, so a forward difference is soon longer than x.
func TestAPatternReachesASingularSolution(t *testing.T) {
	residuals, start := repeated(subspace.Residuals{
		Count:    2,
		Func:     func(r, x []float64) { r[0], r[1] = x[0]+10*x[1], (x[0]-x[1])*(x[0]-x[1]) },
		Jacobian: func([]float64) mat.Matrix { return mat.NewDense(2, 2, nil) },
	}, []float64{30, -10})
	result, err := subspace.LeastSquares(t.Context(), byPattern(residuals, start), start, &subspace.Options{MaxIterations: 100})
	if err != nil || floats.Norm(result.X, math.Inf(1)) > 1e-9 {
		t.Errorf("%v after %d iterations: %v", result.X[:2], result.Iterations, err)
	}
}

func TestAPatternSeesThroughABlurredNullSpace(t *testing.T) {
	floating := slam.SimulatePoseGraph(30, 0.05, 1)
	floating.Floating = true
	for k, model := range []slam.Model{floating, slam.SimulateBundle(8, 100, 1, 1)} {
		residuals, start := model.Problem()
		want, err := subspace.LeastSquares(t.Context(), residuals, start, nil)
		must(err)
		got, err := subspace.LeastSquares(t.Context(), byPattern(residuals, start), start, nil)
		if err != nil || math.Abs(got.Value/want.Value-1) > 1e-9 || got.Iterations > want.Iterations+10 {
			t.Errorf("model %d: %v in %d iterations, want %v in %d: %v", k, got.Value, got.Iterations, want.Value, want.Iterations, err)
		}
	}
}

func TestAStuckPartIsNoSuccess(t *testing.T) {
	line := func(slope, edge float64) subspace.Residuals {
		return subspace.Residuals{
			Count:    1,
			Func:     func(r, x []float64) { r[0] = x[0] - 1 + 0*math.Sqrt(x[0]-edge) },
			Jacobian: func([]float64) mat.Matrix { return mat.NewDense(1, 1, []float64{slope}) },
		}
	}
	for name, rest := range largeRests() {
		for fault, part := range map[string]subspace.Residuals{"a wrong sign": line(-1, 0), "the edge of the domain": line(1, 2)} {
			large, largeStart := rest()
			residuals, start := joined(part, []float64{3}, large, largeStart)
			result, err := subspace.LeastSquares(t.Context(), residuals, start, &subspace.Options{MaxIterations: 300})
			if !errors.Is(err, skills.ErrNotConverged) {
				t.Errorf("%s beside %s: %v after %d iterations: %v", fault, name, result.X[0], result.Iterations, err)
			}
		}
	}
}

func TestALargeConstantHidesNoStandardError(t *testing.T) {
	residuals, start := repeated(linear(mat.NewDense(2, 1, []float64{4, 0}), []float64{1, 1e12}), []float64{0})
	fit, err := subspace.FitResiduals(t.Context(), residuals, start, &subspace.FitOptions{KnownVariance: true})
	if err != nil || !floats.EqualApprox(fit.StdErrors, slices.Repeat([]float64{0.25}, len(start)), 1e-14) {
		t.Errorf("%+v: %v", fit, err)
	}
}
