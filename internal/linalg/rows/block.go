package rows

import "github.com/go-skills/lls/internal/kernel"

// Block is the storage of a rectangle B of A, with the passes over it. It knows neither
// its place in A nor its weights, and its indices start at 0. Whatever it stores, it
// computes in float64.
//
// The methods do not change the block, and several threads call them at once. As in
// package kernel, they trust their arguments, and a nil weight or scale means ones.
type Block interface {
	Rows() int
	Cols() int
	// Entries returns the number of stored entries.
	Entries() int
	// RowRange returns a view of the rows [from, to), which may be none.
	RowRange(from, to int) Block

	// Work returns the cost of a pass over the block, where a dense entry costs 1.
	Work() int
	// Partition returns the rows that fall to one of the workers. The ranges follow each
	// other, cover all rows and hold about equal work. They depend on nothing but the
	// block and the count, so sums over them are reproducible.
	Partition(worker, workers int) (from, to int)
	// Count adds the block to the counts.
	Count(c *Counts)

	// DoRow calls visit for the entries of row i, by ascending column. It may skip zeros.
	// Unless only is nil, it visits those columns alone.
	DoRow(i int, only *ColumnSet, visit func(j int, v float64))
	// CopyTo sets dst[i,j] to weight[i]·B[i,firstCol+j]·scale[j], multiplied in that order.
	// dst has all the rows.
	CopyTo(dst kernel.Dense, firstCol int, weight, scale []float64)

	// Step does the fused LSQR step, and returns the sum of the squares of the final U.
	Step(k kernel.Loops, s kernel.Step) float64
	// AddColumnSquares adds Σᵢ (weight[i]·B[i,j])² to sums[j]. NaN and Inf propagate,
	// even from a row of weight 0.
	AddColumnSquares(k kernel.Loops, sums, weight []float64)
	// AddProduct adds op(B)·x to dst.
	AddProduct(k kernel.Set, op kernel.Op, dst, x kernel.Dense)
	// AddSparseLeftProduct adds S·B to dst.
	AddSparseLeftProduct(k kernel.Loops, dst kernel.Dense, s kernel.CSR)
}

// SparseBlock is a Block whose Gram matrix is formed by sparse products. That of any
// other is formed from dense rows. A sparse block spans every column of A.
type SparseBlock interface {
	Block
	// CSR returns the block with sorted rows, as a view or a copy. The caller must not
	// change it. The Gram matrix asks for a slab of rows at a time.
	CSR() kernel.CSR
}

// LeftMultiplier is a Block that can multiply by an S which is stored transposed. Sketches
// are drawn that way, so this saves transposing S or the result.
type LeftMultiplier interface {
	Block
	// AddDenseTransLeftProduct adds stᵀ·B to dst.
	AddDenseTransLeftProduct(k kernel.Set, dst, st kernel.Dense)
	// AddSparseTransLeftProduct adds stᵀ·B to dst.
	AddSparseTransLeftProduct(k kernel.Loops, dst kernel.Dense, st kernel.CSR)
}

// ColumnSet is a set of a block's columns, in a form for dense rows and one for sparse rows.
type ColumnSet struct {
	List []int  // ascending
	Has  []bool // by column
}

// Submatrix is a block at its place in A.
type Submatrix struct {
	Block
	Offset, FirstCol int       // the row and the column of A at which it starts
	Weight           []float64 // of its own rows, or nil; Matrix.Blocks sets it
}

// RowRange returns a view of the submatrix's own rows [from, to).
func (b Submatrix) RowRange(from, to int) Submatrix {
	b.Block, b.Offset = b.Block.RowRange(from, to), b.Offset+from
	if b.Weight != nil {
		b.Weight = b.Weight[from:to]
	}
	return b
}

// WeightOf returns the weight of the submatrix's own row i.
func (b Submatrix) WeightOf(i int) float64 { return factor(b.Weight, i) }

// factor returns entry i of a diagonal matrix, where nil is the identity.
func factor(diagonal []float64, i int) float64 {
	if diagonal == nil {
		return 1
	}
	return diagonal[i]
}

// Counts are what the cost model needs to know of rows that it cannot inspect, since
// they are streamed or on other processes.
type Counts struct {
	DenseRows, Entries float64
	GramWork           float64 // multiply-adds in the Gram matrix of the sparse rows
}

// AddCSR counts sparse rows.
func (c *Counts) AddCSR(a kernel.CSR) {
	c.Entries += float64(a.Entries())
	for i := range a.Rows {
		length := float64(a.RowStart[i+1] - a.RowStart[i])
		c.GramWork += length * (length + 1) / 2
	}
}
