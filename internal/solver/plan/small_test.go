package plan

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/lab/reference"
	"github.com/go-skills/lls/internal/lab/testmat"
)

func TestTheShortcutAgreesWithTheSVDOrDeclines(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for trial := range 200 {
		cols := 2 + rng.IntN(23)
		rows, condition := cols+1+rng.IntN(100), []float64{1, 1e4, 1e9, 1e17}[trial%4]
		a, b := testmat.WithSpectrum(rng, rows, cols, testmat.Graded(cols, condition)), testmat.Vector(rng, rows)
		got, solved := SolveSmall(kernel.ViewOf(a), b)
		svd := reference.Decompose(a)
		if solved == (condition > 1e6) {
			t.Fatalf("trial %d: condition %v gives %+v", trial, condition, got)
		}
		if solved && (svd.BackwardError(got.X, b) > 1e-15 || got.Rank != cols || got.Condition > 10*condition || got.Condition < condition/100) {
			t.Fatalf("trial %d: backward error %.1e, %+v", trial, svd.BackwardError(got.X, b), got)
		}
		a.Set(rng.IntN(rows), rng.IntN(cols), math.NaN())
		if _, solved := SolveSmall(kernel.ViewOf(a), b); solved {
			t.Fatalf("trial %d: a NaN went unnoticed", trial)
		}
	}
}
