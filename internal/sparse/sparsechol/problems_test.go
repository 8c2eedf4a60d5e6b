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
	return must(must(Analyze(t.Context(), s, Limits{})).Factorize(t.Context(), s))
}

// preconditioned returns Ã N, having checked that the two products of f agree.
func preconditioned(t *testing.T, s System, f *Factor) *mat.Dense {
	t.Helper()
	cols := s.A.Cols
	n, nt, unit := mat.NewDense(cols, cols, nil), mat.NewDense(cols, cols, nil), make([]float64, cols)
	for j := range cols {
		unit[j] = 1
		must(0, f.MulTransVec(n.RawRowView(j), unit))
		must(0, f.MulVec(nt.RawRowView(j), unit))
		unit[j] = 0
	}
	if !mat.EqualApprox(n, nt.T(), 1e-12*mat.Norm(n, 2)) {
		t.Error("MulTransVec is not the transpose of MulVec")
	}
	var product mat.Dense
	product.Mul(explicit(s), n)
	return &product
}

func singularValues(t *testing.T, a mat.Matrix) []float64 {
	t.Helper()
	var svd mat.SVD
	if math.IsNaN(mat.Sum(a)*0) || !svd.Factorize(a, mat.SVDNone) {
		t.Fatal("no singular values")
	}
	return svd.Values(nil)
}

// checkExact requires Ã N to have rank singular values of 1 and the others 0, that is,
// its Gram matrix to be a projector of that trace.
func checkExact(t *testing.T, s System, f *Factor, rank int) {
	t.Helper()
	m := preconditioned(t, s, f)
	var gram, defect mat.Dense
	gram.Mul(m.T(), m)
	defect.Mul(&gram, &gram)
	defect.Sub(&defect, &gram)
	if size, trace := mat.Norm(&defect, 2), gram.Trace(); !(size <= 1e-10 && math.Abs(trace-float64(rank)) <= 1e-10) {
		t.Fatalf("%d×%d: defect %v and trace %v, want rank %d", s.A.Rows, s.A.Cols, size, trace, rank)
	}
	if want := s.A.Cols - rank; f.Shifted() != want {
		t.Errorf("%d pivots shifted, want %d", f.Shifted(), want)
	}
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
	must(0, f.MulTransVec(g, g))
	must(0, f.MulVec(g, g))
	floats.Add(x, g)
	return residual, gradient
}
