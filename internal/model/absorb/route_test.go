package absorb

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
)

// Both need over a thousand iterations. The factor of the first is nearly dense, and that of the second a band.
func TestThreeLargeFactorsTakeTheCheaperRoute(t *testing.T) {
	const rows = 8000
	for _, banded := range []bool{false, true} {
		rng := rand.New(rand.NewPCG(1, 2))
		factors := build(rows, []int{2000, 2000, 2000, 2000}, func(i, _ int) int {
			if banded {
				return min(i/8+rng.IntN(2), 1999)
			}
			return rng.IntN(2000)
		})
		p, x := must(NewProjector(factors, ample)), make([]float64, rows)
		for i := range x {
			x[i] = rng.NormFloat64()
		}
		p.SetWeights(nil)
		if err := p.Remove(t.Context(), x, make([]float64, 8000), 0); err != nil {
			t.Fatal(err)
		}
		sums := make([]float64, 8000)
		for k, f := range factors {
			for i, code := range f.Codes {
				sums[2000*k+int(code)] += x[i]
			}
		}
		if gradient := floats.Norm(sums, 2); !(gradient < 1e-8) || p.isSlow != banded || p.breakEven == 0 {
			t.Errorf("banded %v: gradient %g, by the solver: %v, which costs %g iterations", banded, gradient, p.isSlow, p.breakEven)
		}
	}
}
