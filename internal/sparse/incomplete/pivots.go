package incomplete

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

var errBreakdown = errors.New("incomplete: a pivot is negative")

// pivots decides the diagonal of an incomplete factor.
type pivots struct {
	squares []float64 // the squared norms of the columns
	shifted []bool
}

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
	p.shifted[i] = !(pivot > noiseLevel*square)
	if p.shifted[i] {
		return math.Sqrt(square)
	}
	return math.Sqrt(pivot)
}

// newPivots takes the diagonal of the sparse rows' Gram matrix, in the order of the
// columns of A, and the dense rows as normal.GatherDenseRows returns them.
func newPivots(diagonal []float64, order []int32, dense kernel.Dense) pivots {
	p := pivots{make([]float64, len(order)), make([]bool, len(order))}
	for k, j := range order {
		p.squares[k] = diagonal[j] + floats.Dot(dense.Row(k), dense.Row(k))
	}
	return p
}
