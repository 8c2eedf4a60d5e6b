//go:build !purego

package assembly

import (
	"golang.org/x/sys/cpu"

	"github.com/go-skills/lls/internal/kernel"
)

func init() {
	add := func(simd string, tile kernel.Tile, coarse kernel.Int16Tile, flopsPerSecond float64) {
		supported = append(supported, &kernel.Backend{
			Name: "go", SIMD: simd, BLAS: "Go",
			FlopsPerSecond: flopsPerSecond, BytesPerSecond: 16e9,
			Loops:   loops{},
			Algebra: func(threads int) kernel.Algebra { return kernel.NewGoAlgebra(loops{}, tile, threads) },
			Int16:   coarse,
		})
	}
	if cpu.X86.HasAVX2 && cpu.X86.HasFMA {
		add("avx2", avx2Tile, avx2Coarse, 36e9)
		if cpu.X86.HasAVX512F {
			coarse := avx2Coarse
			if cpu.X86.HasAVX512VNNI {
				coarse = vnniCoarse
			}
			add("avx512", avx512Tile, coarse, 70e9) // the loops wait on memory, and gain nothing from it
		}
	}
}
