//go:build cgo && !purego

package cgo

/*
#cgo CFLAGS: -O3 -Wall -Wextra -Wno-unused-parameter
#cgo pkg-config: openblas
#include "loops.h"
*/
import "C"

import (
	"sync"

	"github.com/go-skills/lls/cgo/internal/assembly"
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
	if ownProductsWin {
		blas += ", with our " + own.SIMD + " matrix product"
	}
	for level, simd := range []string{C.SIMD_PLAIN: "none", C.SIMD_AVX2: "avx2", C.SIMD_AVX512: "avx512"} {
		table := C.skills_loops(C.int(level))
		if table == nil {
			continue
		}
		all = append(all, &kernel.Backend{
			Name: "cgo", SIMD: simd, BLAS: blas,
			FlopsPerSecond: max(36e9, own.FlopsPerSecond), BytesPerSecond: 16e9,
			Loops: cLoops{table}, Algebra: newHybrid,
		})
	}
	return all
}
