//go:build cgo && !purego

package cgo

/*
#cgo CFLAGS: -O3 -Wall -Wextra -Wno-unused-parameter
#include "loops.h"
char *openblas_get_config(void);
char *openblas_get_corename(void);
*/
import "C"

import (
	"strings"
	"sync"

	"github.com/go-skills/lls/cgo/internal/assembly"
	"github.com/go-skills/lls/internal/base/gate"
	"github.com/go-skills/lls/internal/kernel"
)

var best = sync.OnceValue(func() *kernel.Backend {
	all := supported()
	return all[len(all)-1]
})

// supported returns a backend for each instruction set that the processor has,
// the widest last.
func supported() []*kernel.Backend {
	var all []*kernel.Backend
	blas, own := describeBLAS(), assembly.Backend()
	if goProductsAreFaster {
		blas += ", with our " + own.SIMD + " matrix product"
	}
	serial := own.Serial
	if !goProductsAreFaster {
		serial = newHybrid(1)
	}
	for level, simd := range []string{C.SIMD_PLAIN: "none", C.SIMD_AVX2: "avx2", C.SIMD_AVX512: "avx512"} {
		table := C.skills_loops(C.int(level))
		if table == nil {
			continue
		}
		all = append(all, &kernel.Backend{
			Name: "cgo", SIMD: simd, BLAS: blas,
			FlopsPerSecond: max(36e9, own.FlopsPerSecond), BytesPerSecond: 16e9,
			Loops: cLoops{table}, Krylov: cKrylovLoops{table}, Algebra: newHybrid, Int16: own.Int16, Coarse: own.Int16,
			SubtractStrip: own.SubtractStrip, Serial: serial, Float32: own.Float32, Small: own.Small,
			StopIdleThreads: gate.StopIdleThreads,
		})
	}
	return all
}

// describeBLAS returns, for example, "OpenBLAS 0.3.21 (Haswell)", or "OpenBLAS 0.3.21
// (Haswell, serial)" for a build that is not the usual one.
func describeBLAS() string {
	config := strings.Fields(C.GoString(C.openblas_get_config()))
	details := blasKernel()
	if kind := gate.Threading(); kind != "pthreads" {
		details += ", " + kind
	}
	return strings.Join(config[:min(2, len(config))], " ") + " (" + details + ")"
}

func blasKernel() string { return C.GoString(C.openblas_get_corename()) }
