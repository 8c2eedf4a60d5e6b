package spqr_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/lab/reference"
	"github.com/go-skills/lls/internal/lab/testmat"
	"github.com/go-skills/lls/internal/sparse/spqr"
	"github.com/go-skills/lls/lsqr"
)

var _ lsqr.Operator = (*spqr.Factor)(nil)

func needSPQR(t *testing.T) {
	if !spqr.Available() {
		t.Skip("needs -tags spqr")
	}
}

// untidy stores each entry as two halves, with the columns in reverse.
func untidy(a mat.Matrix) kernel.CSR {
	var row, col []int
	var value []float64
	rows, cols := a.Dims()
	for i := range rows {
		for j := cols - 1; j >= 0; j-- {
			if v := a.At(i, j); v != 0 {
				row, col, value = append(row, i, i), append(col, j, j), append(value, v/2, v/2)
			}
		}
	}
	return kernel.FromTriplets(rows, cols, row, col, value)
}

// deficient has a zero column, a repeated one, and one with a single entry.
func deficient(rng *rand.Rand, rows, cols int) *mat.Dense {
	a := testmat.Normal(rng, rows, cols)
	for i := range rows {
		for j := range cols {
			if rng.IntN(3) > 0 || j == 1 || j == 7 {
				a.Set(i, j, 0)
			}
		}
		a.Set(i, 4, a.At(i, 2))
	}
	a.Set(3, 7, 2)
	return a
}

func TestFactorSolvesAndPreconditions(t *testing.T) {
	needSPQR(t)
	rng := rand.New(rand.NewPCG(1, 1))
	for _, a := range []*mat.Dense{testmat.Normal(rng, 60, 20), deficient(rng, 90, 30), deficient(rng, 12, 40)} {
		rows, cols := a.Dims()
		svd, rhs := reference.Decompose(a), testmat.Normal(rng, rows, 2)
		rank := svd.Rank(1e-12)
		isMinimiser := func(x, b []float64) bool {
			return floats.Distance(reference.Times(a, x), reference.Times(a, svd.Solve(b, rank)), 2) < 1e-10
		}
		for _, ordering := range []string{"", "amd", "colamd", "metis", "natural", "best", "default"} {
			f, err := spqr.Factorize(t.Context(), untidy(a), spqr.Options{Ordering: ordering})
			if err != nil || f.Rank() != rank {
				t.Fatalf("%d×%d of rank %d, %q: %v, %+v", rows, cols, rank, ordering, err, f)
			}
			for k := range 2 {
				if !isMinimiser(seminormal(f, a, mat.Col(nil, k, rhs)), mat.Col(nil, k, rhs)) {
					t.Errorf("%d×%d, %q: solution %d is no minimiser", rows, cols, ordering, k)
				}
			}
			checkPreconditioner(t, a, f)
		}
		b := mat.Col(nil, 0, rhs)
		if s, err := spqr.Solve(untidy(a), b, 0); err != nil || s.Rank != rank || !isMinimiser(s.X, b) {
			t.Errorf("%d×%d: backslash gives rank %d and %v", rows, cols, s.Rank, err)
		}
	}
}

// seminormal returns N·NᵀAᵀb.
func seminormal(f *spqr.Factor, a mat.Matrix, b []float64) []float64 {
	cols, rank := f.Dims()
	x, y := make([]float64, cols), make([]float64, rank)
	if errors.Join(f.MulTransVec(y, reference.Times(a.T(), b)), f.MulVec(x, y)) != nil {
		return nil
	}
	return x
}

// checkPreconditioner checks NᵀAᵀAN = I a column at a time, from many goroutines.
func checkPreconditioner(t *testing.T, a *mat.Dense, f *spqr.Factor) {
	cols, rank := f.Dims()
	kernel.Parallel(rank, func(k int) {
		unit, x, back := make([]float64, rank), slices.Repeat([]float64{7}, cols), make([]float64, rank)
		unit[k] = 1
		err := f.MulVec(x, unit)
		err = errors.Join(err, f.MulTransVec(back, reference.Times(a.T(), reference.Times(a, x))))
		if err != nil || floats.Distance(back, unit, 2) > 1e-8 {
			t.Errorf("column %d of AN is not orthonormal to the others: %v", k, err)
		}
		if used := floats.Count(func(v float64) bool { return v != 0 }, x); used > k+1 {
			t.Errorf("column %d of a triangle has %d entries", k, used)
		}
	})
	if f.MulVec(make([]float64, cols+1), make([]float64, rank)) == nil {
		t.Error("a vector of the wrong length was accepted")
	}
}

func TestConditionEstimate(t *testing.T) {
	needSPQR(t)
	a := testmat.WithSpectrum(rand.New(rand.NewPCG(2, 2)), 80, 30, testmat.Graded(30, 1e8))
	f, err := spqr.Factorize(t.Context(), untidy(a), spqr.Options{})
	if err != nil || f.Condition() < 0.3e8 || f.Condition() > 1.01e8 {
		t.Errorf("%v, %+v", err, f)
	}
}

func TestBackSolveIsPerturbedPastTheThreshold(t *testing.T) {
	needSPQR(t)
	a, x := untidy(mat.NewDiagDense(2, []float64{1, -1e-11})), make([]float64, 2)
	for options, want := range map[spqr.Options]float64{
		{}: -1 / 1.1e-10, {Perturbation: 1e-11}: -1 / 2e-11, {ConditionThreshold: 1e-12}: -1e11,
	} {
		f, err := spqr.Factorize(t.Context(), a, options)
		if err != nil || f.MulVec(x, []float64{1, 1}) != nil || math.Abs(math.Abs(x[1]/want)-1) > 1e-12 {
			t.Errorf("%+v: %v, %+v", options, err, f)
		}
	}
}

func TestRankZero(t *testing.T) {
	needSPQR(t)
	storedZero := kernel.FromTriplets(3, 2, []int{1}, []int{1}, []float64{0})
	for _, a := range []kernel.CSR{storedZero, kernel.FromTriplets(3, 2, nil, nil, nil), kernel.FromTriplets(3, 0, nil, nil, nil), kernel.FromTriplets(0, 2, nil, nil, nil)} {
		b, zero := slices.Repeat([]float64{1}, a.Rows), make([]float64, a.Cols)
		f, err := spqr.Factorize(t.Context(), a, spqr.Options{})
		if err != nil || f.Rank() != 0 || f.Condition() != 0 || f.MulVec(zero, nil) != nil {
			t.Errorf("%+v: %v, %+v", a, err, f)
		}
		if s, err := spqr.Solve(a, b, 1); err != nil || s.Rank != 0 || !slices.Equal(s.X, zero) {
			t.Errorf("%+v: %v, %+v", a, err, s)
		}
	}
}

// The budgets make SuiteSparseQR fail at each of its stages in turn, while other calls go on.
func TestEveryBudgetGivesAFactorOrAMemoryError(t *testing.T) {
	needSPQR(t)
	rng := rand.New(rand.NewPCG(3, 3))
	a := untidy(deficient(rng, 150, 50))
	const budgets = 150
	kernel.Parallel(budgets, func(k int) {
		budget := int64(math.Pow(1.12, float64(k)))
		f, err := spqr.Factorize(t.Context(), a, spqr.Options{MaxBytes: budget})
		if refusal, ok := errors.AsType[*spqr.MemoryError](err); ok && refusal.Need > budget && k < budgets-1 {
			return
		}
		if err != nil || f.Rank() != 48 || budget < 20000 {
			t.Errorf("with %d bytes: %v", budget, err)
		}
	})
}

func TestBadInputIsNamed(t *testing.T) {
	needSPQR(t)
	good := untidy(mat.NewDiagDense(2, []float64{1, 2}))
	for want, c := range map[string]struct {
		a       kernel.CSR
		b       []float64
		options spqr.Options
	}{
		"A has NaN at (1, 1)":     {a: untidy(mat.NewDiagDense(2, []float64{1, math.NaN()})), b: []float64{1, 1}},
		"side has +Inf in row 1":  {a: good, b: []float64{1, math.Inf(1)}},
		"has 1 rows, and A has 2": {a: good, b: []float64{1}},
		`"random" is not one of`:  {options: spqr.Options{Ordering: "random"}},
		"Perturbation is -1":      {options: spqr.Options{Perturbation: -1}},
	} {
		_, factorErr := spqr.Factorize(t.Context(), c.a, c.options)
		_, solveErr := spqr.Solve(c.a, c.b, 1)
		if err := errors.Join(factorErr, solveErr); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := spqr.Factorize(ctx, good, spqr.Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled call gives %v", err)
	}
}

func TestOnlyABuildWithoutSPQRRefuses(t *testing.T) {
	_, factorErr := spqr.Factorize(t.Context(), kernel.CSR{}, spqr.Options{})
	_, solveErr := spqr.Solve(kernel.CSR{}, nil, 0)
	for _, err := range []error{factorErr, solveErr} {
		if errors.Is(err, spqr.ErrUnavailable) == spqr.Available() || (spqr.Version() != "") != spqr.Available() {
			t.Errorf("Available is %v, the version %q, and the error %v", spqr.Available(), spqr.Version(), err)
		}
	}
}
