package kernel

import "gonum.org/v1/gonum/floats"

// PanelQR implements Algebra, by the recursion of Elmroth and Gustavson, "Applying
// recursion to serial and parallel QR factorization leads to better performance" (2000).
func (g *goAlgebra) PanelQR(a, t Dense) {
	if a.Cols <= leafSize || a.Stride < 2*a.Cols {
		g.recursiveQR(a, t)
		return
	}
	// The recursion makes many passes over a narrow panel, which are faster on a compact copy.
	compact := getTemporary(a.Rows, a.Cols)
	defer compact.release()
	g.copy(compact.Dense, AsIs, a)
	g.recursiveQR(compact.Dense, t)
	g.copy(a, AsIs, compact.Dense)
}

// copy sets dst to op(src), with the threads sharing its longer side.
func (g *goAlgebra) copy(dst Dense, op Op, src Dense) {
	const stridedCost = 4
	workers := Workers(g.threads, stridedCost*dst.Rows*dst.Cols)
	if workers == 1 {
		op.copy(dst, src)
		return
	}
	Parallel(workers, func(worker int) {
		i0, i1, j0, j1 := 0, dst.Rows, 0, dst.Cols
		if dst.Rows > dst.Cols {
			i0, i1 = Partition(dst.Rows, worker, workers)
		} else {
			j0, j1 = Partition(dst.Cols, worker, workers)
		}
		op.copy(dst.Slice(i0, i1, j0, j1), op.slice(src, i0, i1, j0, j1))
	})
}

func (g *goAlgebra) recursiveQR(a, t Dense) {
	m, n := a.Rows, a.Cols
	if n <= leafSize {
		g.unblockedQR(a, t)
		return
	}
	h := g.halve(n)
	left, right := a.ColRange(0, h), a.Slice(h, m, h, n)
	t11, t12, t22 := t.Slice(0, h, 0, h), t.Slice(0, h, h, n), t.Slice(h, n, h, n)
	g.recursiveQR(left, t11)
	g.Reflect(Transposed, left, t11, a.ColRange(h, n))
	g.recursiveQR(right, t22)

	// The two block reflectors join into one with T₁₂ = −T₁₁·(V₁ᵀV₂)·T₂₂.
	head, partial := unitLower(right), getTemporary(h, n-h)
	defer head.release()
	defer partial.release()
	g.Gemm(Transposed, AsIs, 1, left.RowRange(h, n), head.Dense, 0, t12)
	g.Gemm(Transposed, AsIs, 1, left.RowRange(n, m), a.Slice(n, m, h, n), 1, t12)
	g.Gemm(AsIs, AsIs, 1, t11, t12, 0, partial.Dense)
	g.Gemm(AsIs, AsIs, -1, partial.Dense, t22, 0, t12)
	t.Slice(h, n, 0, h).Clear()
}

// unblockedQR is PanelQR by one reflector at a time. It works on a transposed
// copy, where the columns are contiguous.
func (g *goAlgebra) unblockedQR(a, t Dense) {
	m, n := a.Rows, a.Cols
	columns, work := getTemporary(n, m), getTemporary(1, n)
	defer columns.release()
	defer work.release()
	g.copy(columns.Dense, Transposed, a)
	t.Clear()
	for j := range n {
		v, products := columns.Row(j)[j:], work.Data
		beta, tau := householder(v)
		// The products of v with earlier reflectors extend T, and those with later
		// columns reflect them.
		g.loops.StepDense(columns.ColRange(j, m), Step{V: v, U: products})
		floats.Scale(-tau, products)
		for i := range j {
			t.Set(i, j, floats.Dot(t.Row(i)[i:j], products[i:j]))
		}
		t.Set(j, j, tau)
		g.addOuter(columns.Slice(j+1, n, j, m), products[j+1:], v)
		v[0] = beta
	}
	g.copy(a, Transposed, columns.Dense)
}

// Reflect implements Algebra.
func (g *goAlgebra) Reflect(op Op, v, t, c Dense) {
	m, n := v.Rows, v.Cols
	if n == 0 || c.Empty() {
		return
	}
	head, products, weights := unitLower(v), getTemporary(n, c.Cols), getTemporary(n, c.Cols)
	defer head.release()
	defer products.release()
	defer weights.release()
	tail, top, bottom := v.RowRange(n, m), c.RowRange(0, n), c.RowRange(n, m)
	g.Gemm(Transposed, AsIs, 1, head.Dense, top, 0, products.Dense)
	g.Gemm(Transposed, AsIs, 1, tail, bottom, 1, products.Dense)
	g.Gemm(op, AsIs, 1, t, products.Dense, 0, weights.Dense)
	g.Gemm(AsIs, AsIs, -1, head.Dense, weights.Dense, 1, top)
	g.Gemm(AsIs, AsIs, -1, tail, weights.Dense, 1, bottom)
}

// unitLower returns the square top of V, which shares its place with R, written out.
func unitLower(v Dense) temporary {
	head := getTemporary(v.Cols, v.Cols)
	clear(head.Data)
	for i := range v.Cols {
		copy(head.Row(i), v.Row(i)[:i])
		head.Set(i, i, 1)
	}
	return head
}
