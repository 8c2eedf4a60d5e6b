package subspace

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/base/argument"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
)

// operand is a matrix as it is stored: dense or sparse, and perhaps transposed.
type operand struct {
	rows.Block
	op kernel.Op
}

func denseOperand(a kernel.Dense) operand { return operand{Block: rows.Block{Dense: a}} }

func operandOf(ctx context.Context, name string, a mat.Matrix) (stored operand, err error) {
	if view, ok := a.(mat.Untransposer); ok && !argument.IsNil(a) {
		stored, err = operandOf(ctx, name, view.Untranspose())
		return stored.transposed(), err
	}
	if v, ok := a.(*Directions); ok && v != nil && v.isSparse() {
		return operand{rows.Block{IsSparse: true, Sparse: v.columns}, kernel.Transposed}, nil
	} else if ok && v != nil {
		return denseOperand(v.dense), nil
	}
	source, err := rows.Adapt(ctx, a, nil)
	if err != nil && ctx.Err() == nil {
		return stored, badInput(name, "is no sound matrix: %v", err)
	} else if err != nil {
		return stored, err
	}
	// A source in memory that is not transposed has one block.
	err = source.Blocks(ctx, 0, source.Shape().Cols, func(b rows.Block) error { stored.Block = b; return nil })
	return stored, err
}

func (a operand) transposed() operand { return operand{a.Block, !a.op} }

// matrix returns a with the solver's operations.
func (a operand) matrix(k kernel.Set) rows.Matrix {
	source := rows.FromDense(a.Dense)
	if a.IsSparse {
		source = rows.FromCSR(a.Sparse)
	}
	if a.op == kernel.Transposed {
		source = source.Transposed()
	}
	return rows.Matrix{Source: source, Kernels: k}
}

// public returns an a that is not transposed as package skills takes it.
func (a operand) public() (mat.Matrix, error) {
	if s := a.Sparse; a.IsSparse {
		return csr.New(s.Rows, s.Cols, s.RowStart, s.Col, s.Value)
	}
	return a.Dense.Mat(), nil
}

// multiply sets dst to a·V.
func (v *Directions) multiply(dst kernel.Dense, a operand) {
	k := v.kernels
	switch {
	case !a.IsSparse && !v.isSparse():
		k.Gemm(a.op, kernel.AsIs, 1, a.Dense, v.dense, 0, dst)
	case !a.IsSparse && a.op == kernel.AsIs:
		v.inBands(dst, v.columns.Entries(), func(from, to int) {
			for i := from; i < to; i++ {
				k.StepCSR(v.columns, kernel.Step{V: a.Dense.Row(i), U: dst.Row(i)})
			}
		})
	case !a.IsSparse:
		// Mixing stored rows is contiguous work, and a band is turned while it is in cache.
		v.inBands(dst, v.columns.Entries(), func(from, to int) {
			scratch := kernel.GetWorkspace(v.count * (to - from))
			defer scratch.Release()
			band := scratch.Take(v.count, to-from)
			band.Clear()
			k.SpMM(band, v.columns, a.Dense.ColRange(from, to))
			dst.RowRange(from, to).CopyTransposed(band)
		})
	case a.op == kernel.AsIs:
		v.inBands(dst, v.count, func(from, to int) {
			band := dst.RowRange(from, to)
			if band.Clear(); v.isSparse() {
				k.SpGEMM(band, a.Sparse.RowRange(from, to), v.byVariable())
			} else {
				k.SpMM(band, a.Sparse.RowRange(from, to), v.dense)
			}
		})
	case v.isSparse():
		turned := kernel.NewDense(dst.Cols, dst.Rows)
		k.SpGEMM(turned, v.columns, a.Sparse)
		dst.CopyTransposed(turned)
	default:
		dst.Clear()
		k.SpMMTrans(dst, a.Sparse, v.dense)
	}
}

// inBands shares out the rows of a product, each of which costs so much work.
func (v *Directions) inBands(dst kernel.Dense, work int, do func(from, to int)) {
	const height = 256
	workers := kernel.Workers(v.kernels.Threads, int(min(float64(work)*float64(dst.Rows), 1<<30)))
	_ = kernel.EachChunk(context.Background(), workers, dst.Rows, height, func(_, from, to int) { do(from, to) }) // nothing cancels it
}

// sparseProduct returns a·V, where both are sparse.
func (v *Directions) sparseProduct(a operand) (operand, error) {
	left, right := a.Sparse, v.columns
	if a.op == kernel.Transposed {
		left, right = right, left // (a·V)ᵀ = Vᵀ·aᵀ
	} else {
		right = v.byVariable()
	}
	var places []int
	var values []float64
	starts := make([]int, 1, left.Rows+1)
	for i := range left.Rows {
		middles, multiples := left.Row(i)
		for p, middle := range middles {
			cols, entries := right.Row(middle)
			places = append(places, cols...)
			for _, entry := range entries {
				values = append(values, multiples[p]*entry)
			}
		}
		starts = append(starts, len(places))
	}
	product, err := csr.New(left.Rows, right.Cols, starts, places, values) // sorts, and sums duplicates
	if err != nil {
		return operand{}, err
	}
	if a.op == kernel.Transposed {
		product = product.Transpose()
	}
	return operand{Block: rows.Block{IsSparse: true, Sparse: rows.ViewOf(product)}}, nil
}
