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
	// A sparse row of A updates a few columns of the sketch, which are rows here.
	var transposed kernel.Dense
	err := eachChunk(ctx, a, height, func(b rows.Block) error {
		columns := buffer.RowRange(0, b.Rows())
		err := kernel.EachChunk(ctx, workers, b.Rows(), 1, func(_, j, _ int) {
			floats.Scale(size*b.WeightOf(j), random.Normal(columns.Row(j), g.seed, b.Offset+j))
		})
		if err != nil {
			return err
		}
		if !b.IsSparse {
			k.Gemm(kernel.Transposed, kernel.AsIs, 1, columns, b.Dense, 1, columnsOf(dst, b))
			return nil
		}
		if transposed.Empty() {
			transposed = kernel.NewDense(dst.Cols, dst.Rows)
		}
		const span = 256 // rows of the sketch
		return kernel.EachChunk(ctx, workers, dst.Rows, span, func(_, from, to int) {
			k.SpMMTrans(transposed.ColRange(from, to), b.Sparse, columns.ColRange(from, to))
		})
	})
	if !transposed.Empty() {
		floats.Add(dst.Data, transposed.Transpose().Data)
	}
	return err
}
