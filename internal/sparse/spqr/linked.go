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
	"unsafe"

	"github.com/go-skills/lls/internal/base/gate"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
)

const linked = true

// SuiteSparse's allocator is process-wide, so it is wrapped before any thread can use it.
func init() { C.skills_spqr_watch_allocations() }

func version() string {
	return fmt.Sprintf("%d.%d.%d", C.SPQR_MAIN_VERSION, C.SPQR_SUB_VERSION, C.SPQR_SUBSUB_VERSION)
}

// factorize takes A by sorted columns, with at least one entry. It returns the columns that
// it kept, and R₁₁ by columns, which is valid until release is called.
func factorize(columns kernel.CSR, ordering, threads int, maxBytes int64) (kept []int, r kernel.CSR, release func(), err error) {
	gate.Enter(threads)
	qr := C.skills_spqr_factorize(C.intptr_t(columns.Cols), C.intptr_t(columns.Rows), indices(columns.RowStart), indices(columns.Col),
		doubles(columns.Value), C.int(ordering), C.int64_t(maxBytes))
	gate.Leave()
	if qr == nil {
		return nil, r, nil, failure(C.CHOLMOD_OUT_OF_MEMORY)
	}
	defer func() {
		if err != nil {
			C.skills_spqr_free(qr)
		}
	}()
	if qr.rank < 0 && qr.refused > 0 {
		return nil, r, nil, &MemoryError{Need: int64(qr.refused), Budget: maxBytes}
	} else if qr.rank < 0 {
		return nil, r, nil, failure(qr.common.status)
	}
	rank := int(qr.rank)
	r = kernel.CSR{Rows: rank, Cols: rank, RowStart: unsafe.Slice((*int)(qr.r.p), rank+1)}
	r.Col, r.Value = unsafe.Slice((*int)(qr.r.i), r.Entries()), unsafe.Slice((*float64)(qr.r.x), r.Entries())
	const bytesPerEntry = 16 // of the caller's copy
	if need := int64(qr.common.memory_inuse) + bytesPerEntry*int64(r.Entries()); need > maxBytes {
		return nil, kernel.CSR{}, nil, &MemoryError{Need: need, Budget: maxBytes}
	}
	if kept = vector.Range(rank); qr.order != nil { // nil stands for the identity
		copy(kept, unsafe.Slice((*int)(unsafe.Pointer(qr.order)), rank))
	}
	return kept, r, func() { C.skills_spqr_free(qr) }, nil
}

// backslash sets x to SuiteSparseQR's A\b. It takes A as factorize does.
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
