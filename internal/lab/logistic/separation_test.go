package logistic

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/skills/subspace"
)

// Samples come in pairs with opposite labels, which no hyperplane separates, on the plane where the
// last feature is 0. A few more lie off it, on their own side. One on the wrong side then decides.
// A change of basis hides the plane, and the features get very different units.
func TestSeparation(t *testing.T) {
	for seed := range uint64(24) {
		rng := random.Rand(seed, 0)
		features, off, overlaps := 2+rng.IntN(8), 1+rng.IntN(5), seed%2 == 1
		pairs := 3 * features
		plain, labels := mat.NewDense(2*pairs+off+1, features, nil), make([]float64, 2*pairs+off+1)
		for i := range labels {
			row := plain.RawRowView(i)
			labels[i] = float64(1 - 2*(i%2))
			for j := range features - 1 {
				row[j] = float64(rng.IntN(9) - 4)
			}
			switch {
			case i < 2*pairs && i%2 == 1:
				floats.ScaleTo(row, float64(1+rng.IntN(3)), plain.RawRowView(i-1))
			case i >= 2*pairs && i < 2*pairs+off:
				row[features-1] = labels[i] * float64(1+rng.IntN(4))
			case i == 2*pairs+off && overlaps:
				row[features-1] = -labels[i] * 0x1p-12
			}
		}
		basis, a := mat.NewDense(features, features+1, nil), new(mat.Dense) // one feature depends on the others
		for j := range features + 1 {
			unit := math.Ldexp(1, rng.IntN(21)-10)
			for i := range features {
				basis.Set(i, j, unit*float64(1+rng.IntN(3)))
			}
			if j < features {
				basis.Set(j, j, unit*float64(4*features))
			}
		}
		a.Mul(plain, basis)
		p, err := New(t.Context(), a, labels, 0, 1)
		if err != nil {
			t.Fatal(err)
		}
		zeros := make([]float64, features+1)
		result, _ := subspace.Minimize(t.Context(), p.Whole(), zeros, &subspace.Options{Tolerance: 1e-5, MaxIterations: 100})
		for _, x := range [][]float64{zeros, result.X} {
			want := off
			if overlaps {
				want = 0
			}
			if got, err := p.Separated(t.Context(), x, 0); got != want || err != nil {
				t.Errorf("seed %d: %d samples are separated, want %d: %v", seed, got, want, err)
			}
		}
	}
}

// By Cover's theorem, random labels are almost surely separable well under two samples a feature, and not well over.
func TestSeparationOfRandomLabels(t *testing.T) {
	const features = 40
	for samples, separable := range map[int]bool{20: true, 55: true, 130: false, 600: false} {
		a := mat.NewDense(samples, features, random.Normal(make([]float64, samples*features), 1, 0))
		p, err := New(t.Context(), a, slices.Repeat([]float64{1}, samples), 0, 1)
		if err != nil {
			t.Fatal(err)
		}
		if got, err := p.Separated(t.Context(), make([]float64, features), 0); (got > 0) != separable || err != nil {
			t.Errorf("%d of %d samples: %v", got, samples, err)
		}
	}
}
