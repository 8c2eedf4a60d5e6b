package rows

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/kernel"
)

// Gram returns MᵀM in the upper triangle of a new matrix.
func (m Matrix) Gram(ctx context.Context) (kernel.Dense, error) {
	return m.GramWithPreview(ctx, 0, nil)
}

// GramWithPreview is Gram, but when it has summed so many rows of a dense source, it
// shows preview a copy of the sum, and gives up if that returns an error.
func (m Matrix) GramWithPreview(ctx context.Context, rows int, preview func(kernel.Dense) error) (kernel.Dense, error) {
	_, cols := m.Dims()
	gram := kernel.NewDense(cols, cols)
	switch m.Source.Shape().Layout {
	case MatrixFree:
		return gram, m.gramByProducts(ctx, gram)
	case Sparse:
		err := m.Blocks(ctx, 0, cols, func(b Block) error { return m.addSparseGram(ctx, gram, b) })
		m.scaleGram(gram, false)
		return gram, err
	}
	// BLAS can read A itself, and leave the scales for later, unless there are
	// weights or the squares might leave the range of a float64.
	asStored := m.Weight == nil && !slices.ContainsFunc(m.Scale, func(s float64) bool { return s < 0x1p-400 || s > 0x1p400 })
	finished := func(sum kernel.Dense) kernel.Dense {
		if asStored {
			m.scaleGram(sum, true)
		}
		return sum
	}
	err := m.Blocks(ctx, 0, cols, func(b Block) error {
		if head := rows - b.Offset; head > 0 && head <= b.Rows() {
			if err := m.addDenseGram(ctx, gram, b.RowRange(0, head), asStored); err != nil {
				return err
			}
			if err := preview(finished(gram.Clone())); err != nil {
				return err
			}
			b = b.RowRange(head, b.Rows())
		}
		return m.addDenseGram(ctx, gram, b, asStored)
	})
	return finished(gram), err
}

// scaleGram applies Scale to the columns of gram, and to its rows if asked.
func (m Matrix) scaleGram(gram kernel.Dense, rowsToo bool) {
	for i, scale := range m.Scale {
		row := gram.Row(i)[i:]
		floats.Mul(row, m.Scale[i:])
		if rowsToo {
			floats.Scale(scale, row)
		}
	}
}

func (m Matrix) addDenseGram(ctx context.Context, gram kernel.Dense, b Block, asStored bool) error {
	add := func(k kernel.Algebra, sum kernel.Dense, chunk Block) {
		if asStored {
			k.Syrk(1, chunk.Dense, sum)
			return
		}
		scratch := kernel.Borrow(chunk.Entries())
		defer scratch.Return()
		copied := scratch.Take(chunk.Rows(), sum.Cols)
		m.copyBlock(copied, 0, chunk)
		k.Syrk(1, copied, sum)
	}
	// BLAS threads share out the result, which is too little work if it is small.
	// Then each of our threads takes its own rows instead.
	const smallResult = 512
	if gram.Cols <= smallResult {
		serial := m.Kernels.Backend.With(1)
		_, err := m.sumOverRows(ctx, b, gram.Data, func(chunk Block, sum []float64) float64 {
			add(serial, kernel.Shaped(sum, gram.Rows, gram.Cols), chunk)
			return 0
		})
		return err
	}
	const height = 1024
	return kernel.EachChunk(ctx, 1, b.Rows(), height, func(_, from, to int) { add(m.Kernels, gram, b.RowRange(from, to)) })
}

// addSparseGram forms one row of the result at a time, so that its scattered
// updates stay in cache. It applies the weights and the scales of the rows.
func (m Matrix) addSparseGram(ctx context.Context, gram kernel.Dense, b Block) error {
	var columns kernel.CSR
	var original []float64
	if b.ByColumns != nil {
		columns, original = *b.ByColumns, b.ByColumns.Value
		columns.Value = kernel.NewFloats(len(original))
	} else {
		columns = b.Sparse.Transpose()
		original = columns.Value
	}
	const rowsPerChunk = 4
	return kernel.EachChunk(ctx, kernel.Workers(m.Kernels.Threads, b.work()), gram.Rows, rowsPerChunk, func(_, from, to int) {
		for j := from; j < to; j++ {
			scale := factor(m.Scale, j)
			for k := columns.RowStart[j]; k < columns.RowStart[j+1]; k++ {
				weight := factor(b.Weight, columns.Col[k])
				columns.Value[k] = original[k] * weight * scale * weight
			}
		}
		m.Kernels.MixCSRUpper(gram.RowRange(from, to), columns.RowRange(from, to), b.Sparse, from)
	})
}

func (m Matrix) gramByProducts(ctx context.Context, gram kernel.Dense) error {
	rows, cols := m.Dims()
	step := Step{V: make([]float64, cols), U: make([]float64, rows)}
	for j := range cols {
		step.V[j], step.W = 1, gram.Row(j)
		if err := m.Step(ctx, &step); err != nil {
			return err
		}
		step.V[j] = 0
	}
	return nil
}
