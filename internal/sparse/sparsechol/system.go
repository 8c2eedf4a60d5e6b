// Package sparsechol builds sparse triangular factors R, with RᵀR near the Gram matrix, as
// right preconditioners for least squares problems.
//
// A complete factor takes two steps. [Analyze] looks at the pattern alone and prices
// the factor, and [Analysis.Cholesky] or [Analysis.QR] computes it. [Incomplete] needs no analysis.
// All leave a few dense rows out of R and bring them back as a low-rank update.
//
// Rank deficiency is no error. A complete factor leaves out the weak columns, which nearly
// depend on earlier ones, and names them. It is for the caller to measure them against A.
package sparsechol

import (
	"errors"
	"math"

	"github.com/go-skills/lls/internal/kernel"
)

// System is the matrix Ã = diag(Weight)·A·diag(Scale), with the rows diag(Ridge) under
// it. Its Gram matrix is ÃᵀÃ + diag(Ridge)², whose entries must be in range although
// the squares of those of A need not be.
type System struct {
	A             kernel.CSR // with sorted rows
	Weight, Scale []float64  // nil means ones
	Ridge         []float64  // nil means zeros
	Kernels       kernel.Set
}

// Limits bound the cost of a factor. Zero means no limit.
type Limits struct {
	Bytes float64 // the memory in use at one time, apart from the System
	Flops float64 // a multiply-add counts as two
	// KeepDenseRows puts every row in R, so that weak columns are judged on the whole matrix.
	KeepDenseRows bool
}

// ErrTooCostly means that a factor would pass the limits, or outgrow 32-bit indices.
var ErrTooCostly = errors.New("sparsechol: the factor would be too costly")

func (l Limits) check(bytes, flops float64) error {
	if l.Bytes > 0 && bytes > l.Bytes || l.Flops > 0 && flops > l.Flops || bytes > math.MaxInt {
		return ErrTooCostly
	}
	return nil
}

const none = -1

// factorAt returns entry i of weights or scales.
func factorAt(factors []float64, i int) float64 {
	if len(factors) == 0 {
		return 1
	}
	return factors[i]
}

func (s *System) ridgeSquared(j int) float64 {
	if len(s.Ridge) == 0 {
		return 0
	}
	return s.Ridge[j] * s.Ridge[j]
}

// workers returns how many threads are worth using on so many steps of an inner loop.
func (s *System) workers(steps float64) int {
	return kernel.Workers(s.Kernels.Threads, int(min(steps, math.MaxInt32)))
}

func filled(n int, value int32) []int32 {
	x := make([]int32, n)
	for i := range x {
		x[i] = value
	}
	return x
}

func inverse(order []int32) (position []int32) {
	position = make([]int32, len(order))
	for k, j := range order {
		position[j] = int32(k)
	}
	return position
}

// countsToStarts prepares a counting sort. On entry start[i+2] is the size of list i.
// On return next[i] is the place of its next entry. Since next aliases start[1:], the
// starts are right once every entry is placed.
func countsToStarts(start []int32) (starts, next []int32) {
	for i := 2; i < len(start); i++ {
		start[i] += start[i-1]
	}
	return start[:len(start)-1], start[1:]
}
