package kernel

import "gonum.org/v1/gonum/floats"

// Trsm implements Algebra.
func (g *goAlgebra) Trsm(op Op, r, b Dense) {
	if b.Empty() {
		return
	}
	// Columns are independent, so if there are enough, each worker solves for its own.
	const colsPerWorker = 4 * leafSize
	workers := g.workers(r.Rows, b.Cols, r.Rows/2)
	if workers == 1 || b.Cols < workers*colsPerWorker {
		g.solve(op, r, b)
		return
	}
	Parallel(workers, func(worker int) {
		serial := goAlgebra{loops: g.loops, tile: g.tile, threads: 1}
		serial.solve(op, r, b.ColRange(Partition(b.Cols, worker, workers)))
	})
}

// solve is block substitution on the two halves of r.
func (g *goAlgebra) solve(op Op, r, b Dense) {
	n := r.Rows
	if n <= leafSize {
		g.substitute(op, r, b)
		return
	}
	h := g.halve(n)
	r11, r12, r22 := r.Slice(0, h, 0, h), r.Slice(0, h, h, n), r.Slice(h, n, h, n)
	top, bottom := b.RowRange(0, h), b.RowRange(h, n)
	if op == Transposed {
		g.solve(op, r11, top)
		g.Gemm(op, AsIs, -1, r12, top, 1, bottom)
		g.solve(op, r22, bottom)
	} else {
		g.solve(op, r22, bottom)
		g.Gemm(op, AsIs, -1, r12, bottom, 1, top)
		g.solve(op, r11, top)
	}
}

// substitute solves for one row of b at a time.
func (g *goAlgebra) substitute(op Op, r, b Dense) {
	n := r.Rows
	multiples := getTemporary(1, n)
	defer multiples.release()
	for solved := range n {
		i, first := solved, 0 // the row to solve for, and the first of the solved rows
		if op == AsIs {
			i, first = n-1-solved, n-solved
		}
		for k := range solved {
			multiples.Data[k] = -r.At(min(i, first+k), max(i, first+k))
		}
		g.loops.StepDense(b.RowRange(first, first+solved), Step{U: multiples.Data[:solved], W: b.Row(i)})
		divide(b.Row(i), r.At(i, i))
	}
}

// divide sets x to x/d, by the reciprocal unless that would overflow.
func divide(x []float64, d float64) {
	const smallestNormal = 0x1p-1022
	if d >= smallestNormal || d <= -smallestNormal {
		floats.Scale(1/d, x)
		return
	}
	for j := range x {
		x[j] /= d
	}
}
