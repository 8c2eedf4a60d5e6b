package transform

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
)

// gaussianOperator draws its columns again on each use, and so stores nothing.
type gaussianOperator struct{ seed uint64 }

func (Gaussian) draw(_, _ int, seed uint64) (operator, error) { return gaussianOperator{seed}, nil }

func (g gaussianOperator) apply(ctx context.Context, dst kernel.Dense, a rows.Matrix) error {
	const height = 256
	k, size := a.Kernels, 1/math.Sqrt(float64(dst.Rows))
	total, _ := a.Dims()
	buffer := kernel.NewDense(min(height, total), dst.Rows)
	workers := kernel.Workers(k.Threads, 8*len(buffer.Data))
	// Blocks that are no LeftMultiplier add to (S·A)ᵀ. A sparse row of A updates a few
	// columns of the sketch, and those are contiguous there.
	var transposed kernel.Dense
	err := eachChunk(ctx, a, height, func(b rows.Submatrix) error {
		columns := buffer.RowRange(0, b.Rows())
		err := kernel.EachChunk(ctx, workers, b.Rows(), 1, func(_, j, _ int) {
			floats.Scale(size*b.WeightOf(j), random.Normal(columns.Row(j), g.seed, b.Offset+j))
		})
		if err != nil {
			return err
		}
		if block, ok := b.Block.(rows.LeftMultiplier); ok {
			block.AddDenseTransLeftProduct(k, columnsOf(dst, b), columns)
			return nil
		}
		if transposed.Empty() {
			transposed = kernel.NewDense(dst.Cols, dst.Rows)
		}
		const span = 256 // rows of the sketch
		return kernel.EachChunk(ctx, workers, dst.Rows, span, func(_, from, to int) {
			b.AddProduct(k, kernel.Transposed, transposed.Slice(b.FirstCol, b.FirstCol+b.Cols(), from, to), columns.ColRange(from, to))
		})
	})
	if !transposed.Empty() {
		floats.Add(dst.Data, transposed.Transpose().Data)
	}
	return err
}
