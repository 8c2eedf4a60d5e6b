package transform

import (
	"context"
	"math"
	"math/bits"
)

// panelWidth columns are transformed together: two cache lines a row.
const panelWidth = 16

// A fastTransform is √n times an orthogonal matrix of order n, a power of two.
type fastTransform interface {
	// apply transforms the first `used` columns of an n×panelWidth panel in place.
	// It stops early, with no meaningful result, if ctx ends.
	apply(ctx context.Context, panel []float64, used int)
	// place returns the row of the panel that holds row k of the result.
	place(k int) int
}

type panelRow = [panelWidth]float64

func rowOf(panel []float64, i int) *panelRow { return (*panelRow)(panel[i*panelWidth:]) }

// halve runs a decimation-in-frequency transform: `butterflies` on the two halves
// of the panel, then the same within each. Going depth first brings the work into
// each level of cache in turn.
func halve(ctx context.Context, panel []float64, butterflies func(top, bottom []float64)) {
	const worthChecking = 1 << 18
	if len(panel) == panelWidth || len(panel) >= worthChecking && ctx.Err() != nil {
		return
	}
	top, bottom := panel[:len(panel)/2], panel[len(panel)/2:]
	butterflies(top, bottom)
	if len(top) > panelWidth {
		halve(ctx, top, butterflies)
		halve(ctx, bottom, butterflies)
	}
}

// hadamard has the entries (−1)^⟨i,j⟩, on the bits of i and j (equation 1.2.2).
type hadamard struct{}

func newHadamard(int) fastTransform { return hadamard{} }

func (hadamard) place(k int) int { return k }

func (hadamard) apply(ctx context.Context, panel []float64, _ int) {
	halve(ctx, panel, func(top, bottom []float64) {
		bottom = bottom[:len(top)]
		for i, x := range top {
			top[i], bottom[i] = x+bottom[i], x-bottom[i]
		}
	})
}

// hartley has the entries cos(2πij/n) + sin(2πij/n). It treats each pair of
// columns as one complex column, takes its Fourier transform, and parts them again.
type hartley struct{ twiddle []complex128 } // exp(−2πik/n) for k < n/2

func newHartley(n int) fastTransform {
	h := hartley{make([]complex128, n/2)}
	for k := range h.twiddle {
		sin, cos := math.Sincos(-2 * math.Pi * float64(k) / float64(n))
		h.twiddle[k] = complex(cos, sin)
	}
	return h
}

// place reverses the bits of k.
func (h hartley) place(k int) int {
	return int(bits.Reverse(uint(k)) >> (bits.UintSize - bits.Len(uint(len(h.twiddle)))))
}

func (h hartley) apply(ctx context.Context, panel []float64, used int) {
	pairs := min((used+1)/2, panelWidth/2)
	halve(ctx, panel, func(top, bottom []float64) {
		count := len(top) / panelWidth
		stride := len(h.twiddle) / count
		for i := range count {
			x, y, w := rowOf(top, i), rowOf(bottom, i), h.twiddle[i*stride]
			for j := 0; j < panelWidth-1 && j < 2*pairs; j += 2 {
				re, im := x[j]-y[j], x[j+1]-y[j+1]
				x[j], x[j+1] = x[j]+y[j], x[j+1]+y[j+1]
				y[j], y[j+1] = re*real(w)-im*imag(w), re*imag(w)+im*real(w)
			}
		}
	})
	// With Z the Fourier transform of a + ib, the Hartley transforms of a and b are
	// the real and imaginary parts of ((1+i)·Z[k] + (1−i)·Z[n−k])/2. Where k = n−k
	// that is Z[k] itself.
	for k, n := 1, 2*len(h.twiddle); k < n/2; k++ {
		x, y := rowOf(panel, h.place(k)), rowOf(panel, h.place(n-k))
		for j := 0; j < 2*pairs; j += 2 {
			sumRe, sumIm := (x[j]+y[j])/2, (x[j+1]+y[j+1])/2
			diffRe, diffIm := (x[j]-y[j])/2, (x[j+1]-y[j+1])/2
			x[j], x[j+1] = sumRe-diffIm, sumIm+diffRe
			y[j], y[j+1] = sumRe+diffIm, sumIm-diffRe
		}
	}
}
