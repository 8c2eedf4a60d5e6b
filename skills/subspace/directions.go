package subspace

import (
	"context"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/sketch"
)

// Directions is a matrix V, with a row for each variable and a column for each
// direction in which derivatives are wanted. It is Sᵀ in the papers, up to the
// lengths of its columns. It is safe for concurrent use.
type Directions struct {
	kernels          kernel.Set
	variables, count int

	dense      kernel.Dense      // V, or else empty
	columns    kernel.CSR        // Vᵀ with sorted rows, if V is sparse
	byVariable func() kernel.CSR // V, if it is sparse

	orthogonal bool // before any scaling
}

func denseDirections(k kernel.Set, v kernel.Dense) *Directions {
	return &Directions{kernels: k, variables: v.Rows, count: v.Cols, dense: v}
}

func sparseDirections(k kernel.Set, columns kernel.CSR, orthogonal bool) *Directions {
	return &Directions{
		kernels: k, variables: columns.Cols, count: columns.Rows,
		columns: columns, byVariable: sync.OnceValue(columns.Transpose), orthogonal: orthogonal,
	}
}

// coordinates returns the unit vectors of the given variables.
func coordinates(k kernel.Set, variables int, which []int) *Directions {
	columns := sketch.Regular(len(which), variables, 1)
	copy(columns.Col, which)
	floats.AddConst(1, columns.Value)
	return sparseDirections(k, columns, true)
}

func (v *Directions) isSparse() bool { return v.byVariable != nil }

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

// T returns a transposed view.
func (v *Directions) T() mat.Matrix { return mat.Transpose{Matrix: v} }

// DoColNonZero calls fn for each entry of direction j that is not zero. A Sampling
// direction has just one.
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

// Project sets dst to Vᵀg. It fails only if the lengths do not fit.
func (v *Directions) Project(dst, g []float64) error {
	if v.count == 0 || len(dst) != v.count || len(g) != v.variables {
		return badInput("dst", "and g have %d and %d entries, and V is %d×%d", len(dst), len(g), v.variables, v.count)
	}
	copy(dst, v.project(g))
	return nil
}

// Apply sets dst to a·V, using the sparsity of both. An empty dst is given its size.
// With sparse directions it is fastest if a is the transpose of a matrix that has a
// row for each variable.
func (v *Directions) Apply(dst *mat.Dense, a mat.Matrix) error {
	operand, err := operandOf(context.Background(), "a", a)
	if err != nil {
		return err
	}
	height, width := a.Dims()
	if dst == nil || height == 0 || width != v.variables {
		return badInput("a", "is %d×%d, and V is %d×%d; or dst is nil", height, width, v.variables, v.count)
	}
	if dst.IsEmpty() {
		dst.ReuseAs(height, v.count)
	}
	if r, c := dst.Dims(); r != height || c != v.count {
		return badInput("dst", "is %d×%d, and the product is %d×%d", r, c, height, v.count)
	}
	v.multiply(kernel.ViewOf(dst), operand)
	return nil
}

func (v *Directions) project(g []float64) []float64 {
	slopes := make([]float64, v.count)
	if v.isSparse() {
		v.kernels.StepCSR(v.columns, kernel.Step{V: g, U: slopes})
	} else {
		v.kernels.StepDense(v.dense, kernel.Step{U: g, W: slopes})
	}
	return slopes
}

// combine returns V·s.
func (v *Directions) combine(s []float64) []float64 {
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

// scaled returns diag(scale)·V. A nil scale means ones.
func (v *Directions) scaled(scale []float64) *Directions {
	if scale == nil {
		return v
	}
	if v.isSparse() {
		columns := v.columns
		columns.Value = slices.Clone(columns.Value)
		for p, i := range columns.Col {
			columns.Value[p] *= scale[i]
		}
		return sparseDirections(v.kernels, columns, v.orthogonal)
	}
	dense := v.dense.Clone()
	for i, size := range scale {
		floats.Scale(size, dense.Row(i))
	}
	return denseDirections(v.kernels, dense)
}

// joined returns [V W], for two draws of one sketch.
func (v *Directions) joined(w *Directions, orthogonal bool) *Directions {
	if !v.isSparse() {
		return denseDirections(v.kernels, sideBySide(v.dense, w.dense))
	}
	a, b := v.columns, w.columns
	starts := slices.Clone(a.RowStart)
	for _, start := range b.RowStart[1:] {
		starts = append(starts, len(a.Col)+start)
	}
	return sparseDirections(v.kernels, kernel.CSR{
		Rows: a.Rows + b.Rows, Cols: a.Cols, RowStart: starts, Col: slices.Concat(a.Col, b.Col), Value: slices.Concat(a.Value, b.Value),
	}, orthogonal)
}

func sideBySide(a, b kernel.Dense) kernel.Dense {
	both := kernel.NewDense(a.Rows, a.Cols+b.Cols)
	both.ColRange(0, a.Cols).Copy(a)
	both.ColRange(a.Cols, both.Cols).Copy(b)
	return both
}
