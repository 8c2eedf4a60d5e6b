package regress_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/go-skills/lls/skills"
	"github.com/go-skills/lls/skills/regress"
)

// The maximum is where the score vanishes, and the rest follows from the definitions.
func TestGLMMeetsItsDefinition(t *testing.T) {
	const n = 200
	data, x := crossed(5, n), mat.NewDense(n, 3, nil)
	trials, shares := make([]float64, n), make([]float64, n)
	for i := range n {
		x.SetRow(i, []float64{1, data["x"][i], data["z"][i]})
		trials[i] = 1 + data["t"][i]
		shares[i] = min(data["count"][i], trials[i]) / trials[i]
	}
	for family, y := range map[regress.Family][]float64{regress.Binomial: shares, regress.Poisson: data["count"]} {
		m := must(regress.Fit(t.Context(), x.Slice(0, n, 1, 3), y, &regress.Options{Family: family, Weights: trials, Offsets: data["e"]}))
		beta := mat.NewVecDense(3, []float64{m.Coefficients[0].Estimate, m.Coefficients[1].Estimate, m.Coefficients[2].Estimate})
		score, information, logLikelihood, means := mat.NewVecDense(3, nil), mat.NewDense(3, 3, nil), 0.0, make([]float64, n)
		for i := range n {
			mean := math.Exp(mat.Dot(x.RowView(i), beta) + data["e"][i])
			variance, logP := mean, trials[i]*distuv.Poisson{Lambda: mean}.LogProb(y[i])
			if family == regress.Binomial {
				mean /= 1 + mean
				variance, logP = mean*(1-mean), distuv.Binomial{N: trials[i], P: mean}.LogProb(math.Round(y[i]*trials[i]))
			}
			score.AddScaledVec(score, trials[i]*(y[i]-mean), x.RowView(i))
			information.RankOne(information, trials[i]*variance, x.RowView(i), x.RowView(i))
			logLikelihood, means[i] = logLikelihood+logP, mean
		}
		if err := information.Inverse(information); err != nil {
			t.Fatal(err)
		}
		within(t, "score", 1e-10, score.RawVector().Data, make([]float64, 3))
		near(t, "fitted", 1e-12, m.Fitted, means...)
		near(t, "likelihood", 1e-12, []float64{m.LogLikelihood, m.AIC, m.BIC}, logLikelihood, 6-2*logLikelihood, 3*math.Log(n)-2*logLikelihood)
		c, deviation := m.Coefficients[2], math.Sqrt(information.At(2, 2))
		near(t, "inference", 1e-6, []float64{c.StdError, c.P, c.Upper}, deviation, math.Erfc(math.Abs(c.T)/math.Sqrt2), c.Estimate+1.959963984540054*deviation)

		p, upper := must(m.Predict(t.Context(), mat.NewDense(1, 2, nil), nil))[0], math.Exp(m.Coefficients[0].Upper)
		if family == regress.Binomial {
			upper /= 1 + upper
		}
		near(t, "prediction", 1e-12, []float64{p.Upper, p.NewUpper}, upper, math.NaN())
	}
}

func TestGaussianLikelihood(t *testing.T) {
	m, want := fit(plots, "y ~ x", &regress.Options{WeightColumn: "w"}), 0.0
	for i, w := range []float64{1, 2, 1, 3, 1, 0.5, 1, 2, 1, 4, 1} {
		want += distuv.Normal{Sigma: math.Sqrt(m.RSS / 11 / w)}.LogProb(m.Residuals[i])
	}
	near(t, "likelihood", 1e-13, []float64{m.LogLikelihood, m.AIC}, want, 6-2*want)
}

func TestSeparation(t *testing.T) {
	for _, c := range []struct {
		name, formula string
		family        regress.Family
		data          columns
		rows          int
		terms         string
	}{
		{"quasi-complete", "y ~ z + x", regress.Binomial,
			columns{"y": {0, 0, 0, 1, 0, 1, 1, 1}, "x": {1, 2, 3, 3, 3, 3, 4, 9}, "z": {5, 1, 1, 2, 3, 1, 0, 2}}, 4, "(Intercept) x"},
		{"a level of zeros", "y ~ x + C(g)", regress.Poisson,
			columns{"y": {1, 0, 4, 0, 0, 2, 5}, "x": {1, 2, 3, 1, 2, 1, 3}, "g": {1, 1, 1, 2, 2, 3, 3}}, 2, "C(g)[2]"},
		{"the reference level", "y ~ x + C(g)", regress.Poisson,
			columns{"y": {1, 0, 4, 0, 0, 2, 5}, "x": {1, 2, 3, 1, 2, 1, 3}, "g": {2, 2, 2, 1, 1, 3, 3}}, 2, "(Intercept) C(g)[2] C(g)[3]"},
		{"a difference of columns", "y ~ x + z + I(2*x)", regress.Poisson,
			columns{"y": {1, 3, 2, 0, 0, 0}, "x": {1, 2, 3, 4, 2, 1}, "z": {1, 2, 3, 4, 2.001, 50}}, 2, "x z"},
		{"zeros on both sides", "y ~ x", regress.Poisson, columns{"y": {1, 3, 0, 0}, "x": {0, 0, -1e-3, 5}}, 0, ""},
		{"an outlier", "y ~ x", regress.Binomial, columns{"y": {0, 1, 0, 1, 1, 1}, "x": {1, 2, 3, 4, 5, 1e9}}, 0, ""},
		{"a column beside effects", "y ~ x + z | g", regress.Poisson,
			columns{"y": {1, 3, 0, 2, 1, 0, 0}, "x": {1, 2, 3, 4, 2, 1, 1}, "z": {7, 7, 8, 1, 1, 1, 3}, "g": {1, 1, 1, 2, 2, 2, 3}}, 2, "z"},
		{"effects alone", "y ~ 1 | g + h", regress.Poisson, columns{"y": {1, 2, 0, 3, 1}, "g": {1, 1, 1, 2, 2}, "h": {1, 1, 2, 2, 2}}, 1, ""},
	} {
		m := must(regress.FitFormula(t.Context(), c.data.table(), c.formula, &regress.Options{Family: c.family}))
		var terms []string
		for _, k := range m.Coefficients {
			if k.Separated {
				terms = append(terms, k.Name)
			}
			if math.IsNaN(k.Estimate) != (k.Separated || k.Aliased) || math.Abs(k.Estimate) > 10 {
				t.Errorf("%s: %+v", c.name, k)
			}
		}
		if m.Separated != c.rows || strings.Join(terms, " ") != c.terms || hasNote(m, "separation") != (c.rows > 0) {
			t.Errorf("%s: %d rows and the terms %q, with the notes %q", c.name, m.Separated, terms, m.Notes)
		}
		unpredicted := slices.DeleteFunc(must(m.PredictTable(t.Context(), c.data.table())), func(p regress.Prediction) bool { return p.Status == regress.Predicted })
		if len(unpredicted) != c.rows {
			t.Errorf("%s: %d rows are not predicted", c.name, len(unpredicted))
		}
	}
}

// Where most rows are fitted almost perfectly, rounding hides their steps from the iteration on the effects.
// QR of the dummies has no such limit.
func TestSeparationAmongNegligibleRows(t *testing.T) {
	for seed := range uint64(12) {
		data := crossed(seed, 160)
		for i := range data["y"] {
			data["yes"][i] = math.Max(0, math.Copysign(1, 12*data["x"][i]+data["y"][i]))
		}
		var separated [2]int
		for k, formula := range []string{"yes ~ x | a + b", "yes ~ x + C(a) + C(b)"} {
			m, err := regress.FitFormula(t.Context(), data.table(), formula, &regress.Options{Family: regress.Binomial})
			if separated[k] = 160; !errors.Is(err, regress.ErrSeparated) {
				separated[k] = must(m, err).Separated
			}
		}
		if separated[0] != separated[1] {
			t.Errorf("seed %d: %v rows are separated", seed, separated)
		}
	}
}

func TestCompleteSeparationNamesItsTerms(t *testing.T) {
	data := crossed(6, 200)
	for formula, want := range map[string]string{
		"I(x + 2*z > 1) ~ e + x + w + C(t) + z": "by x, z,", "I(x > 0) ~ z + x | b": "by x, the absorbed effects,",
		"I(b > 4) ~ x | b": "by the absorbed effects,", "I(e > 0) ~ x": "the same in every row",
	} {
		_, err := regress.FitFormula(t.Context(), data.table(), formula, &regress.Options{Family: regress.Binomial})
		if !errors.Is(err, regress.ErrSeparated) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", formula, err, want)
		}
	}
}

// Full Newton steps overshoot here, since the start ignores the offsets.
func TestStepsAreHalved(t *testing.T) {
	data := columns{"y": {0, 1, 0, 1, 1}, "o": {0, 0, 0, 0, 45}}
	m := must(regress.FitFormula(t.Context(), data.table(), "y ~ offset(o)", &regress.Options{Family: regress.Binomial}))
	within(t, "score", 1e-12, []float64{m.Residuals[0] + m.Residuals[1] + m.Residuals[2] + m.Residuals[3] + m.Residuals[4]}, []float64{0})
}

func TestPoissonIgnoresTheUnitOfTheResponse(t *testing.T) {
	table, o := crossed(7, 320).table(), &regress.Options{Family: regress.Poisson, ClusterColumn: "a"}
	want := slopes(must(regress.FitFormula(t.Context(), table, "count ~ x + z | a + b", o)))
	for _, unit := range []float64{1e-12, 1e15} {
		near(t, fmt.Sprint(unit), 1e-7, slopes(must(regress.FitFormula(t.Context(), table, fmt.Sprintf("I(count * %g) ~ x + z | a + b", unit), o))), want...)
	}
}

func TestBadModelsAreRefused(t *testing.T) {
	for want, o := range map[string]regress.Options{
		"Family": {Family: 3}, "Ridge": {Family: regress.Poisson, Ridge: 1}, "Aliased": {Aliased: regress.MinNorm},
		"Offsets": {Offsets: make([]float64, 12)}, "ClusterLabels": {ClusterLabels: [][]int{{1}}}, "Errors": {Errors: regress.HC2, ClusterColumns: []string{"farm"}},
	} {
		_, err := regress.FitFormula(t.Context(), read(plots), "y ~ x | soil", &o)
		if bad, ok := errors.AsType[*skills.InputError](err); !ok || bad.Name != want {
			t.Errorf("%s: got %v", want, err)
		}
	}
	if _, err := regress.FitFormula(t.Context(), read(plots), "y ~ x", &regress.Options{Family: regress.Binomial}); err == nil || !strings.Contains(err.Error(), "line 2: y is 4.1") {
		t.Errorf("got %v", err)
	}
}
