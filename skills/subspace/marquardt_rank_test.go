package subspace_test

import (
	"math"
	"testing"

	"github.com/go-skills/lls/skills/subspace"
)

// A beam on two supports, u⁗ = 1, has singular values under 1e-12 in the scaled J. Differences are
// exact for its solution, a quartic that is zero at the ends and has no second difference next to them.
func TestTinySingularValuesAreNoNullSpace(t *testing.T) {
	for _, n := range []int{300, 1000} {
		h := 1 / float64(n-1)
		residuals := assembled(n, func(r, x []float64, add entryFunc) {
			row := func(i, first int, load, weight float64, stencil ...float64) {
				r[i] = -load
				for k, c := range stencil {
					r[i] += weight * c * x[first+k]
					add(i, first+k, weight*c)
				}
			}
			row(0, 0, 0, 1, 1)
			row(1, n-1, 0, 1, 1)
			row(2, 0, 0, 1/(h*h), 1, -2, 1)
			row(3, n-3, 0, 1/(h*h), 1, -2, 1)
			for i := 4; i < n; i++ {
				row(i, i-4, 1, 1/(h*h*h*h), 1, -4, 6, -4, 1)
			}
		})
		result, err := subspace.LeastSquares(t.Context(), residuals, make([]float64, n), nil)
		if err != nil {
			t.Fatal(n, err)
		}
		for j, got := range result.X {
			z := float64(j)*h - 0.5
			square := -6*(0.5-h)*(0.5-h) - h*h // the coefficient of z² beside z⁴
			if want := (z*z - 0.25) * (z*z + 0.25 + square) / 24; math.Abs(got-want) > 1e-5 {
				t.Fatalf("n = %d: x[%d] is %v, want %v", n, j, got, want)
			}
		}
	}
}
