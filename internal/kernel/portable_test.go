package kernel_test

import (
	"testing"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/kernel/kerneltest"
)

func TestPortable(t *testing.T) { kerneltest.Run(t, kernel.Portable) }

func BenchmarkPortable(b *testing.B) { kerneltest.Benchmark(b, kernel.Portable) }
