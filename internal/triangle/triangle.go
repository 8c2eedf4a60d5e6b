// Package triangle has the O(n²) operations on a triangular factor: solves,
// estimates of its extreme singular values, and the norm behind the backward error.
package triangle

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/kernel"
)

// Upper is an upper triangular matrix R. It is safe for concurrent use.
type Upper struct {
	r        kernel.Dense
	diagonal []float64
	kernels  kernel.Set
}

// New views the upper triangle of the square r.
func New(k kernel.Set, r kernel.Dense) Upper {
	diagonal := make([]float64, r.Rows)
	for i := range diagonal {
		diagonal[i] = r.At(i, i)
	}
	return Upper{r: r, diagonal: diagonal, kernels: k}
}

// Order returns the number of rows.
func (u Upper) Order() int { return u.r.Rows }

// CopyTo writes R into the upper triangle of dst.
func (u Upper) CopyTo(dst kernel.Dense) {
	for i := range u.r.Rows {
		copy(dst.Row(i)[i:], u.r.Row(i)[i:])
	}
}

// Solve sets x to op(R)⁻¹x.
func (u Upper) Solve(op kernel.Op, x []float64) { u.substitute(op, x, u.diagonal, math.Inf(1)) }

// SolveColumns sets x to op(R)⁻¹x.
func (u Upper) SolveColumns(op kernel.Op, x kernel.Dense) {
	if x.Cols == 1 && x.Stride == 1 {
		u.Solve(op, x.Data[:x.Rows])
		return
	}
	u.kernels.Trsm(op, u.r, x)
}

// band is the height of the diagonal blocks. All that lies to their right goes
// through the fused step, which reads at the speed of memory and, unlike BLAS,
// needs no turn at a lock.
const band = 32

// substitute solves with the given diagonal in place of R's own. Whenever an
// unknown passes the limit it shrinks all of x, and it returns the product of
// those factors.
func (u Upper) substitute(op kernel.Op, x, diagonal []float64, limit float64) (shrunk float64) {
	n := u.r.Rows
	shrunk = 1
	divide := func(i int) {
		x[i] /= diagonal[i]
		if size := math.Abs(x[i]); size > limit {
			floats.Scale(1/size, x)
			shrunk /= size
		}
	}
	if op == kernel.AsIs {
		for to := n; to > 0; to -= band {
			from := max(0, to-band)
			if to < n {
				u.kernels.StepDense(u.r.Slice(from, to, to, n), kernel.Step{Weight: minusOnes, V: x[to:], Alpha: -1, U: x[from:to]})
			}
			for i := to - 1; i >= from; i-- {
				x[i] -= floats.Dot(u.r.Row(i)[i+1:to], x[i+1:to])
				divide(i)
			}
		}
		return shrunk
	}
	for from := 0; from < n; from += band {
		to := min(n, from+band)
		for i := from; i < to; i++ {
			divide(i)
			floats.AddScaled(x[i+1:to], -x[i], u.r.Row(i)[i+1:to])
		}
		if to < n {
			u.kernels.StepDense(u.r.Slice(from, to, to, n), kernel.Step{Weight: minusOnes, U: x[from:to], W: x[to:]})
		}
	}
	return shrunk
}

var minusOnes = func() []float64 {
	x := make([]float64, band)
	floats.AddConst(-1, x)
	return x
}()
