package skills

import (
	"context"
	"math"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/sparse/sparsechol"
)

// costModel predicts the time and the memory of an attempt, from the size of the
// problem and the nominal speeds of the backend. It never reads a clock, so that a
// problem always takes the same route.
type costModel struct {
	long, short float64 // the rows and columns of the matrix that is factored
	layout      rows.Layout
	entries     float64
	// Multiply-adds in the Gram matrix of a sparse A, with and without its dense rows.
	gramWork, sparseGramWork float64
	pattern                  kernel.CSR // from which they were counted, if they were
	hasRidge                 bool
	wide                     bool
	reused                   bool
	tolerance                float64
	threads                  float64

	share    float64 // of the rows, on the process that has the most
	reading  float64 // seconds for a stream to give that share, or 0
	exchange float64 // seconds to sum one number over the processes, or 0

	flop, word float64 // seconds for an operation of a matrix product, and to read 8 bytes
	coarseFlop float64 // and for an operation of a coarse Gram matrix
}

func (p *problem) newCostModel(ctx context.Context, transposed, reused bool) (c costModel, err error) {
	source, k := p.weighted.Source, p.kernels()
	if transposed {
		source = source.Transposed()
	}
	shape, threads := source.Shape(), float64(k.Threads)
	c = costModel{
		long: float64(shape.Rows), short: float64(shape.Cols), layout: shape.Layout, entries: float64(shape.Entries),
		hasRidge: p.Ridge > 0, wide: transposed, reused: reused, tolerance: p.Tolerance, threads: threads,
		flop:       1 / (k.Backend.FlopsPerSecond * threads),
		coarseFlop: 1 / (k.Backend.Int16.FlopsPerSecond * threads),
		word:       8 / (k.Backend.BytesPerSecond * math.Pow(threads, 0.7)), // threads share the memory bus
	}
	c.share = p.busiestShare()
	if p.byRowsOnly {
		return c.byRows(p), nil
	}
	// Weighing the rows may transpose A, so not if there is no room for that.
	if c.layout != rows.Sparse || c.isSmall() || c.bytes(attempt{method: Iterative, transposed: transposed}) > float64(p.MaxMemory) {
		return c, nil
	}
	a, err := rows.Matrix{Source: source}.WholeCSR(ctx)
	var census rows.Counts
	census.AddCSR(a)
	c.gramWork, c.sparseGramWork, c.pattern = census.GramWork, sparsechol.GramWork(a), a
	return c, err
}

func (p *problem) busiestShare() float64 { return float64(p.mostOwnRows) / float64(p.rows) }

// byRows describes the whole of an A that is streamed or shared, alike on every process.
func (c costModel) byRows(p *problem) costModel {
	const networkSpeed = 2e9 // bytes a second, of which an all-reduce sends twice its size
	c.long, c.layout, c.entries, c.gramWork = float64(p.rows), rows.Sparse, p.census.Entries, p.census.GramWork
	bytes := 16*c.entries + 8*c.long
	if p.census.DenseRows > 0 {
		c.layout, c.entries = rows.RowMajor, c.long*c.short
		bytes = 8 * c.entries
	}
	if p.streamSpeed > 0 {
		c.reading = c.share * bytes / p.streamSpeed
	}
	c.exchange = 2 * 8 / networkSpeed * indicator(p.comm().Size() > 1)
	return c
}

// isSmall says that QR of A takes about a millisecond at most.
func (c costModel) isSmall() bool { return c.long*c.short*(c.short+16) < 4e6 }

// Costs in units of reading one dense entry.
const (
	sparseEntry   = 2.5 // an entry of a sparse row, with its index and its scattered use
	sparseRow     = 4   // starting a row, and its entry of the long vector
	denseRow      = 10  // the same, with the sum across a vector
	operatorEntry = 20  // a guess, for each entry that a matrix-free product reads or writes
	hashedRow     = 40  // drawing and sorting one nonzero of a hashing matrix

	squareEntry      = 20   // an entry of a d×d factor: allocated, copied and estimated
	vectorColumn     = 12   // an iteration's work on short vectors, for each column
	incompleteColumn = 200  // the same with the solves of an incomplete factor
	analysedTerm     = 10   // a multiply-add of a sparse Gram matrix, in its pattern and its values
	analysedEntry    = 80   // an entry of A, transposed and permuted
	orderedColumn    = 7000 // a column, in the ordering and the factor's bookkeeping
)

// pass is the time for one product with A and one with Aᵀ.
func (c costModel) pass() float64 { return c.overlapped(c.passInMemory()) + c.short*c.exchange }

// overlapped is the time of a pass whose arithmetic would take one process so long.
func (c costModel) overlapped(seconds float64) float64 { return max(c.share*seconds, c.reading) }

func (c costModel) passInMemory() float64 {
	words := c.entries + denseRow*c.long
	switch c.layout {
	case rows.Sparse:
		words = sparseEntry*c.entries + sparseRow*c.long
	case rows.MatrixFree:
		return 2 * operatorEntry * (c.long + c.short) * c.word
	}
	if c.wide || c.layout == rows.ColumnMajor {
		words *= 2 // the products are not fused
	}
	return words * c.word
}

// iteration adds the two triangular solves, which gain little from threads.
func (c costModel) iteration() float64 {
	return c.pass() + c.short*c.short*c.word*math.Pow(c.threads, 0.7)/2
}

// sketchIterations is how many LSQR needs, at a rate of 1/√γ each.
func sketchIterations(gamma, tolerance float64) float64 {
	return 2 * math.Log(1/max(tolerance, 1e-14)) / math.Log(max(gamma, 1.01))
}

// nonzeros is the s of the Sketch route. Each one costs a read of A. On a sparse
// A that is nothing beside the factorization, and more of them cure coherence.
func (c costModel) nonzeros() int {
	if c.layout == rows.RowMajor || c.layout == rows.ColumnMajor {
		return 4
	}
	return 8
}

// sparseFlop is the time of an operation in a sparse factorization.
func (c costModel) sparseFlop() float64 { return 6 * c.flop }

// worthSparsity bounds the flops of a sparse factor, given the time of a dense route.
// It is generous, since a sparse factor also copes with a rank that has no gap.
func (c costModel) worthSparsity(dense float64) float64 {
	return min(0.9*c.short*c.short*c.short/3, dense/c.flop)
}

// seconds is the time of an attempt. For a complete sparse factor it is the least
// time, with no fill, and for the Iterative route that of one iteration.
func (c costModel) seconds(a attempt) float64 {
	n, d, m := c.long, c.short, float64(a.sketchRows)
	// Matrix products lose speed on few columns, and QR more so in its panels.
	syrk := func(rows float64) float64 { return rows * d * (d + 40) * c.flop }
	qr := func(rows float64) float64 { return (2*rows*d*(d+300) - 2*d*d*d/3) * 1.15 * c.flop }
	cholesky := d*d*d/3*1.3*c.flop + squareEntry*d*d*c.word
	const checks, gramPasses = 3, 8
	switch {
	case a.sparse == completeCholesky:
		return (analysedTerm*c.sparseGramWork+analysedEntry*c.entries+orderedColumn*d)*c.word + gramPasses*c.pass()
	case a.sparse == incompleteCholesky:
		return c.pass() + incompleteColumn*d*c.word
	case a.method == Iterative:
		return c.pass() + vectorColumn*d*c.word
	case a.method == Direct:
		return c.reading + n*d*c.exchange + qr(n) + 4*n*d*c.word + checks*c.iteration()
	case a.coarse:
		const rounding, coarsePasses = 2, 15 // passes; the second counts the weak columns too
		return c.overlapped(n*d*(d+40)*c.coarseFlop+rounding*c.passInMemory()) + d*d*c.exchange + 2*cholesky + coarsePasses*c.iteration()
	case a.method == Gram:
		forming := syrk(n)
		switch c.layout {
		case rows.Sparse:
			forming = (sparseEntry*c.gramWork + hashedRow*c.entries) * c.word
		case rows.MatrixFree:
			forming = d * c.pass()
		}
		return c.overlapped(forming) + d*d/2*c.exchange + cholesky + gramPasses*c.iteration()
	}
	s := float64(c.nonzeros())
	forming := c.overlapped(s*(c.passInMemory()+hashedRow*n*c.word)) + m*d*(3*c.word+c.exchange)
	if c.layout == rows.MatrixFree {
		forming = d * (c.pass()/2 + s*n*c.word)
	}
	factoring := qr(m)
	if a.cholesky {
		factoring = syrk(m) + cholesky
	}
	return forming + factoring + (checks+sketchIterations(m/d, c.tolerance))*c.iteration()
}

// bestSketchRows trades the factorization against passes over A.
func (pl planner) bestSketchRows(a attempt) int {
	// Below 2 rows a column, or with few rows to spare, sketches are unreliable.
	least := math.Ceil(max(2*pl.short, min(pl.short+100, pl.long/2)))
	most := pl.long / 5 // so the sketch of a dense A adds a fifth to its memory at most
	if pl.reading > 0 {
		most = pl.long / 1.5 // only the budget bounds what may be spent to save passes
	}
	best, bestSeconds := least, math.Inf(1)
	for m := least; m == least || m <= min(most, 1<<24); m = math.Ceil(1.1 * m) {
		a.sketchRows = int(m)
		if seconds := pl.seconds(a); seconds < bestSeconds && pl.fits(pl.bytes(a)) == nil {
			best, bestSeconds = m, seconds
		}
	}
	return int(best)
}

func indicator(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}
