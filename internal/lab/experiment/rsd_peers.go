package experiment

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/sparse/cholesky"
	"github.com/go-skills/lls/internal/sparse/normal"
	"github.com/go-skills/lls/internal/sparse/rfactor"
	"github.com/go-skills/lls/skills"
)

// These are what an expert would write for one problem, on the same kernels and the same sparse
// Cholesky as package rsd. They trust A to have full rank and f to be convex, and check nothing.

// A constrainedPeer returns its x, and its number of iterations.
type constrainedPeer func(w *workbench, p *contest, tolerance float64) ([]float64, int)

// A workbench does the peers' linear algebra. It keeps the first error, after which its results mean nothing.
type workbench struct {
	ctx     context.Context
	kernels kernel.Set
	err     error
}

var errNotDefinite = errors.New("a peer's matrix is not positive definite")

func (w *workbench) ok(err error) bool {
	w.err = cmp.Or(w.err, err)
	return w.err == nil
}

func (w *workbench) rowsOf(a mat.Matrix) rows.Matrix {
	m, err := rows.Of(w.ctx, a)
	m.Kernels = w.kernels
	w.ok(err)
	return m
}

func (w *workbench) times(dst []float64, a rows.Matrix, x []float64) {
	w.ok(a.Step(w.ctx, &rows.Step{V: x, U: dst}))
}

func (w *workbench) transposeTimes(dst []float64, a rows.Matrix, y []float64) {
	w.ok(a.Step(w.ctx, &rows.Step{U: y, W: dst}))
}

// denseInverse factors the symmetric a in place. The result overwrites each row x with a⁻¹x.
func (w *workbench) denseInverse(a kernel.Dense) func(x kernel.Dense) {
	if !w.kernels.Cholesky(a) {
		w.ok(errNotDefinite)
	}
	return func(x kernel.Dense) {
		columns := x.Transpose()
		w.kernels.Trsm(kernel.Transposed, a, columns)
		w.kernels.Trsm(kernel.AsIs, a, columns)
		x.CopyTransposed(columns)
	}
}

// sparseInverse is denseInverse for the Gram matrix of s.
func (w *workbench) sparseInverse(s normal.System) func(x kernel.Dense) {
	s.Kernels = w.kernels
	numeric, err := cholesky.Analyze(w.ctx, s, normal.Limits{})
	if !w.ok(err) {
		return func(kernel.Dense) {}
	}
	factor, err := numeric.Factorize(w.ctx, s, rfactor.Dropping{Tolerance: 1e-12})
	if !w.ok(err) {
		return func(kernel.Dense) {}
	}
	return func(x kernel.Dense) {
		_, kept := factor.Dims()
		half := kernel.NewDense(x.Rows, kept)
		factor.Apply(kernel.Transposed, half, x)
		factor.Apply(kernel.AsIs, x, half)
	}
}

// A normalProjection works with the Cholesky factor of AWAᵀ, for a diagonal W.
type normalProjection struct {
	*workbench
	a                rows.Matrix
	weights          []float64 // nil means ones
	inverse          func(kernel.Dense)
	multipliers, sum []float64
}

func (w *workbench) newProjection(a mat.Matrix, weights []float64) *normalProjection {
	m, n := a.Dims()
	p := &normalProjection{workbench: w, a: w.rowsOf(a), weights: weights, multipliers: make([]float64, m), sum: make([]float64, n)}
	var roots []float64
	for _, weight := range weights {
		roots = append(roots, math.Sqrt(weight))
	}
	if sparse, ok := a.(*csr.Matrix); ok {
		p.inverse = w.sparseInverse(normal.System{A: rows.ViewOf(sparse).Transpose(), Weight: roots})
		return p
	}
	transposed, gram := kernel.ViewOf(a.(*mat.Dense)).Transpose(), kernel.NewDense(m, m)
	for j, root := range roots {
		floats.Scale(root, transposed.Row(j))
	}
	w.kernels.Syrk(1, transposed, gram)
	p.inverse = w.denseInverse(gram)
	return p
}

// weigh sets dst to Wr.
func (p *normalProjection) weigh(dst, r []float64) []float64 {
	if p.weights == nil {
		copy(dst, r)
		return dst
	}
	return floats.MulTo(dst, p.weights, r)
}

// combine returns Aᵀ(AWAᵀ)⁻¹ times the multipliers.
func (p *normalProjection) combine() []float64 {
	p.inverse(kernel.Shaped(p.multipliers, 1, len(p.multipliers)))
	p.transposeTimes(p.sum, p.a, p.multipliers)
	return p.sum
}

// reduce subtracts from r the combination of rows of A that leaves AWr = 0.
func (p *normalProjection) reduce(r []float64) {
	weighted := r
	if p.weights != nil {
		weighted = p.weigh(p.sum, r)
	}
	p.times(p.multipliers, p.a, weighted)
	floats.Sub(r, p.combine())
}

func (p *normalProjection) feasiblePoint(b []float64) []float64 {
	copy(p.multipliers, b)
	return p.weigh(make([]float64, len(p.sum)), p.combine())
}

// projectedCG is conjugate gradients in the null space. It keeps only the projected part of the
// residual, so that the projection has nothing large to cancel. The preconditioner is I, or the diagonal of Q.
func projectedCG(jacobi bool) constrainedPeer {
	return func(w *workbench, p *contest, tolerance float64) ([]float64, int) {
		_, n := p.a.Dims()
		var weights []float64
		for j := 0; jacobi && j < n; j++ {
			weights = append(weights, 1/p.quadratic.Q.At(j, j))
		}
		projection, q := w.newProjection(p.a, weights), w.rowsOf(p.quadratic.Q)
		x := projection.feasiblePoint(p.b)
		r, z, d, product := make([]float64, n), make([]float64, n), make([]float64, n), make([]float64, n)
		w.times(r, q, x)
		floats.Add(r, p.quadratic.C)
		last := math.Inf(1)
		for steps := 0; ; steps++ {
			if projection.reduce(r); vector.Norm(r) <= tolerance || w.err != nil {
				return x, steps
			}
			preconditioned := r
			if jacobi {
				preconditioned = projection.weigh(z, r)
			}
			squares := floats.Dot(r, preconditioned)
			floats.AddScaledTo(d, preconditioned, squares/last, d)
			w.times(product, q, d)
			length := -squares / floats.Dot(d, product)
			floats.AddScaled(x, length, d)
			floats.AddScaled(r, length, product)
			last = squares
		}
	}
}

// directKKT eliminates x from the KKT system by the Cholesky factor of Q, and refines. That would
// leave a large dense matrix under many sparse constraints, so there it calls the linear solver.
func directKKT(w *workbench, p *contest, tolerance float64) ([]float64, int) {
	m, n := p.a.Dims()
	dense, isDense := p.a.(*mat.Dense)
	if !isDense {
		fit, err := skills.Solve(w.ctx, p.root, p.data, &skills.Options{Equalities: p.a, EqualTo: p.b, Threads: w.kernels.Threads})
		if !w.ok(err) {
			return nil, 0
		}
		return fit.X, 1
	}
	var inverse func(kernel.Dense)
	if p.root == nil {
		inverse = w.denseInverse(kernel.ViewOf(p.quadratic.Q.(*mat.Dense)).Clone())
	} else { // Q may be singular
		inverse = w.sparseInverse(normal.System{A: rows.ViewOf(p.root), Ridge: slices.Repeat([]float64{1e-5}, n)})
	}
	solved, schur := kernel.ViewOf(dense).Clone(), kernel.NewDense(m, m)
	inverse(solved)
	w.kernels.Gemm(kernel.AsIs, kernel.Transposed, 1, solved, kernel.ViewOf(dense), 0, schur)
	inverseOfSchur := w.denseInverse(schur)

	q, a, solvedRows := w.rowsOf(p.quadratic.Q), w.rowsOf(dense), w.rowsOf(solved.Mat())
	x, multipliers, change, work := make([]float64, n), make([]float64, m), make([]float64, m), make([]float64, n)
	r := slices.Clone(p.quadratic.C)
	for steps := 1; ; steps++ {
		inverse(kernel.Shaped(r, 1, n))
		floats.Sub(x, r)
		w.times(change, a, x)
		floats.Sub(change, p.b)
		inverseOfSchur(kernel.Shaped(change, 1, m))
		w.transposeTimes(work, solvedRows, change)
		floats.Sub(x, work)
		floats.Add(multipliers, change)

		w.times(r, q, x)
		w.transposeTimes(work, a, multipliers)
		floats.Add(r, work)
		floats.Add(r, p.quadratic.C)
		if vector.Norm(r) <= tolerance || w.err != nil {
			return x, steps
		}
	}
}

// projectedLBFGS gives gonum's L-BFGS the projected gradient, which keeps its steps in the null space.
func projectedLBFGS(w *workbench, p *contest, tolerance float64) ([]float64, int) {
	projection := w.newProjection(p.a, nil)
	var norm float64
	problem := optimize.Problem{
		Func: p.function.Func,
		Grad: func(grad, x []float64) {
			p.function.Grad(grad, x)
			projection.reduce(grad)
			norm = vector.Norm(grad)
		},
		Status: func() (optimize.Status, error) { return optimize.NotTerminated, w.err },
	}
	stop := convergerFunc(func() bool { return norm <= tolerance })
	// A line search that fails leaves an x that misses the tolerance, which the caller finds.
	result, _ := optimize.Minimize(problem, projection.feasiblePoint(p.b), &optimize.Settings{Converger: stop}, &optimize.LBFGS{Store: 10})
	if result == nil {
		return nil, 0
	}
	return result.X, result.MajorIterations
}

type convergerFunc func() bool

func (convergerFunc) Init(int) {}

func (done convergerFunc) Converged(*optimize.Location) optimize.Status {
	if done() {
		return optimize.GradientThreshold
	}
	return optimize.NotTerminated
}
