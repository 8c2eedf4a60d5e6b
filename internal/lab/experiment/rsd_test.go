package experiment

import (
	"math"
	"testing"

	"github.com/go-skills/lls/csr"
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

func TestEveryContestantSolvesSmallProblems(t *testing.T) {
	const side = 5
	l := &rsdLab{ctx: t.Context(), rng: random.Rand(1, 0), threads: 1, repeats: 1}
	pairs := csr.NewBuilder(2, side*side)
	for j := range 4 {
		pairs.Add(j/2, j, 1)
	}
	sparse, err := pairs.Build()
	if err != nil {
		t.Fatal(err)
	}
	err = l.hold(1e-6,
		func() (*contest, error) {
			return l.squaresContest("one row", gridDifferences(side), onesRow(side*side), []float64{1})
		},
		func() (*contest, error) {
			return l.squaresContest("sparse rows", gridDifferences(side), sparse, []float64{1, 2})
		},
		func() (*contest, error) {
			return l.quadraticContest("dense", rsd.Quadratic{Q: l.market(20, 2).q, C: make([]float64, 20)}, onesRow(20), []float64{1})
		},
		func() (*contest, error) {
			return separableContest("separable", l.softPenalties(20), onesRow(20), []float64{1}), nil
		},
	)
	if err != nil || len(l.Runs) != 3*6+4 {
		t.Fatalf("got %v, with %d runs", err, len(l.Runs))
	}
	for _, run := range l.Runs {
		if !run.Reached {
			t.Errorf("%+v", run)
		}
	}
}
