package assembly

import (
	"testing"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/kernel/kerneltest"
)

func TestEveryInstructionSet(t *testing.T) {
	for _, backend := range supported[1:] { // package kernel tests the first
		t.Run(backend.SIMD, func(t *testing.T) { kerneltest.Run(t, backend) })
	}
}

func TestStepDoesNotAllocate(t *testing.T) {
	a := kernel.NewDense(100, 10)
	s := kernel.Step{V: make([]float64, a.Cols), U: make([]float64, a.Rows), W: make([]float64, a.Cols)}
	if allocations := testing.AllocsPerRun(10, func() { Backend().Loops.StepDense(a, s) }); allocations != 0 {
		t.Errorf("%v allocations a step", allocations)
	}
}

func BenchmarkBackend(b *testing.B) { kerneltest.Benchmark(b, Backend()) }
