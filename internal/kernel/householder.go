package kernel

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/gonum"
)

// safeSquares reports whether a sum of squares is clear of overflow, and too large
// to have lost anything that matters to underflow.
func safeSquares(sum float64) bool { return sum > 0x1p-900 && sum < 0x1p900 }

// householder overwrites x with the v, v[0] = 1, for which I − tau·v·vᵀ maps x to
// beta·e₁. tau is 0 if x is a multiple of e₁ already.
func householder(x []float64) (beta, tau float64) {
	head, tail := x[0], x[1:]
	x[0] = 1
	squares := floats.Dot(tail, tail)
	if !safeSquares(squares) || !safeSquares(squares+head*head) {
		return gonum.Implementation{}.Dlarfg(len(x), head, tail, 1) // slower, as it rescales
	}
	beta = -math.Copysign(math.Sqrt(squares+head*head), head)
	floats.Scale(1/(head-beta), tail)
	return beta, (beta - head) / beta
}

// addOuter adds x·yᵀ to a, as an SpMM of the column x, viewed as sparse, and the row y.
func (g *goAlgebra) addOuter(a Dense, x, y []float64) {
	for i := 0; i < a.Rows; i += len(fullColumn.Col) {
		rows := min(len(fullColumn.Col), a.Rows-i)
		column := fullColumn.RowRange(0, rows)
		column.Value = x[i : i+rows]
		g.loops.SpMM(a.RowRange(i, i+rows), column, Shaped(y, 1, len(y)))
	}
}

// fullColumn is the pattern of a column with every entry stored.
var fullColumn = func() CSR {
	const rows = 64
	column := CSR{Rows: rows, Cols: 1, RowStart: make([]int, rows+1), Col: make([]int, rows)}
	for i := range column.RowStart {
		column.RowStart[i] = i
	}
	return column
}()
