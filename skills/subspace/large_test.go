package subspace_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/skills/subspace"
)

// A term is a function of two variables a and b, with its derivatives.
type term struct{ f, a, b, aa, ab, bb float64 }

// pairwise is a sum of terms, so that its Hessian is sparse.
type pairwise struct {
	name  string
	start []float64
	pairs [][2]int
	term  func(i, j int, a, b float64) term
}

func (p pairwise) value(x []float64) (f float64) {
	for _, e := range p.pairs {
		f += p.term(e[0], e[1], x[e[0]], x[e[1]]).f
	}
	return f
}

func (p pairwise) gradient(g, x []float64) {
	clear(g)
	for _, e := range p.pairs {
		t := p.term(e[0], e[1], x[e[0]], x[e[1]])
		g[e[0]] += t.a
		g[e[1]] += t.b
	}
}

func (p pairwise) action(dst, x, v []float64) {
	for _, e := range p.pairs {
		i, j := e[0], e[1]
		t := p.term(i, j, x[i], x[j])
		dst[i] += t.aa*v[i] + t.ab*v[j]
		dst[j] += t.ab*v[i] + t.bb*v[j]
	}
}

// hessian returns a function that fills in one pattern again and again.
func (p pairwise) hessian() func(x []float64) mat.Matrix {
	n := len(p.start)
	neighbours := make([][]int, n)
	for _, e := range p.pairs {
		neighbours[e[0]], neighbours[e[1]] = append(neighbours[e[0]], e[:]...), append(neighbours[e[1]], e[:]...)
	}
	starts, cols := []int{0}, []int(nil)
	for _, row := range neighbours {
		slices.Sort(row)
		cols = append(cols, slices.Compact(row)...)
		starts = append(starts, len(cols))
	}
	place := func(i, j int) int { return starts[i] + slices.Index(cols[starts[i]:], j) }
	values := make([]float64, len(cols))
	return func(x []float64) mat.Matrix {
		clear(values)
		for _, e := range p.pairs {
			i, j := e[0], e[1]
			t := p.term(i, j, x[i], x[j])
			values[place(i, i)] += t.aa
			values[place(i, j)] += t.ab
			values[place(j, i)] += t.ab
			values[place(j, j)] += t.bb
		}
		h, err := csr.New(n, n, starts, cols, values)
		must(err)
		return h
	}
}

// forms gives the problem in each form that takes another route.
func (p pairwise) forms() map[string]subspace.Objective {
	return map[string]subspace.Objective{
		"gradient": {Func: p.value, Grad: p.gradient},
		"actions":  {Func: p.value, Grad: p.gradient, HessianAction: p.action},
		"sparse":   {Func: p.value, Grad: p.gradient, Hessian: p.hessian()},
	}
}

func (p pairwise) gradientNorm(x []float64) float64 {
	g := make([]float64, len(x))
	p.gradient(g, x)
	return floats.Norm(g, 2)
}

// onGrid is Σ node(xᵢ) + Σ edge(xᵢ − xⱼ) on a square grid. Each function returns its two derivatives too.
func onGrid(name string, start []float64, node func(i int, x float64) (f, d, dd float64), edge func(x float64) (f, d, dd float64)) pairwise {
	p, side := pairwise{name: name, start: start}, int(math.Sqrt(float64(len(start))))
	for i := range start {
		p.pairs = append(p.pairs, [2]int{i, i})
		if (i+1)%side != 0 {
			p.pairs = append(p.pairs, [2]int{i, i + 1})
		}
		if i+side < len(start) {
			p.pairs = append(p.pairs, [2]int{i, i + side})
		}
	}
	p.term = func(i, j int, a, b float64) term {
		if i == j {
			f, d, dd := node(i, a)
			return term{f: f, a: d, aa: dd}
		}
		f, d, dd := edge(a - b)
		return term{f, d, -d, dd, -dd, dd}
	}
	return p
}

// wiggle is a number in [−1, 1] that any language can reproduce.
func wiggle(i int) float64 { return math.Sin(float64(i) * float64(i)) }

func tabulate(n int, f func(i int) float64) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = f(i)
	}
	return x
}

func spring(x float64) (f, d, dd float64) { return x * x / 2, x, 1 }

// denoising is smoothed total variation on a noisy chessboard.
func denoising(side int) pairwise {
	image := tabulate(side*side, func(i int) float64 { return float64((4*(i/side)/side+4*(i%side)/side)%2) + 0.3*wiggle(i) })
	return onGrid("denoising", image, func(i int, x float64) (f, d, dd float64) { return spring(x - image[i]) },
		func(x float64) (f, d, dd float64) {
			const weight, smoothing = 0.2, 1e-3
			root := math.Sqrt(x*x + smoothing)
			return weight * root, weight * x / root, weight * smoothing / (root * root * root)
		})
}

// membrane is convex and ill-conditioned: a Laplacian, held in place by weak springs.
func membrane(side int) pairwise {
	load := tabulate(side*side, func(i int) float64 { return wiggle(i) / 10 })
	return onGrid("membrane", make([]float64, side*side), func(i int, x float64) (f, d, dd float64) {
		const weak = 1e-4
		return weak*(x*x/2+x*x*x*x/4) - load[i]*x, weak*(x+x*x*x) - load[i], weak * (1 + 3*x*x)
	}, spring)
}

// doubleWell starts near a maximum, where the Hessian is indefinite.
func doubleWell(side int) pairwise {
	return onGrid("double-well", tabulate(side*side, func(i int) float64 { return wiggle(i) / 10 }),
		func(_ int, x float64) (f, d, dd float64) { return (x*x - 1) * (x*x - 1), 4 * x * (x*x - 1), 12*x*x - 4 }, spring)
}

// mixedUnits is a well-conditioned problem whose variables' units span three orders of magnitude.
func mixedUnits(side int) pairwise {
	p := onGrid("mixed-units", make([]float64, side*side), func(i int, x float64) (f, d, dd float64) {
		return x*x/2 + x*x*x*x/4 - float64(i%7)*x, x + x*x*x - float64(i%7), 1 + 3*x*x
	}, spring)
	unit, plain := tabulate(side*side, func(i int) float64 { return math.Pow(10, 1.5*wiggle(i)) }), p.term
	p.term = func(i, j int, a, b float64) term {
		u, v := unit[i], unit[j]
		t := plain(i, j, u*a, v*b)
		return term{t.f, u * t.a, v * t.b, u * u * t.aa, u * v * t.ab, v * v * t.bb}
	}
	return p
}

// valleys is Rosenbrock's function of the pairs (i, i + 1), for every stride-th i.
func valleys(name string, n, stride int, noise float64) pairwise {
	p := pairwise{name: name, start: tabulate(n, func(i int) float64 { return -1.2 + 2.2*float64(i%2) + noise*wiggle(i) })}
	for i := 0; i+1 < n; i += stride {
		p.pairs = append(p.pairs, [2]int{i, i + 1})
	}
	p.term = func(_, _ int, a, b float64) term {
		across := b - a*a
		return term{100*across*across + (1-a)*(1-a), -400*a*across - 2*(1-a), 200 * across, 800*a*a - 400*across + 2, -400 * a, 200}
	}
	return p
}

func largeProblems(side int) []pairwise {
	return []pairwise{
		denoising(side), valleys("rosenbrock", side*side, 2, 0), valleys("rosenbrock-scattered", side*side, 2, 0.2),
		valleys("rosenbrock-chained", 10*side, 1, 0), membrane(side), doubleWell(side), mixedUnits(side),
	}
}

// BenchmarkDefaults times the default call down to ‖g‖₂ ≤ 1e-5, beside gonum's L-BFGS.
func BenchmarkDefaults(b *testing.B) {
	const tolerance = 1e-5
	problems := append(largeProblems(100), valleys("rosenbrock-2", 2, 1, 0), valleys("rosenbrock-20", 20, 1, 0))
	for _, p := range problems {
		forms := p.forms()
		for _, form := range []string{"gradient", "actions", "sparse"} {
			b.Run(p.name+"/"+form, func(b *testing.B) {
				for b.Loop() {
					result, err := subspace.Minimize(b.Context(), forms[form], p.start, &subspace.Options{Tolerance: tolerance, Threads: 1})
					if err != nil {
						b.Fatal(err)
					}
					b.ReportMetric(float64(result.Counts.Values), "values")
					b.ReportMetric(float64(result.Counts.Gradients), "gradients")
					b.ReportMetric(float64(result.Counts.HessianActions), "products")
				}
			})
		}
		b.Run(p.name+"/gonum", func(b *testing.B) {
			for b.Loop() {
				result, _ := optimize.Minimize(optimize.Problem{Func: p.value, Grad: p.gradient}, p.start,
					&optimize.Settings{Converger: gradientBelow(tolerance), MajorIterations: 10000}, &optimize.LBFGS{GradStopThreshold: math.NaN()})
				b.ReportMetric(float64(result.FuncEvaluations), "values")
				b.ReportMetric(float64(result.GradEvaluations), "gradients")
				b.ReportMetric(p.gradientNorm(result.X)/tolerance, "‖g‖/tolerance") // over 1 if it gave up
			}
		})
	}
}

// gradientBelow is our stopping rule, for gonum.
type gradientBelow float64

func (gradientBelow) Init(int) {}

func (g gradientBelow) Converged(at *optimize.Location) optimize.Status {
	if floats.Norm(at.Gradient, 2) <= float64(g) {
		return optimize.GradientThreshold
	}
	return optimize.NotTerminated
}
