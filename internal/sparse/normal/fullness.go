package normal

import (
	"math/bits"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/kernel"
)

// GramIsFull guesses, from a sample of its columns, whether nine tenths of the Gram matrix
// of a are nonzero once the dense rows are set aside. In any order, its factor then takes
// three quarters of the flops of a dense one. The guess costs one pass over the pattern.
func GramIsFull(a kernel.CSR) bool {
	const full, samples = 0.9, 64
	if a.Cols == 0 {
		return false
	}
	cols, split := float64(a.Cols), splitRows(a)
	if split.Work < full*cols*cols/2 {
		return false
	}
	// Bit k stands for sample k: in is[j] if that is column j, and in meets[j] if they share a row.
	is, meets, stream := make([]uint64, a.Cols), make([]uint64, a.Cols), random.For(0, 0)
	for k := range samples {
		j, _ := stream.Signed(a.Cols)
		is[j] |= 1 << k
	}
	for i := range a.Rows {
		row, _ := a.Row(i)
		if len(row) > split.Longest {
			continue
		}
		var present uint64
		for _, j := range row {
			present |= is[j]
		}
		for _, j := range row {
			meets[j] |= present
		}
	}
	nonzeros := 0
	for _, met := range meets {
		nonzeros += bits.OnesCount64(met)
	}
	return float64(nonzeros) >= full*samples*cols
}
