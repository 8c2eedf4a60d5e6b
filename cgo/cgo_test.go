package cgo

import (
	"testing"

	"github.com/go-skills/lls/internal/kernel/kerneltest"
)

func TestDescribeNamesTheKernelsInUse(t *testing.T) {
	d, k := Describe(), Kernels(3)
	if d.Backend != k.Backend.Name || d.SIMD == "" || d.BLAS == "" || k.Threads != 3 || Kernels(0).Threads < 1 {
		t.Errorf("%+v describes %+v on %d threads", d, k.Backend, k.Threads)
	}
}

func BenchmarkKernels(b *testing.B) { kerneltest.Benchmark(b, best()) }
