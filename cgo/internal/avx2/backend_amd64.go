//go:build !purego

package avx2

import (
	"golang.org/x/sys/cpu"

	"github.com/go-skills/lls/internal/kernel"
)

func init() {
	if !cpu.X86.HasAVX2 || !cpu.X86.HasFMA {
		return
	}
	best = &kernel.Backend{
		Name: "go", SIMD: "avx2", BLAS: "Go",
		FlopsPerSecond: 42e9, BytesPerSecond: 25e9,
		Loops:   loops{},
		Algebra: func(threads int) kernel.Algebra { return kernel.NewGoAlgebra(loops{}, tile, threads) },
	}
}
