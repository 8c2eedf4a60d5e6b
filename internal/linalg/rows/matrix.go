package rows

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/kernel"
)

// Matrix is diag(Weight)·A·diag(Scale), where nil stands for ones. It is a small
// value, and safe for concurrent use if its source is.
type Matrix struct {
	Source        Source
	Weight, Scale []float64
	Kernels       kernel.Set
	Placement
}

// Dims returns the numbers of rows and columns.
func (m Matrix) Dims() (rows, cols int) {
	shape := m.Source.Shape()
	return shape.Rows, shape.Cols
}

// Transposed returns the transpose.
func (m Matrix) Transposed() Matrix {
	return Matrix{Source: m.Source.Transposed(), Weight: m.Scale, Scale: m.Weight, Kernels: m.Kernels}
}

// T implements mat.Matrix.
func (m Matrix) T() mat.Matrix { return m.Transposed() }

// At implements mat.Matrix, at the cost of reading a column. It returns NaN if
// the source fails.
func (m Matrix) At(i, j int) float64 {
	rows, _ := m.Dims()
	column := kernel.NewDense(rows, 1)
	if m.CopyTo(context.Background(), column, j) != nil {
		return math.NaN()
	}
	return column.At(i, 0)
}

// Blocks yields blocks that cover the columns [from, to), each with its weights.
// Neither the weights nor the scales have been applied.
func (m Matrix) Blocks(ctx context.Context, from, to int, yield func(Block) error) error {
	return m.Source.Blocks(ctx, from, to, func(b Block) error {
		if m.Weight != nil {
			b.Weight = m.Weight[b.Offset:][:b.Rows()]
		}
		return yield(b)
	})
}

// ScaleColumns multiplies the columns of a, which stand for all of A's, by Scale.
func (m Matrix) ScaleColumns(a kernel.Dense) {
	if m.Scale == nil {
		return
	}
	workers := kernel.Workers(m.Kernels.Threads, a.Rows*a.Cols)
	kernel.Parallel(workers, func(worker int) {
		from, to := kernel.Partition(a.Rows, worker, workers)
		for i := from; i < to; i++ {
			floats.Mul(a.Row(i), m.Scale)
		}
	})
}

// DoNonZero calls fn for each weighted and scaled entry that is not zero.
func (m Matrix) DoNonZero(ctx context.Context, fn func(i, j int, v float64)) error {
	_, cols := m.Dims()
	return m.Blocks(ctx, 0, cols, func(b Block) error {
		for i := 0; i < b.Rows() && (i%64 != 0 || ctx.Err() == nil); i++ {
			emit := func(j int, v float64) {
				if v *= b.WeightOf(i); v != 0 {
					fn(b.Offset+i, j, v*factor(m.Scale, j))
				}
			}
			if b.IsSparse {
				cols, values := b.Sparse.Row(i)
				for k, j := range cols {
					emit(j, values[k])
				}
				continue
			}
			for j, v := range b.Dense.Row(i) {
				emit(b.FirstCol+j, v)
			}
		}
		return ctx.Err()
	})
}

// CopyTo sets dst, which has all the rows, to the columns from firstCol on.
func (m Matrix) CopyTo(ctx context.Context, dst kernel.Dense, firstCol int) error {
	return m.Blocks(ctx, firstCol, firstCol+dst.Cols, func(b Block) error {
		workers := kernel.Workers(m.Kernels.Threads, b.Rows()*dst.Cols)
		return kernel.EachChunk(ctx, workers, b.Rows(), 1+(1<<16)/max(dst.Cols, 1), func(_, from, to int) {
			m.copyBlock(dst.RowRange(b.Offset+from, b.Offset+to), firstCol, b.RowRange(from, to))
		})
	})
}

// copyBlock writes the weighted and scaled b into dst, which has b's rows and the
// columns of A from firstCol on.
func (m Matrix) copyBlock(dst kernel.Dense, firstCol int, b Block) {
	for i := range dst.Rows {
		out, weight := dst.Row(i), b.WeightOf(i)
		if b.IsSparse {
			clear(out)
			cols, values := b.Sparse.Row(i)
			k, _ := slices.BinarySearch(cols, firstCol)
			for ; k < len(cols) && cols[k] < firstCol+dst.Cols; k++ {
				out[cols[k]-firstCol] = weight * values[k] * factor(m.Scale, cols[k])
			}
			continue
		}
		out = out[b.FirstCol-firstCol:][:b.Dense.Cols]
		row := b.Dense.Row(i)
		if m.Scale == nil {
			floats.ScaleTo(out, weight, row)
			continue
		}
		for j, scale := range m.Scale[b.FirstCol:][:len(row)] {
			out[j] = weight * row[j] * scale
		}
	}
}

// sumOverRows adds to total what `add` makes of b, a chunk of rows at a time. Each
// thread has a fixed share of the rows, so the sum is reproducible, and each chunk
// is summed apart, so rounding errors do not pile up over millions of rows.
func (m Matrix) sumOverRows(ctx context.Context, b Block, total []float64, add func(chunk Block, sum []float64) float64) (float64, error) {
	workers := kernel.Workers(m.Kernels.Threads, b.work())
	height := b.chunkHeight(len(total))
	if workers == 1 && height >= b.Rows() && b.Offset == 0 {
		return add(b, total), ctx.Err()
	}
	// Each sum has its own pages, with the scalar after it. A processor prefetches
	// within a page, and would take a neighbour's lines from it again and again.
	const page = 512
	width := (len(total)/page + 2) * page
	scratch := kernel.GetWorkspace(2 * workers * width)
	defer scratch.Release()
	sums, partial := scratch.Take(workers, width), scratch.Take(workers, width)
	inPlace := b.Offset == 0 && len(total) > 2*page // the first share goes straight into a long total
	kernel.Parallel(workers, func(worker int) {
		sum, part := sums.Row(worker)[:len(total)], partial.Row(worker)[:len(total)]
		if worker == 0 && inPlace {
			sum = total
		} else {
			clear(sum)
		}
		first, end := b.share(worker, workers)
		scalar := 0.0
		for from := first; from < end && ctx.Err() == nil; from += height {
			chunk := b.RowRange(from, min(from+height, end))
			if from == first {
				scalar = add(chunk, sum)
				continue
			}
			clear(part)
			scalar += add(chunk, part)
			floats.Add(sum, part)
		}
		sums.Set(worker, len(total), scalar)
	})
	scalar := 0.0
	for worker := range workers {
		if worker > 0 || !inPlace {
			floats.Add(total, sums.Row(worker)[:len(total)])
		}
		scalar += sums.At(worker, len(total))
	}
	return scalar, ctx.Err()
}

// A sparse row costs about as much as so many more entries, and a sparse entry as
// so many dense ones.
const rowOverhead, sparseEntryCost = 1, 3

// work measures a pass over the block, in dense entries.
func (b Block) work() int {
	if b.IsSparse {
		return sparseEntryCost * (b.Entries() + rowOverhead*b.Rows())
	}
	return b.Entries()
}

// chunkHeight returns a number of rows that dwarfs the cost of a sum of this length.
func (b Block) chunkHeight(sumLength int) int {
	const leastEntries, leastRows, mostRows = 1 << 18, 64, 4096
	perRow := 1 + b.Entries()/max(b.Rows(), 1)
	return max(leastRows, min(mostRows, leastEntries/perRow), 32*sumLength/perRow)
}

// share returns a worker's rows, which hold an equal part of the work.
func (b Block) share(worker, workers int) (from, to int) {
	if !b.IsSparse {
		return kernel.Partition(b.Rows(), worker, workers)
	}
	boundary := func(worker int) int {
		goal, _ := kernel.Partition(b.work(), worker, workers)
		low, high := 0, b.Rows()
		for low < high {
			if middle := (low + high) / 2; b.RowRange(0, middle).work() < goal {
				low = middle + 1
			} else {
				high = middle
			}
		}
		return low
	}
	return boundary(worker), boundary(worker + 1)
}
