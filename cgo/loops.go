//go:build cgo && !purego

package cgo

// #include "loops.h"
import "C"

import (
	"unsafe"

	"github.com/go-skills/lls/internal/kernel"
)

// cLoops implements kernel.Loops with the C compiled for one instruction set.
type cLoops struct{ table *C.loop_table }

func doubles(x []float64) *C.double {
	if len(x) == 0 {
		return nil
	}
	return (*C.double)(unsafe.Pointer(&x[0]))
}

func ints(x []int) *C.go_int { return (*C.go_int)(unsafe.Pointer(unsafe.SliceData(x))) }

func denseView(a kernel.Dense) C.dense_view {
	return C.dense_view{rows: C.go_int(a.Rows), cols: C.go_int(a.Cols), stride: C.go_int(a.Stride), data: doubles(a.Data)}
}

func csrView(a kernel.CSR) C.csr_view {
	return C.csr_view{rows: C.go_int(a.Rows), row_start: ints(a.RowStart), col: ints(a.Col), value: doubles(a.Value)}
}

func stepVectors(s kernel.Step) C.step_vectors {
	return C.step_vectors{weight: doubles(s.Weight), v: doubles(s.V), alpha: C.double(s.Alpha), u: doubles(s.U), w: doubles(s.W)}
}

func (l cLoops) StepDense(a kernel.Dense, s kernel.Step) float64 {
	return float64(C.skills_step_dense(l.table, denseView(a), stepVectors(s)))
}

func (l cLoops) StepCSR(a kernel.CSR, s kernel.Step) float64 {
	return float64(C.skills_step_csr(l.table, csrView(a), stepVectors(s)))
}

func (l cLoops) AddColumnSquares(sums []float64, a kernel.Dense, weight []float64) {
	C.skills_add_column_squares(l.table, doubles(sums), denseView(a), doubles(weight))
}

func (l cLoops) SpMM(dst kernel.Dense, s kernel.CSR, a kernel.Dense) {
	C.skills_spmm(l.table, denseView(dst), csrView(s), denseView(a))
}

func (l cLoops) SpMMTrans(dst kernel.Dense, s kernel.CSR, a kernel.Dense) {
	C.skills_spmm_trans(l.table, denseView(dst), csrView(s), denseView(a))
}

func (cLoops) SpGEMM(dst kernel.Dense, s, a kernel.CSR) {
	C.skills_spgemm(denseView(dst), csrView(s), csrView(a))
}

func (cLoops) SpGEMMUpper(dst kernel.Dense, s, a kernel.CSR, diagonal int) {
	C.skills_spgemm_upper(denseView(dst), csrView(s), csrView(a), C.go_int(diagonal))
}

func (l cLoops) Butterflies(panel kernel.Dense, twiddles []kernel.Twiddle, levels int) {
	if !panel.Empty() {
		C.skills_butterflies(l.table, denseView(panel), (*C.twiddle)(unsafe.Pointer(unsafe.SliceData(twiddles))), C.go_int(len(twiddles)), C.go_int(levels))
	}
}

// The methods of kernel.DeprecatedLoops.

func (l cLoops) MixDense(dst kernel.Dense, s kernel.CSR, a kernel.Dense) { l.SpMM(dst, s, a) }

func (l cLoops) ScatterDense(dst kernel.Dense, s kernel.CSR, a kernel.Dense) { l.SpMMTrans(dst, s, a) }

func (l cLoops) MixCSR(dst kernel.Dense, s, a kernel.CSR) { l.SpGEMM(dst, s, a) }

func (l cLoops) MixCSRUpper(dst kernel.Dense, s, a kernel.CSR, diagonal int) {
	l.SpGEMMUpper(dst, s, a, diagonal)
}
