package lsqr_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/lab/reference"
	"github.com/go-skills/lls/internal/lab/testmat"
	"github.com/go-skills/lls/lsqr"
)

type fused struct {
	*csr.Matrix
	product []float64
}

func (f fused) Step(w, u, v []float64, alpha float64) (float64, error) {
	err := f.MulVec(f.product, v)
	floats.AddScaledTo(u, f.product, -alpha, u)
	return floats.Norm(u, 2), errors.Join(err, f.MulTransVec(w, u))
}

func TestAgainstTheSVD(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for trial := range 400 {
		rows, cols := 1+rng.IntN(30), 1+rng.IntN(30)
		rank := 1 + rng.IntN(min(rows, cols))
		a, b := testmat.WithSpectrum(rng, rows, cols, testmat.Graded(rank, 20)), testmat.Vector(rng, rows)
		options := lsqr.Options{Damp: float64(trial%2) * 0.3, ATol: 1e-14}
		want := reference.Decompose(a).Solve(b, rank)
		if options.Damp > 0 {
			var stacked mat.Dense
			stacked.Stack(a, mat.NewDiagDense(cols, slices.Repeat([]float64{options.Damp}, cols)))
			want = reference.Decompose(&stacked).Solve(append(slices.Clone(b), make([]float64, cols)...), cols)
		}
		if unique := options.Damp > 0 || rank == cols; unique && rng.IntN(2) == 0 {
			options.Start = testmat.Vector(rng, cols)
		}
		if unique := options.Damp > 0 || rank == cols; unique && rng.IntN(2) == 0 {
			options.Preconditioner = testmat.Sparse(testmat.WithSpectrum(rng, cols, cols, testmat.Graded(cols, 3)))
		}
		var operator lsqr.Operator = testmat.Sparse(a)
		if rng.IntN(2) == 0 {
			operator = fused{testmat.Sparse(a), make([]float64, rows)}
		}
		x := testmat.Vector(rng, cols)
		result, err := lsqr.Solve(t.Context(), x, operator, b, &options)
		residual := math.Hypot(floats.Norm(reference.Residual(a, x, b), 2), options.Damp*floats.Norm(x, 2))
		if err != nil || testmat.Distance(x, want) > 1e-9 || math.Abs(result.ResidualNorm-residual) > 1e-11 {
			t.Fatalf("trial %d: off by %.1e, residual %v, %+v, %v", trial, testmat.Distance(x, want), residual, result, err)
		}
	}
}

func TestPreconditionerAndStartSaveIterations(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	a, b, x := testmat.WithSpectrum(rng, 200, 20, testmat.Graded(20, 100)), testmat.Vector(rng, 200), make([]float64, 20)
	svd := reference.Decompose(a)
	svd.V.Apply(func(_, j int, v float64) float64 { return v / svd.Values[j] }, &svd.V)
	iterations := func(s lsqr.Options) int {
		s.ATol = 1e-10
		result, err := lsqr.Solve(t.Context(), x, testmat.Sparse(a), b, &s)
		if err != nil {
			t.Fatal(err)
		}
		return result.Iterations
	}
	if plain, perfect, warm := iterations(lsqr.Options{}), iterations(lsqr.Options{Preconditioner: testmat.Sparse(&svd.V)}), iterations(lsqr.Options{Start: x}); plain < 20 || perfect != 1 || warm > 1 {
		t.Errorf("%d iterations plain, %d with a perfect preconditioner, %d from the solution", plain, perfect, warm)
	}
}

func TestEveryWayToStopShortLeavesTheLastIterate(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	a, b := testmat.WithSpectrum(rng, 100, 30, testmat.Graded(30, 1e8)), testmat.Vector(rng, 100)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	own := errors.New("enough")
	for _, c := range []struct {
		want    error
		options lsqr.Options
	}{
		{lsqr.ErrIterationLimit, lsqr.Options{MaxIterations: 3}},
		{lsqr.ErrIllConditioned, lsqr.Options{ConditionLimit: 100}},
		{own, lsqr.Options{Progress: func(lsqr.Result) error { return own }}},
		{context.Canceled, lsqr.Options{Progress: func(lsqr.Result) error { cancel(); return nil }}},
	} {
		x := make([]float64, 30)
		result, err := lsqr.Solve(ctx, x, testmat.Sparse(a), b, &c.options)
		r := reference.Residual(a, x, b)
		if !errors.Is(err, c.want) || result.Iterations == 0 || math.Abs(floats.Norm(r, 2)-result.ResidualNorm) > 1e-10 ||
			math.Abs(floats.Norm(reference.Times(a.T(), r), 2)/result.GradientNorm-1) > 1e-6 {
			t.Errorf("want %v; got %+v, %v", c.want, result, err)
		}
	}
}

func TestExtremeScales(t *testing.T) {
	for _, scale := range []float64{1e-200, 1e-140, 1e140, 1e200} {
		a, x := testmat.Sparse(mat.NewDense(3, 2, []float64{scale, 0, 0, 2 * scale, scale, scale})), make([]float64, 2)
		if _, err := lsqr.Solve(t.Context(), x, a, []float64{scale, 4 * scale, 3 * scale}, nil); err != nil || testmat.Distance(x, []float64{1, 2}) > 1e-14 {
			t.Errorf("scale %v: %v, %v", scale, x, err)
		}
	}
}

func TestAWorkspaceAllocatesNothing(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 4))
	a, b, x := testmat.Sparse(testmat.Normal(rng, 50, 10)), testmat.Vector(rng, 50), make([]float64, 10)
	options := &lsqr.Options{Damp: 1, Preconditioner: testmat.Sparse(testmat.Normal(rng, 10, 10)), Progress: func(lsqr.Result) error { return nil }}
	var workspace lsqr.Workspace
	allocations := testing.AllocsPerRun(5, func() {
		if result, err := workspace.Solve(t.Context(), x, a, b, options); err != nil || result.Iterations < 10 {
			t.Fatal(result, err)
		}
	})
	if allocations != 0 {
		t.Errorf("a solve makes %v allocations", allocations)
	}
}

func TestBadInput(t *testing.T) {
	a, b, x := testmat.Sparse(mat.NewDense(2, 1, []float64{1, 2})), []float64{1, 1}, []float64{7}
	second := func(_ lsqr.Result, err error) error { return err }
	for name, err := range map[string]error{
		"nil A":          second(lsqr.Solve(t.Context(), x, nil, b, nil)),
		"short b":        second(lsqr.Solve(t.Context(), x, a, x, nil)),
		"long x":         second(lsqr.Solve(t.Context(), b, a, b, nil)),
		"NaN in b":       second(lsqr.Solve(t.Context(), x, a, []float64{1, math.NaN()}, nil)),
		"NaN in A":       second(lsqr.Solve(t.Context(), x, testmat.Sparse(mat.NewDense(2, 1, []float64{1, math.NaN()})), b, nil)),
		"damp":           second(lsqr.Solve(t.Context(), x, a, b, &lsqr.Options{Damp: -1})),
		"start":          second(lsqr.Solve(t.Context(), x, a, b, &lsqr.Options{Start: b})),
		"preconditioner": second(lsqr.Solve(t.Context(), x, a, b, &lsqr.Options{Preconditioner: a})),
	} {
		if err == nil {
			t.Errorf("%s: no error", name)
		}
	}
	if _, err := lsqr.Solve(t.Context(), x, a, []float64{0, 0}, nil); err != nil || x[0] != 0 {
		t.Errorf("b = 0 gives %v, %v", x, err)
	}
}

func ExampleSolve() {
	a, err := csr.From(mat.NewDense(3, 2, []float64{1, 0, 1, 1, 1, 2}))
	if err != nil {
		panic(err)
	}
	x := make([]float64, 2)
	result, err := lsqr.Solve(context.Background(), x, a, []float64{1, 2, 2}, &lsqr.Options{ATol: 1e-12})
	fmt.Printf("%.4f after %d iterations, %v\n", x, result.Iterations, err)
	// Output: [1.1667 0.5000] after 2 iterations, <nil>
}
