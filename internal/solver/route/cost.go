package route

import (
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/linalg/rows"
)

// This file prices the parts that several routes share.

// Costs in units of reading one dense entry.
const (
	sparseEntry   = 2.5 // an entry of a sparse row, with its index and its scattered use
	sparseRow     = 4   // starting a row, and its entry of the long vector
	denseRow      = 10  // the same, with the sum across a vector
	operatorEntry = 20  // a guess, for each entry that a matrix-free product reads or writes
	hashedRow     = 40  // drawing and sorting one nonzero of a hashing matrix
	squareEntry   = 20  // an entry of a d×d factor: allocated, copied and estimated
)

// Iterations, or passes over A, that a solve is expected to take.
const (
	checkIterations = 3 // to verify a factor and certify x
	gramIterations  = 8 // all told, with the Cholesky factor of AᵀA
)

// passSeconds is the time for one product with A and one with Aᵀ.
func passSeconds(p Profile, m Machine) float64 {
	return overlapped(p, m, passInMemory(p, m)) + p.Short*m.Exchange
}

// overlapped is the time of a pass whose arithmetic would take one process so long. The
// processes share the arithmetic, and a stream is read meanwhile.
func overlapped(p Profile, m Machine, seconds float64) float64 {
	return max(p.RowFraction*seconds, m.Reading)
}

func passInMemory(p Profile, m Machine) float64 {
	words := p.Entries + denseRow*p.Long
	switch p.Layout {
	case rows.Sparse:
		words = sparseEntry*p.Entries + sparseRow*p.Long
	case rows.MatrixFree:
		return 2 * operatorEntry * (p.Long + p.Short) * m.Word
	}
	if p.Wide || p.Layout == rows.ColumnMajor {
		words *= 2 // the products are not fused
	}
	if p.IsDense() && !p.ByRowsOnly {
		// What stays in the last-level cache between passes is read twice as fast.
		const cachedEntries = 2 << 20
		words *= 1 - min(1, cachedEntries/p.Entries)/2
	}
	return words * m.Word
}

// iterationSeconds adds two solves with a dense R, which gain little from threads.
func iterationSeconds(p Profile, m Machine) float64 {
	return passSeconds(p, m) + p.Short*p.Short*m.Word*busShare(m.Threads)/2
}

// Matrix products lose speed on few columns, and QR more so in its panels.

func syrkSeconds(m Machine, n, d float64) float64 { return n * d * (d + 40) * m.Flop }

func int16GramSeconds(m Machine, n, d float64) float64 {
	const roundingPasses = 2
	return n*d*(d+40)*m.Int16Flop + roundingPasses*n*(d+denseRow)*m.Word
}

func qrSeconds(m Machine, n, d float64) float64 {
	n, d = max(n, d), min(n, d)
	return (2*n*d*(d+800) - 2*d*d*d/3) * 1.15 * m.Flop
}

func choleskySeconds(m Machine, d float64) float64 {
	return d*d*d/3*1.3*m.Flop + squareEntry*d*d*m.Word
}

// SparseFlop is the time of an operation in a sparse factorization.
func (m Machine) SparseFlop() float64 { return 3.4 * m.Flop }

// wordOn is Word for work that only so many of the threads share.
func (m Machine) wordOn(threads int) float64 {
	return m.Word * busShare(m.Threads) / busShare(float64(threads))
}

// VectorBytes is what one right-hand side needs, on any route.
func VectorBytes(p Profile, m Machine) float64 {
	longVectors := 6.0
	if p.Wide {
		longVectors = 12
	}
	return 8 * (longVectors*p.Long*p.RowFraction + (20+2*m.Threads)*p.Short)
}

// iterationBytes adds the room to read A by columns: a transposed copy if it is sparse, and
// otherwise a block at a time. A dense A may be stored so that its rows need that.
func iterationBytes(p Profile, m Machine) float64 {
	if p.Layout == rows.Sparse {
		return VectorBytes(p, m) + 16*p.Entries*vector.Indicator(p.Transposed)
	}
	block := 8 * min(p.Entries, max(1<<18, 256*p.Short))
	return VectorBytes(p, m) + 2*block*vector.Indicator(p.Transposed || p.Layout == rows.ColumnMajor)
}

// usualTriangles counts R, the Gram matrix or a second stage of QR, and the null space
// with its projector.
const usualTriangles = 3.5

// denseFactorBytes is for a route that holds so many matrices of R's size, and so many other words.
func denseFactorBytes(p Profile, m Machine, triangles, words float64) float64 {
	n, d := p.dims()
	words += triangles * d * min(withRidgeRows(p, n), d)
	words += m.Threads * 2 * min(n, 256) * d // each thread packs blocks for matrix products
	if p.Layout == rows.MatrixFree {
		words += 2 * n * min(d, 16) // a panel of columns
	}
	return iterationBytes(p, m) + 8*words
}

// qrWords is for the matrix that QR overwrites, and its panels.
func qrWords(height, d float64) float64 { return height * (d + 2*min(d, 128)) }

// gramWords is for the small Gram matrices that threads sum apart.
func gramWords(m Machine, d float64) float64 { return m.Threads * 4 * min(d, 512) * min(d, 512) }

func withRidgeRows(p Profile, height float64) float64 {
	_, d := p.dims()
	return height + d*vector.Indicator(p.HasRidge)
}
