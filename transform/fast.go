package transform

import (
	"context"
	"math"
	"math/bits"

	"github.com/go-skills/lls/internal/kernel"
)

// panelWidth columns are transformed together: two cache lines a row.
const panelWidth = 16

// fastTransform is √n times an orthogonal matrix of order n, a power of two.
//
// The Hadamard matrix has the entries (−1)^⟨i,j⟩, on the bits of i and j (equation
// 1.2.2), and the Hartley matrix cos(2πij/n) + sin(2πij/n). Both are applied by
// decimation in frequency, in real arithmetic, so no column's rounding errors reach
// another. Hartley's adds one step, and leaves its result in bit-reversed order.
type fastTransform struct {
	order    int
	twiddles []kernel.Twiddle // of the angles 2πk/n for k < n/4; nil for Hadamard
}

func newHadamard(n int) fastTransform { return fastTransform{order: n} }

func newHartley(n int) fastTransform {
	f := fastTransform{order: n, twiddles: make([]kernel.Twiddle, n/4)}
	for k := range f.twiddles {
		f.twiddles[k].Sin, f.twiddles[k].Cos = math.Sincos(2 * math.Pi * float64(k) / float64(n))
	}
	return f
}

// outputRow returns the row of the panel that holds row k of the result.
func (f fastTransform) outputRow(k int) int {
	if f.twiddles == nil {
		return k
	}
	return int(bits.Reverse(uint(k)) >> (bits.UintSize - bits.Len(uint(f.order-1))))
}

// apply transforms the columns of a compact panel in place. If ctx ends, it stops
// with no meaningful result.
func (f fastTransform) apply(ctx context.Context, k kernel.Loops, panel kernel.Dense) {
	const worthChecking = 1 << 14
	if panel.Rows < worthChecking {
		k.Butterflies(panel, f.twiddles, bits.Len(uint(panel.Rows)))
	} else if half := panel.Rows / 2; ctx.Err() == nil {
		k.Butterflies(panel, f.twiddles, 1)
		f.apply(ctx, k, panel.RowRange(0, half))
		f.apply(ctx, k, panel.RowRange(half, panel.Rows))
	}
}
