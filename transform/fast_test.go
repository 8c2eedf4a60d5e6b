package transform

import (
	"math"
	"math/bits"
	"testing"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/kernel"
)

func TestFastTransformsMatchTheirDefinitions(t *testing.T) {
	for _, n := range []int{1, 2, 4, 8, 16, 256, 1 << 15} {
		for name, c := range map[string]struct {
			transform fastTransform
			entry     func(i, j int) float64
		}{
			"Hadamard": {newHadamard(n), func(i, j int) float64 { return float64(1 - 2*(bits.OnesCount(uint(i&j))%2)) }},
			"Hartley": {newHartley(n), func(i, j int) float64 {
				sin, cos := math.Sincos(2 * math.Pi * float64(i*j%n) / float64(n))
				return cos + sin
			}},
		} {
			for _, used := range []int{1, 3} {
				input := kernel.Shaped(random.Normal(make([]float64, n*used), 1, n), n, used)
				panel := input.Clone()
				c.transform.apply(t.Context(), cgo.Kernels(1), panel)
				for i := 0; i < n; i += 1 + n/300*7 {
					for col := range used {
						want := 0.0
						for j := range n {
							want += c.entry(i, j) * input.At(j, col)
						}
						if got := panel.At(c.transform.outputRow(i), col); math.Abs(got-want) > 1e-15*float64(n) {
							t.Fatalf("%s of order %d: entry (%d, %d) is %v, not %v", name, n, i, col, got, want)
						}
					}
				}
			}
		}
	}
}
