package subspace_test

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/lab/slam"
	"github.com/go-skills/lls/internal/lab/testproblem"
	"github.com/go-skills/lls/skills"
	"github.com/go-skills/lls/skills/subspace"
)

// repeated is independent copies of some residuals, enough of them to take the sparse route.
func repeated(one subspace.Residuals, start []float64) (subspace.Residuals, []float64) {
	m, n := one.Count, len(start)
	copies := 64/n + 1
	return subspace.Residuals{
		Count: copies * m,
		Func: func(r, x []float64) {
			for k := range copies {
				one.Func(r[k*m:][:m], x[k*n:][:n])
			}
		},
		Jacobian: func(x []float64) mat.Matrix {
			b := csr.NewBuilder(copies*m, copies*n)
			var block mat.Matrix
			for k := range copies {
				if k == 0 || !slices.Equal(x[k*n:][:n], x[(k-1)*n:][:n]) {
					block = one.Jacobian(x[k*n:][:n])
				}
				for at := range m * n {
					b.Add(k*m+at/n, k*n+at%n, block.At(at/n, at%n))
				}
			}
			whole, err := b.Build()
			must(err)
			return whole
		},
	}, slices.Repeat(start, copies)
}

func byPattern(residuals subspace.Residuals, x []float64) subspace.Residuals {
	residuals.Pattern, residuals.Jacobian = residuals.Jacobian(x), nil
	return residuals
}

func densely(residuals subspace.Residuals) subspace.Residuals {
	sparse := residuals.Jacobian
	residuals.Jacobian = func(x []float64) mat.Matrix { return mat.DenseCopyOf(sparse(x)) }
	return residuals
}

func poseGraph(poses int, floating bool) (subspace.Residuals, []float64) {
	g := slam.SimulatePoseGraph(poses, 0.05, 1)
	g.Floating = floating
	return g.Problem()
}

func TestMarquardtHasNoFalseSuccess(t *testing.T) {
	solved := 0
	for _, p := range testproblem.MoreGarbowHillstrom() {
		for _, factor := range []float64{1, 10, 100} {
			if math.IsInf(p.Value(p.DistantStart(factor)), 1) {
				continue
			}
			residuals, start := repeated(residualForms(p)["dense"], p.DistantStart(factor))
			result, err := subspace.LeastSquares(t.Context(), residuals, start, &subspace.Options{MaxIterations: 150, Threads: 1})
			if result == nil {
				t.Fatal(p.Name, err)
			}
			x := result.X[:p.Variables]
			if p.Value(x) <= cmp.Or((1+1e-5)*p.Least, 1e-11) {
				solved++
			} else if err == nil && !isStationary(p, x) {
				t.Errorf("%s from %v times its start: f is %v at %v, and the gradient %.3g", p.Name, factor, p.Value(x), x, gradientNorm(p, x))
			}
		}
	}
	if t.Logf("%d of 120 are solved", solved); solved < 90 {
		t.Error("want at least 90")
	}
}

// In these a column of the Jacobian collapses, and heavy damping makes every decrease small.
func TestMarquardtIsNotHeldByItsDamping(t *testing.T) {
	for name, size := range map[string]int{"ARWHDNE": 100, "FREURONE": 100, "LUKSAN13": 98, "ARTIF": 100} {
		p := problem(t, name, size)
		result, err := subspace.LeastSquares(t.Context(), residualForms(p)["sparse"], p.Start, nil)
		if err != nil || result.Value > (1+2e-6)*p.Least+1e-20 {
			t.Errorf("%s: %v, want %v: %v", name, result.Value, p.Least, err)
		}
	}
}

func TestMarquardtOnLinesThroughTimestamps(t *testing.T) {
	a := mat.NewDense(5, 2, nil)
	for i := range 5 {
		a.SetRow(i, []float64{1, 1.7e9 + float64(i)})
	}
	exact, start := repeated(linear(a, []float64{10, 20.1, 29.9, 40.1, 50}), []float64{1, 1})
	for name, residuals := range map[string]subspace.Residuals{"exact": exact, "pattern": byPattern(exact, start)} {
		result, err := subspace.LeastSquares(t.Context(), residuals, start, nil)
		if err != nil || math.Abs(result.X[1]-10) > 1e-3 {
			t.Errorf("%s: slope %v: %v", name, result.X[1], err)
		}
	}
}

func TestMarquardtReportsNoSuccessWhereThereIsNone(t *testing.T) {
	forms := map[string]func() (subspace.Residuals, []float64){
		"the far end of a valley": func() (subspace.Residuals, []float64) {
			return repeated(residualForms(testproblem.MoreGarbowHillstrom()[4])["dense"], []float64{-1e6, 1 + 0.99107e-6})
		},
		"a plateau": func() (subspace.Residuals, []float64) {
			return repeated(subspace.Residuals{
				Count: 2,
				Func:  func(r, x []float64) { r[0], r[1] = x[0]-1, math.Exp(-x[1]*x[1])-0.5 },
				Jacobian: func(x []float64) mat.Matrix {
					return mat.NewDense(2, 2, []float64{1, 0, 0, -2 * x[1] * math.Exp(-x[1]*x[1])})
				},
			}, []float64{0, 40})
		},
		"a Jacobian of the wrong sign": func() (subspace.Residuals, []float64) {
			residuals, start := poseGraph(30, false)
			right := residuals.Func
			residuals.Func = func(r, x []float64) { right(r, x); floats.Scale(-1, r) }
			return residuals, start
		},
	}
	for name, form := range forms {
		residuals, start := form()
		if result, err := subspace.LeastSquares(t.Context(), residuals, start, &subspace.Options{MaxIterations: 200}); !errors.Is(err, skills.ErrNotConverged) {
			t.Errorf("%s: %v at f = %v: %v", name, result.Status, result.Value, err)
		}
	}
}

// The reference is the trust region on a dense copy of the Jacobian.
func TestMarquardtAgreesWithTheDenseRoute(t *testing.T) {
	type variant struct {
		floating, bounded bool
		loss              subspace.Loss
	}
	for _, v := range []variant{{}, {floating: true}, {bounded: true}, {loss: subspace.Huber}, {floating: true, bounded: true, loss: subspace.Cauchy}} {
		residuals, start := poseGraph(30, v.floating)
		residuals.Loss = v.loss
		var o subspace.Options
		if v.bounded {
			o.Lower, o.Upper = slices.Clone(start), slices.Clone(start)
			floats.AddConst(-0.05, o.Lower)
			floats.AddConst(0.05, o.Upper)
			o.Lower[7], o.Upper[7] = start[7], start[7]
			inside := residuals.Func
			residuals.Func = func(r, x []float64) {
				for j := range x {
					if x[j] < o.Lower[j] || x[j] > o.Upper[j] {
						t.Errorf("%+v: variable %d has left its bounds", v, j)
					}
				}
				inside(r, x)
			}
		}
		want, err := subspace.LeastSquares(t.Context(), densely(residuals), start, &o)
		if err != nil {
			t.Fatal(v, err)
		}
		transposed := residuals
		transposed.Jacobian = func(x []float64) mat.Matrix { return residuals.Jacobian(x).(*csr.Matrix).Transpose().T() }
		for name, form := range map[string]subspace.Residuals{"rows": residuals, "columns": transposed, "pattern": byPattern(residuals, start)} {
			got, err := subspace.LeastSquares(t.Context(), form, start, &o)
			if err != nil || math.Abs(got.Value/want.Value-1) > 1e-6 || got.Iterations > 40 {
				t.Errorf("%+v by %s: %v in %d iterations, want %v: %v", v, name, got.Value, got.Iterations, want.Value, err)
			}
			tight := o
			tight.Tolerance = 1e-6
			got, err = subspace.LeastSquares(t.Context(), form, start, &tight)
			if err != nil || !(got.GradientNorm <= 1e-6) || math.Abs(got.Value/want.Value-1) > 1e-12 {
				t.Errorf("%+v by %s, with a tolerance: %v with a gradient of %v, want %v: %v", v, name, got.Value, got.GradientNorm, want.Value, err)
			}
		}
	}
}

// The factor of a random pattern is nearly dense, and here it does not fit in memory.
func TestMarquardtIteratesWhereAFactorIsTooCostly(t *testing.T) {
	const n = 2000
	rng, b := random.Rand(1, 0), csr.NewBuilder(4*n, n)
	for at := range 16 * n {
		b.Add(at/4, rng.IntN(n), rng.NormFloat64())
	}
	a, err := b.Build()
	must(err)
	rowStart, col, values := a.Raw()
	want, target := normal(2, n), make([]float64, 4*n)
	floats.Scale(0.2, want)
	must(a.MulVec(target, want))
	residuals := subspace.Residuals{
		Count: 4 * n,
		Func: func(r, x []float64) {
			must(a.MulVec(r, x))
			for i := range r {
				r[i] = math.Sinh(r[i]) - math.Sinh(target[i])
			}
		},
		Jacobian: func(x []float64) mat.Matrix {
			product, scaled := make([]float64, 4*n), slices.Clone(values)
			must(a.MulVec(product, x))
			for i, u := range product {
				floats.Scale(math.Cosh(u), scaled[rowStart[i]:rowStart[i+1]])
			}
			j, err := csr.New(4*n, n, rowStart, col, scaled)
			must(err)
			return j
		},
	}
	result, err := subspace.LeastSquares(t.Context(), residuals, make([]float64, n), &subspace.Options{MaxMemory: 4 << 20})
	if err != nil || !floats.EqualApprox(result.X, want, 1e-10) {
		t.Errorf("f is %v after %d iterations: %v", result.Value, result.Iterations, err)
	}
}

func TestMarquardtHonoursItsLimits(t *testing.T) {
	exact, start := poseGraph(100, false)
	for _, residuals := range []subspace.Residuals{exact, byPattern(exact, start)} {
		calls, inner := 0, residuals.Func
		residuals.Func = func(r, x []float64) { calls++; inner(r, x) }
		for _, o := range []subspace.Options{{MaxIterations: 2}, {MaxValues: 3}, {MaxDirections: 2 * len(start)}} {
			var values []float64
			calls, o.Progress = 0, func(p subspace.Progress) error {
				if p.Iterations != len(values) || p.Counts.Values != calls {
					t.Errorf("report %d, after %d calls, is %+v", len(values), calls, p.Counts)
				}
				values = append(values, p.Value)
				return nil
			}
			result, err := subspace.LeastSquares(t.Context(), residuals, start, &o)
			if result.Status != subspace.LimitReached || !errors.Is(err, skills.ErrNotConverged) || result.Value > slices.Min(values) ||
				result.Iterations > 2 || calls != result.Counts.Values || calls > cmp.Or(o.MaxValues, calls) {
				t.Errorf("%v after %d iterations and %+v: %v", result.Status, result.Iterations, result.Counts, err)
			}
		}
		ctx, cancel := context.WithCancel(t.Context())
		residuals.Func = func(r, x []float64) {
			if inner(r, x); !slices.Equal(x, start) {
				cancel()
			}
		}
		if result, err := subspace.LeastSquares(ctx, residuals, start, nil); result.Status != subspace.Stopped || !errors.Is(err, context.Canceled) {
			t.Errorf("%v: %v", result.Status, err)
		}
		cancel()
	}
}

func TestAPatternCostsAFewValues(t *testing.T) {
	p := problem(t, "BROYDN3D", 3000)
	residuals := byPattern(residualForms(p)["sparse"], p.Start)
	for _, residuals.Concurrent = range []bool{false, true} {
		result, err := subspace.LeastSquares(t.Context(), residuals, p.Start, nil)
		if err != nil || result.Value > 1e-24 || result.Counts.Values > 60 {
			t.Errorf("f is %v after %+v: %v", result.Value, result.Counts, err)
		}
	}
}

// The variables of one colour differ in scale, and some start on the edge of the domain.
func TestEachColumnOfAColourHasItsOwnStep(t *testing.T) {
	const n = 90
	start, want := slices.Repeat([]float64{1.7e9, 1, 1}, n/3), slices.Repeat([]float64{1.7e9 + 0.5, 1e9, 0.75}, n/3)
	residuals := subspace.Residuals{Count: n, Pattern: mat.NewDiagDense(n, slices.Repeat([]float64{1}, n)), Func: func(r, x []float64) {
		for j := 0; j < n; j += 3 {
			if x[j+2] > 1 {
				r[0] = math.NaN()
				return
			}
			r[j], r[j+1], r[j+2] = math.Tanh(x[j]-want[j]), 1e-9*x[j+1]-1, x[j+2]-0.75
		}
	}}
	result, err := subspace.LeastSquares(t.Context(), residuals, start, nil)
	if err != nil || !floats.EqualApprox(result.X, want, 1e-12) {
		t.Errorf("got %v: %v", result.X[:3], err)
	}
}

func TestABadPatternIsNamed(t *testing.T) {
	residuals, start := poseGraph(60, false)
	residuals = byPattern(residuals, start)
	floats.Add(start, normal(1, len(start)))
	if err := residuals.Check(t.Context(), start); err != nil {
		t.Error(err)
	}
	short := mat.DenseCopyOf(residuals.Pattern)
	short.Apply(func(i, j int, v float64) float64 { return vector.Indicator(v != 0 && j != 20) }, short)
	residuals.Pattern = short
	checked := residuals.Check(t.Context(), start)
	residuals.Pattern = short.T()
	_, misshapen := subspace.LeastSquares(t.Context(), residuals, start, nil)
	residuals.Pattern = (*csr.Matrix)(nil)
	_, null := subspace.LeastSquares(t.Context(), residuals, start, nil)
	for _, err := range []error{checked, misshapen, null} {
		if bad, ok := errors.AsType[*skills.InputError](err); !ok || bad.Name != "Pattern" {
			t.Errorf("got %v", err)
		}
	}
}
