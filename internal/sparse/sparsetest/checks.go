package sparsetest

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/sparse/normal"
	"github.com/go-skills/lls/internal/sparse/rfactor"
)

// Times returns op(N)·x.
func Times(f *rfactor.Factor, op kernel.Op, x []float64) []float64 {
	cols, kept := f.Dims()
	dst := make([]float64, map[kernel.Op]int{kernel.AsIs: cols, kernel.Transposed: kept}[op])
	f.Apply(op, kernel.Shaped(dst, 1, len(dst)), kernel.Shaped(x, 1, len(x)))
	return dst
}

// ExplicitOf returns the matrix of Apply or Relate, having checked that its two products agree.
func ExplicitOf(t *testing.T, apply func(op kernel.Op, dst, x kernel.Dense), rows, cols int) *mat.Dense {
	t.Helper()
	identity := func(n int) kernel.Dense {
		return kernel.ViewOf(mat.DenseCopyOf(mat.NewDiagDense(n, slices.Repeat([]float64{1}, n))))
	}
	n, nt := kernel.NewDense(rows, cols), kernel.NewDense(cols, rows)
	apply(kernel.Transposed, n, identity(rows))
	apply(kernel.AsIs, nt, identity(cols))
	if !mat.EqualApprox(n.Mat(), nt.Mat().T(), 1e-12*mat.Norm(n.Mat(), 2)) {
		t.Error("the two products are not transposes")
	}
	return n.Mat()
}

// Preconditioned returns Ã N.
func Preconditioned(t *testing.T, s normal.System, f *rfactor.Factor) *mat.Dense {
	t.Helper()
	cols, kept := f.Dims()
	var product mat.Dense
	product.Mul(Explicit(s), ExplicitOf(t, f.Apply, cols, kept))
	return &product
}

// SingularValues returns those of a, the largest first.
func SingularValues(t *testing.T, a mat.Matrix) []float64 {
	t.Helper()
	var svd mat.SVD
	if math.IsNaN(mat.Sum(a)*0) || !svd.Factorize(a, mat.SVDThin) { // without the vectors, gonum can miss clustered values by 1%
		t.Fatal("no singular values")
	}
	return svd.Values(nil)
}

// CheckExact requires so many strong columns, and Ã N to be orthonormal.
func CheckExact(t *testing.T, s normal.System, f *rfactor.Factor, strong int) {
	t.Helper()
	if _, kept := f.Dims(); kept != strong {
		t.Fatalf("%d×%d: %d strong columns, want %d", s.A.Rows, s.A.Cols, kept, strong)
	}
	if strong == 0 {
		return
	}
	var defect mat.SymDense
	defect.SymOuterK(1, Preconditioned(t, s, f).T())
	for j := range strong {
		defect.SetSym(j, j, defect.At(j, j)-1)
	}
	if size := mat.Norm(&defect, 2); !(size <= 1e-10) {
		t.Fatalf("%d×%d: Ã N is %v from orthonormal", s.A.Rows, s.A.Cols, size)
	}
}

// Preconditioner is N as an lsqr.Operator.
type Preconditioner struct{ *rfactor.Factor }

func (n Preconditioner) MulVec(dst, x []float64) error {
	copy(dst, Times(n.Factor, kernel.AsIs, x))
	return nil
}

func (n Preconditioner) MulTransVec(dst, x []float64) error {
	copy(dst, Times(n.Factor, kernel.Transposed, x))
	return nil
}

// Operator is Ã as an lsqr.Operator, for a system with neither scales nor a ridge.
type Operator normal.System

func (s Operator) Dims() (rows, cols int) { return s.A.Rows, s.A.Cols }

func (s Operator) MulVec(dst, x []float64) error {
	s.Kernels.StepCSR(s.A, kernel.Step{Weight: s.Weight, V: x, U: dst})
	return nil
}

func (s Operator) MulTransVec(dst, y []float64) error {
	clear(dst)
	s.Kernels.StepCSR(s.A, kernel.Step{Weight: s.Weight, U: y, W: dst})
	return nil
}

// Refine adds N Nᵀ Ãᵀ(b − Ã x) to x, and returns the norms of the residual and the
// gradient that it started from.
func Refine(s normal.System, f *rfactor.Factor, x, b []float64) (residual, gradient float64) {
	r, g := make([]float64, len(b)), make([]float64, len(x))
	Must(0, Operator(s).MulVec(r, x))
	Must(0, Operator(s).MulTransVec(g, floats.SubTo(r, b, r)))
	residual, gradient = floats.Norm(r, 2), floats.Norm(g, 2)
	floats.Add(x, Times(f, kernel.AsIs, Times(f, kernel.Transposed, g)))
	return residual, gradient
}
