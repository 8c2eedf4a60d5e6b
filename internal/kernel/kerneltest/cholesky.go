package kerneltest

import (
	"math"

	"github.com/go-skills/lls/internal/kernel"
)

func checkCholesky(tr *trial) {
	for _, n := range append([]int{331}, orders...) {
		tr.begin("order %d", n)
		want := tr.triangle(n)
		a := tr.upperOperand(gram(want))
		tr.call(func() {
			if !tr.Cholesky(a) {
				tr.fail("refused a positive definite matrix")
			}
		}, a)
		tr.near("R", tr.upperResult(a), want, n)
	}
}

func checkCholeskyRefuses(tr *trial) {
	for _, n := range []int{1, 7, 30, 101} {
		for _, at := range []int{0, n / 2, n - 1} {
			for _, pivot := range []float64{0, -1, math.NaN()} {
				tr.begin("order %d, pivot %d is %v", n, at, pivot)
				r := tr.triangle(n)
				for i := range at + 1 {
					r.Set(i, at, 0) // so that the pivot is exactly the diagonal entry
				}
				a := tr.upperOperand(gram(r))
				a.Set(at, at, pivot)
				if tr.Cholesky(a) {
					tr.fail("accepted")
				}
			}
		}
	}
}

func checkPivotedCholesky(tr *trial) {
	const floor = 1e-9 // far from both the true pivots and the rounding errors
	for _, n := range append([]int{277}, orders...) {
		for _, wantRank := range []int{0, n / 2, n} {
			tr.begin("order %d, rank %d", n, wantRank)
			full := gram(columnsOf(tr.triangle(n).RowRange(0, wantRank), tr.random.Perm(n)))
			a, order, rank := tr.upperOperand(full), tr.random.Perm(n), 0
			tr.call(func() { rank = tr.PivotedCholesky(a, order, floor) }, a)
			if rank != wantRank {
				tr.fail("rank %d", rank)
			}
			tr.permutation(order)
			r := tr.upperResult(a).RowRange(0, rank)
			tr.near("RᵀR", gram(r), columnsOf(columnsOf(full, order).Transpose(), order), n)
			tr.pivoted(r)
		}
	}
}

// checkFloor puts the floor on each pivot of a diagonal matrix, the largest included.
func checkFloor(tr *trial) {
	const n = 70
	for floor := range n + 1 {
		tr.begin("pivots 1 to %d, floor %d", n, floor)
		diagonal := kernel.NewDense(n, n)
		for i, value := range tr.random.Perm(n) {
			diagonal.Set(i, i, float64(value+1))
		}
		if rank := tr.PivotedCholesky(tr.upperOperand(diagonal), make([]int, n), float64(floor)); rank != n-floor {
			tr.fail("rank %d, want %d", rank, n-floor)
		}
	}
}

func columnsOf(a kernel.Dense, order []int) kernel.Dense {
	return tabulate(a.Rows, len(order), func(i, j int) float64 { return a.At(i, order[j]) })
}

// pivoted requires what greedy pivoting gives a triangular factor: no column is
// longer, from row k down, than the diagonal entry of row k.
func (tr *trial) pivoted(r kernel.Dense) {
	tr.t.Helper()
	const slack = 1e-7 // norms may be downdated, which keeps half of their digits
	noise := roundoff(r.Cols, largest(r))
	for j := range r.Cols {
		norm := 0.0
		for k := min(j, r.Rows-1); k >= 0; k-- {
			norm = math.Hypot(norm, r.At(k, j))
			if pivot := math.Abs(r.At(k, k)); !(norm <= pivot*(1+slack)+noise) {
				tr.fail("pivot %d is %v, but column %d offered %v", k, pivot, j, norm)
			}
		}
	}
}
