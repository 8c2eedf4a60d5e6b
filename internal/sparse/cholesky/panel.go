package cholesky

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/sparse/rfactor"
)

// factorPanel overwrites the leading rows of a symmetric matrix with those of its
// Cholesky factor. It recurs on halves, so that most work is in the kernels. Their own
// Cholesky cannot serve, since it stops at the first bad pivot.
func factorPanel(k kernel.Algebra, a kernel.Dense, test rfactor.PivotTest) {
	const leafRows = 8
	if a.Rows <= leafRows {
		factorRows(a, test)
		return
	}
	h := (a.Rows/2 + leafRows - 1) / leafRows * leafRows
	if a.Cols > a.Rows {
		h = a.Rows
	}
	square, right := a.Slice(0, h, 0, h), a.Slice(0, h, h, a.Cols)
	factorPanel(k, square, test)
	k.Trsm(kernel.Transposed, square, right)
	for i, weak := range test.Weak[:h] {
		if weak { // its zeros in the square kept it out of the other rows' solution
			clear(right.Row(i))
		}
	}
	if h < a.Rows {
		rest := a.Slice(h, a.Rows, h, a.Cols)
		k.Syrk(-1, right, rest)
		rfactor.SubtractBlock(test.Probes[h:], right, test.Probes)
		factorPanel(k, rest, test.Slice(h, a.Rows))
	}
}

// factorRows is factorPanel, one row at a time.
func factorRows(a kernel.Dense, test rfactor.PivotTest) {
	for i := range a.Rows {
		row := a.Row(i)
		row[i] = math.Sqrt(row[i])
		if !test.Keeps(i, row[i]) {
			row[i] = 1
			clear(row[i+1:])
			continue
		}
		floats.Scale(1/row[i], row[i+1:])
		for below := i + 1; below < a.Rows; below++ {
			floats.AddScaled(a.Row(below)[below:], -row[below], row[below:])
			test.Probes[below].Subtract(row[below], &test.Probes[i])
		}
	}
}
