package kerneltest

import (
	"math"

	"github.com/go-skills/lls/internal/kernel"
)

var bothOps = []kernel.Op{kernel.AsIs, kernel.Transposed}

// orders has every remainder of a tile, and sizes that recurse or block several times.
var orders = []int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 16, 23, 24, 25, 47, 48, 49, 65, 97, 131}

// operandFor returns a random operand a such that op(a) is rows×cols.
func (tr *trial) operandFor(op kernel.Op, rows, cols int) kernel.Dense {
	if op == kernel.Transposed {
		return tr.matrix(cols, rows)
	}
	return tr.matrix(rows, cols)
}

func checkGemm(tr *trial) {
	type dimensions struct{ rows, cols, depth int }
	// These are large enough for cache blocks and threads along each dimension.
	sizes := []dimensions{{2131, 13, 117}, {17, 1301, 150}, {21, 26, 6007}, {1301, 1, 211}, {211, 1, 1301}, {1, 205, 263}}
	for n := range 27 {
		sizes = append(sizes, dimensions{n, 26 - n, 1 + n%9}, dimensions{n % 6, n, n % 5}, dimensions{n, 1, 26 - n})
	}
	for _, size := range sizes {
		for _, opA := range bothOps {
			for _, opB := range bothOps {
				alpha, beta := []float64{1, -1, 0.375}[tr.random.IntN(3)], []float64{0, 1, -0.5}[tr.random.IntN(3)]
				tr.begin("%+v, transposed %v and %v, alpha %g, beta %g", size, opA, opB, alpha, beta)
				a, b := tr.operandFor(opA, size.rows, size.depth), tr.operandFor(opB, size.depth, size.cols)
				c := tr.matrix(size.rows, size.cols)
				want := combine(alpha, times(apply(opA, a), apply(opB, b)), beta, c)
				if beta == 0 {
					c = tr.blank(size.rows, size.cols)
				}
				tr.call(func() { tr.Gemm(opA, opB, alpha, a, b, beta, c) }, c)
				tr.near("c", c, want, size.depth)
			}
		}
	}
}

func checkSyrk(tr *trial) {
	sizes := []shape{{1501, 50}, {23, 413}, {263, 200}, {0, 5}}
	for k, n := range orders {
		sizes = append(sizes, shape{1 + k%9, n})
	}
	if tr.Threads == 1 {
		sizes = append(sizes, shape{2, 2131}) // threads would cut it below the largest block
	}
	for k, size := range sizes {
		alpha := []float64{1, -1, 0.375}[k%3]
		tr.begin("%v, alpha %g", size, alpha)
		a, c := tr.matrix(size.rows, size.cols), tr.upperOperand(tr.triangle(size.cols))
		want := upper(combine(alpha, gram(a), 1, c))
		tr.call(func() { tr.Syrk(alpha, a, c) }, c)
		tr.near("c", tr.upperResult(c), want, size.rows)
	}
}

// triangle returns a well-conditioned upper triangular matrix with a positive diagonal.
func (tr *trial) triangle(n int) kernel.Dense {
	return upper(tabulate(n, n, func(i, j int) float64 {
		if i == j {
			return 1 + tr.random.Float64()
		}
		return (tr.random.Float64() - 0.5) / math.Sqrt(float64(n))
	}))
}

func checkTrsm(tr *trial) {
	sizes := []shape{{150, 301}, {301, 1}, {420, 50}, {5, 0}}
	for k, n := range orders {
		sizes = append(sizes, shape{n, 1}, shape{n, 2 + k})
	}
	for _, size := range sizes {
		for _, op := range bothOps {
			tr.begin("%v, transposed %v", size, op)
			r, b := tr.upperOperand(tr.triangle(size.rows)), tr.matrix(size.rows, size.cols)
			for i := 0; i < r.Rows; i += 3 {
				r.Set(i, i, -r.At(i, i))
			}
			want := b.Clone()
			tr.call(func() { tr.Trsm(op, r, b) }, b)
			tr.near("op(r)·x", times(apply(op, upper(r)), b), want, size.rows)
		}
	}
}
