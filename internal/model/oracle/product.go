package oracle

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/base/argument"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
)

// Operand is a matrix as it is stored: dense or sparse, and perhaps transposed.
type Operand struct {
	IsSparse bool
	Dense    kernel.Dense
	Sparse   kernel.CSR
	op       kernel.Op
}

func denseOperand(a kernel.Dense) Operand { return Operand{Dense: a} }

// OperandOf returns the storage of a, or a copy if its type has none to share. name is for errors.
func OperandOf(ctx context.Context, name string, a mat.Matrix) (stored Operand, err error) {
	if view, ok := a.(mat.Untransposer); ok && !argument.IsNil(a) {
		stored, err = OperandOf(ctx, name, view.Untranspose())
		return stored.Transposed(), err
	}
	source, err := rows.Adapt(ctx, a, nil)
	if err != nil && ctx.Err() == nil {
		return stored, badInput(name, "is no sound matrix: %v", err)
	} else if err != nil {
		return stored, err
	}
	m := rows.Matrix{Source: source}
	if dense, ok := m.Stored(); ok {
		return denseOperand(dense), nil
	}
	stored.IsSparse = true // the only other layout of a matrix that is not transposed
	stored.Sparse, err = m.WholeCSR(ctx)
	return stored, err
}

// Transposed returns aᵀ, on the same storage.
func (a Operand) Transposed() Operand {
	a.op = !a.op
	return a
}

// Matrix returns a with the solver's operations.
func (a Operand) Matrix(k kernel.Set) rows.Matrix {
	source := rows.FromDense(a.Dense)
	if a.IsSparse {
		source = rows.FromCSR(a.Sparse)
	}
	if a.op == kernel.Transposed {
		source = source.Transposed()
	}
	return rows.Matrix{Source: source, Kernels: k}
}

// Public returns an a that is not transposed as package skills takes it.
func (a Operand) Public() (mat.Matrix, error) {
	if s := a.Sparse; a.IsSparse {
		return csr.New(s.Rows, s.Cols, s.RowStart, s.Col, s.Value)
	}
	return a.Dense.Mat(), nil
}

// Multiply sets dst to a·V.
func (v *Directions) Multiply(dst kernel.Dense, a Operand) {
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
		// Combining stored rows reads contiguous memory, and each band is transposed while it is in cache.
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
			band.Clear()
			if v.isSparse() {
				k.SpGEMM(band, a.Sparse.RowRange(from, to), v.byVariable())
			} else {
				k.SpMM(band, a.Sparse.RowRange(from, to), v.dense)
			}
		})
	case v.isSparse():
		transposed := kernel.NewDense(dst.Cols, dst.Rows)
		k.SpGEMM(transposed, v.columns, a.Sparse)
		dst.CopyTransposed(transposed)
	default:
		dst.Clear()
		k.SpMMTrans(dst, a.Sparse, v.dense)
	}
}

// inBands divides the rows of a product among the threads. work is the cost of one row.
func (v *Directions) inBands(dst kernel.Dense, work int, do func(from, to int)) {
	const height = 256
	workers := kernel.Workers(v.kernels.Threads, int(min(float64(work)*float64(dst.Rows), 1<<30)))
	_ = kernel.EachChunk(context.Background(), workers, dst.Rows, height, func(_, from, to int) { do(from, to) }) // nothing cancels it
}

// sparseProduct returns a·V, where both are sparse.
func (v *Directions) sparseProduct(a Operand) (Operand, error) {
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
		return Operand{}, err
	}
	if a.op == kernel.Transposed {
		product = product.Transpose()
	}
	return Operand{IsSparse: true, Sparse: rows.ViewOf(product)}, nil
}
