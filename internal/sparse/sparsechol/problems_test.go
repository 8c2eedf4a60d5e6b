package sparsechol

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/kernel"
)

func newSystem(cols int) System {
	return System{A: kernel.CSR{Cols: cols, RowStart: []int{0}}, Kernels: cgo.Kernels(2)}
}

func (s *System) addRow(cols []int, values ...float64) {
	s.A.Col, s.A.Value = append(s.A.Col, cols...), append(s.A.Value, values...)
	s.A.Rows, s.A.RowStart = s.A.Rows+1, append(s.A.RowStart, len(s.A.Col))
}

func (s *System) addRandomRows(rng *rand.Rand, rows, shortest, longest int) {
	for range rows {
		cols := rng.Perm(s.A.Cols)[:min(s.A.Cols, shortest+rng.IntN(longest-shortest+1))]
		slices.Sort(cols)
		s.addRow(cols, normal(rng, len(cols))...)
	}
}

func normal(rng *rand.Rand, n int) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = rng.NormFloat64()
	}
	return x
}

// randomSystem has full rank, and a small condition number.
func randomSystem(rng *rand.Rand, cols, rows, longest int) System {
	s := newSystem(cols)
	s.addRandomRows(rng, rows, 0, longest)
	for j := range cols {
		s.addRow([]int{j}, 1)
	}
	return s
}

// gridSystem takes differences on separate grids. Each has the constants as its null space.
func gridSystem(grids, height, width int) System {
	s := newSystem(grids * height * width)
	for j := range s.A.Cols {
		if j%width > 0 {
			s.addRow([]int{j - 1, j}, -1, 1)
		}
		if j/width%height > 0 {
			s.addRow([]int{j - width, j}, -1, 1)
		}
	}
	return s
}

// explicit returns Ã with the ridge rows under it.
func explicit(s System) *mat.Dense {
	a := mat.NewDense(s.A.Rows+s.A.Cols, s.A.Cols, nil)
	for i := range s.A.Rows {
		cols, values := s.A.Row(i)
		for p, j := range cols {
			a.Set(i, j, values[p]*factorAt(s.Weight, i)*factorAt(s.Scale, j))
		}
	}
	for j, ridge := range s.Ridge {
		a.Set(s.A.Rows+j, j, ridge)
	}
	return a
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func complete(t testing.TB, s System) *Factor {
	return must(must(Analyze(t.Context(), s, Limits{})).Cholesky(t.Context(), s, usual))
}

var usual = Dropping{Tolerance: 1e-12}

// times returns op(N)·x.
func times(f *Factor, op kernel.Op, x []float64) []float64 {
	cols, kept := f.Dims()
	dst := make([]float64, map[kernel.Op]int{kernel.AsIs: cols, kernel.Transposed: kept}[op])
	f.Apply(op, kernel.Shaped(dst, 1, len(dst)), kernel.Shaped(x, 1, len(x)))
	return dst
}

// explicitOf returns the matrix of Apply or Relate, having checked that its two products agree.
func explicitOf(t *testing.T, apply func(op kernel.Op, dst, x kernel.Dense), rows, cols int) *mat.Dense {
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

// preconditioned returns Ã N.
func preconditioned(t *testing.T, s System, f *Factor) *mat.Dense {
	t.Helper()
	cols, kept := f.Dims()
	var product mat.Dense
	product.Mul(explicit(s), explicitOf(t, f.Apply, cols, kept))
	return &product
}

func singularValues(t *testing.T, a mat.Matrix) []float64 {
	t.Helper()
	var svd mat.SVD
	if math.IsNaN(mat.Sum(a)*0) || !svd.Factorize(a, mat.SVDThin) { // without the vectors, gonum can miss clustered values by 1%
		t.Fatal("no singular values")
	}
	return svd.Values(nil)
}

// checkExact requires so many strong columns, and Ã N to be orthonormal.
func checkExact(t *testing.T, s System, f *Factor, strong int) {
	t.Helper()
	if _, kept := f.Dims(); kept != strong {
		t.Fatalf("%d×%d: %d strong columns, want %d", s.A.Rows, s.A.Cols, kept, strong)
	}
	if strong == 0 {
		return
	}
	var defect mat.SymDense
	defect.SymOuterK(1, preconditioned(t, s, f).T())
	for j := range strong {
		defect.SetSym(j, j, defect.At(j, j)-1)
	}
	if size := mat.Norm(&defect, 2); !(size <= 1e-10) {
		t.Fatalf("%d×%d: Ã N is %v from orthonormal", s.A.Rows, s.A.Cols, size)
	}
}

// asOperator is N as an lsqr.Operator.
type asOperator struct{ *Factor }

func (n asOperator) MulVec(dst, x []float64) error {
	copy(dst, times(n.Factor, kernel.AsIs, x))
	return nil
}

func (n asOperator) MulTransVec(dst, x []float64) error {
	copy(dst, times(n.Factor, kernel.Transposed, x))
	return nil
}

// operator is Ã as an lsqr.Operator, for a system with neither scales nor a ridge.
type operator System

func (s operator) Dims() (rows, cols int) { return s.A.Rows, s.A.Cols }

func (s operator) MulVec(dst, x []float64) error {
	s.Kernels.StepCSR(s.A, kernel.Step{Weight: s.Weight, V: x, U: dst})
	return nil
}

func (s operator) MulTransVec(dst, y []float64) error {
	clear(dst)
	s.Kernels.StepCSR(s.A, kernel.Step{Weight: s.Weight, U: y, W: dst})
	return nil
}

// refine adds N Nᵀ Ãᵀ(b − Ã x) to x, and returns the norms of the residual and the
// gradient that it started from.
func refine(s System, f *Factor, x, b []float64) (residual, gradient float64) {
	r, g := make([]float64, len(b)), make([]float64, len(x))
	must(0, operator(s).MulVec(r, x))
	must(0, operator(s).MulTransVec(g, floats.SubTo(r, b, r)))
	residual, gradient = floats.Norm(r, 2), floats.Norm(g, 2)
	floats.Add(x, times(f, kernel.AsIs, times(f, kernel.Transposed, g)))
	return residual, gradient
}
