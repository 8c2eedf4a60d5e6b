// Package sketch draws the sparse random matrices that the embeddings of package
// transform and the subspace methods have in common. Definition numbers refer to
// Z. Shao, "On Random Embeddings and Their Application to Optimisation".
package sketch

import (
	"math"
	"slices"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
)

// MostNonzeros bounds the s of s-hashing.
const MostNonzeros = 64

// GroupRows is the number of rows that a block-orthogonal sketch makes of each group. More cost
// more flops, and fewer let rows of high leverage crowd a group.
const GroupRows = 24

// Columns returns the columns [from, to) of a sketch, as the rows of a new matrix.
type Columns func(from, to int) kernel.CSR

// Regular returns a matrix with room for the same number of entries in every row.
func Regular(rows, cols, perRow int) kernel.CSR {
	a := kernel.CSR{Rows: rows, Cols: cols, RowStart: make([]int, rows+1), Col: make([]int, rows*perRow), Value: make([]float64, rows*perRow)}
	for i := range a.RowStart {
		a.RowStart[i] = i * perRow
	}
	return a
}

// Hashing draws an s-hashing matrix (definition 1.2.5, or 2.4.1 with replacement).
// Without replacement, s must not exceed sketchRows.
func Hashing(sketchRows, s int, withReplacement bool, seed uint64) Columns {
	size := 1 / math.Sqrt(float64(s))
	return func(from, to int) kernel.CSR {
		columns := Regular(to-from, sketchRows, s)
		for j := range columns.Rows {
			stream := random.For(seed, from+j)
			targets, values := columns.Row(j)
			for k := 0; k < s; {
				target, sign := stream.Signed(sketchRows)
				if withReplacement || !slices.Contains(targets[:k], target) {
					targets[k], values[k] = target, sign*size
					k++
				}
			}
		}
		return columns
	}
}

// StableHashing draws a stable 1-hashing matrix (definition 4.4.2).
func StableHashing(sketchRows, cols int, seed uint64) Columns {
	// The first cols places of a shuffle of 0, …, sketchRows−1, repeated often enough.
	pool := make([]int, (cols+sketchRows-1)/sketchRows*sketchRows)
	for k := range pool {
		pool[k] = k % sketchRows
	}
	signs, stream := make([]float64, cols), random.For(seed, 0)
	for j := range signs {
		var pick int
		pick, signs[j] = stream.Signed(len(pool) - j)
		pool[j], pool[j+pick] = pool[j+pick], pool[j]
	}
	return func(from, to int) kernel.CSR {
		columns := Regular(to-from, sketchRows, 1)
		copy(columns.Col, pool[from:to])
		copy(columns.Value, signs[from:to])
		return columns
	}
}

// Coordinates draws sets of distinct coordinates, at a cost that does not depend
// on how many there are to choose from. It holds them all, in some order.
type Coordinates []int

// NewCoordinates returns the coordinates 0, …, n−1.
func NewCoordinates(n int) Coordinates { return vector.Range(n) }

// Draw fills the places [from, to) uniformly from the coordinates that are not in
// the places before them, and returns a view of them. So from = 0 starts a new
// set, and from > 0 extends the last one.
func (c Coordinates) Draw(from, to int, stream *random.Stream) []int {
	for k := from; k < to; k++ {
		pick, _ := stream.Signed(len(c) - k)
		c[k], c[k+pick] = c[k+pick], c[k]
	}
	return c[from:to]
}
