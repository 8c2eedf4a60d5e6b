package main

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/skills"
)

var (
	auto  = []skills.Options{{}}
	named = []skills.Options{{}, {Solution: skills.Any}, {Method: skills.Gram}, {Method: skills.Iterative}, {Method: skills.SPQR}, {MaxMemory: 30 << 20}}
)

// largeProblems reach the planner's other branches: the 16-bit Gram matrix, the previews,
// the trials of iteration and the sparse factors.
var largeProblems = []struct {
	name    string
	matrix  func(*rand.Rand) mat.Matrix
	options []skills.Options
}{
	{"dense", func(rng *rand.Rand) mat.Matrix { return withSpectrum(rng, 21000, 2048, 2048, 10) }, auto},
	{"dense, deficient", func(rng *rand.Rand) mat.Matrix { return withSpectrum(rng, 21000, 2048, 2040, 10) }, auto},
	{"dense, condition 1e5", func(rng *rand.Rand) mat.Matrix { return withSpectrum(rng, 21000, 2048, 2048, 1e5) }, auto},
	{"dense, condition 1e11", func(rng *rand.Rand) mat.Matrix { return withSpectrum(rng, 21000, 2048, 2048, 1e11) }, auto},
	{"dense, narrow", func(rng *rand.Rand) mat.Matrix { return withSpectrum(rng, 40000, 200, 200, 1e10) }, auto},
	{"dense, wide", func(rng *rand.Rand) mat.Matrix { return withSpectrum(rng, 6000, 500, 498, 10).T() }, auto},
	{"scattered", func(rng *rand.Rand) mat.Matrix { return scattered(rng, 18000, 3000, 4, 0) }, named[:2]},
	{"scattered, graded", func(rng *rand.Rand) mat.Matrix { return scattered(rng, 6000, 2000, 3, 2) }, named},
	{"scattered, full", func(rng *rand.Rand) mat.Matrix { return scattered(rng, 20000, 800, 12, 4) }, named[:3]},
	{"scattered, wide", func(rng *rand.Rand) mat.Matrix { return scattered(rng, 6000, 2000, 3, 1).T() }, named},
	{"grid", func(rng *rand.Rand) mat.Matrix { return grids(rng, 1, 70) }, named},
	{"grid, wide", func(rng *rand.Rand) mat.Matrix { return grids(rng, 2, 30).T() }, named},
	{"many grids", func(rng *rand.Rand) mat.Matrix { return grids(rng, 400, 3) }, named},
}

func pick[T any](rng *rand.Rand, choices ...T) T { return choices[rng.IntN(len(choices))] }

func normal(rng *rand.Rand, n int) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = rng.NormFloat64()
	}
	return x
}

// withSpectrum has about the given condition. Its rows are Gaussian with graded entries, and
// butterflies then mix the columns.
func withSpectrum(rng *rand.Rand, rows, cols, rank int, condition float64) *mat.Dense {
	a, sizes := mat.NewDense(rows, cols, nil), make([]float64, rank)
	for j := range sizes {
		sizes[j] = math.Pow(condition, -float64(j)/float64(rank))
	}
	for i := range rows {
		row := a.RawRowView(i)
		for j, size := range sizes {
			row[j] = size * rng.NormFloat64()
		}
		for half := 1; half < cols; half *= 2 {
			for j := range cols - half {
				if j&half == 0 {
					row[j], row[j+half] = row[j]+row[j+half], row[j]-row[j+half]
				}
			}
		}
	}
	return a
}

// scattered has a random pattern, and rows of log-normal size.
func scattered(rng *rand.Rand, rows, cols, perRow int, spread float64) *csr.Matrix {
	builder := csr.NewBuilder(rows, cols)
	for i := range rows {
		size := math.Exp(spread * rng.NormFloat64())
		for range perRow {
			builder.Add(i, rng.IntN(cols), size*rng.NormFloat64())
		}
	}
	a, _ := builder.Build()
	return a
}

// grids is the weighted incidence matrix of separate square grids, each with one null vector.
func grids(rng *rand.Rand, count, side int) *csr.Matrix {
	builder, row := csr.NewBuilder(count*2*side*(side-1), count*side*side), 0
	edge := func(from, to int) {
		weight := 1 + rng.Float64()
		builder.Add(row, from, weight)
		builder.Add(row, to, -weight)
		row++
	}
	for j := range count * side * side {
		if (j+1)%side != 0 {
			edge(j, j+1)
		}
		if (j/side+1)%side != 0 {
			edge(j, j+side)
		}
	}
	a, _ := builder.Build()
	return a
}
