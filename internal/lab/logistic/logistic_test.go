package logistic

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/skills/subspace"
)

func TestValuesAndDerivatives(t *testing.T) {
	const samples, ridge = 30, 0.3
	for _, features := range []int{7, 120} { // checked along coordinates, and along hashed directions
		dense, labels := Generate(samples, features, 0.5, 1)
		sparse, err := csr.From(dense)
		if err != nil {
			t.Fatal(err)
		}
		for _, a := range []mat.Matrix{dense, sparse} {
			p, err := New(t.Context(), a, floats.AddTo(make([]float64, samples), labels, floats.MulTo(make([]float64, samples), labels, labels)), ridge, 1) // 0 and 2
			if err != nil {
				t.Fatal(err)
			}
			for seed := range uint64(3) {
				x := random.Normal(make([]float64, features), seed, 0)
				floats.Scale(0.3, x)
				mean, squares := ridge*floats.Dot(x, x)/2, ridge*floats.Dot(x, x)
				for i, y := range labels {
					loss := math.Log(1 + math.Exp(-y*floats.Dot(dense.RawRowView(i), x)))
					mean, squares = mean+loss/samples, squares+loss*loss
				}
				r := make([]float64, samples+1)
				p.Residuals().Func(r, x)
				if got := p.Objective().Func(x); math.Abs(got/mean-1) > 1e-12 || math.Abs(floats.Dot(r, r)/squares-1) > 1e-12 {
					t.Errorf("%T: %v and %v, want %v and %v", a, got, floats.Dot(r, r), mean, squares)
				}
				whole := p.Whole()
				if got := whole.Func(x); math.Abs(got/mean-1) > 1e-12 {
					t.Errorf("%T: %v, want %v", a, got, mean)
				}
				byAction := subspace.Objective{Func: whole.Func, Grad: whole.Grad, HessianAction: whole.HessianAction}
				for _, err := range []error{whole.Check(t.Context(), x), byAction.Check(t.Context(), x), p.Objective().Check(t.Context(), x), p.Residuals().Check(t.Context(), x)} {
					if err != nil {
						t.Errorf("%T: %v", a, err)
					}
				}
			}
		}
	}
}

func TestTinyAndHugeLossesKeepTheirDigits(t *testing.T) {
	p, err := New(t.Context(), mat.NewDense(2, 1, []float64{1, -1}), []float64{1, -1}, 0, 1)
	if err != nil {
		t.Fatal(err)
	}
	for x, want := range map[float64]float64{100: math.Exp(-100), -1000: 1000} {
		if got := p.Whole().Func([]float64{x}); math.Abs(got/want-1) > 1e-14 {
			t.Errorf("at %v: %v, want %v", x, got, want)
		}
	}
}

func TestLabelsMustBeTwoClasses(t *testing.T) {
	if _, err := New(t.Context(), mat.NewDense(3, 1, nil), []float64{1, 2, 3}, 0, 1); err == nil {
		t.Error("three classes passed")
	}
}

// BenchmarkSquaredLoss is the experiment of the RS-GN papers, on generated data with the
// shape of theirs: the time to bring the objective down to 1e-5.
func BenchmarkSquaredLoss(b *testing.B) {
	const samples, features = 6000, 5000
	for _, common := range []float64{0.5, 0.9} {
		b.Run(fmt.Sprint("common=", common), func(b *testing.B) {
			a, labels := Generate(samples, features, common, 1)
			p, err := New(b.Context(), a, labels, 2e-10, 0) // the papers add 1e-10·‖x‖²
			if err != nil {
				b.Fatal(err)
			}
			for _, percent := range []int{1, 5, 10, 100} {
				b.Run(fmt.Sprint("percent=", percent), func(b *testing.B) {
					options, iterations := subspace.Options{Sketch: subspace.Sampling, Dimension: features * percent / 100, Target: 1e-5}, 0
					for ; b.Loop(); options.Seed++ {
						result, err := subspace.LeastSquares(b.Context(), p.Residuals(), make([]float64, features), &options)
						if err != nil || result.Status != subspace.TargetReached {
							b.Fatalf("%v at %v: %v", result.Status, result.Value, err)
						}
						iterations += result.Iterations
					}
					b.ReportMetric(float64(iterations)/float64(b.N), "iterations")
				})
			}
		})
	}
}
