package oracle

import (
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/sketch"
)

// Directions is a matrix V, with a row for each variable and a column for each
// direction in which derivatives are wanted. It is safe for concurrent use.
// subspace.Directions is defined as this type, so its fields must stay unexported.
type Directions struct {
	kernels          kernel.Set
	variables, count int

	dense      kernel.Dense      // V, or else empty
	columns    kernel.CSR        // Vᵀ with sorted rows, if V is sparse
	byVariable func() kernel.CSR // V, if it is sparse

	orthogonal bool // before any scaling
}

// DenseDirections returns the columns of v, and keeps its storage.
func DenseDirections(k kernel.Set, v kernel.Dense) *Directions {
	return &Directions{kernels: k, variables: v.Rows, count: v.Cols, dense: v}
}

// SparseDirections returns the rows of columns, which must be sorted, and keeps their storage.
func SparseDirections(k kernel.Set, columns kernel.CSR, orthogonal bool) *Directions {
	return &Directions{
		kernels: k, variables: columns.Cols, count: columns.Rows,
		columns: columns, byVariable: sync.OnceValue(columns.Transpose), orthogonal: orthogonal,
	}
}

// Coordinates returns the unit vectors of the given variables.
func Coordinates(k kernel.Set, variables int, which []int) *Directions {
	columns := sketch.Regular(len(which), variables, 1)
	copy(columns.Col, which)
	floats.AddConst(1, columns.Value)
	return SparseDirections(k, columns, true)
}

func (v *Directions) isSparse() bool { return v.byVariable != nil }

// areCoordinates reports whether each direction moves one variable. None is zero.
func (v *Directions) areCoordinates() bool { return v.isSparse() && v.columns.Entries() == v.count }

// OrthonormalDirections is DenseDirections for columns that are known to be orthonormal.
func OrthonormalDirections(k kernel.Set, v kernel.Dense) *Directions {
	directions := DenseDirections(k, v)
	directions.orthogonal = true
	return directions
}

// IsOrthogonal reports whether the directions were known to be orthogonal, before any scaling.
func (v *Directions) IsOrthogonal() bool { return v.orthogonal }

// Count returns the number of directions.
func (v *Directions) Count() int { return v.count }

// Operand returns V, on its own storage.
func (v *Directions) Operand() Operand {
	if v.isSparse() {
		return Operand{IsSparse: true, Sparse: v.columns, op: kernel.Transposed}
	}
	return denseOperand(v.dense)
}

// Gram sets the upper triangle of dst, which is zero, to VᵀV.
func (v *Directions) Gram(dst kernel.Dense) {
	if v.isSparse() {
		v.kernels.SpGEMM(dst, v.columns, v.byVariable())
	} else {
		v.kernels.Syrk(1, v.dense, dst)
	}
}

// Dims returns the numbers of variables and of directions.
func (v *Directions) Dims() (variables, count int) { return v.variables, v.count }

// At returns entry i of direction j. As mat.Matrix requires, it panics if an index
// is out of range.
func (v *Directions) At(i, j int) float64 {
	if i < 0 || i >= v.variables || j < 0 || j >= v.count {
		panic(mat.ErrIndexOutOfRange)
	}
	if !v.isSparse() {
		return v.dense.At(i, j)
	}
	places, values := v.columns.Row(j)
	if p, found := slices.BinarySearch(places, i); found {
		return values[p]
	}
	return 0
}

// DoColNonZero calls fn for each entry of direction j that is not zero.
func (v *Directions) DoColNonZero(j int, fn func(i, j int, value float64)) {
	if v.isSparse() {
		places, values := v.columns.Row(j)
		for p, i := range places {
			fn(i, j, values[p])
		}
		return
	}
	for i := range v.variables {
		if value := v.dense.At(i, j); value != 0 {
			fn(i, j, value)
		}
	}
}

// Project returns Vᵀg.
func (v *Directions) Project(g []float64) []float64 {
	slopes := make([]float64, v.count)
	if v.isSparse() {
		v.kernels.StepCSR(v.columns, kernel.Step{V: g, U: slopes})
	} else {
		v.kernels.StepDense(v.dense, kernel.Step{U: g, W: slopes})
	}
	return slopes
}

// Combine returns V·s.
func (v *Directions) Combine(s []float64) []float64 {
	step := make([]float64, v.variables)
	if v.isSparse() {
		v.kernels.StepCSR(v.columns, kernel.Step{U: s, W: step})
	} else {
		v.kernels.StepDense(v.dense, kernel.Step{V: s, U: step})
	}
	return step
}

// column returns direction j in full.
func (v *Directions) column(j int) []float64 {
	u := make([]float64, v.variables)
	v.DoColNonZero(j, func(i, _ int, value float64) { u[i] = value })
	return u
}

// Scaled returns diag(scale)·V. A nil scale means ones.
func (v *Directions) Scaled(scale []float64) *Directions {
	if scale == nil {
		return v
	}
	if v.isSparse() {
		columns := v.columns
		columns.Value = slices.Clone(columns.Value)
		for p, i := range columns.Col {
			columns.Value[p] *= scale[i]
		}
		return SparseDirections(v.kernels, columns, v.orthogonal)
	}
	dense := v.dense.Clone()
	for i, size := range scale {
		floats.Scale(size, dense.Row(i))
	}
	return DenseDirections(v.kernels, dense)
}

// Joined returns [V W], for two draws of one sketch.
func (v *Directions) Joined(w *Directions, orthogonal bool) *Directions {
	if !v.isSparse() {
		return DenseDirections(v.kernels, sideBySide(v.dense, w.dense))
	}
	a, b := v.columns, w.columns
	starts := slices.Clone(a.RowStart)
	for _, start := range b.RowStart[1:] {
		starts = append(starts, len(a.Col)+start)
	}
	return SparseDirections(v.kernels, kernel.CSR{
		Rows: a.Rows + b.Rows, Cols: a.Cols, RowStart: starts, Col: slices.Concat(a.Col, b.Col), Value: slices.Concat(a.Value, b.Value),
	}, orthogonal)
}

// With returns [V Wᵀ], for a compact W that has a direction in each row.
func (v *Directions) With(w kernel.Dense) *Directions {
	if !v.isSparse() {
		return v.Joined(DenseDirections(v.kernels, w.Transpose()), false)
	}
	full := sketch.Regular(w.Rows, w.Cols, w.Cols)
	for p := range full.Col {
		full.Col[p], full.Value[p] = p%w.Cols, w.Data[p]
	}
	return v.Joined(SparseDirections(v.kernels, full, false), false)
}

func sideBySide(a, b kernel.Dense) kernel.Dense {
	both := kernel.NewDense(a.Rows, a.Cols+b.Cols)
	both.ColRange(0, a.Cols).Copy(a)
	both.ColRange(a.Cols, both.Cols).Copy(b)
	return both
}
