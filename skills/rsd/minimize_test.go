package rsd

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"

	"github.com/go-skills/lls/internal/lab/testmat"
	"github.com/go-skills/lls/skills"
	"github.com/go-skills/lls/skills/subspace"
)

// weightedPicks is a caller's sketch of varying size, with weights on a few coordinates.
func weightedPicks(n int) func(*rand.Rand) ([]int, *mat.Dense) {
	return func(rng *rand.Rand) ([]int, *mat.Dense) {
		return rng.Perm(n)[:9], testmat.Normal(rng, 9, 4+rng.IntN(3))
	}
}

func TestEveryObjectiveMethodAndSketchFindsTheKKTPoint(t *testing.T) {
	const n = 14
	p, _ := newProgram(1, 2, n, 4)
	withHessian, directional := p.function(), Function{Func: p.value}
	withHessian.Hessian = func([]float64) mat.Matrix { return p.q }
	directional.Directional = func(dst, x []float64, v *subspace.Directions) { copy(dst, times(v.T(), p.gradient(x))) }
	sketches := map[string]Options{"own": {Draw: weightedPicks(n)}}
	for s := range NullGaussian + 1 {
		sketches[s.String()] = Options{Sketch: s, Dimension: 7}
	}
	sketches[WeightedSampling.String()] = Options{Sketch: WeightedSampling, Dimension: 7, Curvature: Scalar(1)}
	for name, f := range map[string]Objective{
		"dense": p.quadratic(), "sparse": Quadratic{sparse(p.q), p.c}, "separable": p.separable(dense), "sparse separable": p.separable(sparse),
		"gradient": p.function(), "hessian": withHessian, "directional": directional,
	} {
		for sketch, options := range sketches {
			for _, options.Method = range []Method{RSD, ARSD} {
				t.Run(fmt.Sprint(name, "/", sketch, "/", options.Method), func(t *testing.T) { p.solve(t, f, options) })
			}
		}
	}
	t.Run("no E", func(t *testing.T) {
		identity := *p
		identity.q = diagonal(ones(n)...)
		for _, options := range sketches {
			identity.solve(t, Separable{Term: func(i int, t float64) (_, _, _ float64) { return t * (t/2 + p.c[i]), t + p.c[i], 1 }}, options)
		}
	})
	t.Run("differences", func(t *testing.T) { p.solve(t, Function{Func: p.value}, Options{Dimension: 7}) })
	t.Run("convex sequence", func(t *testing.T) { p.solve(t, p.quadratic(), Options{Method: ARSDConvex, Dimension: 7}) })
	t.Run("whole space", func(t *testing.T) { p.solve(t, p.quadratic(), Options{Dimension: 1000}) })
	t.Run("kernels", func(t *testing.T) {
		large, _ := newProgram(2, 12, 70, 100)
		large.solve(t, large.quadratic(), Options{Sketch: Gaussian})
	})
}

func TestAccelerationNeedsNoTuning(t *testing.T) {
	for seed := range uint64(lessUnderRace(3)) {
		p, _ := newProgram(seed, 2, 24, 3000)
		plain := p.solve(t, p.quadratic(), Options{Method: RSD, Dimension: 4, Seed: seed})
		fast := p.solve(t, p.quadratic(), Options{Dimension: 4, Seed: seed})
		within(t, "the ratio of iterations", float64(fast.Iterations)/float64(plain.Iterations), 1.0/3)
	}
}

func TestWrongConstantsAreRepaired(t *testing.T) {
	p, _ := newProgram(3, 1, 20, 100)
	for name, options := range map[string]Options{
		"small M": {Curvature: Scalar(1e-6)}, "small M in RSD": {Method: RSD, Curvature: Scalar(1e-6)},
		"small ν": {Nu: 1}, "small ν with σ": {Nu: 1, Sigma: 1e-3}, "large σ": {Sigma: 1},
	} {
		options.Dimension = 3
		t.Run(name, func(t *testing.T) { p.solve(t, p.quadratic(), options) })
	}
	result, err := Minimize(t.Context(), p.quadratic(), p.a, p.b, nil, &Options{Dimension: 3, Curvature: Scalar(1e30)})
	wantShortfall(t, result, err, subspace.Stalled, "the given curvature")
}

func TestUnitsDoNotMatter(t *testing.T) {
	p, _ := newProgram(4, 2, 16, 10)
	x, _ := p.kkt(t)
	for _, scale := range []float64{1e-200, 1e-12, 1e12, 1e200} {
		scaled := p.scaled(scale)
		for _, f := range []Objective{scaled.quadratic(), scaled.function()} {
			result, err := Minimize(t.Context(), f, p.a, p.b, nil, &Options{Dimension: 8})
			if err != nil {
				t.Fatalf("%T times %g: %v", f, scale, err)
			}
			within(t, "the error in x", testmat.Distance(result.X, x), 1e-6)
			within(t, "the iterations", float64(result.Iterations), 1000)
		}
	}
}

func TestAFarStartDoesNotLoosenTheTolerance(t *testing.T) {
	p, rng := newProgram(4, 2, 16, 10)
	x, _ := p.kkt(t)
	start := floats.ScaleTo(make([]float64, 16), 1e12, testmat.Vector(rng, 16))
	for _, options := range []*Options{nil, {Dimension: 8}} {
		for _, f := range []Objective{p.scaled(1e-12).quadratic(), p.scaled(1e-12).function()} {
			result, err := Minimize(t.Context(), f, p.a, p.b, start, options)
			if err != nil {
				t.Fatal(err)
			}
			within(t, "the error in x", testmat.Distance(result.X, x), 1e-6)
		}
	}
}

func TestATinyMinimiserIsNoEndlessFall(t *testing.T) {
	for _, options := range []*Options{nil, {Dimension: 2}} {
		result, err := Minimize(t.Context(), Quadratic{diagonal(1, 1, 1, 1), []float64{1e-200, -1e-200, 2e-200, -2e-200}}, budget(4), []float64{0}, nil, options)
		if err != nil {
			t.Fatal(err)
		}
		within(t, "the error in x", math.Abs(result.X[3]/2e-200-1), 1e-6)
	}
}

func TestASaddlePointOfAQuadraticDoesNotPass(t *testing.T) {
	// No step has a slope along the last variable.
	f := Quadratic{diagonal(1, 1, -1), []float64{1, 2, 0}}
	for _, options := range []*Options{nil, {Sketched: true}} {
		result, err := Minimize(t.Context(), f, mat.NewDense(1, 3, []float64{1, 1, 0}), []float64{1}, nil, options)
		wantShortfall(t, result, err, subspace.Unbounded, "saddle point")
	}
}

func TestDifferencesPassAtTheirResolution(t *testing.T) {
	for seed := range uint64(lessUnderRace(4)) {
		p, _ := newProgram(seed, 2, 10, 10)
		x, _ := p.kkt(t)
		for _, options := range []*Options{nil, {Sketched: true}} {
			result, err := Minimize(t.Context(), Function{Func: func(x []float64) float64 { return 1e5 + p.value(x) }}, p.a, p.b, nil, options)
			if err != nil {
				t.Fatalf("seed %d: %v", seed, err)
			}
			within(t, "the error in x", testmat.Distance(result.X, x), 1e-5)
		}
	}
}

func TestAStartAtTheSolutionPasses(t *testing.T) {
	p, _ := newProgram(5, 2, 10, 10)
	x, _ := p.kkt(t)
	result, err := Minimize(t.Context(), p.quadratic(), p.a, p.b, x, nil)
	p.check(t, result, err)
}

func TestAToleranceBelowRoundingStalls(t *testing.T) {
	p, _ := newProgram(6, 2, 12, 100)
	result, err := Minimize(t.Context(), p.quadratic(), p.a, p.b, nil, &Options{Dimension: 5, Tolerance: 1e-30})
	wantShortfall(t, result, err, subspace.Stalled, "rounding")
	within(t, "the gradient", result.GradientNorm, 1e-13)
}

func TestSingularAndIndefiniteQuadraticsWithAMinimum(t *testing.T) {
	p, rng := newProgram(7, 2, 12, 10)
	var push mat.Dense
	push.Mul(p.a.T(), p.a)
	p.q.Sub(p.q, &push) // changes nothing on the null space
	p.solve(t, p.quadratic(), Options{Dimension: 5})
	p.solve(t, p.quadratic(), Options{})

	factor := testmat.Normal(rng, 4, 12)
	p.q.Mul(factor.T(), factor)
	p.c = times(factor.T(), testmat.Vector(rng, 4))
	x, _ := p.kkt(t)
	for _, dimension := range []int{0, 4, 12} {
		result, err := Minimize(t.Context(), p.quadratic(), p.a, p.b, nil, &Options{Dimension: dimension})
		if err != nil {
			t.Fatal(err)
		}
		within(t, "the excess of f", math.Abs(result.Value-p.value(x)), 1e-10)
	}
}

func TestUnboundedObjectivesAreNamed(t *testing.T) {
	const n = 10
	saddle, rng := newProgram(8, 1, n, 10)
	saddle.q.Sub(saddle.q, diagonal(slices.Repeat([]float64{0.2}, n)...))
	flat, linear := *saddle, *saddle
	factor := testmat.Normal(rng, n-2, n)
	flat.q, linear.q = new(mat.Dense), mat.NewDense(n, n, nil)
	flat.q.Mul(factor.T(), factor)
	for name, f := range map[string]Objective{
		"saddle": saddle.quadratic(), "flat": flat.quadratic(), "linear": linear.quadratic(),
		"saddle function": saddle.function(), "linear function": linear.function(),
		"exponential": Separable{Term: func(_ int, t float64) (_, _, _ float64) { return -math.Exp(t), -math.Exp(t), -math.Exp(t) }},
	} {
		for _, dimension := range []int{0, 5, n} {
			t.Run(fmt.Sprint(name, "/", dimension), func(t *testing.T) {
				result, err := Minimize(t.Context(), f, saddle.a, saddle.b, nil, &Options{Dimension: dimension})
				wantShortfall(t, result, err, subspace.Unbounded, "no lower bound")
			})
		}
	}
}

func TestAnEndlessSlopeNeverPasses(t *testing.T) {
	const n = 6
	p, rng := newProgram(14, 1, n, 10)
	factor := testmat.Normal(rng, n-2, n)
	p.f.Zero()
	p.f.Copy(factor)
	p.q.Mul(factor.T(), factor)
	for _, f := range []Objective{p.function(), p.separable(dense), p.scaled(1e-30).separable(dense)} {
		for _, sketched := range []bool{false, true} {
			if result, err := Minimize(t.Context(), f, p.a, p.b, nil, &Options{MaxIterations: 5000, Sketched: sketched}); !errors.Is(err, skills.ErrNotConverged) {
				t.Errorf("%T: got %v, with %+v", f, err, result)
			}
		}
	}
}

func TestAConstantObjectiveIsNotUnbounded(t *testing.T) {
	sloped := 0
	for seed := range uint64(30) {
		p, _ := newProgram(seed, 2, 8, 10)
		f := Quadratic{mat.NewDense(8, 8, nil), times(p.a.T(), []float64{0.3, 0.7})}
		var start *Result
		for _, options := range []*Options{nil, {Sketched: true}} {
			var err error
			start, err = Minimize(t.Context(), f, p.a, []float64{0, 0}, nil, options)
			if err != nil || start.Iterations > 0 {
				t.Fatalf("seed %d: got %v, with %+v", seed, err, start)
			}
		}
		// Whether rounding leaves a slope to follow depends on the kernels.
		if start.GradientNorm > 0 {
			sloped++
			result, err := Minimize(t.Context(), f, p.a, []float64{0, 0}, nil, &Options{Tolerance: 1e-30, MaxIterations: 100, Sketched: true})
			wantShortfall(t, result, err, subspace.LimitReached, "limit")
			if result, err = Minimize(t.Context(), f, p.a, []float64{0, 0}, nil, &Options{Tolerance: 1e-30}); result.Status == subspace.Unbounded {
				t.Errorf("seed %d: got %v", seed, err)
			}
		}
	}
	if sloped == 0 {
		t.Error("rounding left no slope in any problem")
	}
}

func TestNonconvexFunctionsReachALocalMinimum(t *testing.T) {
	const n = 12
	well := func(_ int, t float64) (_, _, _ float64) { return (t*t - 1) * (t*t - 1), 4 * t * (t*t - 1), 12*t*t - 4 }
	_, rng := newProgram(9, 1, n, 1)
	start := testmat.Vector(rng, n)
	floats.Scale(0.1, start) // where the function is concave
	for _, f := range []Objective{Separable{Term: well}, functionOf(well, false), functionOf(well, true)} {
		for _, options := range []Options{{Method: RSD, Dimension: 3}, {Dimension: 3}, {}} {
			last, method := math.Inf(1), options.Method
			result, err := Minimize(t.Context(), f, budget(n), []float64{0}, start, &Options{Method: method, Dimension: options.Dimension, Progress: func(at Progress) error {
				if method == RSD && at.Value > last+1e-12 {
					t.Errorf("f rose from %v to %v", last, at.Value)
				}
				last = at.Value
				return nil
			}})
			if err != nil {
				t.Fatalf("%T, %v: %v", f, method, err)
			}
			concave := 0
			for _, v := range result.X {
				_, slope, bend := well(0, v)
				within(t, "the KKT residual", math.Abs(slope+result.Multipliers[0]), 1e-8)
				if bend < 0 {
					concave++
				}
			}
			within(t, "the number of variables on the hump", float64(concave), 1)
		}
	}
}

// functionOf hides the structure of a separable function.
func functionOf(term func(int, float64) (_, _, _ float64), withHessian bool) Function {
	f := Function{
		Func: func(x []float64) (sum float64) {
			for j, v := range x {
				value, _, _ := term(j, v)
				sum += value
			}
			return sum
		},
		Grad: func(grad, x []float64) {
			for j, v := range x {
				_, grad[j], _ = term(j, v)
			}
		},
	}
	if withHessian {
		f.HessianAction = func(dst, x, v []float64) {
			for j := range x {
				_, _, bend := term(j, x[j])
				dst[j] = bend * v[j]
			}
		}
	}
	return f
}

// The least of Σ xᵢ log xᵢ + cᵢxᵢ on the simplex is proportional to exp(−c), close to the edge of the domain.
func TestStepsStayInTheDomain(t *testing.T) {
	const n = 10
	want := make([]float64, n)
	for j := range want {
		want[j] = math.Exp(-float64(j) / 2)
	}
	floats.Scale(1/floats.Sum(want), want)
	entropy := func(j int, t float64) (_, _, _ float64) {
		return t * (math.Log(t) + float64(j)/2), math.Log(t) + 1 + float64(j)/2, 1 / t
	}
	for _, f := range []Objective{Separable{Term: entropy}, functionOf(entropy, false)} {
		for _, options := range []Options{{}, {Method: RSD}, {Sketch: Gaussian}, {Curvature: Scalar(1)}} {
			options.Dimension = 3
			result, err := Minimize(t.Context(), f, budget(n), []float64{1}, nil, &options)
			if err != nil {
				t.Fatalf("%T, %+v: %v", f, options, err)
			}
			within(t, "the error in x", testmat.Distance(result.X, want), 1e-7)
		}
	}
}

func TestCountsAreTheCalls(t *testing.T) {
	p, _ := newProgram(10, 2, 30, 10)
	var want subspace.Counts
	result := p.solve(t, Function{
		Func: func(x []float64) float64 { want.Values++; return p.value(x) },
		Directional: func(dst, x []float64, v *subspace.Directions) {
			want.Directions += len(dst)
			copy(dst, times(v.T(), p.gradient(x)))
		},
	}, Options{Dimension: 6})
	if result.Counts != want {
		t.Errorf("got %+v, want %+v", result.Counts, want)
	}
	within(t, "the directions in an iteration", float64(want.Directions)/float64(result.Iterations), 2*6)
}

func TestRunsEndWhenAsked(t *testing.T) {
	p, _ := newProgram(11, 2, 30, 1e4)
	ctx, cancel := context.WithCancel(t.Context())
	errEnough, calls := errors.New("enough"), 0
	after := func(end func() error) func(Progress) error {
		return func(at Progress) error {
			if at.Iterations > 100 {
				return end()
			}
			return nil
		}
	}
	halting := Function(subspace.FromGonum(optimize.Problem{Func: p.value, Grad: p.function().Grad, Status: func() (optimize.Status, error) {
		if calls++; calls > 100 {
			return optimize.Failure, errEnough
		}
		return optimize.NotTerminated, nil
	}}))
	for _, c := range []struct {
		f       Objective
		options Options
		status  subspace.Status
		want    string
	}{
		{p.quadratic(), Options{MaxIterations: 101}, subspace.LimitReached, "skills: not converged: the limit of 101 iterations is reached"},
		{p.quadratic(), Options{Target: -100}, subspace.TargetReached, "<nil>"},
		{p.quadratic(), Options{Progress: after(func() error { return errEnough })}, subspace.Stopped, "enough"},
		{halting, Options{}, subspace.Stopped, "enough"},
		{p.quadratic(), Options{Progress: after(func() error { cancel(); return nil })}, subspace.Stopped, "context canceled"},
	} {
		c.options.Dimension = 5
		result, err := Minimize(ctx, c.f, p.a, p.b, nil, &c.options)
		if fmt.Sprint(err) != c.want || result.Status != c.status || result.Iterations > 200 {
			t.Fatalf("got %v, with %+v; want %s", err, result, c.want)
		}
		within(t, "the value", result.Value, min(c.options.Target, 0))
		within(t, "the error in the value", math.Abs(result.Value/p.value(result.X)-1), 1e-12)
		within(t, "the violation", violation(p.a, p.b, result.X), 2e-15)
	}
}

func TestCancellationKeepsTheStepsSinceTheLastCheck(t *testing.T) {
	p, _ := newProgram(13, 1, 40, 10)
	for _, f := range []Objective{p.quadratic(), p.function()} {
		ctx, cancel := context.WithCancel(t.Context())
		first, steps := 0.0, -1000
		result, err := Minimize(ctx, f, p.a, p.b, nil, &Options{
			Progress: func(at Progress) error { first, steps = at.Value, 0; return nil },
			Draw: func(rng *rand.Rand) ([]int, *mat.Dense) {
				if steps++; steps == 20 {
					cancel()
				}
				return rng.Perm(40)[:2], nil
			},
		})
		if cancel(); !errors.Is(err, context.Canceled) || result.Iterations != 20 || result.Value >= first {
			t.Errorf("%T: got %v, and %+v from %v", f, err, result, first)
		}
	}
}

func TestASeedRepeatsAndInputsAreKept(t *testing.T) {
	p, rng := newProgram(12, 2, 12, 10)
	same, _ := newProgram(12, 2, 12, 10)
	start := testmat.Vector(rng, 12)
	kept := slices.Clone(start)
	var xs [3][]float64
	for k := range xs {
		result, _ := Minimize(t.Context(), p.quadratic(), p.a, p.b, start, &Options{Dimension: 4, Seed: uint64(k / 2)})
		xs[k] = result.X
	}
	if !slices.Equal(xs[0], xs[1]) || slices.Equal(xs[0], xs[2]) {
		t.Error("x does not follow the seed")
	}
	if !slices.Equal(start, kept) || !mat.Equal(p.q, same.q) || !mat.Equal(p.a, same.a) || !slices.Equal(p.b, same.b) || !slices.Equal(p.c, same.c) {
		t.Error("an input was changed")
	}
}
