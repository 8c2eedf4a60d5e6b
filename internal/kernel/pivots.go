package kernel

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// Pivots implements Algebra, by Businger and Golub's rule: take the remaining column
// of largest norm. Its matrices fit in cache, so it can afford to compute the norms
// afresh at each step, which avoids the cancellation in downdating them.
func (g *goAlgebra) Pivots(a Dense, order []int) {
	m, n := a.Rows, a.Cols
	for j := range n {
		order[j] = j
	}
	column, row := getTemporary(m, 1), getTemporary(1, n)
	defer column.release()
	defer row.release()
	for k := range min(m, n) {
		rest := a.Slice(k, m, k, n)
		v, products := column.Data[k:], row.Data[k:]
		pivot := g.largestColumn(rest, products)
		swap(order, k, k+pivot)
		for i := range v {
			swap(rest.Row(i), 0, pivot)
			v[i] = rest.At(i, 0)
		}
		_, tau := householder(v)
		clear(products)
		g.loops.StepDense(rest, Step{U: v, W: products})
		floats.Scale(-tau, v)
		g.addOuter(rest, v, products)
	}
}

// largestColumn returns the index of a's column of largest norm, using squares as
// workspace. It rescales a if the squares of the norms are out of range.
func (g *goAlgebra) largestColumn(a Dense, squares []float64) int {
	measure := func() int {
		clear(squares)
		g.loops.AddColumnSquares(squares, a, nil)
		return floats.MaxIdx(squares)
	}
	if j := measure(); safeSquares(squares[j]) {
		return j
	}
	largest := 0.0
	for i := range a.Rows {
		largest = max(largest, floats.Norm(a.Row(i), math.Inf(1)))
	}
	if largest == 0 {
		return 0
	}
	_, exponent := math.Frexp(largest)
	for i := range a.Rows {
		divide(a.Row(i), math.Ldexp(0.5, exponent))
	}
	return measure()
}
