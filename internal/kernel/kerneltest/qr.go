package kerneltest

import (
	"math"

	"gonum.org/v1/gonum/lapack/gonum"

	"github.com/go-skills/lls/internal/kernel"
)

func checkPanelQR(tr *trial) {
	sizes := []shape{{3001, 50}, {16411, 3}}
	for k, n := range orders {
		sizes = append(sizes, shape{n, n}, shape{n + 1 + k, n})
	}
	for _, size := range sizes {
		tr.begin("%v", size)
		tr.factorQR(tr.matrix(size.rows, size.cols), nil)
	}
}

// checkPanelQRScales has columns whose squares overflow or underflow.
func checkPanelQRScales(tr *trial) {
	const rows, cols = 45, 29
	for _, exponents := range [][]int{{1000}, {-1000}, {-530}, {510}, {0, 900, -900, -520}} {
		tr.begin("columns scaled by 2^%v", exponents)
		tr.factorQR(tr.matrix(rows, cols), exponents)
	}
}

func checkPanelQRZeros(tr *trial) {
	const rows, cols = 45, 29
	for _, every := range []int{1, 2, 7} {
		tr.begin("one column in %d is zero", every)
		a := tr.matrix(rows, cols)
		for j := 0; j < cols; j += every {
			a.ColRange(j, j+1).Clear()
		}
		tr.factorQR(a, nil)
	}
}

// factorQR checks the factorization of a, its columns scaled by the given powers
// of two in turn.
func (tr *trial) factorQR(a kernel.Dense, exponents []int) {
	tr.t.Helper()
	scaled := func(a kernel.Dense, sign int) kernel.Dense {
		if len(exponents) == 0 {
			return a
		}
		return tabulate(a.Rows, a.Cols, func(i, j int) float64 {
			return math.Ldexp(a.At(i, j), sign*exponents[j%len(exponents)])
		})
	}
	want, t := a.Clone(), tr.blank(a.Cols, a.Cols)
	a.Copy(scaled(a, 1))
	tr.call(func() { tr.PanelQR(a, t) }, a, t)
	tr.near("T", t, upper(t), 0)
	tr.near("QR", reflected(kernel.AsIs, a, t, scaled(upper(a), -1)), want, a.Rows+a.Cols)
	probe := tr.matrix(a.Rows, 3)
	tr.near("QᵀQx", reflected(kernel.Transposed, a, t, reflected(kernel.AsIs, a, t, probe)), probe, a.Rows+a.Cols)
}

func checkReflect(tr *trial) {
	type dimensions struct{ rows, reflectors, cols int }
	sizes := []dimensions{{90, 37, 1103}, {2003, 37, 45}, {2003, 37, 1}, {9, 4, 0}}
	for k, n := range orders {
		sizes = append(sizes, dimensions{n + k%3, n, 1}, dimensions{n + k%4*7, n, 2 + k})
	}
	for _, size := range sizes {
		for _, op := range bothOps {
			tr.begin("%+v, transposed %v", size, op)
			v, t := tr.matrix(size.rows, size.reflectors), tr.blank(size.reflectors, size.reflectors)
			tr.PanelQR(v, t)
			c := tr.matrix(size.rows, size.cols)
			want := reflected(op, v, t, c)
			for i := range v.Cols {
				for j := i; j < v.Cols; j++ {
					v.Set(i, j, guard) // R is no part of the reflector
				}
			}
			tr.call(func() { tr.Reflect(op, v, t, c) }, c)
			tr.near("c", c, want, size.rows+size.reflectors)
		}
	}
}

func checkPivots(tr *trial) {
	for _, size := range []shape{{0, 0}, {0, 4}, {4, 0}, {1, 1}, {1, 9}, {9, 1}, {7, 7}, {37, 13}, {20, 301}, {90, 90}} {
		// Random matrices of full and half rank, and then the same beyond the range of squares.
		for _, rank := range []int{size.rows, size.rows / 2} {
			for _, scale := range []float64{1, 0x1p600, 0x1p-600} {
				tr.begin("%v, rank at most %d, scaled by %g", size, rank, scale)
				original := times(tr.matrix(size.rows, rank), tr.matrix(rank, size.cols))
				a, order := tr.blank(size.rows, size.cols), tr.random.Perm(size.cols)
				a.Copy(combine(scale, original, 0, original))
				tr.call(func() { tr.Pivots(a, order) }, a)
				tr.permutation(order)
				if r := columnsOf(original, order); !r.Empty() {
					tau, work := make([]float64, min(r.Rows, r.Cols)), make([]float64, r.Cols)
					gonum.Implementation{}.Dgeqr2(r.Rows, r.Cols, r.Data, r.Stride, tau, work)
					tr.pivoted(upper(r))
				}
			}
		}
	}
}
