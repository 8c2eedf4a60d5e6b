package skills_test

import (
	"context"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/skills"
)

// An intercept and a dummy for every group: the columns are dependent.
func ExampleSolve() {
	a := mat.NewDense(4, 3, []float64{
		1, 1, 0,
		1, 1, 0,
		1, 0, 1,
		1, 0, 1,
	})
	result, err := skills.Solve(context.Background(), a, []float64{2, 4, 8, 10}, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("x = %.3f, rank %d, residual %.3f\n", result.X, result.Rank, result.ResidualNorm)
	fmt.Println("backward stable:", result.BackwardError < 1e-15)
	// Output:
	// x = [4.000 -1.000 5.000], rank 2, residual 2.000
	// backward stable: true
}

func ExampleFactorization_WithRidge() {
	ctx := context.Background()
	f, err := skills.Factorize(ctx, mat.NewDense(3, 2, []float64{1, 0, 1, 1, 1, 2}), nil)
	if err != nil {
		log.Fatal(err)
	}
	var previous []float64
	for _, ridge := range []float64{10, 1, 0.1} {
		g, err := f.WithRidge(ctx, ridge)
		if err != nil {
			log.Fatal(err)
		}
		result, err := g.SolveFrom(ctx, []float64{1, 2, 2}, previous)
		if err != nil {
			log.Fatal(err)
		}
		previous = result.X
		fmt.Printf("λ = %v: %.3f\n", ridge, result.X)
	}
	// Output:
	// λ = 10: [0.306 0.339]
	// λ = 1: [0.800 0.600]
	// λ = 0.1: [1.101 0.529]
}

// differences maps n values to the n−1 steps between them.
type differences int

func (n differences) Dims() (rows, cols int) { return int(n) - 1, int(n) }

func (differences) MulVec(dst, x []float64) error {
	for i := range dst {
		dst[i] = x[i+1] - x[i]
	}
	return nil
}

func (differences) MulTransVec(dst, y []float64) error {
	clear(dst)
	for i, v := range y {
		dst[i] -= v
		dst[i+1] += v
	}
	return nil
}

// Of all the sequences with the given steps, the shortest has mean zero.
func ExampleFactorizeOperator() {
	ctx := context.Background()
	f, err := skills.FactorizeOperator(ctx, differences(4), nil)
	if err != nil {
		log.Fatal(err)
	}
	result, err := f.Solve(ctx, []float64{1, 2, 3})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2f\n", result.X)
	// Output: [-2.50 -1.50 0.50 3.50]
}
