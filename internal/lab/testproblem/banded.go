package testproblem

// The problems whose Jacobians are sparse.

func artificial(g *graph, n int) {
	for i := 1; i <= n; i++ {
		g.residual(g.x(i).by(float64(i % 100)).into(sin).into(atan).minus(g.x(i-1).plus(g.x(i), g.x(i+1)).by(0.05)))
	}
}

// boundaryValue discretises u″ = ½(u + t + 1)³. BDVALUES takes t one mesh point
// ahead, and LUKSAN21 adds a constant load.
func boundaryValue(ahead int, load float64) func(*graph, int) {
	return func(g *graph, n int) {
		h := mesh(1, n)
		for i := 1; i <= n; i++ {
			source := g.x(i).shift(mesh(i+ahead, n) + 1).into(cube).by(h * h / 2)
			g.residual(g.x(i).by(2).minus(g.x(i-1), g.x(i+1)).plus(source).shift(load))
		}
	}
}

// laplacian returns the five-point −h²Δ at point k, from 0, of a p×p grid with
// a zero boundary. u gives the unknown at a point.
func laplacian(u func(k int) expr, k, p int) expr {
	stencil := u(k).by(4)
	for _, step := range [][2]int{{-1, 0}, {1, 0}, {0, -1}, {0, 1}} {
		if i, j := k/p+step[0], k%p+step[1]; min(i, j) >= 0 && max(i, j) < p {
			stencil = stencil.minus(u(i*p + j))
		}
	}
	return stencil
}

// bratu discretises −Δu = λ exp u on the unit square.
func bratu(lambda float64) func(*graph, int) {
	return func(g *graph, n int) {
		u, h := func(k int) expr { return g.x(k + 1) }, mesh(1, side(n))
		for k := range n {
			g.residual(laplacian(u, k, side(n)).minus(u(k).into(exp).by(lambda * h * h)))
		}
	}
}

// complexBratu is bratu(5) for a complex u.
func complexBratu(g *graph, n int) {
	re, im := func(k int) expr { return g.x(2*k + 1) }, func(k int) expr { return g.x(2*k + 2) }
	p := side(n / 2)
	for k := range p * p {
		modulus := re(k).into(exp).by(5 * mesh(1, p) * mesh(1, p)).shared()
		g.residual(laplacian(re, k, p).minus(modulus.times(im(k).into(cos))), laplacian(im, k, p).minus(modulus.times(im(k).into(sin))))
	}
}

func broydenTridiagonal(g *graph, n int) {
	for i := 1; i <= n; i++ {
		g.residual(g.x(i).by(3).minus(g.x(i).into(square).by(2), g.x(i-1), g.x(i+1).by(2)).shift(1))
	}
}

// broydenBanded is CUTEst's form, which differs from Broyden's: it has no
// constant, and away from the corners the powers on and below the diagonal are swapped.
func broydenBanded(g *graph, n int) {
	for i := 1; i <= n; i++ {
		on, below := function(cube), function(square)
		if i > 5 && i < n-1 {
			on, below = below, on
		}
		r := g.x(i).by(2).plus(g.x(i).into(on).by(5)).minus(g.x(i+1), g.x(i+1).into(square))
		for j := max(1, i-5); j < i; j++ {
			r = r.minus(g.x(j), g.x(j).into(below))
		}
		g.residual(r)
	}
}

// oscillatingGradient is the gradient of Nesterov's oscillating path, with weight 500.
func oscillatingGradient(g *graph, n int) {
	const rho = 500
	r := g.x(1).shift(-1).by(0.5)
	for i := 1; i < n; i++ {
		link := g.x(i + 1).minus(g.x(i).into(square).by(2)).shift(1).shared()
		g.residual(r.minus(link.times(g.x(i)).by(4 * rho)))
		r = link.by(2 * rho)
	}
	g.residual(r)
}

func serpentine(g *graph, n int) {
	for i := 1; i < n; i++ {
		x := g.x(i)
		g.residual(x.times(x.into(square).shift(1).into(reciprocal)).by(20).minus(g.x(i+1).by(10)), x.shift(-1))
	}
}

// powellQuartic is Powell's singular function, with the weights of its second and fourth residuals.
func powellQuartic(second, fourth float64) func(*graph, int) {
	return func(g *graph, n int) {
		for i := 1; i <= n; i += 4 {
			a, b, c, d := g.x(i), g.x(i+1), g.x(i+2), g.x(i+3)
			g.residual(a.plus(b.by(10)), c.minus(d).by(second), b.minus(c.by(2)).into(square), a.minus(d).into(square).by(fourth))
		}
	}
}

func variablyDimensioned(g *graph, n int) {
	for i := 1; i <= n; i++ {
		g.residual(g.x(i).shift(-1))
	}
	sum := g.sum(n, func(j int) expr { return g.x(j).shift(-1).by(float64(j)) })
	g.residual(sum, sum.into(square))
}

func penalty(weight float64) func(*graph, int) {
	return func(g *graph, n int) {
		for i := 1; i <= n; i++ {
			g.residual(g.x(i).shift(-1).by(weight))
		}
		g.residual(g.sum(n, func(j int) expr { return g.x(j).into(square) }).shift(-0.25))
	}
}

func arrowheadEquations(g *graph, n int) {
	last := g.x(n).into(square)
	for i := 1; i < n; i++ {
		g.residual(g.x(i).by(-4).shift(3), g.x(i).into(square).plus(last))
	}
}

func freudensteinRoth(g *graph, n int) {
	for i := 1; i < n; i++ {
		x, y := g.x(i), g.x(i+1)
		y2, y3 := y.into(square), y.into(cube)
		g.residual(x.plus(y2.by(5)).minus(y3, y.by(2)).shift(-13), x.plus(y3, y2).minus(y.by(14)).shift(-29))
	}
}

// chain repeats a block of five variables, each block sharing two with the next.
func chain(block func(a, b, c, d, e expr) []expr) func(*graph, int) {
	return func(g *graph, n int) {
		for i := 1; i+4 <= n; i += 3 {
			g.residual(block(g.x(i), g.x(i+1), g.x(i+2), g.x(i+3), g.x(i+4))...)
		}
	}
}

// valley is Rosenbrock's 10(x² − y).
func valley(x, y expr) expr { return x.into(square).minus(y).by(10) }

func luksan12(a, b, c, d, e expr) []expr {
	return []expr{
		valley(a, b), c.shift(-1), d.shift(-1).into(square), e.shift(-1).into(cube),
		a.into(square).times(d).plus(d.minus(e).into(sin)).shift(-10),
		b.plus(c.into(square).times(d).into(square)).shift(-20),
	}
}

func luksan13(a, b, c, d, e expr) []expr {
	return []expr{
		valley(a, b), valley(b, c), c.minus(d).into(square), d.minus(e).into(square),
		a.plus(b.into(square), c).shift(-30), b.minus(c.into(square)).plus(d).shift(-10), a.times(e).shift(-10),
	}
}

func luksan14(a, b, c, d, e expr) []expr {
	return []expr{valley(a, b), b.plus(c).shift(-2), d.shift(-1), e.shift(-1), a.plus(b.by(3)), c.plus(d).minus(e.by(2)), valley(b, e)}
}

// quartic sums (x² + y²)² − 4x + 3 over the pairs of a variable x and its
// partner y. That is (x² + y² − 1)² + (x + y − 1)² + (x − y − 1)².
func quartic(partner func(i, n int) int) func(*graph, int) {
	return func(g *graph, n int) {
		for i := 1; i < n; i++ {
			x, y := g.x(i), g.x(partner(i, n))
			g.residual(x.into(square).plus(y.into(square)).shift(-1), x.plus(y).shift(-1), x.minus(y).shift(-1))
		}
	}
}

func rosenbrock(g *graph, n int) {
	for i := 1; i < n; i++ {
		g.residual(valley(g.x(i), g.x(i+1)), g.x(i).shift(-1))
	}
}

func rosenbrockStart(i, n int) float64 {
	if n == 2 {
		return leading(1, -1.2)(i, n)
	}
	return -1
}

// tridiagonal is OPM's form, which lacks CUTEst's weights.
func tridiagonal(g *graph, n int) {
	g.residual(g.x(1).shift(-1))
	for i := 2; i <= n; i++ {
		g.residual(g.x(i).by(2).minus(g.x(i - 1)))
	}
}
