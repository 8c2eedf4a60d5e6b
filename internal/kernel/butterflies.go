package kernel

// Turn is the sine and cosine of an angle.
type Turn struct{ Sin, Cos float64 }

// Butterflies implements Loops. Going depth first brings the work into each level
// of cache in turn.
func (GoLoops) Butterflies(panel Dense, turns []Turn, levels int) {
	halveRows(panel.Data, panel.Cols, panel.Rows/2, turns, levels)
}

// halveRows turns 2·half rows into two halves, whose own transforms are the even
// and the odd rows of the result.
func halveRows(data []float64, width, half int, turns []Turn, levels int) {
	if half == 0 || levels == 0 {
		return
	}
	top := data[:half*width]
	bottom := data[half*width:][:len(top)]
	for i, x := range top {
		top[i], bottom[i] = x+bottom[i], x-bottom[i]
	}
	for k := 1; k < half/2 && len(turns) > 0; k++ {
		t, x := turns[k*(2*len(turns)/half)], bottom[k*width:][:width]
		y := bottom[(half-k)*width:][:len(x)]
		for j := range x {
			x[j], y[j] = t.Cos*x[j]+t.Sin*y[j], t.Sin*x[j]-t.Cos*y[j]
		}
	}
	halveRows(top, width, half/2, turns, levels-1)
	halveRows(bottom, width, half/2, turns, levels-1)
}
