package regress_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/skills/regress"
)

// lowRank returns noisy columns with three factors in common, and a response that follows the first.
func lowRank(rows, cols int) (x *mat.Dense, y, weights []float64) {
	rng := rand.New(rand.NewPCG(uint64(rows), uint64(cols)))
	x = mat.NewDense(rows, cols, nil)
	for i := range rows {
		factors := []float64{rng.NormFloat64(), rng.NormFloat64(), rng.NormFloat64()}
		for j := range cols {
			x.Set(i, j, 5+factors[j%3]+0.3*rng.NormFloat64())
		}
		y, weights = append(y, factors[0]+rng.NormFloat64()), append(weights, float64(i%4))
	}
	return x, y, weights
}

func TestChosenRidgeHasTheLeastScore(t *testing.T) {
	x, y, weights := lowRank(40, 12)
	x.SetCol(5, mat.Col(nil, 4, x))
	uneven := mat.DenseCopyOf(x) // too much so for one decomposition
	uneven.Apply(func(_, j int, v float64) float64 { return v * math.Pow(1e14, float64(j/11)) }, x)
	short := x.Slice(0, 12, 0, 12)
	wide, _, _ := lowRank(40, 300)
	matrix := func(x mat.Matrix) func(o regress.Options) *regress.Model {
		rows, _ := x.Dims()
		return func(o regress.Options) *regress.Model {
			o.Weights = weights[:rows]
			return must(regress.Fit(t.Context(), x, y[:rows], &o))
		}
	}
	formula := func(f string) func(o regress.Options) *regress.Model {
		return func(o regress.Options) *regress.Model { return fit(plots, f, &o) }
	}
	for name, fit := range map[string]func(o regress.Options) *regress.Model{
		"tall": matrix(x), "uneven": matrix(uneven), "short": matrix(short), "wide": matrix(wide),
		"slopes": formula("y ~ x*soil + side"), "no intercept": formula("y ~ 0 + soil + x + w"), "absorbed": formula("y ~ x + w + side | soil"),
	} {
		score := func(m *regress.Model) float64 { return m.RSS / (m.DegreesOfFreedom * m.DegreesOfFreedom) }
		chosen := fit(regress.Options{ChooseRidge: true})
		same(t, name, chosen.Coefficients, fit(regress.Options{Ridge: chosen.Ridge}).Coefficients)
		for _, ridge := range []float64{1e-3, 0.1, 1, 10, 100, 1e4, 0.9 * chosen.Ridge, 1.1 * chosen.Ridge} {
			if other := score(fit(regress.Options{Ridge: ridge})); ridge >= 1e-3 && !(score(chosen) <= other*(1+1e-5)) {
				t.Errorf("%s: %g scores %g, and %g scores %g", name, chosen.Ridge, score(chosen), ridge, other)
			}
		}
	}
}

func TestWideRidgeMeetsItsNormalEquations(t *testing.T) {
	const ridge = 30
	x, y, weights := lowRank(24, 2000)
	// A factor of the columns would not fit in this memory.
	m := must(regress.Fit(t.Context(), x, y, &regress.Options{Ridge: ridge, Weights: weights, Diagnostics: true, MaxMemory: 8 << 20}))
	predictions, gradient, trace := must(must(load(save(m))).Predict(t.Context(), x, nil)), make([]float64, 2001), 0.0
	for i, p := range predictions {
		within(t, "a fitted value", 1e-11, []float64{p.Value}, m.Fitted[i:i+1])
		for j, v := range append([]float64{1}, x.RawRowView(i)...) {
			gradient[j] += weights[i] * v * (y[i] - p.Value) / ridge
		}
		trace += m.Leverages[i]
	}
	estimates, _ := columnsOf(m)
	within(t, "the estimates", 1e-9, gradient, append([]float64{0}, estimates[1:]...))
	near(t, "the degrees of freedom", 1e-10, []float64{m.DegreesOfFreedom}, 18-trace)
}

func BenchmarkChooseRidge(b *testing.B) {
	for _, shape := range [][2]int{{100, 5000}, {100, 25000}, {100000, 100}} {
		b.Run(fmt.Sprint(shape[0], "x", shape[1]), func(b *testing.B) {
			x, y, _ := lowRank(shape[0], shape[1])
			for b.Loop() {
				must(regress.Fit(context.Background(), x, y, &regress.Options{ChooseRidge: true}))
			}
		})
	}
}
