package avx2

import (
	"testing"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/kernel/kerneltest"
)

func TestBackend(t *testing.T) { kerneltest.Run(t, Backend()) }

func TestStepDoesNotAllocate(t *testing.T) {
	a := kernel.NewDense(100, 10)
	s := kernel.Step{V: make([]float64, a.Cols), U: make([]float64, a.Rows), W: make([]float64, a.Cols)}
	if allocations := testing.AllocsPerRun(10, func() { Backend().Loops.StepDense(a, s) }); allocations != 0 {
		t.Errorf("%v allocations a step", allocations)
	}
}

func BenchmarkBackend(b *testing.B) { kerneltest.Benchmark(b, Backend()) }
