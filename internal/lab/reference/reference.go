// Package reference judges solutions: by the SVD if they are small, and else by bounds that need
// no factor of A. It shares no code with the solver, and serves the tests and the reliability benchmark.
package reference

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// SVD is the thin singular value decomposition of a matrix.
type SVD struct {
	A      *mat.Dense
	U, V   mat.Dense
	Values []float64
}

// Decompose returns the SVD of the finite matrix a.
func Decompose(a mat.Matrix) *SVD {
	s := &SVD{A: mat.DenseCopyOf(a)}
	var svd mat.SVD
	if !svd.Factorize(s.A, mat.SVDThin) {
		panic("reference: the SVD did not converge")
	}
	svd.UTo(&s.U)
	svd.VTo(&s.V)
	s.Values = svd.Values(nil)
	return s
}

// Equilibrate returns a with unit columns, and their old norms, or 1 where that was 0.
func Equilibrate(a mat.Matrix) (scaled *mat.Dense, norms []float64) {
	scaled = mat.DenseCopyOf(a)
	_, cols := a.Dims()
	for j := range cols {
		column := mat.Col(nil, j, a)
		norm := floats.Norm(column, 2)
		if norm == 0 {
			norm = 1
		}
		floats.Scale(1/norm, column)
		scaled.SetCol(j, column)
		norms = append(norms, norm)
	}
	return scaled, norms
}

// Rank counts the singular values above tolerance times the largest.
func (s *SVD) Rank(tolerance float64) int {
	return floats.Count(func(value float64) bool { return value > tolerance*s.Values[0] }, s.Values)
}

// Solve returns the solution of least norm, from the leading singular values.
func (s *SVD) Solve(b []float64, rank int) []float64 {
	_, cols := s.A.Dims()
	x := make([]float64, cols)
	for k := range rank {
		floats.AddScaled(x, floats.Dot(mat.Col(nil, k, &s.U), b)/s.Values[k], mat.Col(nil, k, &s.V))
	}
	return x
}

// Times returns a·x.
func Times(a mat.Matrix, x []float64) []float64 {
	var product mat.VecDense
	product.MulVec(a, mat.NewVecDense(len(x), x))
	return product.RawVector().Data
}

// Residual returns b − a·x.
func Residual(a mat.Matrix, x, b []float64) []float64 {
	return floats.SubTo(make([]float64, len(b)), b, Times(a, x))
}

// BackwardError is the Karlson-Walden estimate, which is within a factor √2 of the
// least relative change in A and b that makes x a least squares solution.
func (s *SVD) BackwardError(x, b []float64) float64 {
	r, size := Residual(s.A, x, b), floats.Norm(s.Values, 2)
	if size == 0 || floats.Norm(r, 2) == 0 {
		return 0
	}
	scale := math.Hypot(floats.Norm(b, 2), size*floats.Norm(x, 2))
	omega := floats.Norm(r, 2) / scale * size
	floats.Scale(1/scale, r)
	g := Times(s.V.T(), Times(s.A.T(), r))
	for k, value := range s.Values {
		g[k] /= math.Hypot(value, omega)
	}
	return floats.Norm(g, 2)
}
