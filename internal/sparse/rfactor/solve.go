package rfactor

import (
	"slices"

	"github.com/go-skills/lls/internal/kernel"
)

// band is how many rows of a panel go through the kernels at once. The triangle at
// their left is solved in plain loops.
const band = 16

var minusOnes = slices.Repeat([]float64{-1}, band)

// worthGathering reports whether the panel repays a dense copy of its part of a vector.
func (s *Supernode) worthGathering() bool {
	return s.Height > 2 && int(s.Height)*int(s.Length-s.Height/2) >= 128
}

// solve sets x to R⁻¹x.
func (f *Factor) solve(x, scratch []float64) {
	for s := len(f.Nodes) - 1; s >= 0; s-- {
		node := &f.Nodes[s]
		cols := node.Columns(f.Col)
		if node.worthGathering() {
			own := gather(scratch, x, cols)
			f.solvePanel(node, own)
			copy(x[node.First:], own[:node.Height])
			continue
		}
		for i := int(node.Height) - 1; i >= 0; i-- {
			later := cols[i+1:]
			row := f.Value[node.ValueAt+i*len(cols)+i+1:][:len(later)]
			j := int(node.First) + i
			sum := x[j]
			// The nearest unknown was found last, so it is the last to be waited for.
			for p := len(later) - 1; p >= 0; p-- {
				sum -= row[p] * x[later[p]]
			}
			x[j] = sum * f.reciprocal[j]
		}
	}
}

func (f *Factor) solvePanel(node *Supernode, x []float64) {
	panel, reciprocal := node.Panel(f.Value), f.reciprocal[node.First:]
	for to := panel.Rows; to > 0; to -= band {
		from := max(0, to-band)
		if to < panel.Cols {
			f.Kernels.StepDense(panel.Slice(from, to, to, panel.Cols), kernel.Step{Weight: minusOnes, V: x[to:], Alpha: -1, U: x[from:to]})
		}
		for i := to - 1; i >= from; i-- {
			row, sum := panel.Row(i)[:to], x[i]
			for p := to - 1; p > i; p-- {
				sum -= row[p] * x[p]
			}
			x[i] = sum * reciprocal[i]
		}
	}
}

// solveTransposed sets x to R⁻ᵀx.
func (f *Factor) solveTransposed(x, scratch []float64) {
	for s := range f.Nodes {
		node := &f.Nodes[s]
		cols := node.Columns(f.Col)
		if node.worthGathering() {
			own := gather(scratch, x, cols)
			f.solvePanelTransposed(node, own)
			for p, k := range cols {
				x[k] = own[p]
			}
			continue
		}
		for i := range int(node.Height) {
			j := int(node.First) + i
			x[j] *= f.reciprocal[j]
			SubtractScattered(x, cols[i+1:], x[j], f.Value[node.ValueAt+i*len(cols)+i+1:])
		}
	}
}

func (f *Factor) solvePanelTransposed(node *Supernode, x []float64) {
	panel, reciprocal := node.Panel(f.Value), f.reciprocal[node.First:]
	for from := 0; from < panel.Rows; from += band {
		to := min(panel.Rows, from+band)
		for i := from; i < to; i++ {
			row, known := panel.Row(i)[:to], x[i]*reciprocal[i]
			x[i] = known
			for p := i + 1; p < to; p++ {
				x[p] -= known * row[p]
			}
		}
		if to < panel.Cols {
			f.Kernels.StepDense(panel.Slice(from, to, to, panel.Cols), kernel.Step{Weight: minusOnes, U: x[from:to], W: x[to:]})
		}
	}
}

func gather(scratch, x []float64, cols []int32) []float64 {
	scratch = scratch[:len(cols)]
	for p, k := range cols {
		scratch[p] = x[k]
	}
	return scratch
}

// SubtractScattered subtracts multiple·values[p] from x[places[p]].
func SubtractScattered(x []float64, places []int32, multiple float64, values []float64) {
	values = values[:len(places)]
	for p, at := range places {
		x[at] -= multiple * values[p]
	}
}
