package sparsechol

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/lsqr"
)

func TestIncompleteWithRoomForAllIsExact(t *testing.T) {
	rng := rand.New(rand.NewPCG(11, 0))
	for range 40 {
		cols := 1 + rng.IntN(60)
		s := randomSystem(rng, cols, rng.IntN(3*cols), 1+rng.IntN(7))
		checkExact(t, s, must(Incomplete(t.Context(), s, Limits{}, math.MaxInt)), cols)
	}
	s := randomSystem(rng, 126, 200, 3)
	s.addRandomRows(rng, 2, 100, 126)
	checkExact(t, s, must(Incomplete(t.Context(), s, Limits{}, 126)), 126)
}

func TestIncompleteKeepsToItsFillAndSavesIterations(t *testing.T) {
	s := gridSystem(1, 60, 60)
	b := normal(rand.New(rand.NewPCG(12, 0)), s.A.Rows)
	solve := func(n lsqr.Operator) lsqr.Result {
		return must(lsqr.Solve(t.Context(), make([]float64, s.A.Cols), operator(s), b, &lsqr.Options{Preconditioner: n, ATol: 1e-9}))
	}
	previous := solve(nil)
	for _, fill := range []int{2, 5, 20} {
		f := must(Incomplete(t.Context(), s, Limits{}, fill))
		if slices.ContainsFunc(f.nodes, func(row supernode) bool { return int(row.length) > 1+fill }) {
			t.Errorf("a row has more than %d entries after its diagonal", fill)
		}
		got := solve(asOperator{f})
		if got.Iterations >= previous.Iterations || math.Abs(got.ResidualNorm/previous.ResidualNorm-1) > 1e-10 {
			t.Errorf("fill %d gives %+v, and less gave %+v", fill, got, previous)
		}
		previous = got
	}
}

func TestIncompleteRecoversFromBreakdown(t *testing.T) {
	s := newSystem(60)
	s.addRandomRows(rand.New(rand.NewPCG(13, 0)), 200, 30, 40)
	for p, v := range s.A.Value { // positive entries put the Gram matrix far from diagonal dominance
		s.A.Value[p] = math.Abs(v)
	}
	f := must(Incomplete(t.Context(), s, Limits{}, 12))
	sigma := singularValues(t, preconditioned(t, s, f))
	// Only a shift can have made the first pivot larger than its column.
	if first := mat.Norm(explicit(s).ColView(int(f.order[0])), 2); !(f.value[0] > 1.0001*first && sigma[0] < 100*sigma[59]) {
		t.Errorf("the first pivot is %v for a norm of %v, and the singular values are from %v to %v", f.value[0], first, sigma[59], sigma[0])
	}
}

func TestLargestAgreesWithSorting(t *testing.T) {
	rng := rand.New(rand.NewPCG(14, 0))
	sizes := func(terms []term) (sorted []float64) {
		for _, t := range terms {
			sorted = append(sorted, math.Abs(t.value))
		}
		slices.Sort(sorted)
		return sorted
	}
	for range 500 {
		terms := make([]term, rng.IntN(40))
		for p := range terms {
			terms[p].value = float64(rng.IntN(21) - 10)
		}
		count := rng.IntN(len(terms) + 1)
		want := sizes(terms)[len(terms)-count:]
		if got := sizes(largest(terms, count)); !slices.Equal(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	}
}
