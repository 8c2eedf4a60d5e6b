package rsd

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/lab/testmat"
)

// started returns a run that is ready to advance, with no checks to come between its steps.
func started(t testing.TB, f Objective, a mat.Matrix, b []float64, options Options) *run {
	t.Helper()
	r := newRun(t.Context(), &options)
	if err := r.prepare(f, a, b, nil); err != nil {
		t.Fatal(err)
	}
	if err := r.begin(nil); err != nil {
		t.Fatal(err)
	}
	return r
}

func (r *run) mustAdvance(t testing.TB, steps int) []float64 {
	t.Helper()
	for range steps {
		if err := r.advance(); err != nil {
			t.Fatal(err)
		}
	}
	x := make([]float64, r.n)
	r.iterate.position(x)
	return x
}

func pseudoinverse(a *mat.Dense) *mat.Dense {
	var svd mat.SVD
	var inverse mat.Dense
	rows, _ := a.Dims()
	svd.Factorize(a, mat.SVDThin)
	svd.SolveTo(&inverse, diagonal(ones(rows)...), svd.Rank(1e-10))
	return &inverse
}

// zOf is equation 8.
func zOf(a, m, s *mat.Dense) *mat.Dense {
	var as, projector, sp, reduced, z mat.Dense
	_, size := s.Dims()
	as.Mul(a, s)
	projector.Mul(pseudoinverse(&as), &as)
	projector.Sub(diagonal(ones(size)...), &projector)
	sp.Mul(s, &projector)
	reduced.Product(sp.T(), m, &sp)
	z.Product(&sp, pseudoinverse(&reduced), sp.T())
	return &z
}

func (s *sample) matrix(n int) *mat.Dense {
	m := mat.NewDense(n, s.size(), nil)
	for k, j := range s.support {
		if s.weighted() {
			m.SetRow(j, s.weights.Row(k))
		} else {
			m.Set(j, k, 1)
		}
	}
	return m
}

// sectors has disjoint rows, their sum, and a dense row. A few of its columns often lack full rank.
func sectors(count, n int, rng *rand.Rand) *mat.Dense {
	return matrixOf(count+2, n, func(i, j int) float64 {
		if i == count+1 {
			return rng.Float64()
		} else if i == count || j%count == i {
			return 1
		}
		return 0
	})
}

func TestEveryCurvatureGivesTheStepOfEquation16(t *testing.T) {
	const n = 16
	p, rng := newProgram(1, 1, n, 10)
	p.constrain(sectors(4, n, rng), rng)
	d := floats.Span(make([]float64, n), 1, 5)
	var sum mat.Dense
	sum.Add(p.q, diagonal(d...))
	perSketch := PerSketch(func(dst *mat.SymDense, coordinates []int, weights *mat.Dense) {
		if weights == nil {
			weights = diagonal(ones(len(coordinates))...)
		}
		var reduced mat.Dense
		reduced.Product(weights.T(), matrixOf(len(coordinates), len(coordinates), func(i, j int) float64 { return sum.At(coordinates[i], coordinates[j]) }), weights)
		dst.CopySym(mat.NewSymDense(dst.SymmetricDim(), reduced.RawMatrix().Data))
	})
	for k, c := range []struct {
		curvature Curvature
		m         *mat.Dense
	}{
		{nil, p.q}, {Scalar(1), diagonal(ones(n)...)}, {Diagonal(d), diagonal(d...)}, {Symmetric{&sum}, &sum}, {Symmetric{sparse(&sum)}, &sum},
		{Factored{F: p.f}, p.q}, {Factored{sparse(p.f), d}, &sum}, {perSketch, &sum},
	} {
		own := func(rng *rand.Rand) ([]int, *mat.Dense) { return rng.Perm(n)[:14], testmat.Normal(rng, 14, 7) }
		for _, options := range []Options{{Dimension: 6}, {Sketch: Gaussian, Dimension: 7}, {Sketch: StableHashing, Dimension: 7}, {Draw: own}} {
			options.Method, options.Curvature = RSD, c.curvature
			r := started(t, p.quadratic(), p.a, p.b, options)
			for x := r.history.origin.x; r.iterations < 10; r.iterations++ {
				next := r.mustAdvance(t, 1)
				want := floats.SubTo(make([]float64, n), x, times(zOf(p.a, c.m, r.sample.matrix(n)), p.gradient(x)))
				within(t, fmt.Sprintf("with curvature %d and %v, the error", k, options.Sketch), testmat.Distance(next, want), 1e-9)
				x = next
			}
		}
	}
}

// The run is long enough for the inverse of algorithm 3's B_k to overflow, and b to be renormalised.
func TestSparseFormsAreAlgorithm2(t *testing.T) {
	const n, nu, sigma, steps = 8, 9.0, 0.3, 2200
	p, _ := newProgram(2, 1, n, 1e7)
	for _, options := range []Options{{Method: ARSDConvex}, {Sigma: sigma}} {
		for _, f := range []Objective{p.quadratic(), p.separable(sparse)} {
			options.Dimension, options.Nu, options.Curvature = 2, nu, Scalar(1)
			r := started(t, f, p.a, p.b, options)
			x, v, gamma := r.history.origin.x, r.history.origin.x, 1/nu
			mix := func(share float64, a, b []float64) []float64 {
				return floats.AddScaledTo(make([]float64, n), floats.ScaleTo(make([]float64, n), share, a), 1-share, b)
			}
			worst := 0.0
			for range steps {
				got := r.mustAdvance(t, 1)
				alpha, beta := 1/(gamma*nu), 1.0
				if options.Sigma > 0 {
					gamma = 1 / math.Sqrt(sigma*nu)
					alpha, beta = gamma*sigma/(1+gamma*sigma), 1-gamma*sigma
				}
				y := mix(alpha, v, x)
				i, j, step := r.sample.support[0], r.sample.support[1], make([]float64, n)
				step[i], step[j] = p.a.At(0, j), -p.a.At(0, i)
				floats.Scale(floats.Dot(step, p.gradient(y))/floats.Dot(step, step), step)
				x, v = floats.SubTo(make([]float64, n), y, step), mix(beta, v, y)
				floats.AddScaled(v, -gamma, step)
				gamma = (1/nu + math.Sqrt(1/nu/nu+4*gamma*gamma)) / 2
				worst = max(worst, testmat.Distance(got, x))
			}
			within(t, fmt.Sprintf("with %T and σ = %v, the distance", f, options.Sigma), worst, 1e-8)
		}
	}
}

// Even without the projections of the checks, the violation is a random walk of rounding errors.
func TestMillionsOfStepsStayFeasible(t *testing.T) {
	const n = 300
	steps := lessUnderRace(2_000_000)
	a := testmat.Normal(random.Rand(3, 0), 1, n)
	chain := sparse(matrixOf(n, n, func(i, j int) float64 { return []float64{2, -1, 0}[min(max(i-j, j-i), 2)] }))
	f, options := Quadratic{chain, ones(n)}, Options{Method: RSD, Dimension: 2, MaxIterations: steps}
	options.Progress = func(at Progress) error {
		within(t, "the violation at a check", violation(a, []float64{1}, at.X), 2e-15)
		return nil
	}
	if result, _ := Minimize(t.Context(), f, a, []float64{1}, nil, &options); result.Iterations != steps {
		t.Errorf("the run ended after %d steps", result.Iterations)
	}
	options.Method = ARSD
	within(t, "the violation without checks", violation(a, []float64{1}, started(t, f, a, []float64{1}, options).mustAdvance(t, steps/20)), 1e-12)
}

func TestACoordinateStepTouchesNothingElse(t *testing.T) {
	const n, size = 20_000, 5
	calls := 0
	f := Separable{Term: func(i int, t float64) (_, _, _ float64) {
		calls++
		return t * (t/2 + float64(i%7)), t + float64(i%7), 1
	}}
	result, err := Minimize(t.Context(), f, budget(n), []float64{1}, nil, &Options{Dimension: size, Target: -1})
	if err != nil {
		t.Fatal(err)
	}
	within(t, "the terms in an iteration, checks included", float64(calls)/float64(result.Iterations), 3*size)

	r := started(t, f, budget(n), []float64{1}, Options{Dimension: size})
	r.mustAdvance(t, 10)
	w, u := slices.Clone(r.iterate.w), slices.Clone(r.iterate.u)
	r.mustAdvance(t, 1)
	changed := slices.DeleteFunc(vector.Range(n), func(j int) bool { return w[j] == r.iterate.w[j] && u[j] == r.iterate.u[j] })
	if !slices.Equal(changed, slices.Sorted(slices.Values(r.sample.support))) {
		t.Errorf("a step on %v changed %v", r.sample.support, changed)
	}
	within(t, "the allocations in a step", testing.AllocsPerRun(100, func() { _ = r.advance() }), 0)
}

func BenchmarkCoordinateStep(b *testing.B) {
	for _, n := range []int{10_000, 1_000_000} {
		rng, builder := random.Rand(1, 0), csr.NewBuilder(n, n)
		for i := range n {
			j := rng.IntN(n)
			builder.Add(i, i, 100)
			builder.Add(i, j, 1)
			builder.Add(j, i, 1)
		}
		q, _ := builder.Build()
		for _, size := range []int{2, 20} {
			b.Run(fmt.Sprintf("n=%d/p=%d", n, size), func(b *testing.B) {
				r := started(b, Quadratic{q, testmat.Vector(rng, n)}, budget(n), []float64{1}, Options{Dimension: size})
				for b.Loop() {
					_ = r.advance()
				}
			})
		}
	}
}
