package guess

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/model/oracle"
)

type curve = func(x float64, p []float64) float64

func peak(x float64, p []float64) float64 {
	return p[0] + p[1]*math.Exp(-(x-p[2])*(x-p[2])/(2*p[3]*p[3]))
}
func wave(x float64, p []float64) float64 { return p[0] + p[1]*math.Sin(p[2]*x+p[3]) }

func span(n int, from, to float64) []float64 { return floats.Span(make([]float64, n), from, to) }
func unknown(n int) []float64                { return slices.Repeat([]float64{math.NaN()}, n) }

// noisy returns the problem of fitting a model to its own values, with normal errors of that part of their range.
func noisy(model curve, x, truth []float64, part float64) Problem {
	y := make([]float64, len(x))
	for i := range y {
		y[i] = model(x[i], truth)
	}
	floats.AddScaled(y, part*(floats.Max(y)-floats.Min(y)), random.Normal(make([]float64, len(y)), 7, 0))
	return Problem{Count: len(x), Predictors: [][]float64{x}, Response: y, Rows: func(rows []int) func(r, p []float64) {
		return func(r, p []float64) {
			for k, i := range rows {
				r[k] = model(x[i], p) - y[i]
			}
		}
	}}
}

func wantNear(t *testing.T, problem Problem, given, want []float64, tolerance float64) []float64 {
	t.Helper()
	got, err := Start(t.Context(), problem, given)
	for j := range want {
		if err != nil || !(math.Abs(got[j]/want[j]-1) < tolerance) {
			t.Fatalf("%v, want %v: %v", got, want, err)
		}
	}
	return got
}

// The comparison with the truth also holds signs, phases and frequencies to their plainest form.
func TestStartFindsTheTruthInAnyUnits(t *testing.T) {
	for name, c := range map[string]struct {
		model    curve
		x, truth []float64
	}{
		"peak in metres":     {peak, span(60, 4e-7, 7e-7), []float64{5e-12, 8e-11, 5.32e-7, 8e-9}},
		"peak in Unix time":  {peak, span(60, 1.7e9, 1.7e9+600), []float64{1, -3, 1.7e9 + 200, 25}},
		"wave":               {wave, span(50, 0, 4.9e-3), []float64{1, 2, 21000, -2}},
		"wave in whole days": {wave, span(50, 0, 49), []float64{1, 2, 2.3, 0.7}},
		"wave in Unix time":  {wave, span(60, 1.7e9, 1.7e9+59*7200), []float64{1, 2, 2 * math.Pi / 86400}},
		"Michaelis-Menten":   {func(x float64, p []float64) float64 { return p[0] * x / (p[1] + x) }, span(12, 1e-7, 1e-5), []float64{3e8, 2e-6}},
		"Arrhenius":          {func(x float64, p []float64) float64 { return p[0] * math.Exp(-p[1]/(1.38e-23*x)) }, span(15, 290, 360), []float64{1e13, 1.5e-19}},
		"critical point":     {func(x float64, p []float64) float64 { return p[0] * math.Pow(p[1]-x, p[2]) }, span(30, 500, 1040), []float64{2, 1043, 0.36}},
		"dose-response": {func(x float64, p []float64) float64 { return p[0] + (p[1]-p[0])/(1+math.Pow(x/p[2], p[3])) },
			floats.LogSpan(make([]float64, 16), 1e-10, 1e-5), []float64{10, 100, 3e-8, 1.3}},
	} {
		t.Run(name, func(t *testing.T) {
			truth := c.truth
			if name == "wave in Unix time" { // whose phase at 1970 the data cannot tell
				truth = append(truth, 1)
			}
			wantNear(t, noisy(c.model, c.x, truth, 1e-4), unknown(len(truth)), c.truth, 0.02)
		})
	}
}

func TestLinearParametersAreFoundJointly(t *testing.T) {
	for want, model := range map[[2]int]curve{
		{0, 1}: peak,
		{0, 3}: func(x float64, p []float64) float64 { return p[0]*(x+p[1])/(x+p[2]) + p[3] },
		{2, 3}: func(x float64, p []float64) float64 { return math.Abs(p[0]) + max(0, x-p[1]) + 1e-30*p[2]*x + p[3] },
	} {
		problem := noisy(model, span(20, 1, 5), []float64{1, 2, 3, 4}, 0.01)
		problem.Lower, problem.Upper = slices.Repeat([]float64{math.Inf(-1)}, 4), slices.Repeat([]float64{math.Inf(1)}, 4)
		if s := newSearch(t.Context(), &problem, unknown(4), problem.sample(20, nil)); !slices.Equal(s.linear, want[:]) {
			t.Errorf("%v, want %v", s.linear, want)
		}
	}
}

func TestBoundsAndGivenValuesChooseThePeak(t *testing.T) {
	x, inf, nan := span(80, 0, 10), math.Inf(1), math.NaN()
	var lower, upper []float64
	problem := noisy(func(x float64, p []float64) float64 {
		for j := range lower {
			if p[j] < lower[j] || p[j] > upper[j] {
				t.Fatalf("called at %v", p)
			}
		}
		return peak(x, p)
	}, x, []float64{1, 5, 3, 0.3}, 0.001)
	for i := range x {
		problem.Response[i] += peak(x[i], []float64{0, 3, 8, 0.3})
	}
	centre := func(given []float64) float64 {
		p, _ := Start(t.Context(), problem, given)
		return math.Round(p[2])
	}
	free, given := centre(unknown(4)), centre([]float64{nan, nan, 7.9, nan})
	lower, upper = []float64{0, 0, 6, 0.01}, []float64{inf, 100, 10, inf}
	problem.Lower, problem.Upper = lower, upper
	if bounded := centre(unknown(4)); free != 3 || given != 8 || bounded != 8 {
		t.Errorf("the centres are %v, %v from a given one and %v within bounds", free, given, bounded)
	}
}

func TestALossIgnoresASpike(t *testing.T) {
	truth := []float64{1, 5, 3, 0.5}
	problem := noisy(peak, span(50, 0, 10), truth, 0.002)
	problem.Response[40] += 1000
	problem.Loss = oracle.Loss{Kind: oracle.Cauchy, Scale: 0.05, BlockSize: 1}
	wantNear(t, problem, unknown(4), truth, 0.02)
}

// The peak covers fewer rows than lie between those of the first sample.
func TestANarrowPeakAmongManyRows(t *testing.T) {
	truth := []float64{1, 5, 6.283, 0.002}
	problem := noisy(peak, span(40000, 0, 10), truth, 0.01)
	all, calls := problem.Rows, 0
	problem.Rows = func(rows []int) func(r, p []float64) {
		residuals := all(rows)
		return func(r, p []float64) {
			if len(rows) == problem.Count {
				calls++
			}
			residuals(r, p)
		}
	}
	if wantNear(t, problem, unknown(4), truth, 0.05); calls > 3 {
		t.Errorf("%d passes over all rows", calls)
	}
}

func TestStartIsRepeatableAndEnds(t *testing.T) {
	problem := noisy(peak, span(20, 0, 10), []float64{1, 5, 3, 1}, 0.1)
	first, _ := Start(t.Context(), problem, unknown(4))
	if second, _ := Start(t.Context(), problem, unknown(4)); !slices.Equal(first, second) {
		t.Errorf("%v, and then %v", first, second)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Start(ctx, problem, unknown(4)); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
	nowhere := noisy(func(float64, []float64) float64 { return math.NaN() }, span(500, 0, 1), nil, 0)
	if p, err := Start(t.Context(), nowhere, unknown(2)); err != nil || !slices.Equal(p, []float64{1, 1}) {
		t.Errorf("%v: %v", p, err)
	}
}

// A centre that is far larger than the response must not pass for linear under the allowance for rounding.
func TestAPeakHasTwoLinearParametersInAnyUnits(t *testing.T) {
	for seed := range uint64(40) {
		rng := random.Rand(seed, 0)
		height, length := math.Pow(10, -12+20*rng.Float64()), math.Pow(10, 2+5*rng.Float64())
		problem := noisy(peak, span(30, 1.7e9, 1.7e9+length), []float64{height, height, 1.7e9 + length/3, length / 10}, 0.01)
		problem.Lower, problem.Upper = slices.Repeat([]float64{math.Inf(-1)}, 4), slices.Repeat([]float64{math.Inf(1)}, 4)
		if s := newSearch(t.Context(), &problem, unknown(4), problem.sample(30, nil)); !slices.Equal(s.linear, []int{0, 1}) {
			t.Errorf("seed %d: %v", seed, s.linear)
		}
	}
}

// Pure noise gives every period some gain, and the largest would be among the countless ones that rounding scrambles.
func TestRoundingErrorsAreNoSignal(t *testing.T) {
	cycle := func(x float64, p []float64) float64 { return p[0]*math.Sin(x/p[2]) + p[1]*math.Cos(x/p[2]) }
	for n := 20; n < 28; n++ {
		if p, _ := Start(t.Context(), noisy(cycle, span(n, 1, float64(n)), []float64{1, 1, 2}, 100), unknown(3)); p[2] < 1e-12 {
			t.Errorf("%d rows: %v", n, p)
		}
	}
}

// wantAsGood checks that the start fits as well as the truth, and has the same frequency.
func wantAsGood(t *testing.T, model curve, x, truth []float64, frequency int) {
	t.Helper()
	problem := noisy(model, x, truth, 0.05)
	got, err := Start(t.Context(), problem, unknown(len(truth)))
	cost := func(p []float64) float64 {
		r := make([]float64, problem.Count)
		problem.Rows(vector.Range(problem.Count))(r, p)
		return problem.cost(r)
	}
	if err != nil || !(cost(got) < 1.05*cost(truth) && math.Abs(got[frequency]/truth[frequency]-1) < 0.05) {
		t.Errorf("%v, want %v: %v", got, truth, err)
	}
}

func TestWavesInUnixTime(t *testing.T) {
	byPeriod := func(x float64, p []float64) float64 { return p[0] + p[1]*math.Cos(2*math.Pi*x/p[2]-p[3]) }
	for seed, interval := range []float64{0.1, 1, 60, 3600} {
		rng := random.Rand(uint64(seed), 3)
		x, w := span(50, 1.7e9, 1.7e9+49*interval), (0.3+2*rng.Float64())/interval
		wantAsGood(t, wave, x, []float64{1, 2, w, 6 * rng.Float64()}, 2)
		wantAsGood(t, byPeriod, x, []float64{1, 2, 2 * math.Pi / w, 6 * rng.Float64()}, 2)
	}
}

func TestModulatedWaves(t *testing.T) {
	chirp := func(x float64, p []float64) float64 { return p[0] * math.Sin(p[1]*x+p[2]*x*x+p[3]) }
	wantAsGood(t, chirp, span(200, 0, 10), []float64{2, 6, 1.1, 1}, 1)
	wobble := func(x float64, p []float64) float64 { return p[0] * math.Sin(p[1]*x+p[2]*math.Sin(p[3]*x)) }
	wantAsGood(t, wobble, span(200, 0, 6), []float64{2, 20.9, 2.1, 2.8}, 1)
}

func TestACrestIsPlacedNearTheData(t *testing.T) {
	crest := func(x float64, p []float64) float64 { return p[0] * math.Cos(2*math.Pi*(x-p[2])/p[1]) }
	for n := 40; n < 60; n++ {
		x, truth := span(n, 1.7e9, 1.7e9+2e5), []float64{3, 44700, 1.7e9 + 5000}
		got, err := Start(t.Context(), noisy(crest, x, truth, 0.01), unknown(3))
		if err != nil || math.Abs(got[1]/truth[1]-1) > 0.01 || math.Abs(got[2]-x[n/2]) > 3e5 {
			t.Errorf("%d rows: %v: %v", n, got, err)
		}
	}
}

func TestPatternShowsInAnyOrderOfRows(t *testing.T) {
	x, noise := span(200, 0, 199), random.Normal(make([]float64, 200), 1, 0)
	random.Rand(1, 1).Shuffle(len(x), func(a, b int) { x[a], x[b] = x[b], x[a] })
	problem := Problem{Predictors: [][]float64{x}}
	if p := problem.PatternOf(noise); p.IsSuspect() {
		t.Errorf("noise has %+v", p)
	}
	for _, w := range []float64{0.1, 1, math.Pi / 2, 3} {
		r := slices.Clone(noise)
		for i := range r {
			r[i] += 5 * math.Sin(w*x[i])
		}
		if p := problem.PatternOf(r); math.Abs(p.Correlation) < 0.45 || !p.IsSuspect() {
			t.Errorf("frequency %v: %+v", w, p)
		}
	}
}

// The way from a positive rate to a negative one leads through infinite amplitudes.
func TestRefineCrossesAValleyOnAllRows(t *testing.T) {
	decay := func(x float64, p []float64) float64 { return p[0] + p[1]*math.Exp(-p[2]*x) }
	truth := []float64{-99, 100, -0.01}
	got, err := Refine(t.Context(), noisy(decay, span(5000, 0, 10), truth, 1e-4), []float64{1001, -1000, 0.001})
	if err != nil || !floats.EqualApprox(got, truth, 0.01) {
		t.Errorf("%v: %v", got, err)
	}
}
