//go:build cgo && !purego

package cgo

/*
#include <stddef.h>
// The Fortran routines themselves: LAPACKE's row-major forms make a hidden
// transposed copy. The trailing size_t arguments are the lengths of the strings.
void dpotrf_(char *uplo, int *n, double *a, int *lda, int *info, size_t);
void dpstrf_(char *uplo, int *n, double *a, int *lda, int *piv, int *rank, double *tol, double *work, int *info, size_t);
void dgeqrt_(int *m, int *n, int *nb, double *a, int *lda, double *t, int *ldt, double *work, int *info);
void dgeqp3_(int *m, int *n, double *a, int *lda, int *jpvt, double *tau, double *work, int *lwork, int *info);
void dlarfb_(char *side, char *trans, char *direct, char *storev, int *m, int *n, int *k, double *v, int *ldv,
             double *t, int *ldt, double *c, int *ldc, double *work, int *ldwork, size_t, size_t, size_t, size_t);
*/
import "C"

import (
	"github.com/go-skills/lls/internal/base/gate"
	"github.com/go-skills/lls/internal/kernel"
)

// LAPACK is column-major, so it sees the transpose of each of our matrices: our
// upper triangle is its lower one.

func integer(n int) *C.int { return new(C.int(size(n))) }

func letter(c byte) *C.char { return new(C.char(c)) }

// zeroBased copies a Fortran permutation.
func zeroBased(order []int, pivots []C.int) {
	for k, p := range pivots {
		order[k] = int(p) - 1
	}
}

// withWorkspace calls a routine twice: to ask how much workspace it wants, and with that.
func withWorkspace(routine func(work *C.double, length *C.int)) {
	var wanted C.double
	routine(&wanted, integer(-1))
	work := make([]float64, max(1, int(wanted)))
	routine(doubles(work), integer(len(work)))
}

func (o openBLAS) Cholesky(a kernel.Dense) bool {
	if a.Empty() {
		return true
	}
	var info C.int
	o.enter(a.Rows, a.Rows, a.Rows/3)
	defer gate.Leave()
	C.dpotrf_(letter('L'), integer(a.Rows), doubles(a.Data), integer(a.Stride), &info, 1)
	// OpenBLAS lets NaN through, and it spreads to the last pivot.
	return info == 0 && a.At(a.Rows-1, a.Rows-1) > 0
}

func (o openBLAS) PivotedCholesky(a kernel.Dense, order []int, floor float64) int {
	largest := 0.0
	for j := range order {
		order[j], largest = j, max(largest, a.At(j, j))
	}
	if largest <= floor { // dpstrf does not hold its first pivot to the floor
		return 0
	}
	var rank, info C.int
	pivots := make([]C.int, a.Rows)
	o.enter(a.Rows, a.Rows, a.Rows/3)
	defer gate.Leave()
	C.dpstrf_(letter('L'), integer(a.Rows), doubles(a.Data), integer(a.Stride), &pivots[0], &rank,
		new(C.double(floor)), doubles(make([]float64, 2*a.Rows)), &info, 1)
	zeroBased(order, pivots)
	return int(rank)
}

func (o openBLAS) PanelQR(a, t kernel.Dense) {
	if a.Empty() {
		return
	}
	n := a.Cols
	scratch := kernel.GetWorkspace((a.Rows + 2*n) * n)
	defer scratch.Release()
	columns, block, work := scratch.Take(n, a.Rows), scratch.Take(n, n), scratch.Take(n, n)
	columns.CopyTransposed(a)
	block.Clear()
	var info C.int
	o.enter(a.Rows, n, n)
	C.dgeqrt_(integer(a.Rows), integer(n), integer(n), doubles(columns.Data), integer(a.Rows),
		doubles(block.Data), integer(n), doubles(work.Data), &info)
	gate.Leave()
	a.CopyTransposed(columns)
	t.CopyTransposed(block)
}

// Reflect computes cᵀ·op(H)ᵀ, with the reflectors stored by rows, as LAPACK sees it.
func (o openBLAS) Reflect(op kernel.Op, v, t, c kernel.Dense) {
	if c.Empty() || v.Empty() {
		return
	}
	k := v.Cols
	scratch := kernel.GetWorkspace((k + c.Cols) * k)
	defer scratch.Release()
	block, work := scratch.Take(k, k), scratch.Take(k, c.Cols)
	block.CopyTransposed(t)
	trans := letter('T')
	if op == kernel.Transposed {
		trans = letter('N')
	}
	o.enter(c.Rows, c.Cols, k)
	defer gate.Leave()
	C.dlarfb_(letter('R'), trans, letter('F'), letter('R'), integer(c.Cols), integer(c.Rows), integer(k),
		doubles(v.Data), integer(v.Stride), doubles(block.Data), integer(k), doubles(c.Data), integer(c.Stride),
		doubles(work.Data), integer(c.Cols), 1, 1, 1, 1)
}

func (o openBLAS) Pivots(a kernel.Dense, order []int) {
	if a.Empty() {
		for j := range order {
			order[j] = j
		}
		return
	}
	columns, pivots, tau := a.Transpose(), make([]C.int, a.Cols), make([]float64, a.Cols)
	var info C.int
	o.enter(a.Rows, a.Cols, min(a.Rows, a.Cols)/8) // half is matrix-vector work, which threads help little
	defer gate.Leave()
	withWorkspace(func(work *C.double, length *C.int) {
		C.dgeqp3_(integer(a.Rows), integer(a.Cols), doubles(columns.Data), integer(a.Rows), &pivots[0], doubles(tau), work, length, &info)
	})
	zeroBased(order, pivots)
}
