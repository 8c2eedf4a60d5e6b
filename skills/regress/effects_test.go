package regress_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/skills"
	"github.com/go-skills/lls/skills/regress"
)

type columns map[string][]float64

func (c columns) table() *regress.Table {
	table := new(regress.Table)
	for name, values := range c {
		if err := table.AddNumbers(name, values); err != nil {
			panic(err)
		}
	}
	return table
}

// crossed has three factors in two components, slopes x and z, and a response for each family.
func crossed(seed uint64, rows int) columns {
	rng, c := rand.New(rand.NewPCG(seed, 7)), columns{}
	for i := range rows {
		a, b, year := float64(2*rng.IntN(rows/16)+i%2), float64(2*rng.IntN(5)+i%2), float64(rng.IntN(4))
		x, z, exposure := rng.NormFloat64()+math.Sin(a), rng.NormFloat64(), 1+rng.Float64()
		eta := 0.5*x - 0.3*z + math.Sin(a)/2 + math.Cos(b)/2
		for name, value := range map[string]float64{"a": a, "b": b, "t": year, "x": x, "z": z, "e": exposure, "w": 0.1 + rng.ExpFloat64(),
			"y": eta + rng.NormFloat64()*(1+math.Abs(z)), "count": math.Floor(exposure * math.Exp(eta) * rng.ExpFloat64()),
			"yes": math.Floor(rng.Float64() + 1/(1+math.Exp(-eta))), "level": 1e6 + math.Sin(a) - math.Sqrt(b)} {
			c[name] = append(c[name], value)
		}
	}
	return c
}

func slopes(m *regress.Model) (numbers []float64) {
	for _, name := range []string{"x", "z"} {
		c, _ := m.Coefficient(name)
		numbers = append(numbers, c.Estimate, c.StdError, c.Lower)
	}
	return numbers
}

func within(t *testing.T, what string, tolerance float64, got, want []float64) {
	t.Helper()
	for i := range want {
		if !(math.Abs(got[i]-want[i]) <= tolerance) && !(math.IsNaN(got[i]) && math.IsNaN(want[i])) {
			t.Errorf("%s: entry %d is %v, want %v", what, i, got[i], want[i])
			return
		}
	}
}

func hasNote(m *regress.Model, part string) bool {
	return slices.ContainsFunc(m.Notes, func(note string) bool { return strings.Contains(note, part) })
}

func TestAbsorbedEffectsAgreeWithDummies(t *testing.T) {
	responses := map[regress.Family]string{regress.Gaussian: "y", regress.Binomial: "yes", regress.Poisson: "count"}
	for seed, effects := range [][2]string{{"a", "C(a)"}, {"b + a", "C(a) + C(b)"}, {"t + a + b", "C(a) + C(b) + C(t)"}, {"b + b:t + a", "C(a) + C(b):C(t)"}} {
		for family, response := range responses {
			for _, kind := range []regress.Errors{regress.Classical, regress.HC2, regress.HC3} {
				data, name := crossed(uint64(seed), 320), fmt.Sprint(effects[0], ", ", family, ", ", kind)
				data["w"][5], data["w"][6] = 0, 0
				o, left := &regress.Options{Family: family, Errors: kind, WeightColumn: "w", Diagnostics: true}, response+" ~ x + z + offset(log(e))"
				got := must(regress.FitFormula(t.Context(), data.table(), left+" | "+effects[0], o))
				want := must(regress.FitFormula(t.Context(), data.table(), left+" + "+effects[1], o))
				measures := func(m *regress.Model) []float64 {
					return append(slopes(m), float64(m.Rank), float64(m.Separated), m.DegreesOfFreedom, m.RSquared, m.AdjustedRSquared, m.Deviance, m.NullDeviance, m.BIC)
				}
				near(t, name, 1e-6, measures(got), measures(want)...)
				within(t, name+": fitted", 1e-9, got.Fitted, want.Fitted)
				within(t, name+": leverages", 1e-7, got.Leverages, want.Leverages)
				within(t, name+": Cook's distances", 1e-5, got.CooksDistances, want.CooksDistances)

				fresh := crossed(99, 320)
				slices.Reverse(fresh["b"][:160]) // which joins the components
				var values [2][]float64
				for k, m := range []*regress.Model{got, want} {
					for _, p := range must(m.PredictTable(t.Context(), fresh.table())) {
						values[k] = append(values[k], p.Value)
					}
				}
				near(t, name+": predictions", 1e-8, values[0], values[1]...)
			}
		}
	}
}

func TestEffectsAddUpToTheFit(t *testing.T) {
	data := crossed(1, 320)
	m := must(regress.FitFormula(t.Context(), data.table(), "y ~ x | t + b + a", nil))
	effects := map[string]regress.Effect{}
	for _, e := range m.Effects() {
		effects[e.Factor+e.Level] = e
	}
	sums, means := make([]float64, 320), make([]float64, 3)
	for i := range sums {
		year, a, b := effects[fmt.Sprint("t", data["t"][i])], effects[fmt.Sprint("a", data["a"][i])], effects[fmt.Sprint("b", data["b"][i])]
		sums[i] = m.Coefficients[0].Estimate*data["x"][i] + year.Estimate + a.Estimate + b.Estimate
		means[i%2], means[2] = means[i%2]+b.Estimate, means[2]+year.Estimate
		if a.Component != 1+i%2 || b.Component != a.Component || year.Component != 1 {
			t.Fatalf("row %d has the components %d, %d and %d", i, a.Component, b.Component, year.Component)
		}
	}
	within(t, "fitted", 1e-10, sums, m.Fitted)
	within(t, "means", 1e-10, means, []float64{0, 0, 0})
	only := must(regress.FitFormula(t.Context(), data.table(), "y ~ 1 | t + b + a", nil))
	near(t, "within R² and F", 1e-9, []float64{m.WithinRSquared, m.F.Value}, 1-m.RSS/only.RSS, (only.RSS-m.RSS)/(m.Sigma*m.Sigma))
	if !strings.Contains(only.String(), "b: 10 levels in 2 components") {
		t.Errorf("the summary is\n%s", only)
	}
}

func TestAbsorbedRegressorsAreAliasedByName(t *testing.T) {
	data := crossed(2, 320)
	m := must(regress.FitFormula(t.Context(), data.table(), "y ~ level + x + z + I(x + t) + I(2*z) | a + b + t", nil))
	var relations []string
	for _, c := range m.Coefficients {
		relations = append(relations, c.Relation)
	}
	if want := []string{"level = (absorbed effects)", "", "", "I(x + t) = x + (absorbed effects)", "I(2 * z) = 2*z"}; !slices.Equal(relations, want) {
		t.Errorf("got %q, want %q", relations, want)
	}
	near(t, "slopes", 1e-10, slopes(m), slopes(must(regress.FitFormula(t.Context(), data.table(), "y ~ x + z | a + b + t", nil)))...)

	data["level"][1] += 0.01
	data["a"][2], data["b"][3] = -1, data["b"][4]
	for i, p := range must(m.PredictTable(t.Context(), data.table()))[:5] {
		if want := []regress.Status{regress.Predicted, regress.NotEstimable, regress.UnseenLevel, regress.NotEstimable, regress.Predicted}[i]; p.Status != want {
			t.Errorf("row %d is %v, want %v", i, p.Status, want)
		}
	}
}

// clusterMeat returns Σ sgsgᵀ over the groups of equal labels, and their number.
func clusterMeat(x *mat.Dense, residuals []float64, labels ...[]float64) (*mat.Dense, float64) {
	_, p := x.Dims()
	scores, meat := map[string]*mat.VecDense{}, mat.NewDense(p, p, nil)
	for i, r := range residuals {
		key := ""
		for _, l := range labels {
			key += fmt.Sprint(l[i], " ")
		}
		if scores[key] == nil {
			scores[key] = mat.NewVecDense(p, nil)
		}
		scores[key].AddScaledVec(scores[key], r, x.RowView(i))
	}
	for _, s := range scores {
		meat.RankOne(meat, 1, s, s)
	}
	return meat, float64(len(scores))
}

// twoWay returns the sandwich for two clusterings, with each term times factor of its number of clusters.
func twoWay(x *mat.Dense, residuals, a, b []float64, factor func(clusters float64) float64) (v, bread *mat.Dense) {
	_, p := x.Dims()
	sum, bread, v := mat.NewDense(p, p, nil), new(mat.Dense), new(mat.Dense)
	for k, labels := range [][][]float64{{a}, {b}, {a, b}} {
		meat, clusters := clusterMeat(x, residuals, labels...)
		meat.Scale([]float64{1, 1, -1}[k]*factor(clusters), meat)
		sum.Add(sum, meat)
	}
	bread.Mul(x.T(), x)
	if err := bread.Inverse(bread); err != nil {
		panic(err)
	}
	v.Product(bread, sum, bread)
	return v, bread
}

func TestTwoWayClustersWithAbsorbedEffects(t *testing.T) {
	const n = 320
	data := crossed(3, n)
	x := mat.NewDense(n, 2, nil)
	for j, name := range []string{"x", "z"} {
		x.SetCol(j, must(regress.FitFormula(t.Context(), data.table(), name+" ~ C(a) + C(t)", nil)).Residuals)
	}
	for _, name := range []string{"a", "b", "t", "x", "y", "z"} { // a singleton, which must change nothing
		data[name] = append(data[name], map[bool]float64{true: 1000, false: 1}[name == "a" || name == "b"])
	}
	for _, name := range []string{"e", "w", "count", "yes", "level"} {
		delete(data, name)
	}
	m := must(regress.FitFormula(t.Context(), data.table(), "y ~ x + z | a + t", &regress.Options{ClusterColumns: []string{"a", "b", "a"}}))
	const counted = 2 + 4 // the slopes and the years, since a is nested
	want, _ := twoWay(x, m.Residuals[:n], data["a"], data["b"], func(float64) float64 { return 10.0 / 9 * (n - 1) / (n - counted) })
	if got := must(m.Covariance(t.Context())); !mat.EqualApprox(got, want, 1e-12) || m.Clusters != 10 || m.Singletons != 1 || m.F.DenominatorDF != 9 {
		t.Errorf("got %v with %d clusters, want %v", mat.Formatted(got), m.Clusters, mat.Formatted(want))
	}
}

func TestTwoWayClustersAreRepaired(t *testing.T) {
	const n, p = 160, 4
	repairs := 0
	for seed := range uint64(12) {
		data, x := crossed(seed, n), mat.NewDense(n, p, slices.Repeat([]float64{1}, n*p))
		labels := [][]int{make([]int, n), make([]int, n)}
		for i := range n {
			x.SetRow(i, []float64{1, 100 + data["x"][i], 1e3 * data["z"][i], data["e"][i]})
			labels[0][i], labels[1][i] = int(data["b"][i]), int(data["t"][i])
		}
		m := must(regress.Fit(t.Context(), x.Slice(0, n, 1, p), data["y"], &regress.Options{Clusters: labels[0], ClusterLabels: labels[1:]}))
		v, bread := twoWay(x, m.Residuals, data["b"], data["t"], func(g float64) float64 { return g / (g - 1) * (n - 1) / (n - p) })
		scaled := func(v mat.Matrix) *mat.SymDense {
			s := mat.NewSymDense(p, nil)
			for k := range p * p {
				s.SetSym(k/p, k%p, v.At(k/p, k%p)/math.Sqrt(bread.At(k/p, k/p)*bread.At(k%p, k%p)))
			}
			return s
		}
		var eigen mat.EigenSym
		var vectors mat.Dense
		eigen.Factorize(scaled(v), true)
		eigen.VectorsTo(&vectors)
		want, values := mat.NewSymDense(p, nil), eigen.Values(nil)
		for k, value := range values {
			want.SymRankOne(want, max(value, 0), vectors.ColView(k))
		}
		if got := scaled(must(m.Covariance(t.Context()))); !mat.EqualApprox(got, want, 1e-7) || hasNote(m, "semidefinite") != (values[0] < 0) {
			t.Errorf("seed %d: got\n%v, want\n%v; notes %q", seed, mat.Formatted(got), mat.Formatted(want), m.Notes)
		}
		if values[0] < 0 {
			repairs++
		}
	}
	if repairs == 0 {
		t.Error("no matrix needed a repair")
	}
}

func TestDummiesNestedInClustersAreNoted(t *testing.T) {
	data := crossed(4, 400)
	for i := range data["a"] {
		data["a"][i] = float64(i / 2)
	}
	o := &regress.Options{ClusterColumn: "a"}
	dummies, absorbed := must(regress.FitFormula(t.Context(), data.table(), "y ~ x + z + C(a)", o)), must(regress.FitFormula(t.Context(), data.table(), "y ~ x + z | a", o))
	near(t, "inflation", 1e-9, []float64{slopes(dummies)[1] / slopes(absorbed)[1]}, math.Sqrt(397.0/198))
	if !hasNote(dummies, "by 42%") || hasNote(absorbed, "inflates") {
		t.Errorf("the notes are %q and %q", dummies.Notes, absorbed.Notes)
	}
}

func TestHC2OfTwoGroupsIsWelchs(t *testing.T) {
	m := fit("y,g\n1,a\n2,a\n6,a\n3,b\n7,b\n", "y ~ g", &regress.Options{Errors: regress.HC2})
	near(t, "standard error", 1e-13, []float64{m.Coefficients[1].StdError}, math.Sqrt(7.0/3+8.0/2))
}

func TestLargeDummiesAreToldOfTheBar(t *testing.T) {
	table, o := panel(30000, 3000, 1000), &regress.Options{MaxMemory: 30 << 20}
	_, err := regress.FitFormula(t.Context(), table, "y ~ x + C(worker) + C(firm)", o)
	tooLarge, ok := errors.AsType[*skills.MemoryError](err)
	if !ok || !strings.Contains(err.Error(), "| C(worker) + C(firm)") || tooLarge.Need < 16*1000*3900 {
		t.Fatalf("got %v", err)
	}
	must(regress.FitFormula(t.Context(), table, "y ~ x | C(worker) + C(firm)", o))
}

// Both factors are nested in the clusters, so only the slopes and a constant count.
func TestNestedEffectsCountByTheirRank(t *testing.T) {
	const n = 320
	data, x := crossed(8, n), mat.NewDense(n, 1, nil)
	for i := range n {
		data["half"] = append(data["half"], float64(i%2))
	}
	x.SetCol(0, must(regress.FitFormula(t.Context(), data.table(), "x ~ C(a) + C(b)", nil)).Residuals)
	m := must(regress.FitFormula(t.Context(), data.table(), "y ~ x | a + b", &regress.Options{ClusterColumn: "half"}))
	meat, _ := clusterMeat(x, m.Residuals, data["half"])
	near(t, "standard error", 1e-9, []float64{m.Coefficients[0].StdError}, math.Sqrt(2*(n-1.0)/(n-2)*meat.At(0, 0))/mat.Dot(x.ColView(0), x.ColView(0)))
}

func TestRidgeSparesAbsorbedEffects(t *testing.T) {
	table := crossed(9, 320).table()
	x, y := must(regress.FitFormula(t.Context(), table, "x ~ C(a)", nil)), must(regress.FitFormula(t.Context(), table, "y ~ C(a)", nil))
	m := must(regress.FitFormula(t.Context(), table, "y ~ x + sin(a) | a", &regress.Options{Ridge: 50}))
	near(t, "slope and degrees of freedom", 1e-11, []float64{m.Coefficients[0].Estimate, m.DegreesOfFreedom},
		floats.Dot(x.Residuals, y.Residuals)/(x.RSS+50), x.DegreesOfFreedom-x.RSS/(x.RSS+50))
	if c := m.Coefficients[1]; c.Relation != "sin(a) = (absorbed effects)" || !(math.Abs(c.Estimate) < 1e-14) {
		t.Errorf("got %+v", c)
	}
}

func TestLeveragesThatDoNotFit(t *testing.T) {
	table, o := panel(30000, 6000, 3000), &regress.Options{MaxMemory: 16 << 20, Diagnostics: true}
	if m := must(regress.FitFormula(t.Context(), table, "y ~ x | worker + firm", o)); !hasNote(m, "no leverages") || !math.IsNaN(m.Leverages[0]) {
		t.Errorf("the notes are %q", m.Notes)
	}
	o.Errors = regress.HC3
	if _, err := regress.FitFormula(t.Context(), table, "y ~ x | worker + firm", o); err == nil || !strings.Contains(err.Error(), "leverages") {
		t.Errorf("got %v", err)
	}
}

func TestQuartilesOfManyResiduals(t *testing.T) {
	y := make([]float64, 20001)
	for i, v := range rand.New(rand.NewPCG(1, 1)).Perm(len(y)) {
		y[i] = float64(v)
	}
	if m := must(regress.FitFormula(t.Context(), columns{"y": y}.table(), "y ~ 1", nil)); !strings.Contains(m.String(), "min -10000, quartiles -5000.0, ") ||
		!strings.Contains(m.String(), ", 5000.0, max 10000") {
		t.Errorf("the summary is\n%s", m)
	}
}
