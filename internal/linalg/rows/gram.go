package rows

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/kernel"
)

// Gram returns MᵀM in the upper triangle of a new matrix.
func (m Matrix) Gram(ctx context.Context) (kernel.Dense, error) {
	return m.GramWith(ctx, GramOptions{})
}

// GramOptions do not bear on a matrix-free source.
type GramOptions struct {
	// Int16 allows the rounding errors of kernel.AddInt16Gram, in dense blocks.
	Int16 bool
	// Preview sees the sum over the first PreviewRows rows, unless that is 0, and may
	// overwrite its upper triangle. An error from it ends the work.
	PreviewRows int
	Preview     func(kernel.Dense) error
}

// gramSum is a Gram matrix in the making.
type gramSum struct {
	Matrix
	sum     kernel.Dense
	rounded bool
	// Kernels read A itself and leave the scales for later, unless the squares might leave
	// the range of a float64. Then they read scaled copies.
	scaleFirst bool
}

// GramWith is Gram with options.
func (m Matrix) GramWith(ctx context.Context, o GramOptions) (kernel.Dense, error) {
	rows, cols := m.Dims()
	if m.Source.Shape().Layout == MatrixFree {
		gram := kernel.NewDense(cols, cols)
		return gram, m.gramByProducts(ctx, gram)
	}
	g := gramSum{Matrix: m, scaleFirst: slices.ContainsFunc(m.Scale, func(s float64) bool { return s < 0x1p-400 || s > 0x1p400 })}
	order := cols
	if g.rounded = o.Int16 && !g.scaleFirst; g.rounded {
		order = kernel.Int16Order(cols)
	}
	g.sum = kernel.NewDense(order, order)

	due, head := o.PreviewRows > 0, o.PreviewRows
	if m.Comm != nil { // each process gives its part of the preview
		head = int(math.Ceil(float64(head) * float64(rows) / float64(m.WholeRows)))
	}
	var verdict error // the same on every process
	preview := func(err error) error {
		restore := kernel.SaveUpper(m.Kernels.Threads, g.sum)
		partial, err := g.finish(err)
		if due, verdict = false, err; err == nil {
			verdict = o.Preview(partial)
			restore()
		}
		return verdict
	}
	err := m.Blocks(ctx, 0, cols, func(b Block) error {
		if cut := head - b.Offset; due && cut <= b.Rows() {
			if err := preview(g.add(ctx, b.RowRange(0, cut))); err != nil {
				return err
			}
			b = b.RowRange(cut, b.Rows())
		}
		return g.add(ctx, b)
	})
	if due {
		err = preview(err)
	}
	if verdict != nil {
		return g.sum, verdict
	}
	return g.finish(err)
}

// finish joins the processes' sums and scales the result. err is what this process met.
func (g gramSum) finish(err error) (kernel.Dense, error) {
	_, cols := g.Dims()
	gram := g.sum.Slice(0, cols, 0, cols)
	if err := g.Comm.SumUpper(gram, err); err != nil || g.scaleFirst {
		return gram, err
	}
	for i, scale := range g.Scale {
		row := gram.Row(i)[i:]
		floats.Mul(row, g.Scale[i:])
		floats.Scale(scale, row)
	}
	return gram, nil
}

func (g gramSum) add(ctx context.Context, b Block) error {
	if b.IsSparse {
		return g.addSparse(ctx, b)
	}
	// BLAS threads share out the result, which is too little work if it is small.
	// Then each of our threads takes its own rows instead.
	const smallResult = 512
	if g.sum.Cols <= smallResult {
		serial := g.Kernels.Backend.With(1)
		_, err := g.sumOverRows(ctx, b, g.sum.Data, func(chunk Block, sum []float64) float64 {
			g.addDense(serial, kernel.Shaped(sum, g.sum.Rows, g.sum.Cols), chunk)
			return 0
		})
		return err
	}
	const height = 1024
	return kernel.EachChunk(ctx, 1, b.Rows(), height, func(_, from, to int) { g.addDense(g.Kernels, g.sum, b.RowRange(from, to)) })
}

func (g gramSum) addDense(k kernel.Set, sum kernel.Dense, b Block) {
	switch {
	case g.rounded:
		k.AddInt16Gram(sum, b.Dense, b.Weight)
	case b.Weight == nil && !g.scaleFirst:
		k.Syrk(1, b.Dense, sum)
	default:
		scratch := kernel.GetWorkspace(b.Entries())
		defer scratch.Release()
		copied := scratch.Take(b.Rows(), sum.Cols)
		if !g.scaleFirst {
			g.Scale = nil
		}
		g.copyBlock(copied, 0, b)
		k.Syrk(1, copied, sum)
	}
}

// addSparse takes slabs of rows, which keeps their transposed copy small. A slab costs a
// pass over the result.
func (g gramSum) addSparse(ctx context.Context, b Block) error {
	if b.ByColumns != nil && !g.scaleFirst {
		columns := *b.ByColumns
		columns.Value = slices.Clone(columns.Value)
		return g.addSlab(ctx, b, columns)
	}
	slabs := 1 + b.Entries()/max(1<<18, len(g.sum.Data)/8)
	for k := range slabs {
		slab := b.RowRange(b.share(k, slabs))
		if g.scaleFirst {
			slab = g.scaledCopy(slab)
		}
		if err := g.addSlab(ctx, slab, slab.Sparse.Transpose()); err != nil {
			return err
		}
	}
	return nil
}

// scaledCopy returns a sparse block with its weights and the scales applied.
func (m Matrix) scaledCopy(b Block) Block {
	copied := kernel.CSR{Rows: b.Rows(), Cols: b.Sparse.Cols, RowStart: make([]int, 1, b.Rows()+1)}
	for i := range b.Rows() {
		cols, values := b.Sparse.Row(i)
		for k, j := range cols {
			copied.Col, copied.Value = append(copied.Col, j), append(copied.Value, b.WeightOf(i)*values[k]*m.Scale[j])
		}
		copied.RowStart = append(copied.RowStart, len(copied.Col))
	}
	return Block{Offset: b.Offset, IsSparse: true, Sparse: copied}
}

// addSlab forms one row of the result at a time, so that its scattered updates stay in
// cache. It overwrites the transpose of the slab.
func (g gramSum) addSlab(ctx context.Context, b Block, columns kernel.CSR) error {
	const rowsPerChunk = 4
	return kernel.EachChunk(ctx, kernel.Workers(g.Kernels.Threads, b.work()), columns.Rows, rowsPerChunk, func(_, from, to int) {
		for k := columns.RowStart[from]; k < columns.RowStart[to] && b.Weight != nil; k++ {
			weight := b.Weight[columns.Col[k]]
			columns.Value[k] = columns.Value[k] * weight * weight
		}
		g.Kernels.SpGEMMUpper(g.sum.RowRange(from, to), columns.RowRange(from, to), b.Sparse, from)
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
