package regress_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/go-skills/lls/skills/regress"
)

// noisePanel has units a and periods b, both from 1, and no relation between its columns.
func noisePanel(seed uint64, units, periods int) columns {
	rng, c := rand.New(rand.NewPCG(seed, 11)), columns{}
	for i := range units * periods {
		for name, value := range map[string]float64{"a": float64(1 + i%units), "b": float64(1 + i/units), "y": rng.NormFloat64(),
			"x": rng.NormFloat64(), "w": 0.5 + rng.Float64(), "count": float64(1 + rng.IntN(5))} {
			c[name] = append(c[name], value)
		}
	}
	return c
}

func TestOneClusterGivesNoErrorInAnyCoding(t *testing.T) {
	table := noisePanel(1, 40, 8).table()
	for family, response := range map[regress.Family]string{regress.Gaussian: "y", regress.Poisson: "count"} {
		o := &regress.Options{Family: family, ClusterColumn: "a", WeightColumn: "w"}
		for _, effects := range []string{" | a + b", " + C(a) + C(b)", " + I(b > 4) + I(a > 1)"} {
			var want float64
			for k, treated := range []string{"(a == 1)*(b > 4)", "(a != 1)*(b > 4)", "(a != 1)*(b > 4)*0.3 + 7"} {
				source := fmt.Sprintf("%s ~ x + I(%s)%s", response, treated, effects)
				m := must(regress.FitFormula(t.Context(), table, source, o))
				x, _ := m.Coefficient("x")
				if k == 0 {
					want = x.StdError
				}
				c := m.Coefficients[len(m.Coefficients)-1]
				if m.Absorbed == nil {
					c = m.Coefficients[2]
				}
				if !math.IsNaN(c.StdError) || !hasNote(m, "single cluster") || !(math.Abs(x.StdError/want-1) < 1e-6) {
					t.Errorf("%s: the errors are %v and %v, with the notes %q", source, x.StdError, c.StdError, m.Notes)
				}
			}
		}
	}
}

func TestExactRowsNeedNoDiagnostics(t *testing.T) {
	for _, periods := range []int{2, 8} {
		table := noisePanel(2, 40, periods).table()
		for family, response := range map[regress.Family]string{regress.Gaussian: "y", regress.Poisson: "count"} {
			for _, diagnostics := range []bool{false, true} {
				o := &regress.Options{Family: family, Errors: regress.HC1, WeightColumn: "w", Diagnostics: diagnostics}
				got := must(regress.FitFormula(t.Context(), table, response+" ~ x + I(a == 1 & b == 1) | a + b", o))
				want := must(regress.FitFormula(t.Context(), table, response+" ~ x + I(a == 1 & b == 1) + C(a) + C(b)", o))
				near(t, "standard errors", 1e-6, []float64{got.Coefficients[0].StdError, got.Coefficients[1].StdError}, want.Coefficients[1].StdError, math.NaN())
			}
		}
	}
}

// The middle one of three rows on a line has no residual, but that is chance.
func TestAZeroResidualIsNotAnExactRow(t *testing.T) {
	m := fit("y,x,g\n1,1,a\n3,1,a\n2,1,a\n0,0,a\n5,1,b\n3,0,b\n", "y ~ x | g", &regress.Options{Errors: regress.HC1})
	if !(m.Coefficients[0].StdError > 0) {
		t.Errorf("the summary is\n%s", m)
	}
}

// With k treated units of G, their shares are (G − k)/kG, and those of the others k/G(G − k).
func TestFewTreatedClustersAreNoted(t *testing.T) {
	const g = 60.0
	table := noisePanel(3, g, 8).table()
	for _, k := range []float64{2, 5, 30, 57} {
		effective := g * g / ((g-k)*(g-k)/k + k*k/(g-k))
		for _, effects := range []string{"| a + b", "+ C(b)"} {
			source := fmt.Sprintf("y ~ x + I((a <= %v)*(b > 4)) %s", k, effects)
			m := must(regress.FitFormula(t.Context(), table, source, &regress.Options{ClusterColumn: "a"}))
			if hasNote(m, "clusters determine I(") != (effective < 10) || hasNote(m, "no standard error") {
				t.Errorf("%s: the notes are %q", source, m.Notes)
			}
		}
		m := must(regress.FitFormula(t.Context(), table, fmt.Sprintf("y ~ I((a <= %v)*(b > 4)) | a + b", k), &regress.Options{ClusterColumn: "a"}))
		if hasNote(m, fmt.Sprintf("%.1f clusters", effective)) != (effective < 10) {
			t.Errorf("%v treated are %v in effect, and the notes are %q", k, effective, m.Notes)
		}
	}
	if m := must(regress.FitFormula(t.Context(), table, "y ~ x + I(a < 4 & b == 1)", &regress.Options{Errors: regress.HC3})); !hasNote(m, "3.0 rows determine I(") {
		t.Errorf("the notes are %q", m.Notes)
	}
}

func TestRareEventsAreNoted(t *testing.T) {
	for seed := range uint64(10) {
		table := noisePanel(seed, 40, 8).table()
		for _, o := range []*regress.Options{{Family: regress.Binomial, ClusterColumn: "a"}, {Family: regress.Poisson, Errors: regress.HC1}} {
			for response, rare := range map[string]bool{"I(a == 5 & b == 1)": true, "I(a < 4 & b == 1)": true, "I(y > 0)": false} {
				if m := must(regress.FitFormula(t.Context(), table, response+" ~ w", o)); hasNote(m, "rarer outcomes") != rare || !rare && m.Notes != nil {
					t.Errorf("seed %d, %s, %v: the notes are %q", seed, response, o.Family, m.Notes)
				}
			}
		}
	}
	m := must(regress.FitFormula(t.Context(), noisePanel(1, 80, 8).table(), "I(a > 40 & y > 0 | a == 5 & b == 4) ~ I(a > 40)/b",
		&regress.Options{Family: regress.Binomial, Errors: regress.HC1}))
	if !hasNote(m, "very few outcomes, for I(a > 40)[FALSE]:b") {
		t.Errorf("the summary is\n%s", m)
	}
}

func TestEventStudiesAreToldHowToCluster(t *testing.T) {
	table := noisePanel(4, 40, 8).table()
	for source, told := range map[string]bool{"y ~ I(a <= 20 & b == 8) | a + b": true, "y ~ I(a <= 20 & b != 8) | a + b": true, "y ~ x + I(b == 8) | a + b": false} {
		m := must(regress.FitFormula(t.Context(), table, source, &regress.Options{ClusterColumns: []string{"a", "b"}}))
		if hasNote(m, "cluster by a alone") != told || math.IsNaN(m.Coefficients[0].StdError) != told {
			t.Errorf("the summary is\n%s", m)
		}
	}
}

func TestShortLogisticGroupsAreNoted(t *testing.T) {
	short, long := noisePanel(5, 300, 3).table(), noisePanel(5, 10, 60).table()
	for _, c := range []struct {
		table  *regress.Table
		right  string
		family regress.Family
		noted  bool
	}{
		{short, "x | a", regress.Binomial, true}, {short, "x + C(a)", regress.Binomial, true},
		{short, "1 | a", regress.Binomial, false}, {short, "x | a", regress.Poisson, false}, {long, "x | a", regress.Binomial, false},
	} {
		if m := must(regress.FitFormula(t.Context(), c.table, "I(y > 0) ~ "+c.right, &regress.Options{Family: c.family})); hasNote(m, "biased away") != c.noted {
			t.Errorf("%s, %v: the notes are %q", c.right, c.family, m.Notes)
		}
	}
}

func TestAColumnOfASeparatedLevelIsNotAliased(t *testing.T) {
	m := must(regress.FitFormula(t.Context(), noisePanel(6, 40, 8).table(), "I(count*(a > 1)) ~ x + I((a == 1)*b) + I(2*x) | a", &regress.Options{Family: regress.Poisson}))
	if c := m.Coefficients; c[0].Separated || !c[1].Separated || c[1].Aliased || !c[2].Aliased || c[2].Separated {
		t.Errorf("the summary is\n%s", m)
	}
}

// Four factors that cross at random, with about as many levels as there are rows.
func BenchmarkSaturated(b *testing.B) {
	const rows = 20000
	rng, data := rand.New(rand.NewPCG(1, 1)), columns{}
	for _, name := range []string{"y", "x", "a", "b", "c", "d"} {
		for range rows {
			data[name] = append(data[name], float64(rng.IntN(rows/4)))
		}
	}
	for table := data.table(); b.Loop(); {
		must(regress.FitFormula(b.Context(), table, "y ~ x | a + b + c + d", &regress.Options{Threads: 1}))
	}
}
