package kerneltest

import (
	"math"
	"math/rand/v2"

	"github.com/go-skills/lls/internal/kernel"
)

// tabulate returns the matrix of the given entries.
func tabulate(rows, cols int, entry func(i, j int) float64) kernel.Dense {
	a := kernel.NewDense(rows, cols)
	for i := range rows {
		for j := range cols {
			a.Set(i, j, entry(i, j))
		}
	}
	return a
}

// fill makes a's entries uniform in [−1, 1).
func fill(a kernel.Dense, random *rand.Rand) {
	for i := range a.Rows {
		for j := range a.Cols {
			a.Set(i, j, 2*random.Float64()-1)
		}
	}
}

func dot(x, y []float64) (sum float64) {
	for k, v := range x {
		sum += v * y[k]
	}
	return sum
}

func times(a, b kernel.Dense) kernel.Dense {
	columns := b.Transpose()
	return tabulate(a.Rows, b.Cols, func(i, j int) float64 { return dot(a.Row(i), columns.Row(j)) })
}

func gram(a kernel.Dense) kernel.Dense { return times(a.Transpose(), a) }

// combine returns alpha·a + beta·b.
func combine(alpha float64, a kernel.Dense, beta float64, b kernel.Dense) kernel.Dense {
	return tabulate(a.Rows, a.Cols, func(i, j int) float64 { return alpha*a.At(i, j) + beta*b.At(i, j) })
}

func apply(op kernel.Op, a kernel.Dense) kernel.Dense {
	if op == kernel.Transposed {
		return a.Transpose()
	}
	return a
}

// upper returns a copy of a with zeros below the diagonal.
func upper(a kernel.Dense) kernel.Dense {
	u := a.Clone()
	for i := range u.Rows {
		clear(u.Row(i)[:min(i, u.Cols)])
	}
	return u
}

// expand returns a as a dense matrix.
func expand(a kernel.CSR) kernel.Dense {
	d := kernel.NewDense(a.Rows, a.Cols)
	for i := range a.Rows {
		cols, values := a.Row(i)
		for k, j := range cols {
			d.Row(i)[j] += values[k]
		}
	}
	return d
}

// largest returns the largest magnitude among a's entries.
func largest(a kernel.Dense) (size float64) {
	for i := range a.Rows {
		for _, v := range a.Row(i) {
			size = max(size, math.Abs(v))
		}
	}
	return size
}

// reflected returns op(I − V T Vᵀ)·c, for the V below the diagonal of factored.
func reflected(op kernel.Op, factored, t, c kernel.Dense) kernel.Dense {
	v := combine(1, factored, -1, upper(factored))
	for j := range v.Cols {
		v.Set(j, j, 1)
	}
	return combine(1, c, -1, times(v, times(apply(op, t), times(v.Transpose(), c))))
}
