package rsd

import (
	"errors"
	"math"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/lab/testmat"
	"github.com/go-skills/lls/skills"
	"github.com/go-skills/lls/skills/subspace"
)

// A program is to minimise ½xᵀQx + cᵀx subject to Ax = b, where Q = FᵀF.
type program struct {
	f, q, a *mat.Dense
	c, b    []float64
}

func newProgram(seed uint64, rows, n int, condition float64) (*program, *rand.Rand) {
	rng := random.Rand(seed, 0)
	p := &program{f: testmat.WithSpectrum(rng, n, n, testmat.Graded(n, math.Sqrt(condition))), q: new(mat.Dense), c: testmat.Vector(rng, n)}
	p.q.Mul(p.f.T(), p.f)
	p.constrain(testmat.Normal(rng, rows, n), rng)
	return p, rng
}

// constrain sets A, and a consistent b.
func (p *program) constrain(a *mat.Dense, rng *rand.Rand) {
	p.a, p.b = a, times(a, testmat.Vector(rng, len(p.c)))
}

func times(a mat.Matrix, x []float64) []float64 {
	var product mat.VecDense
	product.MulVec(a, mat.NewVecDense(len(x), x))
	return product.RawVector().Data
}

func matrixOf(rows, cols int, entry func(i, j int) float64) *mat.Dense {
	m := mat.NewDense(rows, cols, nil)
	m.Apply(func(i, j int, _ float64) float64 { return entry(i, j) }, m)
	return m
}

func diagonal(d ...float64) *mat.Dense { return mat.DenseCopyOf(mat.NewDiagDense(len(d), d)) }
func ones(n int) []float64             { return slices.Repeat([]float64{1}, n) }
func budget(n int) *mat.Dense          { return mat.NewDense(1, n, ones(n)) }

// picks has a row that fixes each of the given variables.
func picks(n int, variables ...int) *mat.Dense {
	a := mat.NewDense(len(variables), n, nil)
	for i, j := range variables {
		a.Set(i, j, 1)
	}
	return a
}

func distanceFrom(point []float64) Separable {
	return Separable{Term: func(i int, t float64) (_, _, _ float64) { return (t - point[i]) * (t - point[i]) / 2, t - point[i], 1 }}
}

// lessUnderRace cuts a size or a count of seeds, which tells the race detector nothing more.
func lessUnderRace(size int) int {
	if build, ok := debug.ReadBuildInfo(); ok && slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		return max(1, size/20)
	}
	return size
}

// scaled returns p with its objective multiplied by a factor.
func (p *program) scaled(factor float64) *program {
	s := &program{f: new(mat.Dense), q: new(mat.Dense), a: p.a, c: floats.ScaleTo(make([]float64, len(p.c)), factor, p.c), b: p.b}
	s.f.Scale(math.Sqrt(factor), p.f)
	s.q.Scale(factor, p.q)
	return s
}

// kkt returns the solution and the shortest multipliers, by the SVD of the KKT matrix.
func (p *program) kkt(t *testing.T) (x, multipliers []float64) {
	t.Helper()
	m, n := p.a.Dims()
	system := matrixOf(n+m, n+m, func(i, j int) float64 {
		switch {
		case max(i, j) < n:
			return p.q.At(i, j)
		case min(i, j) < n:
			return p.a.At(max(i, j)-n, min(i, j))
		}
		return 0
	})
	var svd mat.SVD
	if !svd.Factorize(system, mat.SVDThin) {
		t.Fatal("the SVD failed")
	}
	var both mat.VecDense
	svd.SolveVecTo(&both, mat.NewVecDense(n+m, append(floats.ScaleTo(make([]float64, n), -1, p.c), p.b...)), svd.Rank(1e-13))
	return both.RawVector().Data[:n], both.RawVector().Data[n:]
}

func (p *program) quadratic() Quadratic { return Quadratic{p.q, p.c} }

func (p *program) gradient(x []float64) []float64 {
	return floats.AddTo(make([]float64, len(x)), times(p.q, x), p.c)
}

func (p *program) value(x []float64) float64 {
	return (floats.Dot(x, p.gradient(x)) + floats.Dot(x, p.c)) / 2
}

func (p *program) function() Function {
	return Function{Func: p.value, Grad: func(grad, x []float64) { copy(grad, p.gradient(x)) }}
}

// separable has the rows of F, and then c, as its E.
func (p *program) separable(store func(*mat.Dense) mat.Matrix) Separable {
	var e mat.Dense
	e.Stack(p.f, mat.NewDense(1, len(p.c), p.c))
	return Separable{store(&e), func(i int, t float64) (_, _, _ float64) {
		if i == len(p.c) {
			return t, 1, 0
		}
		return t * t / 2, t, 1
	}}
}

func dense(a *mat.Dense) mat.Matrix  { return a }
func sparse(a *mat.Dense) mat.Matrix { return testmat.Sparse(a) }

// solve checks a run on f, which is p's objective in any form, against the KKT solution.
func (p *program) solve(t *testing.T, f Objective, options Options) *Result {
	t.Helper()
	result, err := Minimize(t.Context(), f, p.a, p.b, nil, &options)
	p.check(t, result, err)
	return result
}

func (p *program) check(t *testing.T, result *Result, err error) {
	t.Helper()
	if err != nil || result.Status != subspace.Converged {
		t.Fatalf("got %v", err)
	}
	x, multipliers := p.kkt(t)
	within(t, "the error in x", testmat.Distance(result.X, x), 1e-6)
	within(t, "the error in the multipliers", testmat.Distance(result.Multipliers, multipliers), 1e-6)
	within(t, "the error in the value", math.Abs(result.Value/p.value(x)-1), 1e-10)
	within(t, "the violation", violation(p.a, p.b, result.X), 2e-15)
}

// violation is the largest miss of a row, relative to the lengths of the row and of x.
func violation(a *mat.Dense, b, x []float64) (worst float64) {
	for i, v := range times(a, x) {
		if v != b[i] {
			worst = max(worst, math.Abs(v-b[i])/floats.Norm(a.RawRowView(i), 2)/floats.Norm(x, 2))
		}
	}
	return worst
}

func within(t *testing.T, what string, got, most float64) {
	t.Helper()
	if !(got <= most) {
		t.Errorf("%s is %.3g, and should be at most %.3g", what, got, most)
	}
}

func wantShortfall(t *testing.T, result *Result, err error, status subspace.Status, text string) {
	t.Helper()
	if !errors.Is(err, skills.ErrNotConverged) || result.Status != status || !strings.Contains(err.Error(), text) {
		t.Fatalf("got %v, want the status %v and %q", err, status, text)
	}
}
