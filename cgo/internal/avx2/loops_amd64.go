//go:build !purego

package avx2

import "github.com/go-skills/lls/internal/kernel"

// loops replaces the dense loops of kernel.GoLoops. The sparse ones wait on
// scattered loads, which vectors do not speed up.
type loops struct{ kernel.GoLoops }

// The most that one assembly call takes on: a tenth of a millisecond or so.
const (
	blockRows = 64
	blockCols = 4096
)

// everyRow lists the rows of a block.
var everyRow = func() (rows [blockRows]int) {
	for i := range rows {
		rows[i] = i
	}
	return rows
}()

// StepDense implements kernel.Loops. It takes the dot products of a block of rows,
// then adds the block to W while it is still in cache. Each of the two halves
// prefetches half of the next block, so memory is never idle.
func (loops) StepDense(a kernel.Dense, s kernel.Step) (squares float64) {
	const blockEntries = 1024 // unless one group is more
	height := min(blockRows, groupRows*max(1, blockEntries/groupRows/max(a.Cols, 1)))
	firstHalf, secondHalf := height*a.Stride, (height+groupRows/2)*a.Stride
	var values [blockRows]float64 // the dot products, and then the multiples due to W
	for i := 0; i < a.Rows; i += height {
		block := values[:min(height, a.Rows-i)]
		clear(block)
		for j := 0; j < len(s.V); j += blockCols {
			addDots(&values, a.Data[i*a.Stride+j:], a.Stride, len(block), chunk(s.V, j), firstHalf)
		}
		for k, dot := range block {
			var u float64
			u, block[k] = s.Advance(i+k, dot)
			squares += u * u
		}
		for j := 0; j < len(s.W); j += blockCols {
			addRows(chunk(s.W, j), a.Data[i*a.Stride+j:], a.Stride, everyRow[:len(block)], block, secondHalf)
		}
	}
	return squares
}

// AddColumnSquares implements kernel.Loops.
func (loops) AddColumnSquares(sums []float64, a kernel.Dense, weight []float64) {
	for i := range a.Rows {
		w := 1.0
		if len(weight) > 0 {
			w = weight[i]
		}
		for j := 0; j < a.Cols; j += blockCols {
			row := chunk(a.Row(i), j)
			addSquares(sums[j:j+len(row)], row, w)
		}
	}
}

// MixDense implements kernel.Loops.
func (loops) MixDense(dst kernel.Dense, s kernel.CSR, a kernel.Dense) {
	for i := range s.Rows {
		for k, end := s.RowStart[i], s.RowStart[i+1]; k < end; k += blockRows {
			sources := s.Col[k:min(k+blockRows, end)]
			for j := 0; j < a.Cols; j += blockCols {
				addRows(chunk(dst.Row(i), j), a.Data[j:], a.Stride, sources, s.Value[k:], 0)
			}
		}
	}
}

// ScatterDense implements kernel.Loops.
func (loops) ScatterDense(dst kernel.Dense, s kernel.CSR, a kernel.Dense) {
	for i := range s.Rows {
		for k := s.RowStart[i]; k < s.RowStart[i+1]; k++ {
			for j := 0; j < a.Cols; j += blockCols {
				addRows(chunk(dst.Row(s.Col[k]), j), a.Row(i)[j:], 0, everyRow[:1], s.Value[k:], 0)
			}
		}
	}
}

// chunk returns the block of columns that starts at j.
func chunk(row []float64, j int) []float64 { return row[j:min(j+blockCols, len(row))] }
