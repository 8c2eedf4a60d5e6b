package skills

import (
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/transform"
)

// This is the side of the cost model that bounds sizes and memory.

// factoredRows is the largest dimension that an attempt gives to LAPACK.
func (c costModel) factoredRows(a attempt) float64 {
	height, width := c.dims(a)
	switch {
	case a.method == Iterative || a.sparse != noSparseFactor:
		return 0
	case a.method == Gram:
		return width
	case a.method != Direct:
		height = float64(a.sketchRows)
	}
	if c.hasRidge {
		height += width
	}
	return max(height, width)
}

// dims are those of the matrix that an attempt works on.
func (c costModel) dims(a attempt) (rows, cols float64) {
	if a.transposed != c.wide {
		return c.short, c.long
	}
	return c.long, c.short
}

// vectorBytes is what one right-hand side needs.
func (c costModel) vectorBytes() float64 {
	perLong := 6.0
	if c.wide {
		perLong = 12
	}
	return 8 * (perLong*c.long*c.share + (20+2*c.threads)*c.short)
}

// bytes bounds the storage that an attempt holds at once.
func (c costModel) bytes(a attempt) float64 {
	if a.method == Iterative || a.sparse != noSparseFactor { // a sparse factor keeps to its spareBytes
		// The input of SuiteSparseQR is built from triplets, and so is a sketch before it.
		copies := indicator(a.sparse == suiteSparseQR)
		if hashing, ok := a.distribution.(transform.Hashing); ok {
			copies *= 2 * float64(hashing.Nonzeros)
		}
		return c.vectorBytes() + c.turningBytes(a.transposed) + 72*copies*c.entries
	}
	n, d := c.dims(a)
	height := n
	if a.method != Direct {
		height = float64(a.sketchRows)
	}
	// R, the Gram matrix or a second stage of QR, and the null space with its projector. A
	// Gram matrix that is factored in place asks for room for those once it knows the rank.
	squares := 3.5
	if a.method == Gram && !c.reused {
		squares = 1.1
	}
	words := squares * d * min(n+d*indicator(c.hasRidge), d)
	if a.method != Gram {
		height += d * indicator(c.hasRidge)
		words += height * (d + 2*min(d, 128)) // the matrix that QR overwrites, and its panels
	}
	if a.sketchRows > 0 {
		words += height * d * indicator(c.reused || c.hasRidge) // the sketch is kept
		words += 4 * float64(c.nonzeros()) * min(n, max(1<<16, 8*height))
		if mixesAllRows(a.distribution) {
			words += 2 * n * (8 + 16*c.threads) // padded panels
		}
	}
	switch c.layout {
	case rows.Sparse:
		words += 2 * min(c.entries, max(1<<18, d*d/8)+c.entries*indicator(a.transposed)) * indicator(a.method == Gram)
	case rows.MatrixFree:
		words += 2 * n * min(d, 16)
	}
	// Each thread packs blocks for the matrix product, and sums a small Gram matrix apart.
	words += c.threads * (2*min(n, 256)*d + 4*min(d, 512)*min(d, 512)*indicator(a.cholesky))
	words += 2 * min(n, 1024) * d * indicator(a.method == Gram) // weighted or rounded rows
	return c.vectorBytes() + c.turningBytes(a.transposed) + 8*words
}

// turningBytes is for reading A by columns: a transposed copy if it is sparse, and
// otherwise a block at a time. A dense A may be stored so that its rows need that.
func (c costModel) turningBytes(transposed bool) float64 {
	if c.layout == rows.Sparse {
		return 16 * c.entries * indicator(transposed)
	}
	return 8 * min(c.entries, max(1<<18, 256*c.short)) * 2 * indicator(transposed || c.layout == rows.ColumnMajor)
}
