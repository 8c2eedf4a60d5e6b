package testproblem

import "math"

// The problems whose Jacobians are dense, or have about √n entries in a row.

func trigonometric(g *graph, n int) {
	cosines := g.sum(n, func(j int) expr { return g.x(j).into(cos) })
	for i := 1; i <= n; i++ {
		g.residual(g.x(i).into(cos).plus(g.x(i).into(sin)).by(float64(i)).plus(cosines).shift(-float64(n + i)))
	}
}

func brownAlmostLinear(g *graph, n int) {
	sum, product := g.sum(n, g.x), g.x(n)
	for i := 1; i < n; i++ {
		g.residual(g.x(i).plus(sum).shift(-float64(n + 1)))
		product = product.times(g.x(i))
	}
	g.residual(product.shift(-1))
}

// chandrasekhar is the H-equation of radiative transfer, with c = 1.
func chandrasekhar(g *graph, n int) {
	for i := 1; i <= n; i++ {
		integral := g.sum(n, func(j int) expr { return g.x(j).by(float64(i) / float64(2*n*(i+j))) })
		g.residual(g.x(i).minus(g.x(i).times(integral)).shift(-1))
	}
}

// integralEquation is boundaryValue(0, 0) times its Green's function, which
// running sums from both ends apply in O(n).
func integralEquation(g *graph, n int) {
	source := func(j int) expr { return g.x(j).shift(mesh(j, n) + 1).into(cube).by(mesh(1, n) / 2) }
	before, after := expr{g: g}, make([]expr, n+1)
	for j := n; j > 1; j-- {
		after[j-1] = source(j).by(1 - mesh(j, n)).plus(after[j]).shared()
	}
	for i := 1; i <= n; i++ {
		t := mesh(i, n)
		before = before.plus(source(i).by(t)).shared()
		g.residual(g.x(i).plus(before.by(1-t), after[i].by(t)))
	}
}

// linearFullRank has ratio·n residuals.
func linearFullRank(ratio int) func(*graph, int) {
	return func(g *graph, n int) {
		common := g.sum(n, g.x).by(2 / float64(ratio*n)).shift(1)
		for i := 1; i <= ratio*n; i++ {
			g.residual(g.x(i).minus(common))
		}
	}
}

func linearRankOne(g *graph, n int) {
	sum := g.sum(n, func(j int) expr { return g.x(j).by(float64(j)) })
	for i := 1; i <= 4*n; i++ {
		g.residual(sum.by(float64(i)).shift(-1))
	}
}

func rankOneLeast(n int) float64 {
	m := float64(4 * n)
	return m * (m - 1) / (4*m + 2)
}

// eigen asks for QᵀDQ = A and QᵀQ = I, where A is tridiagonal. The variables
// are each eigenvalue followed by a column of Q.
func eigen(diagonal func(j int) float64, beside float64) func(*graph, int) {
	return func(g *graph, n int) {
		p := side(n)
		q := func(i, j int) expr { return g.x((j-1)*(p+1) + 1 + i) }
		products := make([]expr, p+1)
		for j := 1; j <= p; j++ {
			for i := 1; i <= j; i++ {
				gram := g.sum(p, func(k int) expr { products[k] = q(k, i).times(q(k, j)); return products[k] })
				entry := g.sum(p, func(k int) expr { return products[k].times(q(0, k)) })
				switch i {
				case j:
					entry, gram = entry.shift(-diagonal(j)), gram.shift(-1)
				case j - 1:
					entry = entry.shift(-beside)
				}
				g.residual(entry, gram)
			}
		}
	}
}

// eigenStart is D = Q = I.
func eigenStart(i, n int) float64 {
	if row, col := (i-1)%(side(n)+1), (i-1)/(side(n)+1)+1; row == 0 || row == col {
		return 1
	}
	return 0
}

// A matrixRoot asks for X² = B², where entry k of B, by rows, is sin k².
type matrixRoot struct{ zeroCorner bool } // B₃₁ is 0 instead

var rootA, rootB = matrixRoot{false}, matrixRoot{true}

func (m matrixRoot) entry(k, n int) float64 {
	if m.zeroCorner && k == 2*side(n)+1 {
		return 0
	}
	return math.Sin(float64(k * k))
}

func (m matrixRoot) start(k, n int) float64 { return 0.2 * m.entry(k, n) }

func (m matrixRoot) build(g *graph, n int) {
	p := side(n)
	for row := 0; row < n; row += p {
		for j := 1; j <= p; j++ {
			g.residual(g.sum(p, func(k int) expr {
				left, right := row+k, (k-1)*p+j
				return g.x(left).times(g.x(right)).shift(-m.entry(left, n) * m.entry(right, n))
			}))
		}
	}
}
