package regress_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/lab/reference"
	"github.com/go-skills/lls/skills"
	"github.com/go-skills/lls/skills/regress"
)

// plots has no clay in the west, so one column of soil*side is aliased.
const plots = `y,x,soil,side,w,farm
4.1,20,clay,east,1,a
5.9,31,clay,east,2,b
6.3,39,clay,east,1,c
3.2,22,sand,east,3,d
3.9,28,sand,east,1,a
5.4,41,sand,west,0.5,b
2.6,18,sand,west,1,c
7.7,45,loam,east,2,d
5.0,24,loam,east,1,a
6.9,33,loam,west,4,b
5.1,27,loam,west,1,d
9.9,30,loam,west,0,c
`

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func read(content string) *regress.Table {
	return must(regress.ReadTable(context.Background(), strings.NewReader(content), "t.csv", nil))
}

func fit(content, formula string, options *regress.Options) *regress.Model {
	return must(regress.FitFormula(context.Background(), read(content), formula, options))
}

func near(t *testing.T, what string, tolerance float64, got []float64, want ...float64) {
	t.Helper()
	if !slices.EqualFunc(got, want, func(a, b float64) bool {
		return math.Abs(a-b) <= tolerance*math.Abs(b) || math.IsNaN(a) && math.IsNaN(b)
	}) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func columnsOf(m *regress.Model) (estimates, stdErrors []float64) {
	for _, c := range m.Coefficients {
		estimates, stdErrors = append(estimates, c.Estimate), append(stdErrors, c.StdError)
	}
	return estimates, stdErrors
}

var nan = math.NaN()

// The values are from R 4.2 with the package sandwich, without the row of weight 0.
func TestAgreesWithR(t *testing.T) {
	for kind, want := range map[regress.Errors][]float64{ // the slope's error, P and lower bound, and F
		regress.Classical: {0.017935728981, 0.000748087644593, 0.085096396058, 40.598544691},
		regress.HC1:       {0.0117394655009, 0.000100068879941, 0.101024398409, 1434.84459131},
		regress.HC3:       {0.0139830593701, 0.000231828041304, 0.0952570567619, 251.863066931},
		regress.Clustered: {0.0123890889381, 0.00179888315644, 0.0917740448684, nan},
	} {
		options := &regress.Options{WeightColumn: "w", Errors: kind, Diagnostics: true}
		if kind == regress.Clustered {
			options.ClusterColumn = "farm"
		}
		m := fit(plots, "y ~ x + soil*side", options)
		slope, _ := m.Coefficient("x")
		near(t, kind.String(), 1e-9, []float64{slope.StdError, slope.P, slope.Lower, m.F.Value}, want...)
		near(t, "measures", 1e-9, []float64{slope.Estimate, m.DegreesOfFreedom, m.Sigma, m.RSquared, m.AdjustedRSquared, m.Leverages[1], m.Standardized[1], m.Fitted[11]},
			0.131201655185, 5, 0.477536328124, 0.975960697485, 0.95192139497, 0.501587003033, 1.05541289653, 6.30383702067)
	}
	m := fit(plots, "y ~ x + soil*side", &regress.Options{WeightColumn: "w", Level: 0.9})
	p := must(m.PredictTable(t.Context(), read("x,soil,side,w\n35,sand,west,2\n")))[0]
	soil := must(m.Test(t.Context(), 2, 3))
	near(t, "prediction, test and covariance", 1e-9, []float64{p.Value, p.Lower, p.NewUpper, soil.Value, soil.P, must(m.Covariance(t.Context())).At(0, 1)},
		4.75788211506, 3.90285052085, 5.85060807675, 7.90594500866, 0.028290863641, -0.00973113381588)
}

func TestRowsAreFlaggedOneByOne(t *testing.T) {
	m := fit(plots, "y ~ log(x) + soil*side", nil)
	rows := read("x,soil,side\n30,clay,east\n30,clay,west\n30,peat,west\n,sand,west\n0,sand,west\n")
	want := []regress.Status{regress.Predicted, regress.NotEstimable, regress.UnseenLevel, regress.MissingValue, regress.NotFinite}
	for i, p := range must(m.PredictTable(t.Context(), rows)) {
		if p.Status != want[i] || math.IsNaN(p.Value) != (i > 0) || math.IsNaN(p.NewLower) != (i > 0) || (p.Reason == "") != (i == 0) {
			t.Errorf("row %d: %+v", i, p)
		}
	}
}

func TestPredictionKeepsWhatTheFitLearnt(t *testing.T) {
	m := fit(plots, "y ~ poly(x, 3) + scale(w) + I((x - mean(x))*(side == 'west')) + offset(x/9)", nil)
	p := must(m.PredictTable(t.Context(), read("x,w,side\n31,2,east\n")))
	near(t, "the second row", 1e-13, []float64{p[0].Value}, m.Fitted[1])
}

func TestOffsetsAndUnitsChangeNothing(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	a, noise := make([]float64, 40), make([]float64, 40)
	for i := range a {
		a[i], noise[i] = float64(rng.IntN(9)), rng.NormFloat64()
	}
	var want []float64
	for _, c := range [][2]float64{{0, 1}, {1.7e9, 1}, {1.7e15, 1}, {0, 0x1p-900}, {1 << 30, 0x1p900}} {
		x, y := mat.NewDense(len(a), 3, nil), make([]float64, len(a))
		for i := range a {
			x.SetRow(i, []float64{(c[0] + a[i]) * c[1], 0.1*float64(i) + 0.3 - 0.1*float64(i), 2 * a[i]}) // the second is 0.3, and noise
			y[i] = a[i] + noise[i]
		}
		m := must(regress.Fit(t.Context(), x, y, &regress.Options{Errors: regress.HC3}))
		got := []float64{m.Coefficients[1].Estimate * c[1], m.Coefficients[1].StdError * c[1], m.RSS}
		if want == nil {
			want = got
		}
		if near(t, fmt.Sprint(c), 1e-12, got, want...); m.Rank != 2 || m.Coefficients[2].Relation != "x2 = 0.3*(Intercept)" {
			t.Errorf("%v: rank %d, %s", c, m.Rank, m.Coefficients[2].Relation)
		}
	}
}

func TestSlopesOnTimestampsByGroup(t *testing.T) {
	content := "y,t,g\n"
	for i := range 12 {
		content += fmt.Sprintf("%d,%d,%c\n", (i%3+1)*i, 1700000000000+int64(i), 'a'+i%3)
	}
	for formula, want := range map[string][]float64{"y ~ g*t": {1, 1, 2}, "y ~ g/t": {1, 2, 3}, "y ~ 0 + g*t": {1, 1, 2}, "y ~ 0 + g + g:t": {1, 2, 3}} {
		estimates, _ := columnsOf(fit(content, formula, nil))
		near(t, formula, 1e-12, estimates[3:], want...)
	}
}

// deficient returns a design with an intercept, of rank 5, in which only columns 1 and 2 are estimable.
func deficient() (x *mat.Dense, y []float64) {
	rng := rand.New(rand.NewPCG(3, 4))
	x = mat.NewDense(30, 7, nil)
	for i := range 30 {
		a, odd := rng.NormFloat64(), float64(i%2)
		x.SetRow(i, []float64{1, rng.NormFloat64(), rng.Float64(), odd, a, 1 - odd, 5 + 20*a})
		y = append(y, rng.NormFloat64())
	}
	return x, y
}

func TestMinNormIsThePseudoinverse(t *testing.T) {
	x, y := deficient()
	_, dropped := columnsOf(must(regress.Fit(t.Context(), x, y, &regress.Options{NoIntercept: true})))
	columns := x.Slice(0, 30, 1, 7)
	for _, stored := range []mat.Matrix{columns, must(csr.From(columns)), mat.DenseCopyOf(columns.T()).T(), must(csr.From(columns.T())).T()} {
		estimates, stdErrors := columnsOf(must(regress.Fit(t.Context(), stored, y, &regress.Options{Aliased: regress.MinNorm})))
		near(t, "estimates", 1e-10, estimates, reference.Decompose(x).Solve(y, 5)...)
		near(t, "errors", 1e-12, stdErrors, nan, dropped[1], dropped[2], nan, nan, nan, nan)
	}
}

func TestRidgeSparesTheInterceptAndInfersNothing(t *testing.T) {
	x, y := deficient()
	stacked := mat.NewDense(36, 7, nil)
	stacked.Copy(x)
	for j := 1; j < 7; j++ {
		stacked.Set(29+j, j, 2)
	}
	svd, trace := reference.Decompose(stacked), 0.0
	for i := range 30 {
		trace += floats.Dot(svd.U.RawRowView(i), svd.U.RawRowView(i))
	}
	m := must(regress.Fit(t.Context(), x.Slice(0, 30, 1, 7), y, &regress.Options{Ridge: 36, Weights: slices.Repeat([]float64{9}, 30)}))
	estimates, stdErrors := columnsOf(m)
	near(t, "estimates", 1e-9, estimates, svd.Solve(append(y, make([]float64, 6)...), 7)...)
	near(t, "inference", 1e-12, []float64{m.DegreesOfFreedom, float64(m.Rank), stdErrors[1], m.F.Value}, 30-trace, 5, nan, nan)
	p := must(m.Predict(t.Context(), mat.NewDense(1, 6, []float64{0, 0, 0, 0, 0, 0}), nil))[0]
	near(t, "prediction", 1e-12, []float64{p.Value, p.Lower}, estimates[0], nan)
}

func TestWhatIsNotIdentifiedIsNotReported(t *testing.T) {
	const lonely = "y,g\n1,a\n2,a\n4,b\n7,b\n9,c\n"
	for note, c := range map[string]struct {
		model *regress.Model
		want  []float64
	}{
		"fitted exactly: g[c]":   {fit(lonely, "y ~ g", &regress.Options{Errors: regress.HC3}), []float64{math.Sqrt2 / 2, math.Sqrt(5), nan}},
		"exactly: g[c].":         {fit(lonely, "y ~ g", &regress.Options{Errors: regress.HC1}), []float64{math.Sqrt(2.5 / 8), math.Sqrt(2.5 * 10 / 8), nan}},
		"a single cluster: (Int": {fit(lonely, "y ~ g", &regress.Options{ClusterColumn: "g"}), []float64{nan, nan, nan}},
		"no degrees of freedom":  {fit("y,a,b\n1,2,3\n2,7,1\n", "y ~ .", nil), []float64{nan, nan, nan}},
	} {
		_, stdErrors := columnsOf(c.model)
		if near(t, note, 1e-12, stdErrors, c.want...); !strings.Contains(c.model.String(), note) {
			t.Errorf("no note %q in\n%v", note, c.model)
		}
	}
}

// panel returns two crossed factors, a covariate that is constant within the first,
// and two that are nearly collinear.
func panel(rows, workers, firms int) *regress.Table {
	rng, table := rand.New(rand.NewPCG(5, 6)), new(regress.Table)
	var columns [6][]float64
	for i := range rows {
		worker, firm, year := float64(i%workers), float64(rng.IntN(firms)), 2000+20*rng.Float64()
		for j, v := range []float64{math.Sin(worker) + math.Cos(firm) + year/10 + rng.NormFloat64(), worker, firm, year, math.Sqrt(worker), rng.NormFloat64()} {
			columns[j] = append(columns[j], v)
		}
	}
	for j, name := range []string{"y", "worker", "firm", "year", "age", "x"} {
		must(0, table.AddNumbers(name, columns[j]))
	}
	return table
}

func TestLargeFactorsDoNotDependOnTheirOrder(t *testing.T) {
	table := panel(6000, 400, 200)
	for _, options := range []regress.Options{{}, {Errors: regress.HC3}, {ClusterColumn: "firm", Threads: 3}} {
		first := must(regress.FitFormula(t.Context(), table, "y ~ year + I(year^2) + age + C(worker) + C(firm)", &options))
		second := must(regress.FitFormula(t.Context(), table, "y ~ I(year^2) + C(firm) + C(worker) + age + year", &options))
		a, b := first.Coefficients[2], second.Coefficients[1]
		near(t, a.Name, 1e-8, []float64{a.Estimate, a.StdError, first.RSS}, b.Estimate, b.StdError, second.RSS)
		last, _ := first.Coefficient("C(worker)[399]")
		age, _ := second.Coefficient("age")
		if first.Rank != 601 || !last.Aliased || !age.Aliased || first.Coefficients[3].Estimable || !strings.Contains(first.String(), "399 columns") {
			t.Errorf("%v\n%v", first, second)
		}
	}
}

func TestBadArguments(t *testing.T) {
	x, y := deficient()
	stop := errors.New("stop")
	for cause, options := range map[string]regress.Options{
		"Weights has 1 entries": {Weights: []float64{1}},
		"Weights[0] is -1":      {Weights: slices.Repeat([]float64{-1}, 30)},
		"all zero":              {Weights: make([]float64, 30)},
		"at least 2":            {Clusters: make([]int, 30)},
		"no clusters":           {Errors: regress.Clustered},
		"biases":                {Ridge: 1, Errors: regress.HC1},
		"Level is 95":           {Level: 95},
		"Names has":             {Names: []string{"a"}},
		"budget":                {MaxMemory: 9000},
		"stop":                  {Progress: func(skills.Progress) error { return stop }},
	} {
		if _, err := regress.Fit(t.Context(), x, y, &options); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: %v", cause, err)
		}
	}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := regress.Fit(ended, x, y, nil); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
	x.Set(4, 2, nan)
	_, err := regress.Fit(t.Context(), x, y, nil)
	if bad, ok := errors.AsType[*skills.EntryError](err); !ok || bad.Row != 4 || bad.Col != 2 {
		t.Error(err)
	}
}
