// Package precondtest is the suite that every route must pass. It holds a route's
// preconditioner, its evidence and its price against the SVD and the heap.
package precondtest

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/lab/reference"
	"github.com/go-skills/lls/internal/lab/testmat"
	"github.com/go-skills/lls/internal/solver/precond"
	"github.com/go-skills/lls/internal/solver/route"
	"github.com/go-skills/lls/internal/solver/system"
	"github.com/go-skills/lls/internal/sparse/qr"
)

// A Case is a problem on which to build.
type Case struct {
	Name    string
	A       *mat.Dense
	Weights []float64
	Ridge   float64
	// MayFail allows a route to give up with a system.Failure. It never allows false evidence.
	MayFail bool
}

// Cases returns seeded problems: tall and wide, of full rank and not, weighted and ridged.
func Cases() []Case {
	const long, short = 240, 24
	rng := rand.New(rand.NewPCG(1, 1))
	graded := func(rows, cols, rank int, condition float64) *mat.Dense {
		return testmat.WithSpectrum(rng, rows, cols, testmat.Graded(rank, condition))
	}
	inUnits := graded(long, short, short-3, 10)
	inUnits.Apply(func(_, j int, v float64) float64 { return math.Ldexp(v, 3*(j%5)) }, inUnits)
	weights := make([]float64, long)
	for i := range weights {
		weights[i] = float64(rng.IntN(4))
	}
	return []Case{
		{Name: "well conditioned", A: graded(long, short, short, 10)},
		{Name: "condition 1e5", A: graded(long, short, short, 1e5), MayFail: true},
		{Name: "condition 1e10", A: graded(long, short, short, 1e10), MayFail: true},
		{Name: "rank deficient", A: graded(long, short, short-3, 10)},
		{Name: "deficient, in mixed units", A: inUnits},
		{Name: "weighted", A: graded(long, short, short, 10), Weights: weights},
		{Name: "ridged", A: graded(long, short, short-3, 10), Ridge: 0.01},
		{Name: "wide", A: graded(short, long, short, 10)},
		{Name: "wide and deficient", A: graded(short, long, short-3, 10)},
	}
}

// Check builds r on a, and tests the result. cost is what r asked for that.
func Check(t *testing.T, r route.Route, a *system.System, cost route.Cost, mayFail bool) {
	t.Helper()
	newJob := func() *route.Job {
		return &route.Job{SpareBytes: 1 << 30, SketchSeed: 1, Stopwatch: &system.Stopwatch{}}
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := r.Build(cancelled, a, newJob()); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled build gave %v", err)
	}
	if !(cost.Seconds > 0 && cost.Bytes > 0) {
		t.Errorf("the cost is %+v", cost)
	}
	before := liveBytes()
	job := newJob()
	n, err := r.Build(t.Context(), a, job)
	if mayFail && system.IsFailure(err) {
		return
	}
	if err != nil {
		t.Fatal(err)
	}
	if job.Analysis != nil { // a sparse factor is priced by its analysis
		_, bytes := qr.Cost(job.Analysis, a.Problem.Kernels().Threads)
		cost.Bytes += max(bytes, job.Analysis.Bytes)
	}
	if held := liveBytes() - before; held > cost.Bytes {
		t.Errorf("it holds %.0f bytes, and its cost is %.0f", held, cost.Bytes)
	}
	whole, err := a.Dense(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	c := checker{t: t, a: a, n: n, svd: reference.Decompose(whole.Mat()), rng: rand.New(rand.NewPCG(2, 2))}
	c.products()
	if n.Evidence().Rank != nil {
		c.rank()
		c.certifier()
	}
	if !mayFail { // the seminormal equations, which a start may use, lose κ²
		c.start()
	}
}

func liveBytes() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // the second empties the pools
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

type checker struct {
	t   *testing.T
	a   *system.System
	n   precond.Preconditioner
	svd *reference.SVD // of Ã
	rng *rand.Rand
}

func (c checker) must(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}

// explicit returns op(N)ᵀ, from one batch.
func (c checker) explicit(op kernel.Op) kernel.Dense {
	to, from := c.n.Dims()
	if op == kernel.Transposed {
		to, from = from, to
	}
	identity, product := kernel.NewDense(from, from), kernel.NewDense(from, to)
	for j := range from {
		identity.Set(j, j, 1)
	}
	floats.AddConst(math.NaN(), product.Data) // it must be overwritten
	c.must(c.n.Apply(op, product, identity))
	if floats.Sum(identity.Data) != float64(from) {
		c.t.Error("Apply changed its input")
	}
	return product
}

// products tests the adjoint identity, and that one vector gets what a batch does.
func (c checker) products() {
	cols, kept := c.n.Dims()
	if cols != c.a.Cols() || kept > cols {
		c.t.Fatalf("N is %d×%d, for %d columns", cols, kept, c.a.Cols())
	}
	n := c.explicit(kernel.Transposed)
	if miss := testmat.Distance(c.explicit(kernel.AsIs).Transpose().Data, n.Data); !(miss < 1e-6) {
		c.t.Errorf("its two products differ by %.1e", miss)
	}
	x, one := testmat.Vector(c.rng, kept), make([]float64, cols)
	c.must(precond.ApplyTo(c.n, kernel.AsIs, one, x))
	if miss := testmat.Distance(one, reference.Times(n.Mat(), x)); !(miss < 1e-6) {
		c.t.Errorf("one vector differs from a batch by %.1e", miss)
	}
	if c.n.Evidence().Identity && !slices.Equal(one, x) {
		c.t.Error("it claims to be the identity")
	}
}

// distortion is how far the smallest sketch may move a singular value.
const distortion = 100

func (c checker) rank() {
	rank, sigma := c.n.Evidence().Rank, c.svd.Values
	want := c.svd.Rank(c.a.Problem.RankTolerance)
	if _, kept := c.n.Dims(); len(rank.Basic) != want || kept != want {
		c.t.Fatalf("the rank is %d, with %d kept, and the SVD's is %d", len(rank.Basic), kept, want)
	}
	if columns := slices.Sorted(slices.Values(slices.Concat(rank.Basic, rank.Free))); !slices.Equal(columns, vector.Range(c.a.Cols())) {
		c.t.Fatalf("the basic and free columns are %v", columns)
	}
	for _, ratio := range []float64{rank.Largest / sigma[0], rank.Smallest / sigma[want-1]} {
		if !(ratio > 1.0/distortion && ratio < distortion) {
			c.t.Errorf("the singular values are %.1e to %.1e, and the SVD's %.1e to %.1e", rank.Largest, rank.Smallest, sigma[0], sigma[want-1])
		}
	}
	var preconditioned mat.Dense
	preconditioned.Mul(c.svd.A, c.explicit(kernel.Transposed).Mat())
	if values := reference.Decompose(&preconditioned).Values; !(values[0] < distortion && values[want-1] > 1.0/3) {
		c.t.Errorf("ÃN has singular values from %.1e to %.1e", values[0], values[want-1])
	}
	if len(rank.Free) > 0 {
		c.nullSpace(rank)
	}
}

func (c checker) nullSpace(rank *precond.Rank) {
	const negligible = 1e-12
	ctx, cols := c.t.Context(), c.a.Cols()
	null, free := make([]float64, cols), testmat.Vector(c.rng, len(rank.Free))
	c.must(rank.Null.Vector(ctx, null, free))
	if !slices.Equal(vector.Gather(make([]float64, len(free)), null, rank.Free), free) {
		c.t.Error("a null vector lacks its free entries")
	}
	if product := vector.Norm(reference.Times(c.svd.A, null)); !(product < negligible*vector.Norm(null)) {
		c.t.Errorf("Ã times a null vector is %.1e", product)
	}
	y := testmat.Vector(c.rng, cols)
	fit, basic := reference.Times(c.svd.A, y), slices.Clone(y)
	c.must(rank.Null.ToBasic(ctx, basic))
	if vector.Norm(vector.Gather(free, basic, rank.Free)) != 0 || testmat.Distance(reference.Times(c.svd.A, basic), fit) > negligible {
		c.t.Error("ToBasic changed the fit, or left a free entry")
	}
	// In the caller's units, the projection is orthogonal to the null space.
	c.must(rank.Null.Project(ctx, y, precond.Denoised))
	changedFit := testmat.Distance(reference.Times(c.svd.A, y), fit)
	floats.Mul(y, c.a.Scale)
	floats.Mul(null, c.a.Scale)
	if cosine := floats.Dot(y, null) / vector.Norm(y) / vector.Norm(null); !(math.Abs(cosine) < 1e-9 && changedFit < 1e-9) {
		c.t.Errorf("the projection has a cosine of %.1e with a null vector, and changed the fit by %.1e", cosine, changedFit)
	}
	basis, err := rank.Null.Columns(ctx, precond.Denoised)
	c.must(err)
	if basis.Rows != cols || basis.Cols != len(rank.Free) {
		c.t.Fatalf("the basis is %d×%d", basis.Rows, basis.Cols)
	}
	svd := reference.Decompose(basis.Mat())
	if miss := testmat.Distance(reference.Times(basis.Mat(), svd.Solve(null, basis.Cols)), null); !(miss < 1e-9) {
		c.t.Errorf("the basis misses a null vector by %.1e", miss)
	}
}

// certifier compares the damped norms with that of Ã's own basic columns.
func (c checker) certifier() {
	r, ok := c.n.(precond.Certifier)
	if !ok {
		return
	}
	basic := c.n.Evidence().Rank.Basic
	height, _ := c.svd.A.Dims()
	kept := mat.NewDense(height, len(basic), nil)
	for k, j := range basic {
		kept.SetCol(k, mat.Col(nil, j, c.svd.A))
	}
	svd, g := reference.Decompose(kept), testmat.Vector(c.rng, len(basic))
	for _, omega := range []float64{1e-8, 1e-2, 10} {
		want := 0.0
		for k, part := range reference.Times(svd.V.T(), g) {
			want = math.Hypot(want, part/math.Hypot(svd.Values[k], omega))
		}
		exact, err := r.DampedNorm(c.t.Context(), g, omega)
		c.must(err)
		if bound := r.DampedNormBound(g, omega); !(exact > want/3 && exact < want*distortion && bound >= exact*(1-1e-6)) {
			c.t.Errorf("at ω = %v the damped norm is %.2e, its bound %.2e, and the SVD's %.2e", omega, exact, bound, want)
		}
	}
}

// start tests that a consistent problem is all but solved at the start.
func (c checker) start() {
	starter, ok := c.n.(precond.Starter)
	if !ok || c.a.Form.Transposed || c.a.Ridge != nil {
		return
	}
	b := reference.Times(c.svd.A, testmat.Vector(c.rng, c.a.Cols()))
	y := kernel.NewDense(1, c.a.Cols())
	c.must(starter.Start(c.t.Context(), y, kernel.Column(slices.Clone(b))))
	if miss := testmat.Distance(reference.Times(c.svd.A, y.Row(0)), b); !(miss < 1e-5) {
		c.t.Errorf("the start misses a consistent b by %.1e", miss)
	}
}
