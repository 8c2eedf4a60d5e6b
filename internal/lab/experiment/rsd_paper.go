package experiment

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/lab/chart"
	"github.com/go-skills/lls/internal/lab/testmat"
	"github.com/go-skills/lls/skills/rsd"
)

// The three experiments of the paper. It gives neither n nor δ for the first two.

// sketches is experiment 1: pairs of coordinates, fixed or random, and a Gaussian sketch.
func (l *rsdLab) sketches() error {
	const n, delta = 20, 0.01
	start, factor := testmat.Vector(l.rng, n), testmat.Normal(l.rng, n, n/2)
	coupled := func(delta float64) *constrained { // equation 42
		q := matrixOf(n, n, func(i, j int) float64 { return 2 * (indicator(i == j) + (1-delta)*indicator(max(i-j, j-i) == n-1)) })
		return &constrained{"coupled ends", q, onesRow(n), []float64{0}, start}
	}
	var svd mat.SVD
	var vectors mat.Dense
	svd.Factorize(factor, mat.SVDThin)
	svd.UTo(&vectors)
	deficient := func(delta float64) *constrained {
		q := matrixOf(n, n, func(i, j int) float64 {
			return mat.Dot(factor.RowView(i), factor.RowView(j))/n + delta*indicator(i == j)
		})
		return &constrained{"low rank + δI", q, mat.NewDense(1, n, mat.Col(nil, 1, &vectors)), []float64{0}, mat.Col(nil, 0, &vectors)}
	}
	for _, family := range []func(float64) *constrained{coupled, deficient} {
		p := family(delta)
		rates := chart.Chart{Title: p.name + ": the rates of table 1", X: chart.Axis{Label: "δ", Log: true}, Y: chart.Axis{Label: "σ for RSD, √(σ/ν) for A-RSD", Log: true}}
		runs := convergenceChart(fmt.Sprintf("%s: δ = %g", p.name, delta))
		for _, sketch := range []rsd.Sketch{rsd.Partition, rsd.Sampling, rsd.Gaussian} {
			plain, fast := chart.Curve{Name: "RSD, " + sketch.String()}, chart.Curve{Name: "A-RSD, " + sketch.String(), Dashed: true}
			accelerated := rsd.Options{Sketch: sketch, Dimension: 2}
			for _, d := range []float64{1e-4, 1e-3, delta, 0.1, 1} {
				sigma, nu := family(d).constants(sketch, l.rng)
				plain.Add(d, sigma)
				if fast.Add(d, math.Sqrt(sigma/nu)); d == delta {
					accelerated.Sigma, accelerated.Nu = sigma, nu
				}
			}
			rates.Curves = append(rates.Curves, plain, fast)
			for k, options := range []rsd.Options{{Method: rsd.RSD, Sketch: sketch, Dimension: 2}, accelerated} {
				for j := 1; sketch == rsd.Partition && j < n; j++ {
					options.Blocks = append(options.Blocks, []int{j - 1, j})
				}
				t, err := l.trace(p, mat.NewVecDense(n, nil), []string{plain.Name, fast.Name}[k], options)
				if err != nil {
					return err
				}
				t.byIteration.Dashed = k == 1
				runs.Curves = append(runs.Curves, t.byIteration)
			}
		}
		l.Charts = append(l.Charts, rates, runs)
	}
	return nil
}

// curvature is experiment 2: three bounds on the Hessian of equation 43.
func (l *rsdLab) curvature() error {
	const n, delta = 100, 0.5
	q := matrixOf(n, n, func(i, j int) float64 { return 2 * (delta*indicator(i == j) + 1 - delta) })
	largest := func(size int) float64 { return 2 * (delta + (1-delta)*float64(size)) } // eigenvalue of a principal submatrix
	perSketch := rsd.PerSketch(func(dst *mat.SymDense, coordinates []int, _ *mat.Dense) {
		for k := range coordinates {
			dst.SetSym(k, k, largest(len(coordinates)))
		}
	})
	start := testmat.Vector(l.rng, n)
	for _, variant := range []struct {
		name    string
		options rsd.Options
	}{
		{"M = B, sampling", rsd.Options{}}, {"M = B, gaussian", rsd.Options{Sketch: rsd.Gaussian}},
		{"M = λmax(SᵀBS) I, sampling", rsd.Options{Curvature: perSketch}}, {"M = λmax(B) I, sampling", rsd.Options{Curvature: rsd.Scalar(largest(n))}},
	} {
		panel, options := convergenceChart(variant.name), variant.options
		for _, size := range []int{2, 4, 8, 16} {
			options.Method, options.Dimension = rsd.RSD, size
			t, err := l.trace(&constrained{variant.name, q, onesRow(n), []float64{0}, start}, mat.NewVecDense(n, nil), fmt.Sprintf("p = %d", size), options)
			if err != nil {
				return err
			}
			panel.Curves = append(panel.Curves, t.byIteration)
		}
		l.Charts = append(l.Charts, panel)
	}
	return nil
}

// portfolio is experiment 3, on a generated market of the size of the paper's S&P 500.
func (l *rsdLab) portfolio() error {
	p := l.market(500, 11)
	x, err := p.solution()
	if err != nil {
		return err
	}
	byIteration, bySeconds := convergenceChart("RSD, gaussian: 500 assets, 13 constraints"), convergenceChart("the same runs")
	bySeconds.X.Label = "seconds"
	var cost chart.Curve
	for _, size := range []int{20, 30, 50, 100, 200} {
		t, err := l.trace(p, x, fmt.Sprintf("p = %d", size), rsd.Options{Method: rsd.RSD, Sketch: rsd.Gaussian, Dimension: size})
		if err != nil {
			return err
		}
		byIteration.Curves, bySeconds.Curves = append(byIteration.Curves, t.byIteration), append(bySeconds.Curves, t.bySeconds)
		cost.Add(float64(size), 1000*t.Seconds/float64(t.Iterations))
	}
	l.Charts = []chart.Chart{byIteration, bySeconds, {Title: "cost of an iteration", X: chart.Axis{Label: "p", Log: true}, Y: chart.Axis{Label: "milliseconds", Log: true}, Curves: []chart.Curve{cost}}}
	return nil
}

// market has yearly returns that follow the market, a sector, and a risk of each asset's own.
// The constraints are an equal share for each sector, the budget, and an expected return.
func (l *rsdLab) market(assets, sectors int) *constrained {
	beta, exposure, own, mean := make([]float64, assets), make([]float64, assets), make([]float64, assets), make([]float64, assets)
	for i := range assets {
		beta[i], exposure[i], own[i] = 0.5+l.rng.Float64(), 0.05+0.1*l.rng.Float64(), 0.15+0.2*l.rng.Float64()
		mean[i] = 0.02 + 0.06*beta[i] + 0.03*l.rng.NormFloat64()
	}
	q := matrixOf(assets, assets, func(i, j int) float64 {
		return 0.16*0.16*beta[i]*beta[j] + exposure[i]*exposure[j]*indicator(i%sectors == j%sectors) + own[i]*own[j]*indicator(i == j)
	})
	a := matrixOf(sectors+2, assets, func(k, j int) float64 { return indicator(k >= sectors || j%sectors == k) })
	a.SetRow(sectors+1, mean)
	b := make([]float64, sectors, sectors+2)
	for k := range b {
		b[k] = 1 / float64(sectors)
	}
	return &constrained{name: "portfolio", q: q, a: a, b: append(b, 1, 0.1)}
}
