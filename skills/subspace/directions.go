package subspace

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/argument"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/model/oracle"
)

// Directions is a matrix V, with a row for each variable and a column for each
// direction in which derivatives are wanted. It is Sᵀ in the papers, up to the
// lengths of its columns. It is safe for concurrent use.
type Directions oracle.Directions

func (v *Directions) internal() *oracle.Directions { return (*oracle.Directions)(v) }

// Dims returns the numbers of variables and of directions.
func (v *Directions) Dims() (variables, count int) { return v.internal().Dims() }

// At returns entry i of direction j. As mat.Matrix requires, it panics if an index
// is out of range.
func (v *Directions) At(i, j int) float64 { return v.internal().At(i, j) }

// T returns a transposed view.
func (v *Directions) T() mat.Matrix { return mat.Transpose{Matrix: v} }

// DoColNonZero calls fn for each entry of direction j that is not zero. A Sampling
// direction has just one.
func (v *Directions) DoColNonZero(j int, fn func(i, j int, value float64)) {
	v.internal().DoColNonZero(j, fn)
}

// Project sets dst to Vᵀg. It fails only if the lengths do not fit.
func (v *Directions) Project(dst, g []float64) error {
	variables, count := v.Dims()
	if count == 0 || len(dst) != count || len(g) != variables {
		return badInput("dst", "and g have %d and %d entries, and V is %d×%d", len(dst), len(g), variables, count)
	}
	copy(dst, v.internal().Project(g))
	return nil
}

// Apply sets dst to a·V, using the sparsity of both. An empty dst is given its size.
// With sparse directions it is fastest if a is the transpose of a matrix that has a
// row for each variable.
func (v *Directions) Apply(dst *mat.Dense, a mat.Matrix) error {
	variables, count := v.Dims()
	operand, err := operandOf(a)
	if err != nil {
		return err
	}
	height, width := a.Dims()
	if dst == nil || height == 0 || width != variables {
		return badInput("a", "is %d×%d, and V is %d×%d; or dst is nil", height, width, variables, count)
	}
	if dst.IsEmpty() {
		dst.ReuseAs(height, count)
	}
	if r, c := dst.Dims(); r != height || c != count {
		return badInput("dst", "is %d×%d, and the product is %d×%d", r, c, height, count)
	}
	v.internal().Multiply(kernel.ViewOf(dst), operand)
	return nil
}

// operandOf returns the storage of the argument of Apply, which may itself be V or Vᵀ.
func operandOf(a mat.Matrix) (oracle.Operand, error) {
	if view, ok := a.(mat.Untransposer); ok && !argument.IsNil(a) {
		stored, err := operandOf(view.Untranspose())
		return stored.Transposed(), err
	}
	if v, ok := a.(*Directions); ok && v != nil {
		return v.internal().Operand(), nil
	}
	return oracle.OperandOf(context.Background(), "a", a)
}
