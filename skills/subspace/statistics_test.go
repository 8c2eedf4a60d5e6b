package subspace_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/lab/slam"
	"github.com/go-skills/lls/skills"
	"github.com/go-skills/lls/skills/subspace"
)

func TestSparseCovarianceAgainstTheInverse(t *testing.T) {
	residuals, start := poseGraph(40, false)
	blocks := [][]int{{0, 1, 2}, {100, 5}}
	for name, form := range map[string]subspace.Residuals{"exact": residuals, "pattern": byPattern(residuals, start), "dense": densely(residuals)} {
		whole, err := subspace.FitResiduals(t.Context(), form, start, nil)
		if err != nil {
			t.Fatal(name, err)
		}
		parts, err := subspace.FitResiduals(t.Context(), form, start, &subspace.FitOptions{CovarianceBlocks: blocks})
		if err != nil || parts.Covariance != nil || parts.Rank != len(start) {
			t.Fatal(name, err)
		}
		var gram, want mat.Dense
		j := mat.DenseCopyOf(residuals.Jacobian(whole.Parameters))
		gram.Mul(j.T(), j)
		must(want.Inverse(&gram))
		want.Scale(whole.RSS/float64(residuals.Count-len(start)), &want)
		worst := 0.0
		compare := func(got float64, i, j int) {
			worst = max(worst, math.Abs(got-want.At(i, j))/math.Sqrt(want.At(i, i)*want.At(j, j)))
		}
		for i := range start {
			compare(parts.StdErrors[i]*parts.StdErrors[i], i, i)
			for j := range start {
				compare(whole.Covariance.At(i, j), i, j)
			}
		}
		for b, block := range blocks {
			for at := range len(block) * len(block) {
				p, q := at/len(block), at%len(block)
				compare(parts.CovarianceBlocks[b].At(p, q), block[p], block[q])
			}
		}
		g := mat.NewVecDense(len(start), normal(1, len(start)))
		worst = max(worst, math.Abs(parts.StdErrorOf(g.RawVector().Data)/math.Sqrt(mat.Inner(g, &want, g))-1))
		if !(worst < 1e-6) {
			t.Errorf("%s: an entry errs by %.1e", name, worst)
		}
	}
}

// A bundle can be moved, turned and scaled, so of a camera only the lens is determined.
func TestGaugeFreedomLeavesOnlySomeParametersDetermined(t *testing.T) {
	residuals, start := slam.SimulateBundle(6, 40, 0.5, 1).Problem()
	got, err := subspace.FitResiduals(t.Context(), residuals, start, nil)
	if err != nil {
		t.Fatal(err)
	}
	want, err := subspace.FitResiduals(t.Context(), densely(residuals), got.Parameters, nil)
	if err != nil || got.Rank != len(start)-7 || want.Rank != got.Rank {
		t.Fatal(got.Rank, err)
	}
	for j, stdError := range got.StdErrors {
		isLens := j < 6*9 && j%9 >= 6
		if math.IsNaN(stdError) == isLens || isLens && !(math.Abs(stdError/want.StdErrors[j]-1) < 1e-4) {
			t.Errorf("parameter %d has a standard error of %v, and %v by dense QR", j, stdError, want.StdErrors[j])
		}
	}
	pixel, position := mat.Row(nil, 0, residuals.Jacobian(got.Parameters)), make([]float64, len(start))
	position[len(start)-1] = 1
	if ratio := got.StdErrorOf(pixel) / got.Sigma; !(ratio > 0.1 && ratio < 1) || !math.IsNaN(got.StdErrorOf(position)) {
		t.Errorf("a pixel has the standard error %v σ, and a position %v", ratio, got.StdErrorOf(position))
	}
}

func TestStdErrorOfAPrediction(t *testing.T) {
	const epoch = 1.7e9
	y := []float64{10, 20.1, 29.9, 40.1, 50}
	a := mat.NewDense(5, 3, nil) // a line through timestamps, whose intercept is given twice
	for i := range y {
		a.SetRow(i, []float64{1, 1, epoch + float64(i)})
	}
	for _, first := range []int{0, 1} {
		design := mat.DenseCopyOf(a.Slice(0, 5, first, 3))
		fit, err := subspace.FitResiduals(t.Context(), linear(design, y), make([]float64, 3-first), nil)
		if err != nil {
			t.Fatal(err)
		}
		sigma := math.Sqrt(fit.RSS / 3)
		if got := fit.StdErrorOf(design.RawRowView(2)); math.Abs(fit.Sigma/sigma-1) > 1e-12 || !(math.Abs(got*math.Sqrt(5)/sigma-1) < 1e-5) {
			t.Errorf("σ is %v and the standard error at the mean %v; want %v and %v", fit.Sigma, got, sigma, sigma/math.Sqrt(5))
		}
		if got := fit.StdErrorOf([]float64{1, 0, 0}); !math.IsNaN(got) {
			t.Errorf("got %v for a gradient that is too long, or that of an aliased parameter", got)
		}
	}
}

func TestAFitOutlivesItsCovariance(t *testing.T) {
	residuals, start := poseGraph(500, false)
	fit, err := subspace.FitResiduals(t.Context(), residuals, start, &subspace.FitOptions{MaxMemory: 16 << 20})
	if err != nil || fit.Covariance != nil || floats.HasNaN(fit.StdErrors) {
		t.Fatalf("where only the whole covariance is too large: %v", err)
	}
	all := make([]int, len(start))
	again, err := subspace.FitResiduals(t.Context(), residuals, start, &subspace.FitOptions{MaxMemory: 16 << 20, CovarianceBlocks: [][]int{all}})
	if _, ok := errors.AsType[*skills.MemoryError](err); !ok || !slices.Equal(again.StdErrors, fit.StdErrors) {
		t.Errorf("where a block is too large: %v", err)
	}
	if _, err := subspace.FitResiduals(t.Context(), residuals, start, &subspace.FitOptions{CovarianceBlocks: [][]int{{len(start)}}}); err == nil {
		t.Error("a block that is out of range is accepted")
	}
}

// expiring is a context that ends at the nth look at it.
type expiring struct {
	context.Context
	looks *int
	n     int
}

func (c expiring) Err() error {
	if *c.looks++; *c.looks > c.n {
		return context.DeadlineExceeded
	}
	return nil
}

func TestStatisticsHonourTheDeadline(t *testing.T) {
	sparse, start := poseGraph(40, false)
	for _, residuals := range []subspace.Residuals{sparse, densely(sparse)} {
		var looks int
		options := &subspace.FitOptions{Threads: 1}
		want, err := subspace.FitResiduals(expiring{t.Context(), &looks, math.MaxInt}, residuals, start, options)
		if err != nil {
			t.Fatal(err)
		}
		fit, err := subspace.FitResiduals(expiring{t.Context(), new(int), looks - 20}, residuals, start, options)
		if !errors.Is(err, context.DeadlineExceeded) || fit == nil || fit.Covariance != nil || !slices.Equal(fit.Parameters, want.Parameters) {
			t.Errorf("got a fit: %v, with %v", fit != nil, err)
		}
	}
}
