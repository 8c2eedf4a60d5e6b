// Package cgo supplies the fastest kernels that the build has. It holds their
// C and assembly, and the build tags that choose a backend:
//
//	default         C loops chosen at run time (AVX-512, AVX2 or plain), and OpenBLAS
//	CGO_ENABLED=0   Go, with AVX2, AVX-512 or NEON assembly where the processor has it
//	-tags purego    Go alone
//
// With AVX2 or AVX-512, the default build uses the assembly for matrix products and
// Cholesky. It leaves QR to LAPACK, unless OpenBLAS has chosen narrower vectors than the
// processor has.
//
// It finds OpenBLAS with pkg-config, or with -tags nopkgconfig as plain -lopenblas.
//
// The solver calls this package itself. Programs need it only for [Describe].
//
// OpenBLAS has one thread count for the whole process, and can crash when many
// threads call it at once. So every call from this module waits its turn, sets
// the count that it was asked for, and restores the old one afterwards. A serial
// OpenBLAS gets one call at a time. Calls that a program makes to OpenBLAS by other
// means are outside that protection.
package cgo

import (
	"runtime"

	"github.com/go-skills/lls/internal/kernel"
)

// Description names the kernels in use.
type Description struct {
	Backend string // "cgo", "go" or "purego"
	SIMD    string // the instruction set of the passes over A: "avx512", "avx2", "neon" or "none"
	BLAS    string // the BLAS, with its version and the kernel that it chose
}

// Describe names the kernels that this build uses on this machine.
func Describe() Description {
	b := best()
	return Description{Backend: b.Name, SIMD: b.SIMD, BLAS: b.BLAS}
}

// Kernels returns the kernels for the other packages of this module, on the given
// number of threads, or on GOMAXPROCS if that is 0. The type of the result is
// internal, so it is of no use to other modules.
func Kernels(threads int) kernel.Set {
	if threads <= 0 {
		threads = runtime.GOMAXPROCS(0)
	}
	return best().With(threads)
}
