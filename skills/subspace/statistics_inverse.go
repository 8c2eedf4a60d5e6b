package subspace

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/linalg/triangle"
	"github.com/go-skills/lls/internal/model/oracle"
	"github.com/go-skills/lls/qr"
	"github.com/go-skills/lls/skills"
)

// nullError is the uncertainty of a null vector: the Jacobian's error times the condition of the rest.
func nullError(tolerance, condition float64) float64 { return min(1e-3, tolerance*condition) }

// denseInverse comes from a rank-revealing QR. It drops the columns that the rank leaves out.
type denseInverse struct {
	kernels kernel.Set
	roots   kernel.Dense // C = roots·rootsᵀ: the rows of R₁₁⁻¹, and zeros for the dropped columns
	r       triangle.Upper
	kept    []int
}

// inverseBand is the number of rows of a dense inverse between two looks at the context.
const inverseBand = 128

func (r *run) invertDense(u *uncertainty, k oracle.Operand, tolerance float64) error {
	dense, err := r.eval.ToDense(k)
	if err != nil {
		return err
	}
	f, err := qr.Factorize(r.ctx, dense.Mat(), &qr.Options{RankTolerance: tolerance, Overwrite: true, Threads: r.Threads})
	if err != nil {
		return err
	}
	rank := f.Rank()
	if rank < dense.Cols {
		if err := r.eval.CheckMemory(dense.Cols, dense.Cols-rank); err != nil {
			return err
		}
		null, err := f.NullSpace()
		if err != nil {
			return err
		}
		u.null = kernel.ViewOf(null)
	}
	c := &denseInverse{
		kernels: r.kernels, roots: kernel.NewDense(dense.Cols, rank), kept: f.Pivots()[:rank],
		r: triangle.New(r.kernels, kernel.ViewOf(f.R()).Slice(0, rank, 0, rank).Clone()),
	}
	for from := 0; from < rank; from += inverseBand {
		if err := r.ctx.Err(); err != nil {
			return err
		}
		axes := kernel.NewDense(rank, min(inverseBand, rank-from))
		for j := range axes.Cols {
			axes.Set(from+j, j, 1)
		}
		c.r.SolveColumns(kernel.Transposed, axes)
		axes = axes.Transpose()
		for j := range axes.Rows {
			copy(c.roots.Row(c.kept[from+j]), axes.Row(j))
		}
	}
	u.inverse, u.rank, u.nullError = c, rank, nullError(tolerance, f.Condition())
	return nil
}

func (c *denseInverse) deviations(context.Context) ([]float64, error) {
	deviations := make([]float64, c.roots.Rows)
	for j := range deviations {
		deviations[j] = vector.Norm(c.roots.Row(j))
	}
	return deviations, nil
}

func (c *denseInverse) blocks(ctx context.Context, columns [][]int) (blocks []kernel.Dense, err error) {
	for _, own := range columns {
		n := len(own)
		roots, block := kernel.NewDense(n, c.roots.Cols), kernel.NewDense(n, n)
		for p, j := range own {
			copy(roots.Row(p), c.roots.Row(j))
		}
		for from := 0; from < n; from += inverseBand {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			to := min(from+inverseBand, n)
			c.kernels.Gemm(kernel.AsIs, kernel.Transposed, 1, roots.RowRange(from, to), roots.RowRange(from, n), 0, block.Slice(from, to, from, n))
		}
		blocks = append(blocks, block)
	}
	return blocks, nil
}

func (c *denseInverse) deviationOf(g []float64) float64 {
	kept := vector.Gather(make([]float64, len(c.kept)), g, c.kept)
	c.r.Solve(kernel.Transposed, kept)
	return vector.Norm(kept)
}

// sparseInverse is the linear solver's pseudoinverse, whose entries come by selected inversion.
type sparseInverse struct{ f *skills.Factorization }

func (u *uncertainty) isSparse() bool {
	_, ok := u.inverse.(sparseInverse)
	return ok
}

func (r *run) invertSparse(u *uncertainty, k oracle.Operand, tolerance float64) error {
	// A large null space has no affordable basis, but a few random vectors of it show as much.
	const probes = 4
	a, err := k.Public()
	if err != nil {
		return err
	}
	options := skills.Options{RankTolerance: tolerance, Solution: skills.Any, Threads: r.Threads, MaxMemory: r.MaxMemory}
	f, err := skills.Factorize(r.ctx, a, &options)
	if err == nil && f.Rank() < 0 { // it chose to iterate, and variances need a factor
		options.Method = skills.Gram
		f, err = skills.Factorize(r.ctx, a, &options)
	}
	if err != nil {
		return err
	}
	u.inverse, u.rank = sparseInverse{f}, f.Rank()
	if u.rank == k.Sparse.Cols {
		return nil
	}
	null := kernel.NewDense(probes, k.Sparse.Cols)
	for p := range probes {
		step := rows.Step{V: random.Normal(null.Row(p), 0, p), U: make([]float64, k.Sparse.Rows)}
		if err := k.Matrix(r.kernels).Step(r.ctx, &step); err != nil {
			return err
		}
		recovered, err := f.Solve(r.ctx, step.U)
		if err != nil {
			return err
		}
		floats.Sub(step.V, recovered.X)
		vector.Normalize(step.V)
		// The length of a unit vector is spread over all its entries, and so is its error.
		u.nullError = nullError(tolerance, recovered.Condition) / math.Sqrt(float64(k.Sparse.Cols))
	}
	u.null = null.Transpose()
	return nil
}

func (c sparseInverse) deviations(ctx context.Context) ([]float64, error) {
	variances, err := c.f.Covariance(ctx, nil)
	deviations := make([]float64, len(variances))
	for j, variance := range variances {
		deviations[j] = math.Sqrt(variance.At(0, 0))
	}
	return deviations, err
}

func (c sparseInverse) blocks(ctx context.Context, columns [][]int) ([]kernel.Dense, error) {
	found, err := c.f.Covariance(ctx, columns)
	blocks := make([]kernel.Dense, len(found))
	for b, block := range found {
		raw := block.RawSymmetric()
		blocks[b] = kernel.Dense{Rows: raw.N, Cols: raw.N, Stride: raw.Stride, Data: raw.Data}
	}
	return blocks, err
}

func (c sparseInverse) deviationOf(g []float64) float64 {
	product, err := c.f.MulCovariance(context.Background(), g)
	if err != nil {
		return math.NaN()
	}
	return math.Sqrt(floats.Dot(g, product))
}
