package kerneltest

import (
	"math"
	"slices"

	"github.com/go-skills/lls/internal/kernel"
)

type shape struct{ rows, cols int }

// loopShapes has every remainder of rows modulo 8 and of columns modulo 32, and
// some shapes long enough to be cut into blocks.
func loopShapes() []shape {
	shapes := []shape{{131, 3}, {261, 50}, {70, 67}, {13, 515}, {9, 2051}, {5, 16411}}
	for cols := range 36 {
		for _, rows := range []int{0, 1, 2 + cols%3, 8 + cols%8} {
			shapes = append(shapes, shape{rows, cols})
		}
	}
	return shapes
}

func checkStepDense(tr *trial) {
	checkStep(tr, func(rows, cols int) (kernel.Dense, func(kernel.Step) float64) {
		a := tr.matrix(rows, cols)
		return a, func(s kernel.Step) float64 { return tr.StepDense(a, s) }
	})
}

func checkStepCSR(tr *trial) {
	checkStep(tr, func(rows, cols int) (kernel.Dense, func(kernel.Step) float64) {
		a := tr.sparse(rows, cols, 70, false)
		return expand(a), func(s kernel.Step) float64 { return tr.StepCSR(a, s) }
	})
}

// checkStep tries every combination of the optional parts of a step.
func checkStep(tr *trial, draw func(rows, cols int) (kernel.Dense, func(kernel.Step) float64)) {
	const withWeight, withV, withAlpha, withW, combinations = 1, 2, 4, 8, 16
	for _, size := range loopShapes() {
		for parts := range combinations {
			tr.begin("%v, parts (W, Alpha, V, Weight) %04b", size, parts)
			a, step := draw(size.rows, size.cols)
			s := kernel.Step{U: tr.vector(size.rows)}
			if parts&withWeight != 0 {
				s.Weight = tr.weights(size.rows)
			}
			if parts&withV != 0 {
				s.V = tr.vector(size.cols)
			}
			if parts&withAlpha != 0 {
				s.Alpha = 0.75
			}
			if parts&withW != 0 {
				s.W = tr.vector(size.cols)
			}

			a = weighted(a, s.Weight)
			u, w, terms := kernel.Column(s.U), kernel.Column(s.W), size.rows+size.cols
			wantU, oldW, outputs := u.Clone(), w.Clone(), []kernel.Dense{w}
			if len(s.V) > 0 {
				wantU, outputs = combine(1, times(a, kernel.Column(s.V)), -s.Alpha, u), append(outputs, u)
				if s.Alpha == 0 {
					copy(s.U, slices.Repeat([]float64{guard}, size.rows))
				}
			}
			squares := tr.blank(1, 1)
			tr.call(func() { squares.Set(0, 0, step(s)) }, append(outputs, squares)...)
			tr.near("U", u, wantU, terms)
			tr.near("the sum of squares", squares, gram(u), terms)
			if len(s.W) > 0 {
				tr.near("W", w, combine(1, oldW, 1, times(a.Transpose(), u)), terms)
			}
		}
	}
}

// weights returns row weights, some of them zero.
func (tr *trial) weights(rows int) []float64 {
	weight := tr.vector(rows)
	for i := range weight {
		weight[i] = max(0, weight[i]+0.6)
	}
	return weight
}

func weighted(a kernel.Dense, weight []float64) kernel.Dense {
	if len(weight) == 0 {
		return a
	}
	return tabulate(a.Rows, a.Cols, func(i, j int) float64 { return weight[i] * a.At(i, j) })
}

func checkWeightZero(tr *trial) {
	const rows, cols = 11, 13
	for huge := range rows {
		for _, form := range []string{"dense", "CSR"} {
			tr.begin("%s, row %d", form, huge)
			sparse := tr.sparse(rows, cols, cols, false)
			s := kernel.Step{Weight: tr.weights(rows), V: slices.Repeat([]float64{2}, cols), Alpha: 0.5, U: tr.vector(rows), W: tr.vector(cols)}
			s.Weight[huge] = 0
			_, values := sparse.Row(huge)
			for k := range values {
				values[k] = math.MaxFloat64
			}
			dense, u, w := expand(sparse), kernel.Column(s.U), kernel.Column(s.W)
			a := weighted(dense, s.Weight)
			wantU := combine(1, times(a, kernel.Column(s.V)), -s.Alpha, u)
			wantW := combine(1, w, 1, times(a.Transpose(), wantU))
			if form == "dense" {
				tr.StepDense(dense, s)
			} else {
				tr.StepCSR(sparse, s)
			}
			tr.near("U", u, wantU, rows+cols)
			tr.near("W", w, wantW, rows+cols)
		}
	}
}

func checkColumnSquares(tr *trial) {
	for _, size := range loopShapes() {
		// The weights must apply before squaring, or the last scale overflows.
		for _, scale := range []float64{0, 1, 0x1p700} {
			tr.begin("%v, weights of 1/%g", size, scale)
			a, sums := tr.matrix(size.rows, size.cols), tr.vector(size.cols)
			var weight []float64
			if scale != 0 {
				weight = tr.weights(size.rows)
				for i := range weight {
					weight[i] /= scale
				}
				a.Copy(combine(scale, a, 0, a))
			}
			columns := weighted(a, weight).Transpose()
			want := tabulate(size.cols, 1, func(j, _ int) float64 { return sums[j] + dot(columns.Row(j), columns.Row(j)) })
			tr.call(func() { tr.AddColumnSquares(sums, a, weight) }, kernel.Column(sums))
			tr.near("sums", kernel.Column(sums), want, size.rows)
		}
	}
}

func checkColumnSquaresPropagate(tr *trial) {
	const rows, cols = 7, 19
	for _, bad := range []float64{math.NaN(), math.Inf(1), math.Inf(-1)} {
		for _, weight := range [][]float64{nil, make([]float64, rows)} {
			for at := range rows * cols {
				tr.begin("%v at [%d,%d], weights %v", bad, at/cols, at%cols, weight)
				a, sums := tr.matrix(rows, cols), tr.vector(cols)
				a.Set(at/cols, at%cols, bad)
				tr.AddColumnSquares(sums, a, weight)
				for j, sum := range sums {
					if spoilt := math.IsNaN(sum) || math.IsInf(sum, 0); spoilt != (j == at%cols) {
						tr.fail("sums[%d] = %v", j, sum)
					}
				}
			}
		}
	}
}

// sparseProducts calls check with the dimensions of some products S·A.
func sparseProducts(tr *trial, check func(rows, inner, cols int)) {
	for _, size := range loopShapes() {
		for _, inner := range []int{0, 1, 11, 75} {
			if inner*size.cols < 200_000 {
				tr.begin("%v, inner dimension %d", size, inner)
				check(size.rows, inner, size.cols)
			}
		}
	}
}

func checkSpMM(tr *trial) {
	sparseProducts(tr, func(rows, inner, cols int) {
		dst, s, a := tr.matrix(rows, cols), tr.sparse(rows, inner, inner, false), tr.matrix(inner, cols)
		want := combine(1, dst, 1, times(expand(s), a))
		tr.call(func() { tr.SpMM(dst, s, a) }, dst)
		tr.near("dst", dst, want, inner)
	})
}

func checkSpMMTrans(tr *trial) {
	sparseProducts(tr, func(rows, inner, cols int) {
		dst, s, a := tr.matrix(rows, cols), tr.sparse(inner, rows, 9, false), tr.matrix(inner, cols)
		want := combine(1, dst, 1, times(expand(s).Transpose(), a))
		tr.call(func() { tr.SpMMTrans(dst, s, a) }, dst)
		tr.near("dst", dst, want, inner)
	})
}

func checkSpGEMM(tr *trial) {
	sparseProducts(tr, func(rows, inner, cols int) {
		dst, s, a := tr.matrix(rows, cols), tr.sparse(rows, inner, inner, false), tr.sparse(inner, cols, 40, false)
		want := combine(1, dst, 1, times(expand(s), expand(a)))
		tr.call(func() { tr.SpGEMM(dst, s, a) }, dst)
		tr.near("dst", dst, want, inner)
	})
}

func checkSpGEMMUpper(tr *trial) {
	sparseProducts(tr, func(rows, inner, cols int) {
		dst, s, a := tr.matrix(rows, cols), tr.sparse(rows, inner, inner, false), tr.sparse(inner, cols, 40, true)
		diagonal := []int{0, 0, 1, cols / 2, cols, -2}[tr.random.IntN(6)]
		want := combine(1, dst, 1, times(expand(s), expand(a)))
		for i := range rows {
			copy(want.Row(i)[:max(0, min(i+diagonal, cols))], dst.Row(i))
		}
		tr.call(func() { tr.SpGEMMUpper(dst, s, a, diagonal) }, dst)
		tr.near("dst", dst, want, inner)
	})
}
