package subspace_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/skills/subspace"
)

// A vehicle drives along a line. It measures each step, and its distance to a beacon 50 m above the
// origin. One distance is wildly wrong.
func ExampleFitResiduals_sparse() {
	const n = 1000
	steps, ranges, start := make([]float64, n), make([]float64, n), make([]float64, n)
	pattern := csr.NewBuilder(2*n-1, n)
	for i := range n {
		steps[i], ranges[i], start[i] = 1, math.Hypot(float64(i+10), 50), float64(i+12)
		pattern.Add(i, i, 1)
		if i > 0 {
			pattern.Add(n+i-1, i-1, 1)
			pattern.Add(n+i-1, i, 1)
		}
	}
	ranges[500] += 300
	sparsity, err := pattern.Build()
	if err != nil {
		log.Fatal(err)
	}
	residuals := subspace.Residuals{
		Count: 2*n - 1, Pattern: sparsity, Loss: subspace.Cauchy,
		Func: func(r, x []float64) { // each over its standard deviation
			for i := range n {
				r[i] = (math.Hypot(x[i], 50) - ranges[i]) / 2
				if i > 0 {
					r[n+i-1] = (x[i] - x[i-1] - steps[i]) / 0.1
				}
			}
		},
	}
	fit, err := subspace.FitResiduals(context.Background(), residuals, start, &subspace.FitOptions{
		KnownVariance: true, CovarianceBlocks: [][]int{{500, 501}},
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("x = %.1f ± %.2f, and its covariance with the next is %.2f\n", fit.Parameters[500], fit.StdErrors[500], fit.CovarianceBlocks[0].At(0, 1))
	// Output: x = 510.0 ± 0.32, and its covariance with the next is 0.10
}
