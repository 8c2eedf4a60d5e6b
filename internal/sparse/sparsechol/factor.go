package sparsechol

import (
	"context"

	"github.com/go-skills/lls/internal/kernel"
)

// Factor is a triangular R for the strong columns A₁ of a System, with the entries R₁₂ of the
// weak columns A₂. It is safe for concurrent use.
//
// As a preconditioner it is N = P R₁₁⁻¹ C, where P places the strong columns and C brings back
// the dense rows. N Nᵀ is about the inverse of A₁ᵀA₁.
type Factor struct {
	order      []int32 // the column of A for each row of R
	nodes      []supernode
	col        []int32
	value      []float64 // a weak column has a row of the identity
	reciprocal []float64 // of the diagonal of R
	correction *lowRank  // nil without dense rows

	strong, weak  []int32   // rows of R
	floor, growth []float64 // as the pivotTest left them; nil in an incomplete factor

	kernels kernel.Set
}

// newFactor returns a complete factor whose values are zero.
func (a *Analysis) newFactor(s *System) *Factor {
	return &Factor{order: a.order, nodes: a.nodes, col: a.col, value: kernel.NewFloats(a.values), kernels: s.Kernels}
}

// finish completes a factor whose R is in place. It overwrites dense, which is from gatherDenseRows.
func (f *Factor) finish(ctx context.Context, test pivotTest, dense kernel.Dense) (err error) {
	n := len(f.order)
	f.reciprocal, f.floor, f.growth = make([]float64, n), test.floor, test.growth
	for _, node := range f.nodes {
		for i := range int(node.height) {
			f.reciprocal[int(node.first)+i] = 1 / f.value[node.valueAt+i*int(node.length)+i]
		}
	}
	f.strong = make([]int32, 0, n)
	for k := range int32(n) {
		if test.weak != nil && test.weak[k] {
			f.weak = append(f.weak, k)
		} else {
			f.strong = append(f.strong, k)
		}
	}
	if dense.Cols == 0 || len(f.strong) == 0 {
		return ctx.Err()
	}
	if err := f.solveTransposedColumns(ctx, dense); err != nil {
		return err
	}
	for to, from := range f.strong {
		copy(dense.Row(to), dense.Row(int(from)))
	}
	f.correction, err = newLowRank(ctx, f.kernels, dense.RowRange(0, len(f.strong)))
	return err
}

// Columns returns the strong columns of A in the order of N's columns, and the weak ones.
func (f *Factor) Columns() (strong, weak []int) {
	all := make([]int, 0, len(f.order))
	for _, rows := range [][]int32{f.strong, f.weak} {
		for _, k := range rows {
			all = append(all, int(f.order[k]))
		}
	}
	return all[:len(f.strong):len(f.strong)], all[len(f.strong):]
}

// Entries returns how many numbers a product with the factor multiplies by.
func (f *Factor) Entries() (entries float64) {
	for _, node := range f.nodes {
		entries += node.entries()
	}
	if f.correction != nil {
		entries += 2 * float64(len(f.correction.basis.Data))
	}
	return entries
}

// Dims returns the size of N.
func (f *Factor) Dims() (cols, kept int) { return len(f.order), len(f.strong) }

// Apply sets each row of dst to op(N) times that row of x.
func (f *Factor) Apply(op kernel.Op, dst, x kernel.Dense) {
	f.applyEach(op, dst, x, f.strong, f.correction)
}

// Relate sets each row of dst to op(V) times that row of x, where V = P [−R₁₁⁻¹R₁₂; I] has a
// vector for each weak column. They are null vectors if the weak columns depend on the
// strong ones, in the dense rows too.
func (f *Factor) Relate(op kernel.Op, dst, x kernel.Dense) { f.applyEach(op, dst, x, f.weak, nil) }

// applyEach multiplies by op(P R⁻¹ E C), where E has the given columns of the identity.
// Threads share out the vectors.
func (f *Factor) applyEach(op kernel.Op, dst, x kernel.Dense, rows []int32, c *lowRank) {
	workers := min(x.Rows, kernel.Workers(f.kernels.Threads, len(f.value)*x.Rows))
	kernel.Parallel(workers, func(worker int) {
		n := len(f.order)
		workspace := kernel.GetWorkspace(2 * n)
		defer workspace.Release()
		both := workspace.Take(2, n)
		from, to := kernel.Partition(x.Rows, worker, workers)
		for k := from; k < to; k++ {
			if op == kernel.AsIs {
				f.apply(dst.Row(k), x.Row(k), rows, c, both.Row(0), both.Row(1))
			} else {
				f.applyTransposed(dst.Row(k), x.Row(k), rows, c, both.Row(0), both.Row(1))
			}
		}
	})
}

func (f *Factor) apply(dst, x []float64, rows []int32, c *lowRank, permuted, scratch []float64) {
	if c != nil {
		x = scratch[:copy(scratch, x)]
		c.apply(kernel.AsIs, x)
	}
	clear(permuted)
	for i, k := range rows {
		permuted[k] = x[i]
	}
	f.solve(permuted, scratch)
	for k, j := range f.order {
		dst[j] = permuted[k]
	}
}

func (f *Factor) applyTransposed(dst, x []float64, rows []int32, c *lowRank, permuted, scratch []float64) {
	gather(permuted, x, f.order)
	f.solveTransposed(permuted, scratch)
	gather(dst, permuted, rows)
	if c != nil {
		c.apply(kernel.Transposed, dst)
	}
}
