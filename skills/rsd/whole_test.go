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

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/lab/testmat"
	"github.com/go-skills/lls/skills"
	"github.com/go-skills/lls/skills/subspace"
)

// forms returns p's objective in every form.
func (p *program) forms() map[string]Objective {
	with := func(change func(*Function)) Function {
		f := p.function()
		change(&f)
		return f
	}
	stored := sparse(p.q)
	action := func(dst, _, v []float64) { copy(dst, times(p.q, v)) }
	return map[string]Objective{
		"dense": p.quadratic(), "sparse": Quadratic{stored, p.c}, "separable": p.separable(dense), "sparse separable": p.separable(sparse),
		"gradient":       p.function(),
		"hessian":        with(func(f *Function) { f.Hessian = func([]float64) mat.Matrix { return p.q } }),
		"sparse hessian": with(func(f *Function) { f.Hessian = func([]float64) mat.Matrix { return stored } }),
		"action":         with(func(f *Function) { f.HessianAction = action }),
		"both":           with(func(f *Function) { f.HessianAction, f.Hessian = action, func([]float64) mat.Matrix { return p.q } }),
		"reduced": with(func(f *Function) {
			f.ReducedHessian = func(dst *mat.SymDense, _ []float64, v *subspace.Directions) {
				var reduced mat.Dense
				reduced.Product(v.T(), p.q, v)
				dst.CopySym(mat.NewSymDense(dst.SymmetricDim(), reduced.RawMatrix().Data))
			}
		}),
		"directional": with(func(f *Function) {
			f.Grad, f.Directional = nil, func(dst, x []float64, v *subspace.Directions) { copy(dst, times(v.T(), p.gradient(x))) }
		}),
	}
}

// fewInARow has two or three entries in each row, and a last row that is the sum of two others.
func fewInARow(rng *rand.Rand, rows, n int) *mat.Dense {
	a := mat.NewDense(rows+1, n, nil)
	for i := range rows {
		for _, j := range []int{i, rng.IntN(n), rng.IntN(n)} {
			a.Set(i, j, 1+rng.Float64())
		}
	}
	floats.AddTo(a.RawRowView(rows), a.RawRowView(0), a.RawRowView(rows-1))
	return a
}

// finished returns a run of the default method that has ended, and its result.
func finished(t *testing.T, f Objective, a mat.Matrix, b []float64, options Options) (*run, *Result, error) {
	t.Helper()
	r := started(t, f, a, b, options)
	result, err := r.result(r.descend())
	return r, result, err
}

func TestTheDefaultFindsTheKKTPoint(t *testing.T) {
	for seed := range uint64(lessUnderRace(12)) {
		rng := random.Rand(seed, 1)
		n := 5 + rng.IntN(70)
		p, _ := newProgram(seed, 1+rng.IntN(n-1), n, math.Pow(10, 3*rng.Float64()))
		if seed%2 == 1 {
			p.constrain(fewInARow(rng, 2*n/3, n), rng)
		}
		x, multipliers := p.kkt(t)
		for name, f := range p.forms() {
			result, err := Minimize(t.Context(), f, []func(*mat.Dense) mat.Matrix{dense, sparse}[seed%2](p.a), p.b, nil, nil)
			if err != nil || result.Dimension != n || result.Nu != 0 {
				t.Fatalf("seed %d, %s: got %v, with %+v", seed, name, err, result)
			}
			within(t, name+": the error in x", testmat.Distance(result.X, x), 1e-6)
			within(t, name+": the error in the multipliers", testmat.Distance(result.Multipliers, multipliers), 1e-6)
			within(t, name+": the violation", violation(p.a, p.b, result.X), 2e-15)
		}
	}
}

func TestOnlyThePapersOptionsSelectItsMethod(t *testing.T) {
	p, _ := newProgram(1, 2, 30, 10)
	arsd := p.solve(t, p.quadratic(), Options{Sketched: true})
	if same := p.solve(t, p.quadratic(), Options{Dimension: 20}); arsd.Dimension != 20 || !slices.Equal(arsd.X, same.X) {
		t.Errorf("Sketched is not A-RSD with its default sketch: %+v", arsd)
	}
	for k, options := range []Options{
		{Method: ARSDConvex}, {Curvature: Scalar(1)}, {Sketch: Gaussian}, {Nonzeros: 2}, {Draw: weightedPicks(30)}, {Nu: 5}, {Sigma: 0.01},
	} {
		if p.solve(t, p.quadratic(), options).Nu == 0 {
			t.Errorf("options %d did not select A-RSD", k)
		}
	}
	if result := p.solve(t, p.quadratic(), Options{Seed: 1, Tolerance: 1e-9, MaxIterations: 100, Threads: 1, MaxMemory: 1 << 30}); result.Nu != 0 {
		t.Errorf("general options selected A-RSD: %+v", result)
	}
}

// A chain is Σ(xⱼ₊₁ − xⱼ)²/2 + cᵀx, less a multiple of ‖x‖²/2. Its Q is singular at best, and has a condition of about n².
func chain(t *testing.T, n int, less float64, c []float64) Quadratic {
	t.Helper()
	q := csr.NewBuilder(n, n)
	for j := range n {
		q.Add(j, j, -less)
		if j > 0 {
			q.Add(j-1, j-1, 1)
			q.Add(j, j, 1)
			q.Add(j, j-1, -1)
			q.Add(j-1, j, -1)
		}
	}
	built, err := q.Build()
	if err != nil {
		t.Fatal(err)
	}
	return Quadratic{built, c}
}

// runs has a row for the sum of each run of the given length.
func runs(t *testing.T, n, length int) *csr.Matrix {
	t.Helper()
	a := csr.NewBuilder(n/length, n)
	for j := range n {
		a.Add(j/length, j, 1)
	}
	built, err := a.Build()
	if err != nil {
		t.Fatal(err)
	}
	return built
}

// planted returns a b and a c for which a random x is the solution.
func planted(rng *rand.Rand, q, a mat.Matrix) (x, b, c []float64) {
	product := func(m mat.Matrix, v []float64, transposed bool) []float64 {
		rows, cols := m.Dims()
		dst := make([]float64, rows)
		if transposed {
			dst = make([]float64, cols)
		}
		m.(mat.NonZeroDoer).DoNonZero(func(i, j int, entry float64) {
			if transposed {
				i, j = j, i
			}
			dst[i] += entry * v[j]
		})
		return dst
	}
	m, n := a.Dims()
	x = testmat.Vector(rng, n)
	c = floats.SubTo(make([]float64, n), product(a, testmat.Vector(rng, m), true), product(q, x, false))
	return x, product(a, x, false), c
}

// Plain conjugate gradients take a step for each variable of a run.
func TestASparseHessianIsFactoredWhereThatPays(t *testing.T) {
	const n = 6000
	for _, length := range []int{n, 2000, 10} {
		for _, less := range []float64{0, 1e-4} {
			if less > 0 && length > 100 { // it is definite only on the null space of short runs
				continue
			}
			f, a := chain(t, n, less, nil), runs(t, n, length)
			x, b, c := planted(random.Rand(1, length), f.Q, a)
			f.C = c
			r, result, err := finished(t, f, a, b, Options{Tolerance: 1e-11})
			if err != nil {
				t.Fatalf("runs of %d: %v", length, err)
			}
			if r.stepper.(*conjugate).preconditioner.solve == nil && length > 100 {
				t.Errorf("runs of %d: no factor in %d steps", length, result.Iterations)
			}
			within(t, "the error in x", testmat.Distance(result.X, x), 1e-6)
			within(t, "the steps", float64(result.Iterations), 100)
			within(t, "the violation", result.Violation, 1e-11)
		}
	}
}

// Every G must give the solution of its own KKT system, or it would only cost steps, and no other test would tell.
func TestEachPreconditionerSolvesItsKKTSystem(t *testing.T) {
	const n = 60
	rng := random.Rand(2, 0)
	units := floats.LogSpan(make([]float64, n), 1, 100)
	unitless := chain(t, n, 0, nil).Q
	q := matrixOf(n, n, func(i, j int) float64 { return unitless.At(i, j) * (units[i] * units[j]) })
	var mixed mat.Dense
	mixed.Stack(budget(n), mat.DenseCopyOf(runs(t, n, 2)).Slice(0, 25, 0, n))
	for name, a := range map[string]*mat.Dense{"dense": testmat.Normal(rng, 5, n), "short": mat.DenseCopyOf(runs(t, n, 2)), "mixed": &mixed} {
		for _, store := range []func(*mat.Dense) mat.Matrix{dense, sparse} {
			rows, _ := a.Dims()
			r := started(t, Quadratic{store(q), testmat.Vector(rng, n)}, a, make([]float64, rows), Options{})
			c, gradient := r.stepper.(*conjugate), r.history.origin.gradient
			p := c.preconditioner
			for k, g := range []*mat.Dense{diagonal(denseColumns(kernel.ViewOf(q)).diagonal()...), q} {
				p.ofDiagonal.price, p.ofFactor.price = 0, []float64{math.Inf(1), 0}[k]
				z := make([]float64, n)
				if _, err := p.improve(c.anywhere, 1e12); err != nil || p.apply(z, -1, gradient) != nil {
					t.Fatal(err)
				}
				want, _ := (&program{q: g, a: a, c: gradient, b: make([]float64, rows)}).kkt(t)
				within(t, fmt.Sprintf("with %s rows, the error of preconditioner %d", name, k), testmat.Distance(z, want), []float64{1e-9, 1e-3}[k])
			}
		}
	}
}

func TestAnEasyProblemIsNotFactored(t *testing.T) {
	const n = 3000
	f, a := chain(t, n, -100, nil), runs(t, n, 3)
	x, b, c := planted(random.Rand(3, 0), f.Q, a)
	f.C = c
	r, result, err := finished(t, f, a, b, Options{})
	if p := r.stepper.(*conjugate).preconditioner; err != nil || p.sparse != nil || p.projector.analysis == nil {
		t.Fatalf("got %v, with %+v", err, p)
	}
	within(t, "the error in x", testmat.Distance(result.X, x), 1e-9)
}

// With no memory for a factor, a run takes thousands of steps.
func TestALongRunStaysFeasible(t *testing.T) {
	const n = 2000
	rng := random.Rand(4, 0)
	f, a := chain(t, n, 0, nil), testmat.Normal(rng, 2, n)
	x, b, c := planted(rng, f.Q, sparse(a))
	f.C = c
	r := started(t, f, a, b, Options{Tolerance: 1e-11, Progress: func(at Progress) error {
		within(t, "the violation at a check", violation(a, b, at.X), 2e-15)
		return nil
	}})
	r.MaxMemory = 1
	result, err := r.result(r.descend())
	if err != nil || result.Iterations < n/2 {
		t.Fatalf("got %v after %d steps", err, result.Iterations)
	}
	within(t, "the error in x", testmat.Distance(result.X, x), 1e-6)
}

func TestTheDefaultIgnoresUnits(t *testing.T) {
	const n = 24
	p, _ := newProgram(4, 3, n, 10)
	x, _ := p.kkt(t)
	for _, scale := range []float64{1e-200, 1e-12, 1e12, 1e200} {
		for name, f := range p.scaled(scale).forms() {
			result, err := Minimize(t.Context(), f, p.a, p.b, nil, nil)
			if err != nil {
				t.Fatalf("%s times %g: %v", name, scale, err)
			}
			within(t, "the error in x", testmat.Distance(result.X, x), 1e-6)
		}
	}
	unit := floats.LogSpan(make([]float64, n), 1, 1e6)
	rescale := func(m *mat.Dense) *mat.Dense {
		rows, _ := m.Dims()
		return matrixOf(rows, n, func(i, j int) float64 { return m.At(i, j) * unit[j] })
	}
	other := &program{f: rescale(p.f), q: new(mat.Dense), a: rescale(p.a), b: p.b, c: floats.MulTo(make([]float64, n), p.c, unit)}
	other.q.Mul(other.f.T(), other.f)
	for name, f := range other.forms() {
		if name == "gradient" || name == "directional" { // nothing tells the units
			continue
		}
		result, err := Minimize(t.Context(), f, other.a, p.b, nil, nil)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		within(t, name+": the error in x", testmat.Distance(floats.MulTo(make([]float64, n), result.X, unit), x), 1e-6)
	}
}

// spectral has the given eigenvalues on the null space of A, and is indefinite off it.
func spectral(rng *rand.Rand, rows int, eigenvalues []float64) (p *program, vectors *mat.Dense) {
	n := rows + len(eigenvalues)
	vectors = testmat.WithSpectrum(rng, n, n, ones(n))
	p = &program{q: new(mat.Dense), c: make([]float64, n)}
	p.q.Product(vectors.T(), diagonal(slices.Concat(eigenvalues, testmat.Vector(rng, rows))...), vectors)
	p.q = matrixOf(n, n, func(i, j int) float64 { return p.q.At(min(i, j), max(i, j)) })
	p.constrain(mat.DenseCopyOf(vectors.Slice(n-rows, n, 0, n)), rng)
	return p, vectors
}

func TestTheDefaultTellsMinimaFromNone(t *testing.T) {
	for seed := range uint64(lessUnderRace(20)) {
		rng := random.Rand(seed, 2)
		eigenvalues := testmat.Graded(8+rng.IntN(50), math.Pow(10, 4*rng.Float64()))
		for _, c := range []struct {
			least, slope float64
			isBounded    bool
		}{{1e-5, 1, true}, {0, 0, true}, {0, 1, false}, {0, 1e-5, false}, {-1e-5, 0, false}, {-0.5, 1, false}} {
			eigenvalues[1] = c.least
			p, vectors := spectral(rng, 1+rng.IntN(4), eigenvalues)
			weights := testmat.Vector(rng, len(p.c))
			weights[1] = c.slope
			p.c = times(vectors.T(), weights)
			for route, store := range []func(*mat.Dense) mat.Matrix{dense, sparse, dense} {
				r := started(t, Quadratic{store(p.q), p.c}, p.a, p.b, Options{})
				if route == 2 { // no factor
					r.MaxMemory = 1
				}
				result, err := r.result(r.descend())
				if c.isBounded != (err == nil) || !c.isBounded && result.Status != subspace.Unbounded {
					t.Fatalf("seed %d, route %d, %+v: got %v", seed, route, c, err)
				}
				if c.isBounded {
					x, _ := p.kkt(t)
					within(t, "the error in f", math.Abs(result.Value/p.value(x)-1), 1e-9)
				}
			}
		}
	}
}

// The start is stationary, and 50 steps of conjugate gradients would not meet so slight a curvature.
func TestALargeSaddleDoesNotPass(t *testing.T) {
	const n = 3000
	result, err := Minimize(t.Context(), chain(t, n, 1e-5, nil), budget(n), []float64{0}, nil, nil)
	wantShortfall(t, result, err, subspace.Unbounded, "saddle point")
}

func TestRoughCurvatureOnlyCostsSteps(t *testing.T) {
	const n = 200
	stiffness := floats.LogSpan(make([]float64, n), 1, 1e3)
	want := floats.DivTo(make([]float64, n), ones(n), stiffness)
	floats.Scale(1/floats.Sum(want), want)
	for _, curvature := range []float64{0, 1, 1e6, -1} {
		f := Separable{Term: func(j int, t float64) (_, _, _ float64) { return stiffness[j] * t * t / 2, stiffness[j] * t, curvature }}
		result, err := Minimize(t.Context(), f, budget(n), []float64{1}, nil, nil)
		if err != nil {
			t.Fatalf("with a curvature of %v: %v", curvature, err)
		}
		within(t, "the error in x", testmat.Distance(result.X, want), 1e-6)
		within(t, "the steps", float64(result.Iterations), 1000)
	}
}

// The least of Σ xᵢ log xᵢ + cᵢxᵢ with given sums is proportional to exp(−c) within each.
func TestTheDefaultNearsTheEdgeOfTheDomain(t *testing.T) {
	const n = 120
	cost := floats.ScaleTo(make([]float64, n), 3, testmat.Vector(random.Rand(5, 0), n))
	entropy := func(j int, t float64) (_, _, _ float64) {
		return t * (math.Log(t) + cost[j]), math.Log(t) + 1 + cost[j], 1 / t
	}
	for _, length := range []int{n, 4} {
		want := make([]float64, n)
		for j := range want {
			want[j] = math.Exp(-cost[j])
		}
		for part := range slices.Chunk(want, length) {
			floats.Scale(1/floats.Sum(part), part)
		}
		for _, f := range []Objective{Separable{Term: entropy}, functionOf(entropy, true)} {
			result, err := Minimize(t.Context(), f, runs(t, n, length), ones(n/length), nil, nil)
			if err != nil {
				t.Fatalf("%T, runs of %d: %v", f, length, err)
			}
			within(t, "the error in x", testmat.Distance(result.X, want), 1e-7)
		}
	}
}

// The diagonal of the Hessian spans a dozen decades, and is the whole of it. At the solution, cⱼ − μ/xⱼ + λ = 0.
func TestDampingKeepsAnExactPreconditionerExact(t *testing.T) {
	const n, mu = 3000, 1e-6
	cost := testmat.Vector(random.Rand(6, 0), n)
	barrier := func(j int, t float64) (_, _, _ float64) {
		return cost[j]*t - mu*math.Log(t), cost[j] - mu/t, mu / t / t
	}
	result, err := Minimize(t.Context(), Separable{Term: barrier}, budget(n), []float64{n}, nil, nil)
	if err != nil {
		t.Fatal(err)
	}
	for j, x := range result.X {
		within(t, "the slope", math.Abs(cost[j]-mu/x+result.Multipliers[0]), 1e-7)
	}
	within(t, "the products", float64(result.Counts.HessianActions), 400)
}

func TestTheDefaultEndsWhenAsked(t *testing.T) {
	const n = 300
	p, _ := newProgram(11, 2, n, 1e5)
	errEnough := errors.New("enough")
	for _, f := range []Objective{p.quadratic(), p.function()} {
		ctx, cancel := context.WithCancel(t.Context())
		after := func(end func() error) func(Progress) error {
			return func(at Progress) error {
				if at.Iterations > 0 {
					return end()
				}
				return nil
			}
		}
		for _, c := range []struct {
			options Options
			status  subspace.Status
			want    error
		}{
			{Options{MaxIterations: 21}, subspace.LimitReached, skills.ErrNotConverged},
			{Options{Target: -1000}, subspace.TargetReached, nil},
			{Options{Progress: after(func() error { return errEnough })}, subspace.Stopped, errEnough},
			{Options{Progress: after(func() error { cancel(); return nil })}, subspace.Stopped, context.Canceled},
		} {
			c.options.MaxMemory = 8 * n * n // too little for a factor
			result, err := Minimize(ctx, f, p.a, p.b, nil, &c.options)
			if !errors.Is(err, c.want) || result.Status != c.status || result.Iterations > 128 || c.options.MaxIterations > 0 && result.Iterations != 21 {
				t.Fatalf("%T: got %v after %d steps, want %v", f, err, result.Iterations, c.want)
			}
			within(t, "the value", result.Value, -1000)
			within(t, "the error in the value", math.Abs(result.Value/p.value(result.X)-1), 1e-10)
			within(t, "the violation", violation(p.a, p.b, result.X), 2e-15)
		}
		cancel()
	}
}

func TestTheDefaultKeepsItsStepsWhenCancelled(t *testing.T) {
	p, _ := newProgram(13, 1, 40, 1e4)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var want subspace.Counts
	f := Function{
		Func: func(x []float64) float64 { want.Values++; return p.value(x) },
		Grad: func(grad, x []float64) {
			if want.Gradients++; want.Gradients == 10 {
				cancel()
			}
			copy(grad, p.gradient(x))
		},
	}
	first := 0.0
	result, err := Minimize(ctx, f, p.a, p.b, nil, &Options{Progress: func(at Progress) error { first = at.Value; return nil }})
	want.Directions = 40 * want.Gradients
	if !errors.Is(err, context.Canceled) || result.Value >= first || result.Counts != want {
		t.Errorf("got %v, and %+v from %v; want the counts %+v", err, result, first, want)
	}
}

func TestTheDefaultStallsHonestly(t *testing.T) {
	p, _ := newProgram(6, 2, 12, 100)
	for name, f := range p.forms() {
		t.Run(name, func(t *testing.T) {
			result, err := Minimize(t.Context(), f, p.a, p.b, nil, &Options{Tolerance: 1e-30})
			wantShortfall(t, result, err, subspace.Stalled, "rounding")
			within(t, "the gradient", result.GradientNorm, 1e-12)
		})
	}
	wrong := Function{Func: p.value, Grad: func(grad, x []float64) { copy(grad, p.gradient(x)); grad[0] += 5 }}
	result, err := Minimize(t.Context(), wrong, p.a, p.b, nil, nil)
	wantShortfall(t, result, err, subspace.Stalled, "may be wrong")
}

// The normal equations cannot serve these rows, and the solver takes over.
func TestNearlyDependentRowsHold(t *testing.T) {
	const n = 60
	p, rng := newProgram(7, 1, n, 100)
	for _, base := range []*mat.Dense{testmat.Normal(rng, 4, n), mat.DenseCopyOf(runs(t, n, 2))} {
		p.constrain(base, rng)
		x, _ := p.kkt(t)
		for _, gap := range []float64{1e-2, 1e-4, 1e-6, 1e-9} {
			a, b := mat.DenseCopyOf(base), slices.Clone(p.b) // the same constraints, with row 1 nearly row 0
			floats.AddScaledTo(a.RawRowView(1), base.RawRowView(0), gap, base.RawRowView(1))
			b[1] = b[0] + gap*b[1]
			for name, f := range p.forms() {
				r, result, err := finished(t, f, sparse(a), b, Options{})
				if usesSolver := r.constraints.normal == nil; err != nil || gap <= 1e-6 && !usesSolver || gap >= 1e-2 && usesSolver {
					t.Fatalf("%s, with a gap of %g: got %v, and %v for the use of the solver", name, gap, err, usesSolver)
				}
				within(t, "the error in x", testmat.Distance(result.X, x), 1e-6+1e-13/gap)
				within(t, "the violation", violation(a, b, result.X), 2e-15)
			}
		}
	}
}

func TestAnyOneAsymmetryIsFound(t *testing.T) {
	const n = 70
	rng := random.Rand(8, 0)
	for trial := range 200 {
		q := mat.DenseCopyOf(chain(t, n, 0, nil).Q)
		i, j := rng.IntN(n), rng.IntN(n)
		if trial%2 == 0 {
			j = (i + 1) % n
		}
		value := []float64{0.5, 0, math.NaN(), math.Inf(1), -1 - 1e-9}[trial%5]
		isSound := i == j && value <= 0.5 || value == q.At(i, j)
		q.Set(i, j, value)
		for _, store := range []func(*mat.Dense) mat.Matrix{dense, sparse} {
			r := newRun(t.Context(), nil)
			if err := r.prepare(Quadratic{Q: store(q)}, budget(n), []float64{1}, nil); isSound != (err == nil) {
				t.Errorf("with %v at [%d, %d]: got %v", value, i, j, err)
			}
		}
	}
}

func TestTheDefaultLeavesAStationaryPointThatIsNoMinimum(t *testing.T) {
	const n = 10
	concave := func(_ int, t float64) (_, _, _ float64) { return -t * t, -2 * t, -2 }
	// Symmetry keeps the last two variables at 0, which is a saddle point, while the others descend.
	saddle := func(j int, t float64) (_, _, _ float64) {
		if j >= n-2 {
			return (t*t - 1) * (t*t - 1), 4 * t * (t*t - 1), 12*t*t - 4
		}
		off := t - float64(1-j%2*2)
		return off * off, 2 * off, 2
	}
	for k := range 3 {
		form := func(term func(int, float64) (_, _, _ float64)) Objective {
			return []Objective{Separable{Term: term}, functionOf(term, false), functionOf(term, true)}[k]
		}
		result, err := Minimize(t.Context(), form(concave), budget(n), []float64{0}, nil, nil)
		wantShortfall(t, result, err, subspace.Unbounded, "no lower bound")
		result, err = Minimize(t.Context(), form(saddle), budget(n), []float64{0}, nil, nil)
		if err != nil {
			t.Fatal(err)
		}
		for _, v := range result.X[n-2:] { // each is in either well
			within(t, "the distance from a well", math.Abs(math.Abs(v)-1), 0.1)
		}
	}
}

// Random directions are no bargain even if each costs a call: a sweep of them does less than a gradient.
func TestTheDefaultNeedsFewerDirectionsThanSketches(t *testing.T) {
	const n = 400
	f := chain(t, n, -0.01, testmat.Vector(random.Rand(9, 0), n))
	gradient := func(x []float64) []float64 {
		g := slices.Clone(f.C)
		f.Q.(*csr.Matrix).DoNonZero(func(i, j int, v float64) { g[i] += v * x[j] })
		return g
	}
	byDirection := Function{
		Func:        func(x []float64) float64 { return (floats.Dot(gradient(x), x) + floats.Dot(f.C, x)) / 2 },
		Directional: func(dst, x []float64, v *subspace.Directions) { _ = v.Project(dst, gradient(x)) },
	}
	var directions [2]float64
	for k, dimension := range []int{0, 20} {
		result, err := Minimize(t.Context(), byDirection, budget(n), []float64{0}, nil, &Options{Dimension: dimension, Tolerance: 1e-4})
		if err != nil {
			t.Fatal(err)
		}
		directions[k] = float64(result.Counts.Directions)
	}
	t.Log(directions)
	within(t, "the ratio of directions", directions[0]/directions[1], 1)
}

// A gradient of 1e-8 would allow an error of order 1 here.
func TestAFactorGivesTheAccuracyOfADirectSolve(t *testing.T) {
	const condition = 1e9
	p, rng := newProgram(10, 3, 80, condition)
	x, b, c := planted(rng, sparse(p.q), sparse(p.a))
	result, err := Minimize(t.Context(), Quadratic{p.q, c}, p.a, b, nil, nil)
	if err != nil {
		t.Fatal(err)
	}
	within(t, "the error in x", testmat.Distance(result.X, x), 1e-14*condition)
}

// Any constant may be added to x. In large units, the run has to go on until rounding stops it.
func TestManyMinimisersAreNoEndlessFall(t *testing.T) {
	for seed := range uint64(lessUnderRace(30)) {
		rng := random.Rand(seed, 3)
		n, scale := 20+rng.IntN(200), math.Pow(10, 12*rng.Float64())
		q, a := mat.DenseCopyOf(chain(t, n, 0, nil).Q), mat.NewDense(1, n, nil)
		q.Scale(scale, q)
		a.Set(0, 0, 1)
		a.Set(0, n/2, -1)
		x, b, c := planted(rng, sparse(q), sparse(a))
		for _, store := range []func(*mat.Dense) mat.Matrix{dense, sparse} {
			result, err := Minimize(t.Context(), Quadratic{store(q), c}, a, b, nil, nil)
			if err != nil {
				t.Fatalf("seed %d: %v", seed, err)
			}
			floats.AddConst(x[0]-result.X[0], result.X)
			within(t, "the error in x", testmat.Distance(result.X, x), 1e-6)
		}
	}
}
