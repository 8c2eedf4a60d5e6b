package sparsechol

import (
	"context"
	"fmt"
	"sync"

	"github.com/go-skills/lls/internal/kernel"
)

// Factor is a square matrix N such that N Nᵀ is about the inverse of a System's Gram
// matrix, or a generalised inverse if that is singular. N = P R⁻¹ C, where P is a
// permutation and C brings back the dense rows.
//
// It is an lsqr.Operator, is safe for concurrent use, and its products do not allocate.
type Factor struct {
	order      []int32 // the column of A for each row of R
	nodes      []supernode
	col        []int32
	value      []float64
	reciprocal []float64 // of the diagonal of R
	correction *lowRank  // nil without dense rows
	shifted    int
	shift      float64 // times the squared column norms, was added to the diagonal; 0 unless there was a breakdown

	kernels    kernel.Set
	workspaces sync.Pool
}

type workspace struct{ x, gathered, small []float64 }

// finish completes a factor whose R is in place. It overwrites dense.
func (f *Factor) finish(ctx context.Context, shifted []bool, dense kernel.Dense) (err error) {
	n := len(f.order)
	f.reciprocal = make([]float64, n)
	for _, node := range f.nodes {
		for i := range int(node.height) {
			f.reciprocal[int(node.first)+i] = 1 / f.value[node.valueAt+i*int(node.length)+i]
		}
	}
	for _, is := range shifted {
		if is {
			f.shifted++
		}
	}
	rank := 2 * dense.Cols
	f.workspaces.New = func() any {
		return &workspace{make([]float64, n), make([]float64, n), make([]float64, 2*rank)}
	}
	if dense.Cols == 0 {
		return nil
	}
	if err := f.solveTransposedColumns(ctx, dense); err != nil {
		return err
	}
	if f.correction, err = newLowRank(ctx, f.kernels, dense, shifted); err != nil {
		return err
	}
	f.shifted -= f.correction.restored
	return nil
}

// Shifted returns how many pivots were too small to trust, those of empty columns
// included. It is a hint of the dimension of the null space and no more: noise can pass
// for a pivot, and a uniform shift lifts them all.
func (f *Factor) Shifted() int { return f.shifted }

// Entries returns how many numbers a product with the factor multiplies by.
func (f *Factor) Entries() (entries float64) {
	for _, node := range f.nodes {
		entries += node.entries()
	}
	if f.correction != nil {
		for _, part := range f.correction.parts {
			entries += 2 * float64(len(part.basis.Data))
		}
	}
	return entries
}

// Dims returns the number of columns of A, twice.
func (f *Factor) Dims() (rows, cols int) { return len(f.order), len(f.order) }

// MulVec sets dst to N x.
func (f *Factor) MulVec(dst, x []float64) error {
	if err := f.checkLengths(dst, x); err != nil {
		return err
	}
	w := f.workspaces.Get().(*workspace)
	defer f.workspaces.Put(w)
	copy(w.x, x)
	if f.correction != nil {
		f.correction.apply(kernel.AsIs, w.x, w)
	}
	f.solve(w.x, w.gathered)
	for k, j := range f.order {
		dst[j] = w.x[k]
	}
	return nil
}

// MulTransVec sets dst to Nᵀy.
func (f *Factor) MulTransVec(dst, y []float64) error {
	if err := f.checkLengths(dst, y); err != nil {
		return err
	}
	w := f.workspaces.Get().(*workspace)
	defer f.workspaces.Put(w)
	for k, j := range f.order {
		w.x[k] = y[j]
	}
	f.solveTransposed(w.x, w.gathered)
	if f.correction != nil {
		f.correction.apply(kernel.Transposed, w.x, w)
	}
	copy(dst, w.x)
	return nil
}

func (f *Factor) checkLengths(dst, x []float64) error {
	if n := len(f.order); len(dst) != n || len(x) != n {
		return fmt.Errorf("sparsechol: vectors of lengths %d and %d for a factor of order %d", len(dst), len(x), n)
	}
	return nil
}
