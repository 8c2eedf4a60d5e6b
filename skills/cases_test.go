package skills_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/lab/reference"
	"github.com/go-skills/lls/internal/lab/testmat"
	"github.com/go-skills/lls/skills"
)

// An intercept and a dummy for each of two groups, whose means are 3 and 9. The
// shortest solution has an intercept equal to the sum of the dummies' coefficients.
var (
	dummies  = fromRows([]float64{1, 1, 0}, []float64{1, 1, 0}, []float64{1, 0, 1}, []float64{1, 0, 1}, []float64{1, 0, 1})
	dummiesB = []float64{2, 4, 8, 9, 10}
	dummiesX = []float64{4, -1, 5}
)

type knownCase struct {
	a    *mat.Dense
	b, x []float64
	rank int
}

func knownCases() map[string]knownCase {
	u, v, w := []float64{1, 0, 2, 5, 3}, []float64{0, 4, 1, 1, 2}, []float64{3, 1, 0, 2, 7}
	sum, ones := floats.AddTo(make([]float64, 5), u, v), []float64{1, 1, 1, 1, 1}
	mix := func(a, b, c float64) []float64 { return reference.Times(fromColumns(u, v, w), []float64{a, b, c}) }
	powers := mat.NewDense(15, 6, nil)
	powers.Apply(func(i, j int, _ float64) float64 { return math.Pow(float64(i), float64(j)) }, powers)
	alternating := []float64{1, -1, 1, -1, 1, -1}
	cases := map[string]knownCase{
		"every dummy":        {dummies, dummiesB, dummiesX, 2},
		"polynomial":         {powers, reference.Times(powers, alternating), alternating, 6},
		"mixed units":        {fromColumns(u, times(1e9, v), times(1e-9, w)), mix(1, 2, 3), []float64{1, 2e-9, 3e9}, 3},
		"shifted copy":       {fromColumns(ones, u, floats.AddTo(make([]float64, 5), u, ones)), mix(3, 0, 0), []float64{-1, 2, 1}, 2},
		"empty column":       {fromColumns(u, make([]float64, 5), v), mix(2, 3, 0), []float64{2, 0, 3}, 2},
		"empty rows":         {fromColumns([]float64{0, 2, 0}), []float64{5, 6, 7}, []float64{3}, 1},
		"zero A":             {mat.NewDense(3, 2, nil), []float64{1, 2, 3}, []float64{0, 0}, 0},
		"zero A, wide":       {mat.NewDense(2, 3, nil), []float64{1, 2}, []float64{0, 0, 0}, 0},
		"zero b":             {fromColumns(u, v), make([]float64, 5), []float64{0, 0}, 2},
		"b outside the span": {fromColumns([]float64{1, 1, 0}, []float64{0, 1, 1}), []float64{1, -1, 1}, []float64{0, 0}, 2},
		"one by one":         {fromRows([]float64{-8}), []float64{2}, []float64{-0.25}, 1},
		"square":             {fromRows([]float64{2, 1}, []float64{1, 3}), []float64{4, 7}, []float64{1, 2}, 2},
		"one row":            {fromRows([]float64{3, 4}), []float64{50}, []float64{6, 8}, 1},
		"wide":               {fromRows([]float64{1, 0, 1}, []float64{0, 1, 1}), []float64{3, 3}, []float64{1, 1, 2}, 2},
		"wide, inconsistent": {fromRows([]float64{1, 2, 2}, []float64{3, 6, 6}), []float64{0, 30}, []float64{1, 2, 2}, 1},
		"wide, tiny row":     {fromRows([]float64{1, 0, 1}, []float64{0, 1e-30, 1e-30}), []float64{3, 3e-30}, []float64{1, 1, 2}, 2},
		"wide, mixed units":  {fromRows([]float64{1e9, 1e-9, 0}, []float64{1e9, 0, 1e-9}), []float64{3, 1}, []float64{2e-9, 1e9, -1e9}, 2},
	}
	for _, s := range []float64{1e4, 1e8, 1e100} {
		cases[fmt.Sprint("dependent columns in units of ", s)] = knownCase{
			fromColumns(times(s, u), times(s, v), times(s, sum), times(1/s, w)), mix(7, 2, 3), []float64{4 / s, -1 / s, 3 / s, 3 * s}, 3}
		cases[fmt.Sprint("one column in three units, by ", s)] = knownCase{
			fromColumns(times(1/s, u), times(s, u), times(2*s, u), v), mix(5, 1, 0), []float64{1 / s / s / s, 1 / s, 2 / s, 1}, 2}
	}
	for _, s := range []float64{1e-200, 1e200} {
		var a mat.Dense
		a.Scale(s, dummies)
		cases[fmt.Sprint("every dummy, times ", s)] = knownCase{&a, times(s, dummiesB), dummiesX, 2}
	}
	return cases
}

// Each case is also repeated until it is tall enough to be sketched.
func TestKnownAnswers(t *testing.T) {
	for name, c := range knownCases() {
		rows, cols := c.a.Dims()
		_, norms := reference.Equilibrate(c.a)
		for _, copies := range []int{1, 700} {
			a, b := mat.NewDense(rows*copies, cols, slices.Repeat(c.a.RawMatrix().Data, copies)), slices.Repeat(c.b, copies)
			if copies > 1 && name == "wide, tiny row" {
				continue // once tall, only its columns are scaled, and the tiny rows are noise
			}
			for _, method := range allMethods[:6] {
				for _, stored := range []mat.Matrix{a, testmat.Sparse(a)} {
					got := solve(t, stored, b, exact(method))
					for j, want := range c.x {
						if math.Abs(got.X[j]-want) > 1e-8*math.Abs(want)+1e-14*min(1/norms[j], floats.Norm(c.x, 2)+1) || got.Rank != c.rank && got.Method != skills.Iterative {
							t.Errorf("%s ×%d, %v, %T: rank %d, x = %v; want %d, %v", name, copies, method, stored, got.Rank, got.X, c.rank, c.x)
							break
						}
					}
				}
			}
		}
	}
}

func TestKnownAnswersWithOptions(t *testing.T) {
	for name, c := range map[string]struct {
		options skills.Options
		x       []float64
	}{
		"weights, with group means 3.5 and 8.5": {skills.Options{Weights: []float64{1, 3, 2, 2, 0}}, []float64{4, -0.5, 4.5}},
		"weights of 1e-300":                     {skills.Options{Weights: times(1e-300, []float64{1, 3, 2, 2, 0})}, []float64{4, -0.5, 4.5}},
		"a group of weight 0":                   {skills.Options{Weights: []float64{0, 0, 1, 1, 1}}, []float64{4.5, 0, 4.5}},
		"all weights 0":                         {skills.Options{Weights: make([]float64, 5)}, []float64{0, 0, 0}},
		"ridge":                                 {skills.Options{Ridge: 1}, []float64{105.0 / 29, -12.0 / 29, 117.0 / 29}},
		"negligible ridge":                      {skills.Options{Ridge: 1e-40}, dummiesX},
	} {
		for _, c.options.Method = range allMethods[:6] {
			if got := solve(t, dummies, dummiesB, &c.options); testmat.Distance(got.X, c.x) > 1e-13 {
				t.Errorf("%s, %v: x = %v, want %v", name, c.options.Method, got.X, c.x)
			}
		}
	}
}

// Each row of the identity is the only witness of its column, and the thesis's
// sparse sketch loses one in most draws.
func TestASketchThatLostRankIsNoticed(t *testing.T) {
	const rows, cols = 2000, 100
	a := mat.NewDense(rows, cols, nil)
	for j := range cols {
		a.Set(7*j, j, 1)
	}
	b, sparse := testmat.Vector(rand.New(rand.NewPCG(1, 1)), rows), testmat.Sparse(a)
	for _, options := range []skills.Options{{Method: skills.SkiLLS}, {Method: skills.Sketch, Sketch: skills.SketchOptions{Nonzeros: 1}}} {
		escalated := 0
		for options.Seed = range uint64(20) {
			got := solve(t, sparse, b, &options)
			if got.Rank != cols || got.Method != options.Method || testmat.Distance(got.X, reference.Times(a.T(), b)) > 1e-4 {
				t.Fatalf("%+v gives %+v", options, got)
			}
			escalated += min(len(got.Escalations), 1)
		}
		if escalated < 15 {
			t.Errorf("%v escalated in only %d of 20 draws", options.Method, escalated)
		}
	}
}

func TestRankSeesPastAHealthyDiagonal(t *testing.T) {
	const n = 60
	a := mat.NewDense(10*n, n, nil) // a unit triangle with −1 above, whose inverse grows as 2ⁿ
	a.Apply(func(i, j int, _ float64) float64 { return []float64{-1, 1, 0}[1+max(-1, min(1, i%n-j))] }, a)
	b := testmat.Vector(rand.New(rand.NewPCG(2, 2)), 10*n)
	want, rank := bySVD(a, b, nil, 0)
	for _, method := range []skills.Method{skills.Sketch, skills.SkiLLS, skills.Gram, skills.Direct} {
		if got := solve(t, a, b, exact(method)); got.Rank != n-1 || rank != n-1 || testmat.Distance(got.X, want) > 1e-9 {
			t.Errorf("%v: rank %d, off by %.1e", method, got.Rank, testmat.Distance(got.X, want))
		}
	}
}

func TestRankToleranceAndTheGap(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	b := testmat.Vector(rng, 400)
	gapped, graded := testmat.WithSpectrum(rng, 400, 8, []float64{1, 1, 1, 1, 1, 1, 1e-6, 1e-6}), testmat.WithSpectrum(rng, 400, 30, testmat.Graded(30, 1e16))
	for _, method := range []skills.Method{skills.Sketch, skills.Gram, skills.Direct} {
		for tolerance, want := range map[float64]int{0: 8, 1e-3: 6} {
			if got := solve(t, gapped, b, &skills.Options{Method: method, RankTolerance: tolerance}); got.Rank != want || got.RankUncertain {
				t.Errorf("%v at %v: rank %d, uncertain %v", method, tolerance, got.Rank, got.RankUncertain)
			}
		}
		if got := solve(t, graded, b, &skills.Options{Method: method}); !got.RankUncertain || got.Rank < 20 || got.Rank > 24 {
			t.Errorf("%v with no gap: rank %d, uncertain %v", method, got.Rank, got.RankUncertain)
		}
	}
}

func TestARidgeThatDwarfsA(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 4))
	a, b := testmat.Normal(rng, 300, 8), testmat.Vector(rng, 300)
	for _, ridge := range []float64{1e20, 1e40, 1e200} {
		for _, method := range allMethods[:6] {
			options := exact(method)
			options.Ridge, options.Tolerance = ridge, 1e-300
			if got := solve(t, a, b, options); testmat.Distance(times(ridge, got.X), reference.Times(a.T(), b)) > 1e-13 {
				t.Errorf("ridge %v, %v: λx is off Aᵀb by %.1e", ridge, method, testmat.Distance(times(ridge, got.X), reference.Times(a.T(), b)))
			}
		}
	}
}

func TestARankThatRestsOnRoundingIsUncertain(t *testing.T) {
	line, b := fromColumns([]float64{1, 1, 1, 1}, []float64{0, 1, 2, 3}), []float64{0, 1, 2, 3}
	if got := solve(t, line, b, &skills.Options{Weights: []float64{1, 1e16, 1, 1}}); got.RankUncertain || testmat.Distance(got.X, []float64{0, 1}) > 1e-7 {
		t.Errorf("a heavy weight gives %+v", got)
	}
	if got := solve(t, line, b, &skills.Options{Weights: []float64{1, 1e32, 1, 1}}); !got.RankUncertain {
		t.Errorf("an overwhelming weight gives %+v", got)
	}
	if got := solve(t, dummies, dummiesB, &skills.Options{Weights: []float64{1, 1e-20, 1, 1, 1}}); got.RankUncertain {
		t.Errorf("a harmless tiny weight gives %+v", got)
	}
	rng := rand.New(rand.NewPCG(5, 5))
	got, err := skills.Solve(t.Context(), testmat.WithSpectrum(rng, 80, 8, testmat.Graded(5, 2)), testmat.Vector(rng, 80), &skills.Options{RankTolerance: 1e-20})
	if err == nil && !got.RankUncertain {
		t.Errorf("a tolerance under the roundoff gives %+v", got)
	}
}

func TestAToleranceOnAWideProblemSeesLargeColumns(t *testing.T) {
	rng := rand.New(rand.NewPCG(6, 6))
	a, b := testmat.Normal(rng, 30, 300), testmat.Vector(rng, 30)
	for j := range 3 {
		a.SetCol(j, times(1e9, mat.Col(nil, j, a)))
	}
	if got := solve(t, a, b, &skills.Options{Method: skills.SkiLLS}); floats.Norm(reference.Residual(a, got.X, b), 2) > 1e-5*floats.Norm(b, 2) {
		t.Errorf("the residual is %v", got.ResidualNorm)
	}
}

// With no gap, y is so long that what the factor dropped shows in the residual of
// the shortest solution, though the backward error cannot see it.
func TestTheShortestSolutionNeverFitsWorseThanABasicOne(t *testing.T) {
	for seed := range uint64(30) {
		rng := rand.New(rand.NewPCG(seed, 7))
		a, b := testmat.WithSpectrum(rng, 300, 40, testmat.Graded(40, 1e16)), testmat.Vector(rng, 300)
		for j := range 40 {
			a.SetCol(j, times(math.Pow(100, rng.Float64()), mat.Col(nil, j, a)))
		}
		options := &skills.Options{Method: skills.Sketch, Seed: seed}
		shortest := solve(t, a, b, options)
		options.Solution = skills.Basic
		if basic := solve(t, a, b, options); shortest.ResidualNorm > basic.ResidualNorm*(1+1e-5) {
			t.Errorf("seed %d: the %v solution has residual %v, and a basic one %v", seed, shortest.Solution, shortest.ResidualNorm, basic.ResidualNorm)
		}
	}
}
