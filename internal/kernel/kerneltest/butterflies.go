package kerneltest

import (
	"math"
	"math/bits"

	"github.com/go-skills/lls/internal/kernel"
)

func checkButterflies(tr *trial) {
	const order = 64
	twiddles := make([]kernel.Twiddle, order/4)
	for j := range twiddles {
		twiddles[j].Sin, twiddles[j].Cos = math.Sincos(2 * math.Pi * float64(j) / order)
	}
	for levels := range 7 {
		n := 1 << levels
		hadamard, hartley := kernel.NewDense(n, n), kernel.NewDense(n, n)
		for i := range n {
			frequency := int(bits.Reverse8(uint8(i)) >> (8 - levels))
			for j := range n {
				sin, cos := math.Sincos(2 * math.Pi * float64(frequency*j%n) / float64(n))
				hartley.Set(i, j, sin+cos)
				hadamard.Set(i, j, float64(1-2*(bits.OnesCount(uint(i&j))%2)))
			}
		}
		for _, cols := range []int{1, 7, 16} {
			for _, c := range []struct {
				matrix   kernel.Dense
				twiddles []kernel.Twiddle
			}{{hadamard, nil}, {hartley, twiddles}} {
				tr.begin("%d×%d with %d twiddles", n, cols, len(c.twiddles))
				storage := tr.matrix(1, n*cols)
				panel := kernel.Shaped(storage.Row(0), n, cols)
				want := times(c.matrix, panel)
				tr.call(func() { tr.Butterflies(panel, c.twiddles, levels) }, storage)
				tr.near("panel", panel, want, n)
			}
		}
	}
}
