package kernel

// Twiddle is a twiddle factor of a fast transform: the sine and cosine of an angle.
type Twiddle struct{ Sin, Cos float64 }

// Butterflies implements Loops. Going depth first brings the work into each level
// of cache in turn.
func (GoLoops) Butterflies(panel Dense, twiddles []Twiddle, levels int) {
	butterflies(panel.Data, panel.Cols, panel.Rows/2, twiddles, levels)
}

// butterflies does one radix-2 stage on 2·half rows, and then levels−1 more on each half.
// The transforms of the two halves are the even and the odd rows of the result.
func butterflies(data []float64, width, half int, twiddles []Twiddle, levels int) {
	if half == 0 || levels == 0 {
		return
	}
	top := data[:half*width]
	bottom := data[half*width:][:len(top)]
	for i, x := range top {
		top[i], bottom[i] = x+bottom[i], x-bottom[i]
	}
	for k := 1; k < half/2 && len(twiddles) > 0; k++ {
		t, x := twiddles[k*(2*len(twiddles)/half)], bottom[k*width:][:width]
		y := bottom[(half-k)*width:][:len(x)]
		for j := range x {
			x[j], y[j] = t.Cos*x[j]+t.Sin*y[j], t.Sin*x[j]-t.Cos*y[j]
		}
	}
	butterflies(top, width, half/2, twiddles, levels-1)
	butterflies(bottom, width, half/2, twiddles, levels-1)
}
