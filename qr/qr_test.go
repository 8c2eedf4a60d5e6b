package qr_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/lab/reference"
	"github.com/go-skills/lls/internal/lab/testmat"
	"github.com/go-skills/lls/qr"
)

func factorize(t *testing.T, a mat.Matrix, options *qr.Options) *qr.QR {
	t.Helper()
	f, err := qr.Factorize(t.Context(), a, options)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func product(factors ...mat.Matrix) *mat.Dense {
	var p mat.Dense
	p.Product(factors...)
	return &p
}

func orthonormal(q *mat.Dense) bool {
	_, n := q.Dims()
	return mat.EqualApprox(product(q.T(), q), mat.NewDiagDense(n, slices.Repeat([]float64{1}, n)), 1e-13)
}

// checkFactors tests every identity, for an a of norm about 1 whose dropped part is
// within the slack.
func checkFactors(t *testing.T, a *mat.Dense, f *qr.QR, slack float64) {
	t.Helper()
	rows, cols := a.Dims()
	permuted := mat.NewDense(rows, cols, nil)
	for j, from := range f.Pivots() {
		permuted.SetCol(j, mat.Col(nil, from, a))
	}
	if q := f.Q(); !orthonormal(q) || !mat.EqualApprox(product(q, f.R()), permuted, 1e-13) {
		t.Error("A P is not Q R")
	}
	if rotated, err := f.MulQTrans(permuted); err != nil || !mat.EqualApprox(rotated, f.R(), 1e-13) {
		t.Errorf("QᵀA P is not R: %v", err)
	}
	if u, l, v := f.CompleteOrthogonal(); f.Rank() > 0 {
		if !orthonormal(u) || !orthonormal(v) || !mat.EqualApprox(product(u, l, v.T()), a, slack) || f.Rank() > 1 && l.At(0, 1) != 0 {
			t.Error("A is not U L Vᵀ")
		}
	}
	null, err := f.NullSpace()
	if _, nullity := null.Dims(); err != nil || nullity != cols-f.Rank() || nullity > 0 && (!orthonormal(null) || mat.Norm(product(a, null), 2) > slack) {
		t.Errorf("the null space is wrong: %v", err)
	}
}

func TestAgainstTheSVD(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	// The last three are large enough for sketched pivots: directly, wide, and on R.
	for _, c := range [][3]int{{1, 1, 1}, {4, 3, 0}, {9, 1, 1}, {1, 9, 1}, {40, 40, 40}, {50, 33, 20}, {33, 70, 33}, {200, 35, 34}, {230, 170, 101}, {165, 200, 150}, {400, 161, 161}} {
		for _, lazy := range []bool{false, true} {
			t.Run(fmt.Sprint(c, lazy), func(t *testing.T) {
				a, b := testmat.WithSpectrum(rng, c[0], c[1], testmat.Graded(c[2], 1e4)), testmat.Normal(rng, c[0], 2)
				f, svd := factorize(t, a, &qr.Options{PivotOnlyIfNeeded: lazy}), reference.Decompose(a)
				if f.Rank() != c[2] {
					t.Fatalf("rank %d", f.Rank())
				}
				checkFactors(t, a, f, 1e-13)
				if x, err := f.Solve(b); err != nil || testmat.Distance(mat.Col(nil, 1, x), svd.Solve(mat.Col(nil, 1, b), c[2])) > 1e-9 {
					t.Errorf("x is not the least norm solution: %v", err)
				}
				if full := c[2] == c[1]; full && c[2] > 1 && (f.Condition() < 5e3 || f.Condition() > 1.001e4 || lazy != slices.IsSorted(f.Pivots())) {
					t.Errorf("condition %v, pivots %v", f.Condition(), f.Pivots())
				}
			})
		}
	}
}

// Up to two columns of 260 are moved one by one, and more than that are left to pivoting.
func TestASmallDeficiencyMovesFewColumns(t *testing.T) {
	const rows, cols = 280, 260
	rng := rand.New(rand.NewPCG(7, 7))
	for _, c := range []struct {
		weak  []float64
		moved bool
	}{{[]float64{0}, true}, {[]float64{2e-14, 0}, true}, {[]float64{2e-13, 2e-13, 2e-13}, false}, {[]float64{0, 0, 0}, false}} {
		rank := cols - len(c.weak)
		a := testmat.WithSpectrum(rng, rows, cols, append(testmat.Graded(rank, 100), c.weak...))
		f := factorize(t, a, &qr.Options{PivotOnlyIfNeeded: true})
		if f.Rank() != rank || slices.IsSorted(f.Pivots()[:rank]) != c.moved || f.Condition() > 2e3 {
			t.Errorf("%v: rank %d, condition %.1e, pivots %v", c.weak, f.Rank(), f.Condition(), f.Pivots())
		}
		checkFactors(t, a, f, 1e-13+100*c.weak[0])
	}
}

func TestSketchedPivotsFollowTheSingularValues(t *testing.T) {
	rng, sigma := rand.New(rand.NewPCG(2, 2)), testmat.Graded(200, 1e10)
	// Columns in rising order of size are the worst case without pivoting.
	a := testmat.Normal(rng, 300, 200)
	a.Apply(func(_, j int, v float64) float64 { return v * sigma[199-j] }, a)
	r := factorize(t, a, nil).R()
	for k, value := range reference.Decompose(a).Values {
		if ratio := math.Abs(r.At(k, k)) / value; ratio < 0.1 || ratio > 10 {
			t.Fatalf("R[%d, %d] is %v times the singular value", k, k, ratio)
		}
	}
}

// Kahan's matrix defeats column pivoting: its diagonal is healthy, and it is singular.
func TestATinySingularValueBehindAHealthyDiagonal(t *testing.T) {
	for _, n := range []int{120, 200} {
		sin, cos := math.Sincos(1.25)
		a := mat.NewDense(n, n, nil)
		for i := range n {
			for j := i; j < n; j++ {
				a.Set(i, j, -cos*math.Pow(sin, float64(i))*math.Pow(1-1e-10, float64(j)))
			}
			a.Set(i, i, a.At(i, i)/-cos)
		}
		f := factorize(t, a, nil)
		if want := reference.Decompose(a).Rank(1e-12); f.Rank() != want || want != n-1 || a.At(n-1, n-1) < 1e-5 {
			t.Errorf("order %d: rank %d, and the SVD gives %d", n, f.Rank(), want)
		}
		checkFactors(t, a, f, 1e-12)
	}
}

func TestTriangularSolvesAndScales(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	for _, scale := range []float64{1e-200, 1, 1e200} {
		a := testmat.WithSpectrum(rng, 90, 80, testmat.Graded(70, 100))
		a.Scale(scale, a)
		f := factorize(t, a, nil)
		r, x := f.R().Slice(0, 70, 0, 70), testmat.Vector(rng, 70)
		y, z := reference.Times(r, x), reference.Times(r.T(), x)
		if err := errors.Join(f.SolveR(y), f.SolveRTrans(z)); err != nil || testmat.Distance(y, x)+testmat.Distance(z, x) > 1e-12 {
			t.Errorf("scale %v: rank %d, %v", scale, f.Rank(), err)
		}
	}
}

func TestInputIsKeptUnlessGivenUp(t *testing.T) {
	a := testmat.Normal(rand.New(rand.NewPCG(4, 4)), 6, 4)
	before := mat.DenseCopyOf(a)
	want := factorize(t, a, nil).R()
	if !mat.Equal(a, before) || !mat.Equal(factorize(t, a, &qr.Options{Overwrite: true}).R(), want) || mat.Equal(a, before) {
		t.Error("only Overwrite should use the input's storage, and for the same R")
	}
}

func TestBadInput(t *testing.T) {
	good := mat.NewDense(2, 2, []float64{1, 2, 3, 4})
	f := factorize(t, good, nil)
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	second := func(_ any, err error) error { return err }
	for want, err := range map[string]error{
		"NaN at (1, 0)": second(qr.Factorize(t.Context(), mat.NewDense(2, 1, []float64{1, math.NaN()}), nil)),
		"0×0":           second(qr.Factorize(t.Context(), &mat.Dense{}, nil)),
		"nil":           second(qr.Factorize(t.Context(), nil, nil)),
		"overflows":     second(qr.Factorize(t.Context(), mat.NewDense(2, 1, []float64{1.7e308, 1.7e308}), nil)),
		"RankTolerance": second(qr.Factorize(t.Context(), good, &qr.Options{RankTolerance: -1})),
		"canceled":      second(qr.Factorize(cancelled, good, nil)),
		"b is 3×1":      second(f.Solve(mat.NewVecDense(3, nil))),
		"b has +Inf":    second(f.Solve(mat.NewVecDense(2, []float64{math.Inf(1), 0}))),
		"rank is 2":     f.SolveR(nil),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func ExampleFactorize() {
	a := mat.NewDense(3, 2, []float64{1, 2, 2, 4, 3, 6})
	f, err := qr.Factorize(context.Background(), a, nil)
	if err != nil {
		panic(err)
	}
	x, err := f.Solve(mat.NewVecDense(3, []float64{5, 10, 15}))
	if err != nil {
		panic(err)
	}
	fmt.Printf("rank %d, x = %.3f\n", f.Rank(), mat.Col(nil, 0, x))
	// Output: rank 1, x = [1.000 2.000]
}
