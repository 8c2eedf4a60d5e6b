package testproblem

import "math"

// The problems of OPM that are not variants of CUTEst's least squares problems. Each is
// written as a plain sum of squares, which doubled turns into ½‖r‖².

// dixonMaany is 1 + ½Σxᵢ² + Σxᵢ²xᵢ₊ₘ⁴/8 + Σxᵢxᵢ₊₂ₘ/8, with n = 3m and the squares completed.
func dixonMaany(g *graph, n int) {
	m, half := n/3, math.Sqrt(0.5)
	g.residual(g.x(0).shift(1))
	for i := 1; i <= m; i++ {
		a, b, c := g.x(i), g.x(i+m), g.x(i+2*m)
		g.residual(a.plus(c.by(0.125)).by(half), b.by(half), c.by(half*math.Sqrt(63.0/64)))
		g.residual(a.times(b.into(square)).by(half/2), b.times(c.into(square)).by(half/2))
	}
}

// minimalSurface is the area of a surface over the unit square, whose boundary is on the plane
// 1 + 8s + 4t. The variables are the heights at the interior points.
func minimalSurface(g *graph, n int) {
	p := side(n)
	h := mesh(1, p)
	height := func(i, j int) expr {
		if min(i, j) == 0 || max(i, j) > p {
			return g.x(0).shift(1 + 8*mesh(j, p) + 4*mesh(i, p))
		}
		return g.x((i-1)*p + j)
	}
	for i := range p + 1 {
		for j := range p + 1 {
			diagonals := height(i, j).minus(height(i+1, j+1)).into(square).plus(height(i, j+1).minus(height(i+1, j)).into(square))
			g.residual(diagonals.by(0.5 / (h * h)).shift(1).into(sqrt).into(sqrt).by(h))
		}
	}
}

// transposedRootStart is a fifth of Bᵀ, since OPM stores X by columns and B by rows.
func transposedRootStart(k, n int) float64 {
	p := side(n)
	return rootA.start((k-1)%p*p+(k-1)/p+1, n)
}

// nzf1 is from Price and Toint (2006). In OPM, each block of 13 variables starts one after the
// last, so most of the variables do not occur.
func nzf1(g *graph, n int) {
	for b := range n / 13 {
		x := func(i int) expr { return g.x(b + i) }
		g.residual(
			x(1).by(3).plus(x(2).minus(x(3)).into(square).by(0.1)).shift(-60),
			x(2).into(square).plus(x(3).into(square), x(4).times(x(4).shift(1)).into(square), x(7),
				x(6).over(x(5).into(square).plus(x(5).by(0.001).into(sin)).shift(1))),
			x(6).plus(x(8), x(11)).minus(x(9).into(square)),
			x(11).into(square).shift(1).into(logAbs).plus(x(12)).minus(x(13).by(5)).shift(20),
			x(5).plus(x(6), x(6).times(x(10)), x(10).by(10)).shift(-50),
		)
		if b > 0 {
			g.residual(x(6).minus(x(19)))
		}
	}
}

// sensors is −Σⱼ(Σᵢ sin θᵢ sin θⱼ sin(θᵢ − θⱼ))², plus n³ to make each term positive.
func sensors(g *graph, n int) {
	squares, products := make([]expr, n+1), make([]expr, n+1)
	for i := 1; i <= n; i++ {
		sine := g.x(i).into(sin)
		squares[i], products[i] = sine.into(square), sine.times(g.x(i).into(cos))
	}
	allSquares, allProducts := g.sum(n, func(i int) expr { return squares[i] }), g.sum(n, func(i int) expr { return products[i] })
	for j := 1; j <= n; j++ {
		inner := products[j].times(allSquares).minus(squares[j].times(allProducts))
		g.residual(inner.into(square).by(-1).shift(float64(n) * float64(n)).into(sqrt))
	}
}
