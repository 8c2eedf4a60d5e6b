package transform

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/linalg/sketch"
)

// A sparseDistribution gives its matrices column by column.
type sparseDistribution interface {
	drawSparse(sketchRows, cols int, seed uint64) (sparseOperator, error)
}

// sparseOperator is an S that is known by its columns.
type sparseOperator sketch.Columns

func (d Hashing) draw(sketchRows, cols int, seed uint64) (operator, error) {
	return d.drawSparse(sketchRows, cols, seed)
}

func (d StableHashing) draw(sketchRows, cols int, seed uint64) (operator, error) {
	return d.drawSparse(sketchRows, cols, seed)
}

func (d Sampling) draw(sketchRows, cols int, seed uint64) (operator, error) {
	return d.drawSparse(sketchRows, cols, seed)
}

func (d Hashing) drawSparse(sketchRows, _ int, seed uint64) (sparseOperator, error) {
	s := max(d.Nonzeros, 1)
	if d.Nonzeros < 0 || s > sketch.MostNonzeros {
		return nil, fmt.Errorf("hashing takes 1 to %d nonzeros a column, not %d", sketch.MostNonzeros, d.Nonzeros)
	}
	if s > sketchRows && !d.WithReplacement {
		return nil, fmt.Errorf("%d nonzeros a column do not fit in %d rows", s, sketchRows)
	}
	return sparseOperator(sketch.Hashing(sketchRows, s, d.WithReplacement, seed)), nil
}

func (StableHashing) drawSparse(sketchRows, cols int, seed uint64) (sparseOperator, error) {
	if err := checkTabulated(max(cols, sketchRows)); err != nil {
		return nil, err
	}
	return sparseOperator(sketch.StableHashing(sketchRows, cols, seed)), nil
}

func (Sampling) drawSparse(sketchRows, cols int, seed uint64) (sparseOperator, error) {
	if err := checkTabulated(sketchRows); err != nil {
		return nil, err
	}
	size := math.Sqrt(float64(cols) / float64(sketchRows))
	picks, stream := make([]int, sketchRows), random.For(seed, 0)
	for i := range picks {
		picks[i], _ = stream.Signed(cols)
	}
	return func(from, to int) kernel.CSR {
		var places, targets []int
		for i, pick := range picks {
			if from <= pick && pick < to {
				places, targets = append(places, pick-from), append(targets, i)
			}
		}
		return kernel.FromTriplets(to-from, sketchRows, places, targets, slices.Repeat([]float64{size}, len(places)))
	}, nil
}

// apply multiplies by the rows of S: it forms each row of the sketch in cache, from the
// rows of A that hash to it. That reads A once for each nonzero in a column of S, but
// writes the sketch only once, and threads own separate rows of it.
func (s sparseOperator) apply(ctx context.Context, dst kernel.Dense, a rows.Matrix) error {
	const minHeight, fitsInCache, entriesPerChunk = 1 << 16, 1 << 16, 1 << 18
	k := a.Kernels
	return eachChunk(ctx, a, max(minHeight, 8*dst.Rows), func(b rows.Submatrix) error {
		columns, out := s(b.Offset, b.Offset+b.Rows()), columnsOf(dst, b)
		for j, weight := range b.Weight {
			_, values := columns.Row(j)
			for p := range values {
				values[p] *= weight
			}
		}
		// In these cases, sorting S by rows would cost more than the product.
		isShortVector, isMostlyEmpty := out.Cols == 1 && out.Rows <= fitsInCache, 4*columns.Entries() < out.Rows
		if block, ok := b.Block.(rows.LeftMultiplier); ok && (isShortVector || isMostlyEmpty) {
			block.AddSparseTransLeftProduct(k.Loops, out, columns)
			return ctx.Err()
		}
		byRow := columns.Transpose()
		work := byRow.Entries() * (1 + b.Entries()/b.Rows())
		height := max(1, int(float64(out.Rows)*entriesPerChunk/float64(work+out.Rows)))
		return kernel.EachChunk(ctx, kernel.Workers(k.Threads, work), out.Rows, height, func(_, from, to int) {
			b.AddSparseLeftProduct(k.Loops, out.RowRange(from, to), byRow.RowRange(from, to))
		})
	})
}
