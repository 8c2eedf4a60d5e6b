// Package rows is the seam between the solver and the storage of A.
//
// A Source yields A in blocks, as often as asked. A Matrix adds row weights and
// column scales, and has the solver's operations: column norms, the Gram matrix,
// copies and the fused LSQR step. Each is a sum over blocks, so it works wherever
// the blocks come from, and none copies or changes A.
package rows

import (
	"context"

	"github.com/go-skills/lls/internal/kernel"
)

// Block is a rectangle of A, dense or sparse. A sparse block has sorted rows and
// spans every column.
type Block struct {
	Offset, FirstCol int // the place of its first entry in A
	IsSparse         bool
	Dense            kernel.Dense
	Sparse           kernel.CSR
	ByColumns        *kernel.CSR // Sparse transposed, if the source has that at no cost
	Weight           []float64   // of its own rows, or nil; Matrix.Blocks sets it
}

// Rows returns the number of rows.
func (b Block) Rows() int {
	if b.IsSparse {
		return b.Sparse.Rows
	}
	return b.Dense.Rows
}

// Entries returns the number of stored entries.
func (b Block) Entries() int {
	if b.IsSparse {
		return b.Sparse.Entries()
	}
	return b.Dense.Rows * b.Dense.Cols
}

// RowRange returns a view of the block's rows [from, to).
func (b Block) RowRange(from, to int) Block {
	b.Offset += from
	if b.IsSparse {
		b.Sparse, b.ByColumns = b.Sparse.RowRange(from, to), nil
	} else {
		b.Dense = b.Dense.RowRange(from, to)
	}
	if b.Weight != nil {
		b.Weight = b.Weight[from:to]
	}
	return b
}

// WeightOf returns the weight of the block's row i.
func (b Block) WeightOf(i int) float64 { return factor(b.Weight, i) }

// factor returns entry i of a diagonal matrix, where nil is the identity.
func factor(diagonal []float64, i int) float64 {
	if diagonal == nil {
		return 1
	}
	return diagonal[i]
}

// Layout is how a source stores A, which decides the cost of using it.
type Layout int

// The layouts.
const (
	RowMajor Layout = iota
	ColumnMajor
	Sparse
	MatrixFree
	Streamed // in blocks of rows, dense or sparse, that are not all in memory
)

// Shape is what the cost model needs to know of a source.
type Shape struct {
	Rows, Cols int
	Entries    int // stored entries; 0 if matrix-free or streamed
	Layout     Layout
}

// Source yields the entries of A.
type Source interface {
	Shape() Shape
	// Blocks yields disjoint blocks that cover the columns [from, to). Dense
	// blocks lie within them. A block is valid only until yield returns.
	Blocks(ctx context.Context, from, to int, yield func(Block) error) error
	// Transposed returns the source of Aᵀ.
	Transposed() Source
}

// A multiplier is a source that forms products faster than it yields its rows.
type multiplier interface {
	// multiply sets dst to op(A)·x.
	multiply(ctx context.Context, k kernel.Set, op kernel.Op, dst, x []float64) error
}
