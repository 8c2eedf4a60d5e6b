//go:build cgo && !purego

package cgo

import (
	"slices"
	"strings"

	"github.com/go-skills/lls/cgo/internal/assembly"
	"github.com/go-skills/lls/internal/kernel"
)

// hybrid is OpenBLAS, except where the Go kernels are faster:
//
//   - on tiny matrices, for which the call and the gate cost more than the work;
//   - for products and Cholesky, if they have AVX2 or more. They then match OpenBLAS, whose threads
//     spin for a tenth of a second after a call, and so slow the passes over A that follow;
//   - for QR too, if OpenBLAS uses narrower vectors than the processor has. An OpenBLAS
//     older than the processor does that, and then runs at half the speed or less.
type hybrid struct {
	openBLAS
	own      kernel.Algebra
	tinyWork float64 // multiply-adds
}

func newHybrid(threads int) kernel.Algebra {
	const overhead = 4e-6 // seconds
	own := assembly.Backend()
	return hybrid{openBLAS: newOpenBLAS(threads), own: own.Algebra(threads), tinyWork: overhead * own.FlopsPerSecond}
}

var (
	goProductsAreFaster = strings.HasPrefix(assembly.Backend().SIMD, "avx")
	goQRIsFaster        = isNarrower(blasKernel(), assembly.Backend().SIMD)
)

// isNarrower reports whether a kernel of OpenBLAS uses narrower vectors than simd. It
// lists the older kernels, and takes any other to be as wide.
func isNarrower(blasKernel, simd string) bool {
	name := strings.ToLower(blasKernel)
	lacksAVX2 := slices.Contains([]string{"prescott", "core2", "nehalem", "barcelona", "sandybridge"}, name)
	return simd == "avx2" && lacksAVX2 || simd == "avx512" && (lacksAVX2 || name == "haswell" || name == "zen")
}

// forFactor returns the faster algebra for m·n·k multiply-adds that are not mostly in
// matrix products.
func (h hybrid) forFactor(m, n, k int) kernel.Algebra {
	if float64(m)*float64(n)*float64(k) < h.tinyWork {
		return h.own
	}
	return h.openBLAS
}

// forProduct returns the faster algebra for m·n·k multiply-adds in matrix products.
func (h hybrid) forProduct(m, n, k int) kernel.Algebra {
	if goProductsAreFaster {
		return h.own
	}
	return h.forFactor(m, n, k)
}

// forQR is forProduct for the steps of blocked QR.
func (h hybrid) forQR(m, n, k int) kernel.Algebra {
	if goQRIsFaster {
		return h.own
	}
	return h.forFactor(m, n, k)
}

func (h hybrid) Gemm(opA, opB kernel.Op, alpha float64, a, b kernel.Dense, beta float64, c kernel.Dense) {
	h.forProduct(c.Cols, a.Rows, a.Cols).Gemm(opA, opB, alpha, a, b, beta, c)
}

func (h hybrid) Syrk(alpha float64, a, c kernel.Dense) {
	h.forProduct(a.Rows, a.Cols, a.Cols).Syrk(alpha, a, c)
}

func (h hybrid) Trsm(op kernel.Op, r, b kernel.Dense) {
	h.forProduct(b.Rows, b.Rows, b.Cols).Trsm(op, r, b)
}

func (h hybrid) Cholesky(a kernel.Dense) bool {
	return h.forProduct(a.Rows, a.Rows, a.Rows).Cholesky(a)
}

func (h hybrid) Reflect(op kernel.Op, v, t, c kernel.Dense) {
	h.forQR(c.Rows, c.Cols, v.Cols).Reflect(op, v, t, c)
}

func (h hybrid) PivotedCholesky(a kernel.Dense, order []int, floor float64) int {
	return h.forProduct(a.Rows, a.Rows, a.Rows).PivotedCholesky(a, order, floor)
}

func (h hybrid) PanelQR(a, t kernel.Dense) { h.forQR(a.Rows, a.Cols, a.Cols).PanelQR(a, t) }

func (h hybrid) Pivots(a kernel.Dense, order []int) {
	const fitsInCache = 1 << 19 // entries, on which ours is as fast, and wakes no thread of OpenBLAS
	if goQRIsFaster && a.Rows*a.Cols <= fitsInCache {
		h.own.Pivots(a, order)
		return
	}
	h.forFactor(a.Rows, a.Cols, min(a.Rows, a.Cols)).Pivots(a, order)
}
