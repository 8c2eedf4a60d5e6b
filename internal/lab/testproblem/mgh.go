package testproblem

import (
	"math"
	"slices"
)

// MoreGarbowHillstrom returns the 35 functions of Moré, Garbow and Hillstrom, "Testing
// unconstrained optimization software" (1981), in their order. Those whose least value is
// published at several sizes come at each, which makes 40 problems.
func MoreGarbowHillstrom() []*Problem {
	counting := func(i, _ int) float64 { return float64(i) }
	var problems []*Problem
	for _, d := range []struct {
		name  string
		start []float64
		least float64 // of ‖r‖², to the paper's six digits
		build func(g *graph, n int)
	}{
		{"Rosenbrock", []float64{-1.2, 1}, 0, rosenbrock},
		{"Freudenstein and Roth", []float64{0.5, -2}, 0, freudensteinRoth},
		{"Powell badly scaled", []float64{0, 1}, 0, powellBadlyScaled},
		{"Brown badly scaled", []float64{1, 1}, 0, brownBadlyScaled},
		{"Beale", []float64{1, 1}, 0, beale},
		{"Jennrich and Sampson", []float64{0.3, 0.4}, 124.362, jennrichSampson},
		{"helical valley", []float64{-1, 0, 0}, 0, helicalValley},
		{"Bard", []float64{1, 1, 1}, 8.21487e-3, bard},
		{"Gaussian", []float64{0.4, 1, 0}, 1.12793e-8, gaussian},
		{"Meyer", []float64{0.02, 4000, 250}, 87.9458, meyer},
		{"Gulf", []float64{5, 2.5, 0.15}, 0, gulf},
		{"Box", []float64{0, 10, 20}, 0, box},
		{"Powell singular", []float64{3, -1, 0, 1}, 0, powellQuartic(math.Sqrt(5), math.Sqrt(10))},
		{"Wood", []float64{-3, -1, -3, -1}, 0, wood},
		{"Kowalik and Osborne", []float64{0.25, 0.39, 0.415, 0.39}, 3.07505e-4, kowalikOsborne},
		{"Brown and Dennis", []float64{25, 5, -5, -1}, 85822.2, brownDennis},
		{"Osborne 1", []float64{0.5, 1.5, -1, 0.01, 0.02}, 5.46489e-5, osborne1},
		{"Biggs EXP6", []float64{1, 2, 1, 1, 1, 1}, 0, biggs},
		{"Osborne 2", []float64{1.3, 0.65, 0.65, 0.7, 0.6, 3, 5, 7, 2, 4.5, 5.5}, 4.01377e-2, osborne2},
		{"Watson 6", make([]float64, 6), 2.28767e-3, watson},
		{"Watson 9", make([]float64, 9), 1.39976e-6, watson},
		{"Watson 12", make([]float64, 12), 4.72238e-10, watson},
		{"extended Rosenbrock", slices.Repeat([]float64{-1.2, 1}, 5), 0, extendedRosenbrock},
		{"extended Powell singular", slices.Repeat([]float64{3, -1, 0, 1}, 3), 0, powellQuartic(math.Sqrt(5), math.Sqrt(10))},
		{"penalty I 4", fill(4, counting), 2.24997e-5, penalty(math.Sqrt(1e-5))},
		{"penalty I 10", fill(10, counting), 7.08765e-5, penalty(math.Sqrt(1e-5))},
		{"penalty II 4", fill(4, all(0.5)), 9.37629e-6, secondPenalty},
		{"penalty II 10", fill(10, all(0.5)), 2.93660e-4, secondPenalty},
		{"variably dimensioned", fill(10, func(i, n int) float64 { return 1 - float64(i)/float64(n) }), 0, variablyDimensioned},
		{"trigonometric", fill(10, all(0.1)), 0, originalTrigonometric},
		{"Brown almost linear", fill(10, all(0.5)), 0, brownAlmostLinear},
		{"discrete boundary value", fill(10, parabola(1)), 0, boundaryValue(0, 0)},
		{"discrete integral equation", fill(10, parabola(1)), 0, integralEquation},
		{"Broyden tridiagonal", fill(10, all(-1)), 0, broydenTridiagonal},
		{"Broyden banded", fill(10, all(-1)), 0, originalBroydenBanded},
		{"linear, full rank", fill(5, all(1)), 15, linearFullRank(4)},
		{"linear, rank 1", fill(5, all(1)), rankOneLeast(5), linearRankOne},
		{"linear, rank 1 with zeros", fill(5, all(1)), (20*20 + 3*20 - 6) / (2 * (2*20 - 3.0)), linearRankOneWithZeros},
		{"Chebyquad 8", fill(8, mesh), 3.51687e-3, chebyquad},
		{"Chebyquad 10", fill(10, mesh), 6.50395e-3, chebyquad},
	} {
		p := newProblem(d.name, d.start, d.build)
		p.Least = d.least / 2
		problems = append(problems, p)
	}
	return problems
}

// DistantStart returns factor times the start. As in the paper, a start of zeros is
// replaced by ones, unless the factor is 1.
func (p *Problem) DistantStart(factor float64) []float64 {
	zeros := factor != 1 && slices.Min(p.Start) == 0 && slices.Max(p.Start) == 0
	x := make([]float64, p.Variables)
	for j, start := range p.Start {
		x[j] = factor * start
		if zeros {
			x[j] = factor
		}
	}
	return x
}

// decay is exp(−t·rate).
func decay(rate expr, t float64) expr { return rate.by(-t).into(exp) }

func powellBadlyScaled(g *graph, _ int) {
	g.residual(g.x(1).times(g.x(2)).by(1e4).shift(-1), decay(g.x(1), 1).plus(decay(g.x(2), 1)).shift(-1.0001))
}

func brownBadlyScaled(g *graph, _ int) {
	g.residual(g.x(1).shift(-1e6), g.x(2).shift(-2e-6), g.x(1).times(g.x(2)).shift(-2))
}

func beale(g *graph, _ int) {
	power := g.x(2)
	for _, y := range []float64{1.5, 2.25, 2.625} {
		g.residual(g.x(1).times(power.shift(-1)).shift(y))
		power = power.times(g.x(2))
	}
}

func jennrichSampson(g *graph, _ int) {
	for i := 1.0; i <= 10; i++ {
		g.residual(decay(g.x(1), -i).plus(decay(g.x(2), -i)).shift(-2 - 2*i))
	}
}

func helicalValley(g *graph, _ int) {
	halfTurn := func(t float64) (_, _, _ float64) { return (1 - math.Copysign(1, t)) / 4, 0, 0 }
	turns := g.x(2).over(g.x(1)).into(atan).by(1 / (2 * math.Pi)).plus(g.x(1).into(halfTurn))
	radius := g.x(1).into(square).plus(g.x(2).into(square)).into(sqrt)
	g.residual(g.x(3).minus(turns.by(10)).by(10), radius.shift(-1).by(10), g.x(3))
}

func bard(g *graph, _ int) {
	for i, y := range []float64{0.14, 0.18, 0.22, 0.25, 0.29, 0.32, 0.35, 0.39, 0.37, 0.58, 0.73, 0.96, 1.34, 2.10, 4.39} {
		u, v := float64(i+1), float64(15-i)
		g.residual(g.x(1).plus(g.x(2).by(v).plus(g.x(3).by(min(u, v))).into(reciprocal).by(u)).shift(-y))
	}
}

// bell is height·exp(−rate·(t − centre)²).
func bell(height, rate, centre expr, t float64) expr {
	return height.times(decay(rate.times(centre.shift(-t).into(square)), 1))
}

func gaussian(g *graph, _ int) {
	half := []float64{0.0009, 0.0044, 0.0175, 0.0540, 0.1295, 0.2420, 0.3521, 0.3989}
	for i := range 15 {
		g.residual(bell(g.x(1), g.x(2).by(0.5), g.x(3), float64(7-i)/2).shift(-half[min(i, 14-i)]))
	}
}

func meyer(g *graph, _ int) {
	for i, y := range []float64{34780, 28610, 23650, 19630, 16370, 13720, 11540, 9744, 8261, 7030, 6005, 5147, 4427, 3820, 3307, 2872} {
		g.residual(g.x(1).times(g.x(2).over(g.x(3).shift(float64(50 + 5*i))).into(exp)).shift(-y))
	}
}

func gulf(g *graph, _ int) {
	for i := 1.0; i <= 99; i++ {
		y := 25 + math.Pow(-50*math.Log(i/100), 2.0/3)
		power := g.x(2).shift(-y).into(logAbs).times(g.x(3)).into(exp)
		g.residual(decay(power.over(g.x(1)), 1).shift(-i / 100))
	}
}

func box(g *graph, _ int) {
	for i := 1.0; i <= 10; i++ {
		t := i / 10
		g.residual(decay(g.x(1), t).minus(decay(g.x(2), t), g.x(3).by(math.Exp(-t)-math.Exp(-10*t))))
	}
}

func wood(g *graph, _ int) {
	a, b, c, d := g.x(1), g.x(2), g.x(3), g.x(4)
	g.residual(valley(a, b), a.shift(-1), valley(c, d).by(math.Sqrt(0.9)), c.shift(-1), b.plus(d).shift(-2).by(math.Sqrt(10)), b.minus(d).by(math.Sqrt(0.1)))
}

func kowalikOsborne(g *graph, _ int) {
	y := []float64{0.1957, 0.1947, 0.1735, 0.1600, 0.0844, 0.0627, 0.0456, 0.0342, 0.0323, 0.0235, 0.0246}
	for i, u := range []float64{4, 2, 1, 0.5, 0.25, 0.167, 0.125, 0.1, 0.0833, 0.0714, 0.0625} {
		g.residual(g.x(1).times(g.x(2).by(u).shift(u * u)).over(g.x(3).by(u).plus(g.x(4)).shift(u * u)).shift(-y[i]))
	}
}

func brownDennis(g *graph, _ int) {
	for i := 1.0; i <= 20; i++ {
		t := i / 5
		first, second := g.x(1).plus(g.x(2).by(t)).shift(-math.Exp(t)), g.x(3).plus(g.x(4).by(math.Sin(t))).shift(-math.Cos(t))
		g.residual(first.into(square).plus(second.into(square)))
	}
}

func osborne1(g *graph, _ int) {
	for i, y := range []float64{
		0.844, 0.908, 0.932, 0.936, 0.925, 0.908, 0.881, 0.850, 0.818, 0.784, 0.751, 0.718, 0.685, 0.658, 0.628, 0.603, 0.580,
		0.558, 0.538, 0.522, 0.506, 0.490, 0.478, 0.467, 0.457, 0.448, 0.438, 0.431, 0.424, 0.420, 0.414, 0.411, 0.406,
	} {
		t := float64(10 * i)
		g.residual(g.x(1).plus(g.x(2).times(decay(g.x(4), t)), g.x(3).times(decay(g.x(5), t))).shift(-y))
	}
}

func biggs(g *graph, _ int) {
	for i := 1.0; i <= 13; i++ {
		t := i / 10
		y := math.Exp(-t) - 5*math.Exp(-10*t) + 3*math.Exp(-4*t)
		g.residual(g.x(3).times(decay(g.x(1), t)).minus(g.x(4).times(decay(g.x(2), t))).plus(g.x(6).times(decay(g.x(5), t))).shift(-y))
	}
}

func osborne2(g *graph, _ int) {
	for i, y := range []float64{
		1.366, 1.191, 1.112, 1.013, 0.991, 0.885, 0.831, 0.847, 0.786, 0.725, 0.746, 0.679, 0.608, 0.655, 0.616, 0.606, 0.602,
		0.626, 0.651, 0.724, 0.649, 0.649, 0.694, 0.644, 0.624, 0.661, 0.612, 0.558, 0.533, 0.495, 0.500, 0.423, 0.395, 0.375,
		0.372, 0.391, 0.396, 0.405, 0.428, 0.429, 0.523, 0.562, 0.607, 0.653, 0.672, 0.708, 0.633, 0.668, 0.645, 0.632, 0.591,
		0.559, 0.597, 0.625, 0.739, 0.710, 0.729, 0.720, 0.636, 0.581, 0.428, 0.292, 0.162, 0.098, 0.054,
	} {
		t := float64(i) / 10
		peaks := g.sum(3, func(k int) expr { return bell(g.x(1+k), g.x(5+k), g.x(8+k), t) })
		g.residual(g.x(1).times(decay(g.x(5), t)).plus(peaks).shift(-y))
	}
}

// watson fits a polynomial to u′ = u² + 1, with u(0) = 0.
func watson(g *graph, n int) {
	for i := 1.0; i <= 29; i++ {
		t := i / 29
		u := g.sum(n, func(j int) expr { return g.x(j).by(math.Pow(t, float64(j-1))) })
		slope := g.sum(n-1, func(j int) expr { return g.x(j + 1).by(float64(j) * math.Pow(t, float64(j-1))) })
		g.residual(slope.minus(u.into(square)).shift(-1))
	}
	g.residual(g.x(1), g.x(2).minus(g.x(1).into(square)).shift(-1))
}

func extendedRosenbrock(g *graph, n int) {
	for i := 1; i < n; i += 2 {
		g.residual(valley(g.x(i), g.x(i+1)), g.x(i).shift(-1))
	}
}

func secondPenalty(g *graph, n int) {
	weight := math.Sqrt(1e-5)
	g.residual(g.x(1).shift(-0.2))
	for i := 2; i <= n; i++ {
		growth, y := decay(g.x(i), -0.1), math.Exp(float64(i)/10)+math.Exp(float64(i-1)/10)
		g.residual(growth.plus(decay(g.x(i-1), -0.1)).shift(-y).by(weight), growth.shift(-math.Exp(-0.1)).by(weight))
	}
	g.residual(g.sum(n, func(j int) expr { return g.x(j).into(square).by(float64(n - j + 1)) }).shift(-1))
}

// originalTrigonometric differs from CUTEst's ARGTRIG in the sign and the weight of the sine.
func originalTrigonometric(g *graph, n int) {
	cosines := g.sum(n, func(j int) expr { return g.x(j).into(cos) })
	for i := 1; i <= n; i++ {
		g.residual(g.x(i).into(cos).by(float64(i)).plus(g.x(i).into(sin), cosines).shift(-float64(n + i)))
	}
}

func originalBroydenBanded(g *graph, n int) {
	for i := 1; i <= n; i++ {
		r := g.x(i).by(2).plus(g.x(i).into(cube).by(5)).shift(1)
		for j := max(1, i-5); j <= min(n, i+1); j++ {
			if j != i {
				r = r.minus(g.x(j), g.x(j).into(square))
			}
		}
		g.residual(r)
	}
}

// linearRankOneWithZeros leaves out the first and last variable, and the first and last row.
func linearRankOneWithZeros(g *graph, n int) {
	sum := g.sum(n-2, func(j int) expr { return g.x(j + 1).by(float64(j + 1)) })
	for i := range 4*n - 1 {
		g.residual(sum.by(float64(i)).shift(-1))
	}
	g.residual(sum.by(0).shift(-1))
}

// chebyquad asks for the nodes of a quadrature rule with equal weights on [0, 1].
func chebyquad(g *graph, n int) {
	previous, current := make([]expr, n+1), make([]expr, n+1) // the shifted Chebyshev polynomials at each node
	for j := 1; j <= n; j++ {
		previous[j], current[j] = expr{g: g, constant: 1}, g.x(j).by(2).shift(-1).shared()
	}
	for i := 1; i <= n; i++ {
		mean := g.sum(n, func(j int) expr { return current[j].by(1 / float64(n)) })
		if i%2 == 0 {
			mean = mean.shift(1 / float64(i*i-1))
		}
		g.residual(mean)
		for j := 1; j <= n && i < n; j++ {
			previous[j], current[j] = current[j], g.x(j).by(4).shift(-2).times(current[j]).minus(previous[j]).shared()
		}
	}
}
