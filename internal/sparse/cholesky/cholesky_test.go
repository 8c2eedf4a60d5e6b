package cholesky

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/sparse/normal"
	"github.com/go-skills/lls/internal/sparse/rfactor"
	"github.com/go-skills/lls/internal/sparse/sparsetest"
	"github.com/go-skills/lls/internal/sparse/symbolic"
)

func TestRandomSystemsBecomeOrthonormal(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	for trial := range 60 {
		cols := 1 + rng.IntN(90)
		s := sparsetest.RandomSystem(rng, cols, rng.IntN(3*cols), 1+rng.IntN(7))
		if trial%2 == 0 {
			s.Kernels = kernel.Portable.With(1)
		}
		sparsetest.CheckExact(t, s, complete(t, s), cols)
	}
	s := sparsetest.RandomSystem(rng, 2*symbolic.TallestPanel, 900, 7)
	sparsetest.CheckExact(t, s, complete(t, s), s.A.Cols)
}

// No pivot of a chain x[i] = 2 x[i+1] is small, in one of its two orders, though it is singular.
func TestAGradedChainHasAWeakColumnAndAPeak(t *testing.T) {
	const cols = 80
	for _, c := range []struct {
		left, right float64
		peak        int
	}{{1, -2, 0}, {2, -1, cols - 1}} {
		s := sparsetest.NewSystem(cols)
		for j := 1; j < cols; j++ {
			sparsetest.AddRow(&s, []int{j - 1, j}, c.left, c.right)
		}
		a := sparsetest.Must(symbolic.Analyze(t.Context(), s, normal.Limits{}))
		f := sparsetest.Must(Factorize(t.Context(), a, s, sparsetest.Usual))
		_, kept := f.Dims()
		peaks := f.Peaks()
		if norm := mat.Norm(sparsetest.ExplicitOf(t, f.Apply, cols, kept), 2); kept != cols-1 || norm > 1e7 || max(peaks[0]-c.peak, c.peak-peaks[0]) > 3 {
			t.Fatalf("%d strong columns, ‖N‖ = %v, peaks %v", kept, norm, peaks)
		}
		f = sparsetest.Must(Factorize(t.Context(), a, s, rfactor.Dropping{Tolerance: 1e-12, Forced: peaks}))
		if sparsetest.CheckExact(t, s, f, cols-1); f.WeakNorms()[0] > 30 {
			t.Errorf("without its peak, the vector has a norm of %v", f.WeakNorms())
		}
	}
}

func TestStrongColumnsStayClearOfRounding(t *testing.T) {
	// Smooth columns make every leading block ill conditioned, and the whole singular.
	const rows, cols = 200, 60
	s, all := sparsetest.NewSystem(cols), make([]int, cols)
	for i := range rows {
		values := make([]float64, cols)
		for j := range cols {
			all[j], values[j] = j, math.Exp(-60*math.Pow(float64(i)/rows-float64(j)/cols, 2))
		}
		sparsetest.AddRow(&s, all, values...)
	}
	f := complete(t, s)
	if sigma := sparsetest.SingularValues(t, sparsetest.Preconditioned(t, s, f)); len(sigma) < 15 || sigma[0] > 1.1 || sigma[len(sigma)-1] < 0.9 {
		t.Errorf("Ã N has the singular values %v", sigma)
	}
}

func TestThreadsLeaveTheBitsUnchanged(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 0))
	s := sparsetest.GridSystem(1, 150, 150)
	sparsetest.AddRandomRows(&s, rng, 30, 2, 30)
	s.Kernels = cgo.Kernels(1)
	want := complete(t, s)
	for _, threads := range []int{2, 7} {
		s.Kernels = cgo.Kernels(threads)
		if got := complete(t, s); !slices.Equal(got.Value, want.Value) || !slices.Equal(got.Col, want.Col) {
			t.Errorf("R differs with %d threads", threads)
		}
	}
}

func TestAMillionColumns(t *testing.T) {
	if testing.Short() {
		t.Skip("a large problem")
	}
	s := sparsetest.GridSystem(1, 250_000, 4)
	b, x := sparsetest.Gaussian(rand.New(rand.NewPCG(9, 0)), s.A.Rows), make([]float64, s.A.Cols)
	f := sparsetest.Must(Factorize(t.Context(), sparsetest.Must(symbolic.Analyze(t.Context(), s, normal.Limits{Bytes: 500e6})), s, sparsetest.Usual))
	_, first := sparsetest.Refine(s, f, x, b)
	sparsetest.Refine(s, f, x, b)
	if _, last := sparsetest.Refine(s, f, x, b); !(last <= 1e-12*first) {
		t.Errorf("the gradient fell from %v to %v", first, last)
	}
}

func complete(t testing.TB, s normal.System) *rfactor.Factor {
	return sparsetest.Must(Factorize(t.Context(), sparsetest.Must(symbolic.Analyze(t.Context(), s, normal.Limits{})), s, sparsetest.Usual))
}
