package sparsechol

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/kernel"
)

// Two levels for the ratio of a pivot to the squared norm of its column.
const (
	// noiseLevel is about a hundred roundoffs. A pivot under it is not trusted.
	noiseLevel = 1e-14
	// A pivot under breakdownLevel is too negative for the rounding of a null vector.
	// Errors have grown, and the factor is no longer that of a nearby matrix.
	breakdownLevel = -1e-9
)

var errBreakdown = errors.New("sparsechol: a pivot is negative")

// withGrowingShift calls attempt with no shift and then, for as long as that breaks
// down, with a growing multiple of the squared column norms to add to the diagonal.
// It returns the last one. Diagonal dominance ends the loop, and so does overflow.
func withGrowingShift(first, growth float64, attempt func(shift float64) error) (shift float64, err error) {
	for {
		if err = attempt(shift); !errors.Is(err, errBreakdown) {
			return shift, err
		}
		shift = max(first, growth*shift)
	}
}

// pivots decides the diagonal of a range of rows of R.
type pivots struct {
	squares []float64 // the squared norms of the columns
	shifted []bool
}

func (p pivots) slice(from, to int) pivots { return pivots{p.squares[from:to], p.shifted[from:to]} }

func (p pivots) brokeDown(i int, pivot float64) bool {
	return pivot < breakdownLevel*p.squares[i] && p.squares[i] > smallestSquare
}

// smallestSquare is where underflow starts to rob a column of its accuracy.
const smallestSquare = 0x1p-970

// root returns the diagonal entry of row i. If it marks the row as shifted, the caller
// clears the rest of the row, which is noise like the pivot.
func (p pivots) root(i int, pivot float64) float64 {
	square := p.squares[i]
	if !(square > smallestSquare && square <= math.MaxFloat64) {
		p.shifted[i] = true
		return 1
	}
	if p.shifted[i] = !(pivot > noiseLevel*square); p.shifted[i] {
		return math.Sqrt(square)
	}
	return math.Sqrt(pivot)
}

// factorPanel overwrites the leading rows of a symmetric matrix with those of its
// Cholesky factor. It recurs on halves, so that most work is in the kernels. Their own
// Cholesky cannot serve, since it stops at the first bad pivot. This goes on
// after a breakdown too, and reports whether there was none.
func factorPanel(k kernel.Algebra, a kernel.Dense, p pivots) (held bool) {
	const leafRows = 8
	if a.Rows <= leafRows {
		return factorRows(a, p)
	}
	h := (a.Rows/2 + leafRows - 1) / leafRows * leafRows
	if a.Cols > a.Rows {
		h = a.Rows
	}
	square, right := a.Slice(0, h, 0, h), a.Slice(0, h, h, a.Cols)
	held = factorPanel(k, square, p)
	k.Trsm(kernel.Transposed, square, right)
	for i, shifted := range p.shifted[:h] {
		if shifted { // its zeros in the square kept it out of the other rows' solution
			clear(right.Row(i))
		}
	}
	if h < a.Rows {
		rest := a.Slice(h, a.Rows, h, a.Cols)
		k.Syrk(-1, right, rest)
		held = factorPanel(k, rest, p.slice(h, a.Rows)) && held
	}
	return held
}

// factorRows is factorPanel, one row at a time.
func factorRows(a kernel.Dense, p pivots) (held bool) {
	held = true
	for i := range a.Rows {
		row := a.Row(i)
		held = held && !p.brokeDown(i, row[i])
		row[i] = p.root(i, row[i])
		if p.shifted[i] {
			clear(row[i+1:])
			continue
		}
		floats.Scale(1/row[i], row[i+1:])
		for below := i + 1; below < a.Rows; below++ {
			floats.AddScaled(a.Row(below)[below:], -row[below], row[below:])
		}
	}
	return held
}

// newPivots takes the diagonal of the sparse rows' Gram matrix, in the order of the
// columns of A, and the dense rows as gatherDenseRows returns them.
func newPivots(diagonal []float64, order []int32, dense kernel.Dense) pivots {
	p := pivots{make([]float64, len(order)), make([]bool, len(order))}
	for k, j := range order {
		p.squares[k] = diagonal[j] + floats.Dot(dense.Row(k), dense.Row(k))
	}
	return p
}
