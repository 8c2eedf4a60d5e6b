package kernel

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// Cholesky implements Algebra, by recursion on halves.
func (g *goAlgebra) Cholesky(a Dense) bool {
	n := a.Rows
	if n <= leafSize {
		return unblockedCholesky(a)
	}
	h := g.halve(n)
	a11, a12, a22 := a.Slice(0, h, 0, h), a.Slice(0, h, h, n), a.Slice(h, n, h, n)
	if !g.Cholesky(a11) {
		return false
	}
	g.Trsm(Transposed, a11, a12)
	g.Syrk(-1, a12, a22)
	return g.Cholesky(a22)
}

func unblockedCholesky(a Dense) bool {
	for i := range a.Rows {
		row := a.Row(i)
		if !(row[i] > 0) { // true of NaN too
			return false
		}
		row[i] = math.Sqrt(row[i])
		divide(row[i+1:], row[i])
		for k := i + 1; k < a.Rows; k++ {
			floats.AddScaled(a.Row(k)[k:], -row[k], row[k:])
		}
	}
	return true
}

// PivotedCholesky implements Algebra, with the blocking of LAPACK's dpstrf.
// Choosing a pivot takes only the diagonal of the Schur complement, so the rest
// of it is brought up to date once a panel of rows.
func (g *goAlgebra) PivotedCholesky(a Dense, order []int, floor float64) (rank int) {
	const panelRows = 4 * leafSize
	n := a.Rows
	work := getTemporary(2, n)
	defer work.release()
	diagonal, multiples := work.Row(0), work.Row(1)
	for j := range n {
		order[j] = j
	}
	for start := 0; start < n; start += panelRows {
		end := min(start+panelRows, n)
		for j := start; j < n; j++ {
			diagonal[j] = a.At(j, j)
		}
		var pivots [panelRows]int
		for ; rank < end; rank++ {
			i := rank
			pivot := i + floats.MaxIdx(diagonal[i:])
			if !(diagonal[pivot] > max(floor, 0)) {
				break
			}
			pivots[i-start] = pivot
			swapSymmetric(a.Slice(start, n, start, n), i-start, pivot-start)
			swap(order, i, pivot)
			swap(diagonal, i, pivot)

			for k := start; k < i; k++ {
				multiples[k] = -a.At(k, i)
			}
			row := a.Row(i)
			g.loops.StepDense(a.Slice(start, i, i+1, n), Step{U: multiples[start:i], W: row[i+1:]})
			row[i] = math.Sqrt(diagonal[i])
			divide(row[i+1:], row[i])
			for j := i + 1; j < n; j++ {
				diagonal[j] -= row[j] * row[j]
			}
		}
		// Apply all of the panel's column swaps to each earlier row while it is in cache.
		for i := range start {
			row := a.Row(i)
			for k, pivot := range pivots[:rank-start] {
				swap(row, start+k, pivot)
			}
		}
		if rank < end {
			break
		}
		g.Syrk(-1, a.Slice(start, end, end, n), a.Slice(end, n, end, n))
	}
	return rank
}

// swapSymmetric exchanges indices i ≤ j of a matrix held in the upper triangle.
func swapSymmetric(a Dense, i, j int) {
	rowI, rowJ := i*a.Stride, j*a.Stride
	for k := range i {
		swap(a.Data, k*a.Stride+i, k*a.Stride+j)
	}
	swap(a.Data, rowI+i, rowJ+j)
	for k := i + 1; k < j; k++ {
		swap(a.Data, rowI+k, k*a.Stride+j)
	}
	for k := j + 1; k < a.Cols; k++ {
		swap(a.Data, rowI+k, rowJ+k)
	}
}

func swap[T any](x []T, i, j int) { x[i], x[j] = x[j], x[i] }
