package experiment

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/lab/testmat"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/skills/rsd"
)

// The problems of the contests.

func (l *rsdLab) workbench() *workbench {
	return &workbench{ctx: l.ctx, kernels: cgo.Kernels(l.threads)}
}

func (l *rsdLab) quadraticContest(name string, f rsd.Quadratic, a mat.Matrix, b []float64) (*contest, error) {
	w := l.workbench()
	q := w.rowsOf(f.Q)
	gradient := func(grad, x []float64) {
		w.times(grad, q, x)
		floats.Add(grad, f.C)
	}
	return &contest{name: name, a: a, b: b, objective: f, quadratic: &f, function: rsd.Function{Grad: gradient}}, w.err
}

// squaresContest is that of ½‖Fx − y‖², for a random y.
func (l *rsdLab) squaresContest(name string, f *csr.Builder, a mat.Matrix, b []float64) (*contest, error) {
	root, err := f.Build()
	if err != nil {
		return nil, err
	}
	stored := rows.ViewOf(root)
	gram, c, data := csr.NewBuilder(stored.Cols, stored.Cols), make([]float64, stored.Cols), testmat.Vector(l.rng, stored.Rows)
	for i := range stored.Rows {
		cols, values := stored.Row(i)
		for k, j := range cols {
			c[j] -= values[k] * data[i]
			for m, other := range cols {
				gram.Add(j, other, values[k]*values[m])
			}
		}
	}
	q, err := gram.Build()
	if err != nil {
		return nil, err
	}
	p, err := l.quadraticContest(name, rsd.Quadratic{Q: q, C: c}, a, b)
	p.root, p.data = root, data
	return p, err
}

func (l *rsdLab) largePortfolio() (*contest, error) {
	const assets, sectors = 2000, 11
	p := l.market(assets, sectors)
	// The budget implies the first sector.
	a := mat.DenseCopyOf(p.a.Slice(1, sectors+2, 0, assets))
	return l.quadraticContest("portfolio", rsd.Quadratic{Q: p.q, C: make([]float64, assets)}, a, p.b[1:])
}

// gradedQuadratic has the covariance matrix of an autoregression, whose condition is about 1e5.
func (l *rsdLab) gradedQuadratic() (*contest, error) {
	const n, m = 1500, 100
	q := matrixOf(n, n, func(i, j int) float64 { return math.Exp(-math.Abs(float64(i-j)) / 200) })
	return l.quadraticContest("dense kernel", rsd.Quadratic{Q: q, C: testmat.Vector(l.rng, n)}, testmat.Normal(l.rng, m, n), testmat.Vector(l.rng, m))
}

// eachGridEdge numbers the 2·side·(side − 1) pairs of neighbours in a square grid.
func eachGridEdge(side int, visit func(edge, from, to int)) {
	for k := range side * (side - 1) {
		left := k + k/(side-1)
		visit(2*k, left, left+1)
		visit(2*k+1, k, k+side)
	}
}

func gridDifferences(side int) *csr.Builder {
	differences := csr.NewBuilder(2*side*(side-1), side*side)
	eachGridEdge(side, func(edge, from, to int) {
		differences.Add(edge, from, -1)
		differences.Add(edge, to, 1)
	})
	return differences
}

func (l *rsdLab) meanZeroGrid() (*contest, error) {
	const side = 300
	return l.squaresContest("grid of mean zero", gridDifferences(side), onesRow(side*side), []float64{0})
}

func (l *rsdLab) randomNetwork() (*contest, error) {
	const n = 100_000
	f, err := l.network(n)
	if err != nil {
		return nil, err
	}
	p, err := l.quadraticContest("random network", f, testmat.Normal(l.rng, 2, n), []float64{1, 0})
	p.fillsIn = true
	return p, err
}

// gridWithSums has the sum over each 5×5 square given, as when a coarse map is refined.
func (l *rsdLab) gridWithSums() (*contest, error) {
	const side, square = 200, 5
	const across = side / square
	sums := csr.NewBuilder(across*across, side*side)
	for j := range side * side {
		sums.Add(j/side/square*across+j%side/square, j, 1)
	}
	a, err := sums.Build()
	if err != nil {
		return nil, err
	}
	return l.squaresContest("grid with sums", gridDifferences(side), a, testmat.Vector(l.rng, across*across))
}

// flows returns the balance at each node of a grid but the last, the supplies, and a resistance
// for each arc, from 1 to 1,000.
func (l *rsdLab) flows() (a *csr.Matrix, b, resistances []float64, err error) {
	const side = 150
	balance := csr.NewBuilder(side*side-1, 2*side*(side-1))
	eachGridEdge(side, func(edge, from, to int) {
		if balance.Add(from, edge, -1); to < side*side-1 {
			balance.Add(to, edge, 1)
		}
		resistances = append(resistances, math.Pow(1000, l.rng.Float64()))
	})
	a, err = balance.Build()
	return a, testmat.Vector(l.rng, side*side-1), resistances, err
}

func (l *rsdLab) quadraticFlow() (*contest, error) {
	a, b, resistances, err := l.flows()
	if err != nil {
		return nil, err
	}
	root := csr.NewBuilder(len(resistances), len(resistances))
	for j, resistance := range resistances {
		root.Add(j, j, math.Sqrt(resistance))
	}
	return l.squaresContest("electrical flow", root, a, b)
}

func separableContest(name string, f rsd.Separable, a mat.Matrix, b []float64) *contest {
	return &contest{name: name, a: a, b: b, objective: f, function: rsd.Function{
		Func: func(x []float64) (sum float64) {
			for j, t := range x {
				value, _, _ := f.Term(j, t)
				sum += value
			}
			return sum
		},
		Grad: func(grad, x []float64) {
			for j, t := range x {
				_, grad[j], _ = f.Term(j, t)
			}
		},
	}}
}

func (l *rsdLab) allocation() (*contest, error) {
	const n, m = 100_000, 10
	return separableContest("allocation", l.softPenalties(n), testmat.Normal(l.rng, m, n), testmat.Vector(l.rng, m)), nil
}

func (l *rsdLab) congestedFlow() (*contest, error) {
	a, b, resistances, err := l.flows()
	cost := rsd.Separable{Term: func(j int, t float64) (_, _, _ float64) {
		r, square := resistances[j], t*t
		return r * square * (0.5 + square/4), r * t * (1 + square), r * (1 + 3*square)
	}}
	return separableContest("congested flow", cost, a, b), err
}

// contrasts is a logistic regression on correlated features, whose coefficients sum to zero in each of ten groups.
func (l *rsdLab) contrasts() (*contest, error) {
	const count, n, groups = 10_000, 200, 10
	e, truth := testmat.Normal(l.rng, count, n), testmat.Vector(l.rng, n)
	for i := range count {
		row := e.RawRowView(i)
		for j := 1; j < n; j++ {
			row[j] = 0.9*row[j-1] + 0.44*row[j]
		}
		if floats.Dot(row, truth)/10+l.rng.NormFloat64() < 0 {
			floats.Scale(-1, row)
		}
	}
	loss := rsd.Separable{E: e, Term: func(_ int, t float64) (_, _, _ float64) {
		small := math.Exp(-math.Abs(t))
		miss := small / (1 + small)
		if t < 0 {
			miss = 1 - miss
		}
		return math.Log1p(small) + max(-t, 0), -miss, miss * (1 - miss)
	}}
	p := separableContest("logistic contrasts", loss, matrixOf(groups, n, func(k, j int) float64 { return indicator(j%groups == k) }), make([]float64, groups))
	w, terms := l.workbench(), p.function
	design, last, margins, slopes := w.rowsOf(e), []float64(nil), make([]float64, count), make([]float64, count)
	marginsAt := func(x []float64) []float64 { // the value and the gradient share them
		if !slices.Equal(x, last) {
			last = append(last[:0], x...)
			w.times(margins, design, x)
		}
		return margins
	}
	p.function = rsd.Function{
		Func: func(x []float64) float64 { return terms.Func(marginsAt(x)) },
		Grad: func(grad, x []float64) {
			terms.Grad(slopes, marginsAt(x))
			w.transposeTimes(grad, design, slopes)
		},
	}
	return p, w.err
}

// denoising is smoothed total variation that keeps the sum of a signal. It has a gradient and no Hessian.
func (l *rsdLab) denoising() (*contest, error) {
	const n, smoothing = 10_000, 0.01
	noisy := testmat.Vector(l.rng, n)
	for j := range noisy {
		noisy[j] = float64(j/500%2) + 0.3*noisy[j]
	}
	f := rsd.Function{
		Func: func(x []float64) (sum float64) {
			for j, v := range x {
				jump := v - x[max(j-1, 0)]
				sum += (v-noisy[j])*(v-noisy[j])/2 + math.Sqrt(jump*jump+smoothing*smoothing)
			}
			return sum
		},
		Grad: func(grad, x []float64) {
			floats.SubTo(grad, x, noisy)
			for j := 1; j < n; j++ {
				jump := x[j] - x[j-1]
				slope := jump / math.Sqrt(jump*jump+smoothing*smoothing)
				grad[j] += slope
				grad[j-1] -= slope
			}
		},
	}
	return &contest{name: "denoising", a: onesRow(n), b: []float64{n / 2}, objective: f, function: f}, nil
}
