// Package rfactor holds the sparse triangular factor R, with RᵀR near the Gram matrix, that the
// packages cholesky, qr and incomplete compute as a right preconditioner. It has the test of the
// pivots, the solves, and the low-rank update that brings back the dense rows left out of R.
//
// Rank deficiency is no error. A complete factor leaves out the weak columns, which nearly
// depend on earlier ones, and names them. It is for the caller to measure them against A.
package rfactor

import (
	"context"

	"github.com/go-skills/lls/internal/kernel"
)

// Factor is a triangular R for the strong columns A₁ of a System, with the entries R₁₂ of the
// weak columns A₂. It is safe for concurrent use.
//
// As a preconditioner it is N = P R₁₁⁻¹ C, where P places the strong columns and C brings back
// the dense rows. N Nᵀ is about the inverse of A₁ᵀA₁.
//
// A factorization sets the exported fields and calls Finish. After that they are only read.
type Factor struct {
	Order      []int32 // the column of A for each row of R
	Nodes      []Supernode
	Col        []int32
	Value      []float64 // a weak column has a row of the identity
	reciprocal []float64 // of the diagonal of R
	correction *lowRank  // nil without dense rows

	strong, weak  []int32   // rows of R
	floor, growth []float64 // as the PivotTest left them; nil in an incomplete factor

	Kernels kernel.Set
}

// Finish completes a factor whose R is in place. An incomplete one has a zero test.
// It overwrites dense, which is from normal.GatherDenseRows.
func (f *Factor) Finish(ctx context.Context, test PivotTest, dense kernel.Dense) (err error) {
	n := len(f.Order)
	f.reciprocal, f.floor, f.growth = make([]float64, n), test.floor, test.growth
	for _, node := range f.Nodes {
		for i := range int(node.Height) {
			f.reciprocal[int(node.First)+i] = 1 / f.Value[node.ValueAt+i*int(node.Length)+i]
		}
	}
	f.strong = make([]int32, 0, n)
	for k := range int32(n) {
		if test.Weak != nil && test.Weak[k] {
			f.weak = append(f.weak, k)
		} else {
			f.strong = append(f.strong, k)
		}
	}
	if dense.Cols == 0 || len(f.strong) == 0 {
		return ctx.Err()
	}
	if err := f.solveTransposedColumns(ctx, f.Kernels.Algebra, dense); err != nil {
		return err
	}
	ofWeak := kernel.NewDense(len(f.weak), dense.Cols)
	for to, from := range f.weak {
		copy(ofWeak.Row(to), dense.Row(int(from)))
	}
	for to, from := range f.strong {
		copy(dense.Row(to), dense.Row(int(from)))
	}
	f.correction, err = newLowRank(ctx, f.Kernels, dense.RowRange(0, len(f.strong)), ofWeak)
	return err
}

// Columns returns the strong columns of A in the order of N's columns, and the weak ones.
func (f *Factor) Columns() (strong, weak []int) {
	all := make([]int, 0, len(f.Order))
	for _, rows := range [][]int32{f.strong, f.weak} {
		for _, k := range rows {
			all = append(all, int(f.Order[k]))
		}
	}
	return all[:len(f.strong):len(f.strong)], all[len(f.strong):]
}

// Dims returns the size of N.
func (f *Factor) Dims() (cols, kept int) { return len(f.Order), len(f.strong) }

// Apply sets each row of dst to op(N) times that row of x.
func (f *Factor) Apply(op kernel.Op, dst, x kernel.Dense) { f.applyEach(op, dst, x, false) }

// Relate sets each row of dst to op(V) times that row of x, where V = P [−A₁⁺A₂; I] has a vector
// for each weak column. They are null vectors if the weak columns depend on the strong ones.
// R₁₂ has only the rows before a column, so a forced one is fitted by those alone.
func (f *Factor) Relate(op kernel.Op, dst, x kernel.Dense) { f.applyEach(op, dst, x, true) }

// applyEach multiplies by op(V) if it relates, and otherwise by op(N). Threads share out the vectors.
func (f *Factor) applyEach(op kernel.Op, dst, x kernel.Dense, relates bool) {
	const leastBatch = 4
	workers := min(x.Rows, kernel.Workers(f.Kernels.Threads, len(f.Value)*x.Rows))
	kernel.Parallel(workers, func(worker int) {
		from, to := kernel.Partition(x.Rows, worker, workers)
		batch := to - from
		if batch < leastBatch {
			batch = 1
		}
		for ; from < to; from += batch {
			f.applyBatch(op, dst.RowRange(from, from+batch), x.RowRange(from, from+batch), relates)
		}
	})
}

func (f *Factor) applyBatch(op kernel.Op, dst, x kernel.Dense, relates bool) {
	n := len(f.Order)
	workspace := kernel.GetWorkspace(2 * n * x.Rows)
	defer workspace.Release()
	permuted, scratch := workspace.Take(x.Rows, n), workspace.Take(n, x.Rows)
	if op == kernel.Transposed {
		for v := range x.Rows {
			gather(permuted.Row(v), x.Row(v), f.Order)
		}
		f.solveRows(op, permuted, scratch)
		for v := range x.Rows {
			f.collect(dst.Row(v), permuted.Row(v), scratch.Data, relates)
		}
		return
	}
	permuted.Clear()
	for v := range x.Rows {
		f.place(permuted.Row(v), x.Row(v), scratch.Data, relates)
	}
	f.solveRows(op, permuted, scratch)
	for v := range x.Rows {
		scatter(dst.Row(v), permuted.Row(v), f.Order)
	}
}

// place makes the right-hand side of a back solve from x. permuted is zero on entry.
func (f *Factor) place(permuted, x, scratch []float64, relates bool) {
	strong := scratch[:len(f.strong)]
	if relates {
		scatter(permuted, x, f.weak)
		clear(strong)
		f.correction.relate(kernel.AsIs, strong, x)
	} else {
		copy(strong, x)
		f.correction.apply(kernel.AsIs, strong)
	}
	scatter(permuted, strong, f.strong)
}

// collect is the transpose of place.
func (f *Factor) collect(dst, permuted, scratch []float64, relates bool) {
	if relates {
		f.correction.relate(kernel.Transposed, gather(scratch, permuted, f.strong), gather(dst, permuted, f.weak))
	} else {
		f.correction.apply(kernel.Transposed, gather(dst, permuted, f.strong))
	}
}

// solveRows overwrites each row of x with op(R)⁻¹ times it. scratch has the shape of xᵀ.
func (f *Factor) solveRows(op kernel.Op, x, scratch kernel.Dense) {
	switch {
	case x.Rows == 1 && op == kernel.AsIs:
		f.solve(x.Row(0), scratch.Data)
	case x.Rows == 1:
		f.solveTransposed(x.Row(0), scratch.Data)
	default:
		scratch.CopyTransposed(x)
		if algebra := f.Kernels.Backend.Algebra(1); op == kernel.AsIs {
			f.solveColumns(algebra, scratch)
		} else {
			_ = f.solveTransposedColumns(context.Background(), algebra, scratch) // which only a context can fail
		}
		x.CopyTransposed(scratch)
	}
}

func scatter(dst, x []float64, places []int32) {
	for i, at := range places {
		dst[at] = x[i]
	}
}
