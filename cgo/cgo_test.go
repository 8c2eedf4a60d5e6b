package cgo

import (
	"testing"

	"github.com/go-skills/lls/internal/kernel/kerneltest"
)

func BenchmarkKernels(b *testing.B) { kerneltest.Benchmark(b, best()) }
