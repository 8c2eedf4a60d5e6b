package avx2

import (
	"testing"

	"github.com/go-skills/lls/internal/kernel/kerneltest"
)

func TestBackend(t *testing.T) { kerneltest.Run(t, Backend()) }

func BenchmarkBackend(b *testing.B) { kerneltest.Benchmark(b, Backend()) }
