package regress_test

import (
	"math"
	"math/rand/v2"
	"runtime"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/skills/regress"
)

// reportMemory gives all that the process has taken from the system so far, so it is
// a benchmark's own peak only if that runs alone.
func reportMemory(b *testing.B) {
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	b.ReportMetric(float64(stats.Sys)/1e6, "peak-MB")
}

func BenchmarkMillionRows(b *testing.B) {
	const oneWay = "y ~ x + year + I(year^2) + C(worker)"
	for _, c := range []struct {
		name, formula string
		workers       int
		options       regress.Options
	}{
		{"2000", oneWay, 2000, regress.Options{}},
		{"2000-hc3", oneWay, 2000, regress.Options{Errors: regress.HC3}},
		{"2000-clustered", oneWay, 2000, regress.Options{ClusterColumn: "firm"}},
		{"200000", oneWay, 200000, regress.Options{}},
		{"2000+nested", "y ~ x + C(floor(worker/2)) + C(worker)", 2000, regress.Options{}},
		{"2000+1000", oneWay + " + C(firm)", 2000, regress.Options{}},
		{"2000+1000-hc3", oneWay + " + C(firm)", 2000, regress.Options{Errors: regress.HC3}},
	} {
		b.Run(c.name, func(b *testing.B) {
			table := panel(1e6, c.workers, 1000)
			for b.Loop() {
				must(regress.FitFormula(b.Context(), table, c.formula, &c.options))
			}
			reportMemory(b)
		})
	}
}

func BenchmarkDense(b *testing.B) {
	const rows, cols = 100000, 300
	rng, data := rand.New(rand.NewPCG(1, 1)), make([]float64, rows*(cols+1))
	for i := range data {
		data[i] = rng.NormFloat64()
	}
	for b.Loop() {
		must(regress.Fit(b.Context(), mat.NewDense(rows, cols, data[rows:]), data[:rows], nil))
	}
	reportMemory(b)
}

// careers is a panel of ten years, in each of which a tenth of the workers move: to any firm, or
// in a weakly connected one to a neighbour.
func careers(workers int, weak bool) *regress.Table {
	const years = 10
	rng, firms, data := rand.New(rand.NewPCG(1, 1)), workers/10, columns{}
	var worker, firm, year, x, y, count []float64
	for w := range workers {
		f := rng.IntN(firms)
		for t := range years {
			if moves := rng.IntN(10) == 0; moves && weak {
				f = min(max(f+2*rng.IntN(2)-1, 0), firms-1)
			} else if moves {
				f = rng.IntN(firms)
			}
			effects := math.Sin(float64(w)) + math.Cos(float64(f))
			regressor := rng.NormFloat64() + 0.3*effects
			worker, firm, year, x = append(worker, float64(w)), append(firm, float64(f)), append(year, float64(t)), append(x, regressor)
			y, count = append(y, regressor/2+effects+rng.NormFloat64()), append(count, math.Floor(2*rng.ExpFloat64()*math.Exp(0.3*regressor+effects/2)))
		}
	}
	data["worker"], data["firm"], data["year"], data["x"], data["y"], data["count"] = worker, firm, year, x, y, count
	return data.table()
}

func BenchmarkAbsorbed(b *testing.B) {
	const threeWay = " ~ x | worker + firm + year"
	for _, c := range []struct {
		name, formula string
		workers       int
		weak          bool
		family        regress.Family
	}{
		{"panel", "y" + threeWay, 1e5, false, regress.Gaussian},
		{"weak", "y" + threeWay, 1e5, true, regress.Gaussian},
		{"firm-years", "y ~ x | worker + firm:year", 1e5, false, regress.Gaussian},
		{"poisson", "count" + threeWay, 1e5, false, regress.Poisson},
		{"tenfold", "y" + threeWay, 1e6, false, regress.Gaussian},
	} {
		b.Run(c.name, func(b *testing.B) {
			table := careers(c.workers, c.weak)
			for b.Loop() {
				must(regress.FitFormula(b.Context(), table, c.formula, &regress.Options{Family: c.family, ClusterColumn: "firm"}))
			}
		})
	}
}
