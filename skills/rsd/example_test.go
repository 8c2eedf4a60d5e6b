package rsd_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/skills/rsd"
)

// The portfolio of least variance with a given return and a given share in each sector.
func ExampleMinimize_portfolio() {
	covariance := mat.NewSymDense(6, []float64{
		0.090, 0.040, 0.035, 0.010, 0.012, 0.008,
		0.040, 0.070, 0.030, 0.009, 0.010, 0.007,
		0.035, 0.030, 0.060, 0.008, 0.009, 0.006,
		0.010, 0.009, 0.008, 0.030, 0.012, 0.010,
		0.012, 0.010, 0.009, 0.012, 0.040, 0.011,
		0.008, 0.007, 0.006, 0.010, 0.011, 0.020,
	})
	a := mat.NewDense(4, 6, []float64{
		0.12, 0.10, 0.09, 0.05, 0.07, 0.04, // the expected return
		1, 1, 1, 0, 0, 0, // technology
		0, 0, 0, 1, 1, 1, // utilities
		1, 1, 1, 1, 1, 1, // the budget, which the sectors imply
	})
	b := []float64{0.075, 0.4, 0.6, 1}
	result, err := rsd.Minimize(context.Background(), rsd.Quadratic{Q: covariance}, a, b, nil, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("weights %.3f\n", result.X)
	fmt.Printf("volatility %.4f, with %d independent constraints\n", math.Sqrt(2*result.Value), result.Rank)
	fmt.Printf("variance for each unit of return %.3f\n", -2*result.Multipliers[0])
	// Output:
	// weights [0.146 0.126 0.128 0.162 0.258 0.180]
	// volatility 0.1371, with 3 independent constraints
	// variance for each unit of return 0.502
}

// PageRank minimises ½‖Ex − x‖² subject to Σx = 1, where E is column stochastic. A Dimension selects
// random sketch descent, whose step reads only the links of the pages that it moves.
func ExampleMinimize_pageRank() {
	links := [][]int{{1, 2, 3}, {2, 3}, {0}, {0, 2}}
	pages := len(links)
	builder := csr.NewBuilder(pages, pages)
	for from, targets := range links {
		builder.Add(from, from, -1)
		for _, to := range targets {
			builder.Add(to, from, 1/float64(len(targets)))
		}
	}
	e, err := builder.Build()
	if err != nil {
		log.Fatal(err)
	}
	squares := rsd.Separable{E: e, Term: func(_ int, t float64) (value, slope, curvature float64) { return t * t / 2, t, 1 }}
	sum := mat.NewDense(1, pages, slices.Repeat([]float64{1}, pages))
	result, err := rsd.Minimize(context.Background(), squares, sum, []float64{1}, nil, &rsd.Options{Dimension: 2})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.4f\n", result.X) // 12/31, 4/31, 9/31 and 6/31
	// Output: [0.3871 0.1290 0.2903 0.1935]
}

// The dual of minimising Σ φᵢ(wᵀaᵢ) is to minimise Σ φᵢ*(xᵢ) subject to Ax = 0, where A has a
// column for each observation. The weights w are minus its multipliers. This fits a line under
// the robust loss φᵢ(z) = √(1 + (z − yᵢ)²), whose conjugate is xyᵢ − √(1 − x²).
func ExampleMinimize_dual() {
	y := []float64{1.1, 2.9, 5.2, 7.0, 8.8, 40, 13.1, 14.9} // 1 + 2t, and an outlier
	a := mat.NewDense(2, len(y), []float64{
		1, 1, 1, 1, 1, 1, 1, 1,
		0, 1, 2, 3, 4, 5, 6, 7,
	})
	conjugate := rsd.Separable{Term: func(i int, x float64) (value, slope, curvature float64) {
		root := math.Sqrt(1 - x*x) // NaN outside the domain
		return x*y[i] - root, y[i] + x/root, 1 / (root * root * root)
	}}
	result, err := rsd.Minimize(context.Background(), conjugate, a, []float64{0, 0}, nil, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("y = %.4f + %.4f t\n", -result.Multipliers[0], -result.Multipliers[1])
	// Output: y = 1.0493 + 2.0306 t
}

// Any smooth function will do, here with no derivatives: the point of the plane
// x + 2y + 3z = 6 with the least sum of fourth powers.
func ExampleFunction() {
	f := rsd.Function{Func: func(x []float64) float64 { return math.Pow(x[0], 4) + math.Pow(x[1], 4) + math.Pow(x[2], 4) }}
	result, err := rsd.Minimize(context.Background(), f, mat.NewDense(1, 3, []float64{1, 2, 3}), []float64{6}, nil, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.4f\n", result.X)
	// Output: [0.7647 0.9634 1.1028]
}
