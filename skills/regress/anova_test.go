package regress_test

import (
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/skills/regress"
)

func TestAnovaComparesNestedModels(t *testing.T) {
	for _, o := range []regress.Options{{}, {WeightColumn: "w"}, {Family: regress.Poisson}} {
		for _, bar := range []string{"", " | farm"} {
			of := func(right string) *regress.Model { return fit(plots, "y ~ "+right+bar, &o) }
			asked := o
			asked.Anova = true
			m := fit(plots, "y ~ x + soil*side"+bar, &asked)
			for k, pair := range [][2]string{{"soil*side", "x + soil*side"}, {"x + side", "x + soil + side"}, {"x + soil", "x + soil + side"}, {"x + soil + side", "x + soil*side"}} {
				smaller, larger, got := of(pair[0]), of(pair[1]), m.Anova[k]
				df, change, dispersion := float64(larger.Rank-smaller.Rank), smaller.Deviance-larger.Deviance, 1.0
				if o.Family == regress.Gaussian {
					dispersion = m.Sigma * m.Sigma
				}
				near(t, got.Term+bar, 1e-7, []float64{got.NumeratorDF, got.Deviance, got.Value}, df, change, change/df/dispersion)
			}
		}
	}
}

func TestAnovaCountsSeparatedRows(t *testing.T) {
	// Group a has no success in 4 trials, and group b has 2.
	m := fit("y,g\n0,a\n0,a\n0,a\n0,a\n0,b\n0,b\n1,b\n1,b\n", "y ~ g", &regress.Options{Family: regress.Binomial, Anova: true})
	near(t, "g", 1e-9, []float64{m.Anova[0].NumeratorDF, m.Anova[0].Deviance}, 1, -4*math.Log(0.25)-12*math.Log(0.75)+8*math.Log(0.5))
}

func TestRobustAnovaDoesNotDependOnTheOrder(t *testing.T) {
	o := &regress.Options{Errors: regress.HC1, Anova: true}
	// The indicator is nested in soil. So it adds nothing, and soil adds one contrast.
	first, last := fit(plots, `y ~ x + I(soil == "sand") + soil`, o), fit(plots, `y ~ x + soil + I(soil == "sand")`, o)
	want := must(fit(plots, "y ~ x + soil", o).TestHypothesis(t.Context(), "soil[loam]")).Value
	for _, got := range [][2]regress.TermTest{{first.Anova[1], first.Anova[2]}, {last.Anova[2], last.Anova[1]}} {
		near(t, "nested", 1e-10, []float64{got[0].NumeratorDF, got[0].Value, got[1].NumeratorDF, got[1].Value}, 0, nan, 1, want)
	}

	// The test of x is that of β₁ less its regression on β₃, the interaction.
	m := fit(plots, "y ~ x*side", o)
	v := must(m.Covariance(t.Context(), 1, 3))
	slope := v.At(0, 1) / v.At(1, 1)
	value := m.Coefficients[1].Estimate - slope*m.Coefficients[3].Estimate
	near(t, "x", 1e-9, []float64{m.Anova[0].Value}, value*value/(v.At(0, 0)-slope*v.At(0, 1)))
}

func TestHypotheses(t *testing.T) {
	m := fit(plots, "y ~ x + soil + side", nil)
	for hypothesis, restricted := range map[string]string{
		"soil[loam] = soil[sand]":                         `x + I(soil == "clay") + side`,
		"x = 0.1, soil[loam] = soil[sand] = 0":            "offset(0.1*x) + side",
		"x = 0.1; side[west] = 1; 10*x + side[west] = 2":  "offset(0.1*x) + soil + offset(1*(side == \"west\"))",
		"soil[loam], soil[sand], soil[loam] = soil[sand]": "x + side",
		"x = 0, 1e14*x + side[west] = 0":                  "soil",
		"1e-14*x + side[west] = 0, x = 0":                 "soil",
	} {
		null, got := fit(plots, "y ~ "+restricted, nil), must(m.TestHypothesis(t.Context(), hypothesis))
		df := float64(m.Rank - null.Rank)
		near(t, hypothesis, 1e-9, []float64{got.NumeratorDF, got.Value}, df, (null.RSS-m.RSS)/df/(m.Sigma*m.Sigma))
	}
	got, c := must(m.TestHypothesis(t.Context(), "2*x = 1")), m.Coefficients[1]
	near(t, "an interval", 1e-12, []float64{got.Estimate, got.StdError, got.Lower}, 2*c.Estimate-1, 2*c.StdError, 2*c.Lower-1)

	twice := fit(plots, "y ~ x + I(2*x) + soil + side", nil)
	near(t, "estimable", 1e-10, []float64{must(twice.TestHypothesis(t.Context(), "x + 2*I(2*x)")).Value}, c.T*c.T)
	for hypothesis, want := range map[string]string{"x": "not estimable", "I(2*x)": "not estimable", "side[west] = 1, side[west] = 2": "contradicts", "side": "no coefficient"} {
		if _, err := twice.TestHypothesis(t.Context(), hypothesis); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", hypothesis, err, want)
		}
	}
}

func TestSubsetIsAFitOfThoseRows(t *testing.T) {
	m := fit(plots+"NA,3,sand,east,1,a\nNA,3,clay,east,1,a\n", "y ~ x + soil", &regress.Options{Subset: `soil != "clay"`})
	rows := strings.SplitAfter(plots, "\n")
	same(t, "coefficients", m.Coefficients, fit(rows[0]+strings.Join(rows[4:], ""), "y ~ x + soil", nil).Coefficients)
	if m.Dropped != 1 || m.Rows[0] != 3 {
		t.Errorf("dropped %d, and used %v", m.Dropped, m.Rows)
	}
	if _, err := regress.Fit(t.Context(), mat.NewDense(2, 1, nil), []float64{1, 2}, &regress.Options{Subset: "x1 > 0"}); err == nil {
		t.Error("a matrix took a subset")
	}
}
