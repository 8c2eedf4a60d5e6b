package experiment

import (
	"math"
	"testing"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/skills/rsd"
)

// With Q = I, Z is the Laplacian of the graph of pairs over twice their number (example 6 of
// the paper), and ν is n − 1 for a path and for all pairs alike.
func TestConstantsOfPairsHaveTheirClosedForms(t *testing.T) {
	const n = 8
	p := &constrained{q: matrixOf(n, n, func(i, j int) float64 { return indicator(i == j) }), a: onesRow(n)}
	for sketch, want := range map[rsd.Sketch]float64{rsd.Sampling: 1.0 / (n - 1), rsd.Partition: (1 - math.Cos(math.Pi/n)) / (n - 1)} {
		if sigma, nu := p.constants(sketch, random.Rand(0, 0)); math.Abs(sigma-want) > 1e-12 || math.Abs(nu-(n-1)) > 1e-10 {
			t.Errorf("%v: σ = %v and ν = %v, want %v and %v", sketch, sigma, nu, want, n-1)
		}
	}
}

func TestUntunedAccelerationNeedsAThirdOfTheIterations(t *testing.T) {
	e, err := RunRSD(t.Context(), "acceleration", 1, 1, 1)
	if err != nil {
		t.Fatal(err)
	}
	if plain, untuned := e.Runs[4], e.Runs[7]; !plain.Reached || !untuned.Reached || 3*untuned.Iterations > plain.Iterations {
		t.Errorf("%+v beside %+v", untuned, plain)
	}
}
