package sketch

import (
	"math"
	"slices"
	"testing"

	"github.com/go-skills/lls/internal/base/random"
)

// The tests of package transform cover the hashing matrices.

func TestCoordinatesAreDistinctAndUniform(t *testing.T) {
	const n, first, all, draws = 10, 3, 7, 20000
	c, stream, hits := NewCoordinates(n), random.For(1, 0), make([]float64, n)
	for range draws {
		set := slices.Concat(c.Draw(0, first, &stream), c.Draw(first, all, &stream))
		if slices.Sort(set); len(slices.Compact(set)) != all {
			t.Fatalf("%v has a coordinate twice", set)
		}
		for _, j := range set {
			hits[j]++
		}
	}
	const p = float64(all) / n
	for j, count := range hits {
		if math.Abs(count-p*draws) > 5*math.Sqrt(draws*p*(1-p)) {
			t.Errorf("coordinate %d is in %v of %d sets", j, count, draws)
		}
	}
}
