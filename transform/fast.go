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
	order int
	turns []turn // by the angles 2πk/n for k < n/4; nil for Hadamard
}

type turn struct{ sin, cos float64 }

func newHadamard(n int) fastTransform { return fastTransform{order: n} }

func newHartley(n int) fastTransform {
	f := fastTransform{order: n, turns: make([]turn, n/4)}
	for k := range f.turns {
		f.turns[k].sin, f.turns[k].cos = math.Sincos(2 * math.Pi * float64(k) / float64(n))
	}
	return f
}

// place returns the row of the panel that holds row k of the result.
func (f fastTransform) place(k int) int {
	if f.turns == nil {
		return k
	}
	return int(bits.Reverse(uint(k)) >> (bits.UintSize - bits.Len(uint(f.order-1))))
}

// apply transforms the columns of a compact panel in place. Going depth first brings
// the work into each level of cache in turn. If ctx ends, it stops with no
// meaningful result.
func (f fastTransform) apply(ctx context.Context, panel kernel.Dense) {
	const worthChecking = 1 << 14
	if panel.Rows < worthChecking {
		f.halve(panel.Data, panel.Cols, panel.Rows/2, true)
	} else if half := panel.Rows / 2; ctx.Err() == nil {
		f.halve(panel.Data, panel.Cols, half, false)
		f.apply(ctx, panel.RowRange(0, half))
		f.apply(ctx, panel.RowRange(half, panel.Rows))
	}
}

// halve turns 2·half rows into two halves whose own transforms are the even and
// the odd rows of the result, and then does those transforms if asked.
func (f fastTransform) halve(data []float64, width, half int, recurse bool) {
	if half == 0 {
		return
	}
	top := data[:half*width]
	bottom := data[half*width:][:len(top)]
	for i, x := range top {
		top[i], bottom[i] = x+bottom[i], x-bottom[i]
	}
	if f.turns != nil && half > 2 {
		stride := f.order / (2 * half)
		for k := 1; k < half/2; k++ {
			t, x := f.turns[k*stride], bottom[k*width:][:width]
			y := bottom[(half-k)*width:][:len(x)]
			for j := range x {
				x[j], y[j] = t.cos*x[j]+t.sin*y[j], t.sin*x[j]-t.cos*y[j]
			}
		}
	}
	if recurse && half > 1 {
		f.halve(top, width, half/2, true)
		f.halve(bottom, width, half/2, true)
	}
}
