//go:build cgo && spqr && !purego

package spqr

/*
#cgo CFLAGS: -O2 -Wall -Wextra -Wno-unused-parameter -I/usr/include/suitesparse
#cgo LDFLAGS: -lspqr -lcholmod -lsuitesparseconfig
#include "shim.h"
*/
import "C"

import (
	"errors"
	"fmt"
	"slices"
	"unsafe"

	"github.com/go-skills/lls/cgo/internal/gate"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/vector"
)

// Available says whether this build links SuiteSparseQR.
const Available = true

// Version returns that of SuiteSparseQR's headers, or "" in a build without it.
func Version() string {
	return fmt.Sprintf("%d.%d.%d", C.SPQR_MAIN_VERSION, C.SPQR_SUB_VERSION, C.SPQR_SUBSUB_VERSION)
}

func init() { C.skills_spqr_watch_allocations() }

// factorize takes Aᵀ and Bᵀ, and returns R₁₁ and the leading columns of BᵀQ.
func factorize(columns kernel.CSR, sides kernel.Dense, o Options) (*Factor, kernel.Dense, error) {
	gate.Enter(o.Threads)
	qr := C.skills_spqr_factorize(C.intptr_t(columns.Cols), C.intptr_t(columns.Rows), indices(columns.RowStart), indices(columns.Col),
		doubles(columns.Value), C.intptr_t(sides.Rows), doubles(sides.Data), C.int(orderings[o.Ordering]), C.int64_t(o.MaxBytes))
	gate.Leave()
	if qr == nil {
		return nil, kernel.Dense{}, failure(C.CHOLMOD_OUT_OF_MEMORY)
	}
	defer C.skills_spqr_free(qr)
	if qr.rank < 0 && qr.refused > 0 {
		return nil, kernel.Dense{}, &MemoryError{Need: int64(qr.refused), Budget: o.MaxBytes}
	} else if qr.rank < 0 {
		return nil, kernel.Dense{}, failure(qr.common.status)
	}
	rank := int(qr.rank)
	r := kernel.CSR{Rows: rank, Cols: rank, RowStart: unsafe.Slice((*int)(qr.r.p), rank+1)}
	r.Col, r.Value = unsafe.Slice((*int)(qr.r.i), r.Entries()), unsafe.Slice((*float64)(qr.r.x), r.Entries())
	const bytesPerEntry = 16
	if need := int64(qr.common.memory_inuse) + bytesPerEntry*int64(r.Entries()); need > o.MaxBytes {
		return nil, kernel.Dense{}, &MemoryError{Need: need, Budget: o.MaxBytes}
	}
	f := &Factor{cols: columns.Rows, kept: vector.Range(rank)}
	if qr.order != nil { // nil stands for the identity
		copy(f.kept, unsafe.Slice((*int)(unsafe.Pointer(qr.order)), rank))
	}
	rotated := kernel.NewDense(sides.Rows, rank)
	if !rotated.Empty() {
		copy(rotated.Data, unsafe.Slice((*float64)(qr.rotated.x), sides.Rows*rank))
	}
	return f, rotated, f.copyTriangle(r)
}

// copyTriangle takes the columns of R₁₁, each of which ends on the diagonal.
func (f *Factor) copyTriangle(r kernel.CSR) error {
	entries := max(0, r.Entries()-r.Rows)
	above := kernel.CSR{Rows: r.Rows, Cols: r.Cols, RowStart: make([]int, r.Rows+1), Col: make([]int, 0, entries), Value: make([]float64, 0, entries)}
	f.diagonal = make([]float64, r.Rows)
	for j := range r.Rows {
		rows, values := r.Row(j)
		last := len(rows) - 1
		if last < 0 || rows[last] != j || slices.Max(rows) != j || !finite(values[last]) {
			return fmt.Errorf("spqr: R is not finite and triangular at column %d of A", f.kept[j])
		}
		above.Col, above.Value = append(above.Col, rows[:last]...), append(above.Value, values[:last]...)
		above.RowStart[j+1], f.diagonal[j] = len(above.Col), values[last]
	}
	f.above = above
	return nil
}

// backslash takes Aᵀ, and sets x to A\b.
func backslash(x []float64, columns kernel.CSR, b []float64, threads int) (rank int, err error) {
	gate.Enter(threads)
	defer gate.Leave()
	var status C.int
	rank = int(C.skills_spqr_backslash(C.intptr_t(columns.Cols), C.intptr_t(columns.Rows), indices(columns.RowStart), indices(columns.Col),
		doubles(columns.Value), doubles(b), doubles(x), &status))
	if rank < 0 {
		return 0, failure(status)
	}
	return rank, nil
}

func failure(status C.int) error {
	if status == C.CHOLMOD_OUT_OF_MEMORY || status == C.CHOLMOD_TOO_LARGE {
		return errors.New("spqr: SuiteSparseQR ran out of memory")
	}
	return fmt.Errorf("spqr: SuiteSparseQR failed with CHOLMOD's status %d", status)
}

func indices(x []int) *C.intptr_t   { return (*C.intptr_t)(unsafe.Pointer(unsafe.SliceData(x))) }
func doubles(x []float64) *C.double { return (*C.double)(unsafe.SliceData(x)) }
