// Package testmat makes the seeded matrices that tests and benchmarks share.
package testmat

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/lab/reference"
)

// Vector returns n standard normal numbers.
func Vector(rng *rand.Rand, n int) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = rng.NormFloat64()
	}
	return x
}

// Normal returns a matrix of standard normal numbers.
func Normal(rng *rand.Rand, rows, cols int) *mat.Dense {
	return mat.NewDense(rows, cols, Vector(rng, rows*cols))
}

// Graded returns rank singular values that fall geometrically from 1 to 1/condition.
func Graded(rank int, condition float64) []float64 {
	sigma := make([]float64, rank)
	for k := range sigma {
		sigma[k] = math.Pow(condition, -float64(k)/float64(max(rank-1, 1)))
	}
	return sigma
}

// WithSpectrum returns a matrix with the given nonzero singular values, and random
// singular vectors.
func WithSpectrum(rng *rand.Rand, rows, cols int, sigma []float64) *mat.Dense {
	a := mat.NewDense(rows, cols, nil)
	if rank := len(sigma); rank > 0 {
		u, v := reference.Decompose(Normal(rng, rows, rank)).U, reference.Decompose(Normal(rng, cols, rank)).U
		a.Product(&u, mat.NewDiagDense(rank, sigma), v.T())
	}
	return a
}

// Sparse returns a as a CSR matrix.
func Sparse(a mat.Matrix) *csr.Matrix {
	m, err := csr.From(a)
	if err != nil {
		panic(err)
	}
	return m
}

// Stored is a matrix in one kind of storage.
type Stored struct {
	Name string
	A    mat.Matrix
}

// Storages returns a in each layout that is read in place. The strided one is
// surrounded by NaN.
func Storages(a *mat.Dense) []Stored {
	rows, cols := a.Dims()
	frame := mat.NewDense(rows+2, cols+3, nil)
	floats.AddConst(math.NaN(), frame.RawMatrix().Data)
	strided := frame.Slice(1, rows+1, 2, cols+2).(*mat.Dense)
	strided.Copy(a)
	return []Stored{
		{"dense", a}, {"strided", strided}, {"transposed", mat.DenseCopyOf(a.T()).T()},
		{"CSR", Sparse(a)}, {"CSC", Sparse(a.T()).T()},
	}
}

// Distance returns ‖got − want‖/‖want‖, or ‖got‖ if want is zero.
func Distance(got, want []float64) float64 {
	distance := floats.Distance(got, want, 2)
	if norm := floats.Norm(want, 2); norm > 0 {
		return distance / norm
	}
	return distance
}
