package csr

import (
	"slices"

	"github.com/go-skills/lls/internal/kernel"
)

// Builder collects (row, column, value) triplets in any order.
type Builder struct {
	rows, cols int
	row, col   []int
	value      []float64
}

// NewBuilder returns an empty builder for a rows×cols matrix.
func NewBuilder(rows, cols int) *Builder { return &Builder{rows: rows, cols: cols} }

// Grow makes room for n more entries.
func (b *Builder) Grow(n int) {
	n = max(n, 0)
	b.row, b.col, b.value = slices.Grow(b.row, n), slices.Grow(b.col, n), slices.Grow(b.value, n)
}

// Add adds v to entry (i, j). An index out of range is reported by Build.
func (b *Builder) Add(i, j int, v float64) {
	b.row, b.col, b.value = append(b.row, i), append(b.col, j), append(b.value, v)
}

// Build returns the matrix, with duplicates summed in the order in which they
// were added. The builder stays usable, and shares nothing with the matrix.
func (b *Builder) Build() (*Matrix, error) {
	if err := checkDims(b.rows, b.cols); err != nil {
		return nil, err
	}
	for k, i := range b.row {
		if j := b.col[k]; i < 0 || i >= b.rows || j < 0 || j >= b.cols {
			return nil, outOfRange(i, j, b.rows, b.cols)
		}
	}
	raw := kernel.FromTriplets(b.rows, b.cols, b.row, b.col, b.value)
	return New(b.rows, b.cols, raw.RowStart, raw.Col, raw.Value)
}
