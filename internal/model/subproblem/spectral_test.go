package subproblem

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/kernel"
)

// Scaling the columns does not change the range, so the decrease must be that of the unscaled matrix's SVD.
func TestTheRankDoesNotDependOnTheScalesOfTheColumns(t *testing.T) {
	for seed := range uint64(60) {
		rng := random.Rand(seed, 0)
		rows, cols := 1+rng.IntN(30), 1+rng.IntN(20)
		rank := 1 + rng.IntN(min(rows, cols))
		draw := func(n, stream int) []float64 { return random.Normal(make([]float64, n), seed, stream) }
		var a, u mat.Dense
		a.Mul(mat.NewDense(rows, rank, draw(rows*rank, 1)), mat.NewDense(rank, cols, draw(rank*cols, 2)))
		var svd mat.SVD
		svd.Factorize(&a, mat.SVDThin)
		svd.UTo(&u)
		r, want := draw(rows, 3), 0.0
		for k := range rank {
			along := floats.Dot(mat.Col(nil, k, &u), r)
			want += along * along / 2
		}
		exponents := draw(cols, 4)
		a.Apply(func(_, j int, v float64) float64 { return v * math.Pow(10, 8*exponents[j]) }, &a)
		step, err := TrustRegion(t.Context(), NewSVD(cgo.Kernels(1), kernel.ViewOf(&a), r), 1e150, 0)
		if err != nil || !(math.Abs(step.Decrease/want-1) < 1e-8) {
			t.Errorf("seed %d, %d×%d of rank %d: the decrease is %v, want %v: %v", seed, rows, cols, rank, step.Decrease, want, err)
		}
	}
}
