package quadratic

import (
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/lab/testmat"
)

func TestOnlyNegativeEigenvaluesAreFound(t *testing.T) {
	for seed := range uint64(40) {
		rng := random.Rand(seed, 0)
		n := 2 + rng.IntN(60)
		factor := testmat.WithSpectrum(rng, n, n, testmat.Graded(1+rng.IntN(n-1), 1e6))
		for _, scale := range []float64{1e-200, 1, 1e200} {
			for shift, want := range map[float64]bool{0: false, 1e-12: false, 0.01: true} {
				var q mat.Dense
				q.Mul(factor.T(), factor) // singular, with a norm of 1
				for j := range n {
					q.Set(j, j, q.At(j, j)-shift)
				}
				q.Scale(scale, &q)
				p, err := New(t.Context(), &q, nil, 1)
				if err != nil {
					t.Fatal(err)
				}
				if p.IsIndefinite() != want {
					t.Errorf("seed %d, scale %g: a least eigenvalue of %g is misjudged", seed, scale, -shift)
				}
			}
		}
	}
}
