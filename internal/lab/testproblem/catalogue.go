package testproblem

import "math"

var (
	complexGrid = shape{func(k int) int { return 2 * k * k }, banded.limit}
	matrix      = shape{func(k int) int { return (k + 2) * (k + 2) }, 10_000}
	eigenpairs  = shape{func(k int) int { return k * (k + 1) }, 10_100}
	quadruples  = shape{func(k int) int { return 4 * k }, banded.limit}
	triples     = shape{func(k int) int { return 3 * k }, banded.limit}
	thirteens   = shape{func(k int) int { return 13 * k }, banded.limit}
	chained     = shape{func(k int) int { return 3*k + 2 }, banded.limit}
)

// Least values with seven digits are those of Cartis and Roberts, "A
// derivative-free Gauss-Newton method" (2019).
var definitions = []definition{
	{"ARGTRIG", ZeroResidual, 100, dense, func(_, n int) float64 { return 1 / float64(n) }, nil, trigonometric},
	{"ARTIF", ZeroResidual, 100, banded, all(1), nil, artificial},
	{"BDVALUES", ZeroResidual, 100, banded, parabola(1000), nil, boundaryValue(1, 0)},
	{"BRATU2D", ZeroResidual, 64, grid, all(0), nil, bratu(4)},
	{"BROWNALE", ZeroResidual, 100, dense, all(0.5), nil, brownAlmostLinear},
	{"BROYDN3D", ZeroResidual, 100, banded, all(-1), nil, broydenTridiagonal},
	{"BROYDNBD", ZeroResidual, 100, banded, all(1), nil, broydenBanded},
	{"CBRATU2D", ZeroResidual, 50, complexGrid, all(0), nil, complexBratu},
	{"CHANDHEQ", ZeroResidual, 100, dense, all(1), nil, chandrasekhar},
	{"EIGENA", ZeroResidual, 110, eigenpairs, eigenStart, nil, eigen(func(j int) float64 { return float64(j) }, 0)},
	{"EIGENB", ZeroResidual, 110, eigenpairs, eigenStart, nil, eigen(func(int) float64 { return 2 }, -1)},
	{"INTEGREQ", ZeroResidual, 100, dense, parabola(1), nil, integralEquation},
	{"LUKSAN11", ZeroResidual, 100, banded, all(-0.8), nil, serpentine},
	{"LUKSAN21", ZeroResidual, 100, banded, parabola(1), nil, boundaryValue(0, 1)},
	{"MSQRTA", ZeroResidual, 100, matrix, rootA.start, nil, rootA.build},
	{"MSQRTB", ZeroResidual, 100, matrix, rootB.start, nil, rootB.build},
	{"OSCIGRNE", ZeroResidual, 100, banded, leading(1, -2), nil, oscillatingGradient},
	{"POWELLSE", ZeroResidual, 100, quadruples, func(i, _ int) float64 { return [...]float64{1, 3, -1, 0}[i%4] }, nil, powellQuartic(5, 10)},
	{"VARDIMNE", ZeroResidual, 100, banded, func(i, n int) float64 { return 1 - float64(i)/float64(n) }, nil, variablyDimensioned},

	{"ARGLALE", NonzeroResidual, 100, dense, all(1), func(n int) float64 { return 3 * float64(n) }, linearFullRank(4)},
	{"ARGLBLE", NonzeroResidual, 100, dense, all(1), rankOneLeast, linearRankOne},
	{"ARWHDNE", NonzeroResidual, 100, banded, all(1), func(n int) float64 { return 27.66203 / 99 * float64(n-1) }, arrowheadEquations},
	{"BRATU2DT", NonzeroResidual, 64, grid, all(0), onlyAt(64, 1.853474e-5), bratu(6.80812)},
	{"FREURONE", NonzeroResidual, 100, banded, leading(0, 0.5, -2), onlyAt(100, 1.196458e4), freudensteinRoth},
	{"LUKSAN12", NonzeroResidual, 98, chained, all(-1), onlyAt(98, 4292.197), chain(luksan12)},
	{"LUKSAN13", NonzeroResidual, 98, chained, all(-1), onlyAt(98, 2.518886e4), chain(luksan13)},
	{"LUKSAN14", NonzeroResidual, 98, chained, all(-1), onlyAt(98, 123.9235), chain(luksan14)},
	{"PENLT1NE", NonzeroResidual, 100, banded, func(i, _ int) float64 { return float64(i) }, onlyAt(100, 9.025e-9), penalty(1e-5)},

	{"arglina", General, 200, dense, all(1), func(n int) float64 { return 2 * float64(n) }, doubled(linearFullRank(2))},
	{"arwhead", General, 200, banded, all(1), nil, doubled(quartic(func(_, n int) int { return n }))},
	{"broyden3d", General, 1000, banded, all(-1), nil, doubled(broydenTridiagonal)},
	{"dixmaana", General, 510, triples, all(2), func(int) float64 { return 2 }, doubled(dixonMaany)},
	{"engval1", General, 500, banded, all(2), onlyAt(2, 0), doubled(quartic(func(i, _ int) int { return i + 1 }))},
	{"lminsurf", General, 64, grid, all(0), func(int) float64 { return 18 }, doubled(minimalSurface)},
	{"morebv", General, 98, banded, parabola(25), nil, doubled(boundaryValue(0, 0))},
	{"msqrtals", General, 100, matrix, transposedRootStart, nil, doubled(rootA.build)},
	{"nzf1", General, 130, thirteens, all(1), onlyAt(13, 0), doubled(nzf1)},
	{"rosenbr", General, 100, banded, rosenbrockStart, nil, doubled(rosenbrock)},
	{"sensors", General, 200, dense, func(i, n int) float64 { return float64(i) / float64(n) }, func(int) float64 { return math.NaN() }, doubled(sensors)},
	{"tridia", General, 1000, banded, all(1), nil, doubled(tridiagonal)},
}

// doubled makes f the plain sum of squares of a problem's residuals.
func doubled(build func(*graph, int)) func(*graph, int) {
	return func(g *graph, n int) {
		build(g, n)
		for i, k := range g.residuals {
			g.residuals[i] = g.add(node{}, edge{k, math.Sqrt2}).node()
		}
	}
}

// leading is a start with the given first entries, and rest after them.
func leading(rest float64, first ...float64) func(i, n int) float64 {
	return func(i, _ int) float64 {
		if i <= len(first) {
			return first[i-1]
		}
		return rest
	}
}

// mesh returns the i-th of n equally spaced interior points of [0, 1].
func mesh(i, n int) float64 { return float64(i) / float64(n+1) }

func parabola(scale float64) func(i, n int) float64 {
	return func(i, n int) float64 { return scale * mesh(i, n) * (mesh(i, n) - 1) }
}

// side returns ⌊√n⌋.
func side(n int) int { return int(math.Sqrt(float64(n))) }
