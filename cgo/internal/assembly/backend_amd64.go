//go:build !purego

package assembly

import (
	"golang.org/x/sys/cpu"

	"github.com/go-skills/lls/internal/kernel"
)

func init() {
	add := func(simd string, tile kernel.Tile, flopsPerSecond float64) {
		supported = append(supported, &kernel.Backend{
			Name: "go", SIMD: simd, BLAS: "Go",
			FlopsPerSecond: flopsPerSecond, BytesPerSecond: 16e9,
			Loops:   loops{},
			Algebra: func(threads int) kernel.Algebra { return kernel.NewGoAlgebra(loops{}, tile, threads) },
		})
	}
	if cpu.X86.HasAVX2 && cpu.X86.HasFMA {
		add("avx2", avx2Tile, 36e9)
		if cpu.X86.HasAVX512F {
			add("avx512", avx512Tile, 70e9) // the loops wait on memory, and gain nothing from it
		}
	}
}
