package kerneltest

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/kernel"
)

// checkInt16Gram holds the result to the portable tile's, and that to the promised error.
func checkInt16Gram(tr *trial) {
	for k, size := range []shape{{0, 5}, {1, 1}, {2, 32}, {255, 33}, {257, 7}, {4500, 40}, {701, 200}, {3, 420}} {
		tr.begin("%v", size)
		order := kernel.Int16Order(size.cols)
		a, c, weight := tr.matrix(size.rows, size.cols), tr.matrix(order, order), tr.vector(size.rows*(k%2))
		for i := range a.Rows { // the columns that would overflow first: one entry, and equal entries
			row := a.Row(i)
			row[0], row[len(row)/2] = -float64(1-min(i, 1)), 1
		}
		for i := 0; i < len(weight); i += 3 {
			weight[i] *= math.Pow(1e-60, float64(i%9))
		}
		before, portable := c.Clone(), c.Clone()
		kernel.Portable.With(1).AddInt16Gram(portable, a, weight)
		tr.call(func() { tr.AddInt16Gram(c, a, weight) }, c)
		tr.near("c", upper(c), upper(portable), 32)

		weighted := a.Clone()
		for i, w := range weight {
			floats.Scale(w, weighted.Row(i))
		}
		exact := gram(weighted)
		for i := range a.Cols {
			for j := i; j < a.Cols; j++ {
				bound := 2 * math.Sqrt(3) * kernel.Int16Error * math.Sqrt(exact.At(i, i)*exact.At(j, j))
				if got := c.At(i, j) - before.At(i, j); !(math.Abs(got-exact.At(i, j)) <= bound+1e-14) {
					tr.fail("entry [%d,%d] is %v, want %v within %.1e", i, j, got, exact.At(i, j), bound)
				}
			}
		}
	}
}
