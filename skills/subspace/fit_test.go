package subspace_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/skills"
	"github.com/go-skills/lls/skills/subspace"
)

func line(x float64, p []float64) float64 { return p[0] + p[1]*x }

// noisyLine returns points near 2 + 3x, with weights of which one is zero.
func noisyLine() (x, y, weights []float64) {
	x, y, weights = floats.Span(make([]float64, 12), 0, 5), normal(1, 12), normal(2, 12)
	for i := range x {
		y[i], weights[i] = line(x[i], []float64{2, 3})+y[i]/4, math.Abs(weights[i])
	}
	weights[4] = 0
	return x, y, weights
}

func TestFitCurveIsWeightedRegressionOnALine(t *testing.T) {
	x, y, weights := noisyLine()
	var s, sx, sxx, sy, sxy, rss float64
	for i, w := range weights {
		s, sx, sxx, sy, sxy = s+w, sx+w*x[i], sxx+w*x[i]*x[i], sy+w*y[i], sxy+w*x[i]*y[i]
	}
	det := s*sxx - sx*sx
	want := []float64{(sxx*sy - sx*sxy) / det, (s*sxy - sx*sy) / det}
	for i, w := range weights {
		rss += w * math.Pow(line(x[i], want)-y[i], 2)
	}
	y[4] = math.NaN() // it has no weight
	for known, variance := range map[bool]float64{true: 1, false: rss / 9} {
		covariance := mat.NewSymDense(2, []float64{sxx, -sx, -sx, s})
		covariance.ScaleSym(variance/det, covariance)
		fit, err := subspace.FitCurve(t.Context(), line, x, y, []float64{0, 0}, &subspace.FitOptions{Weights: weights, KnownVariance: known})
		if err != nil || digits(fit.Parameters, want) < 9 || !mat.EqualApprox(fit.Covariance, covariance, 1e-9) || math.Abs(fit.RSS/rss-1) > 1e-12 ||
			fit.Rank != 2 || fit.DegreesOfFreedom != 9 || math.Abs(fit.StdErrors[1]-math.Sqrt(covariance.At(1, 1))) > 1e-9 {
			t.Errorf("%+v, want %v: %v", fit, want, err)
		}
	}
}

func TestStandardErrorsKnowTheRank(t *testing.T) {
	x, y, _ := noisyLine()
	plain, err := subspace.FitCurve(t.Context(), line, x, y, []float64{0, 0}, nil)
	if err != nil {
		t.Fatal(err)
	}
	// Only the product of p₁ and p₂ matters, and p₃ not at all.
	product := func(x float64, p []float64) float64 { return p[0] + 1e-6*p[1]*p[2]*x }
	fit, err := subspace.FitCurve(t.Context(), product, x, y, []float64{1, 1e6, 1, 5}, nil)
	if err != nil || fit.Rank != 2 || fit.DegreesOfFreedom != 10 || math.Abs(fit.StdErrors[0]/plain.StdErrors[0]-1) > 1e-6 || fit.Parameters[3] != 5 ||
		slices.ContainsFunc(fit.StdErrors[1:], func(v float64) bool { return !math.IsNaN(v) }) || !math.IsNaN(fit.Covariance.At(0, 1)) {
		t.Errorf("%+v: %v", fit, err)
	}
	for points, rank := range map[int]int{1: 1, 2: 2} {
		if fit, err = subspace.FitCurve(t.Context(), line, x[1:][:points], y[1:][:points], []float64{0, 0}, nil); err != nil || fit.RSS > 1e-25 || fit.Rank != rank || !math.IsNaN(fit.StdErrors[0]) {
			t.Errorf("%d points: %+v: %v", points, fit, err)
		}
	}
}

func TestAParameterAtABoundIsFixed(t *testing.T) {
	x, y, _ := noisyLine()
	through, err := subspace.FitCurve(t.Context(), func(x float64, p []float64) float64 { return 1 + p[0]*x }, x, y, []float64{1}, nil)
	if err != nil {
		t.Fatal(err)
	}
	for _, lower := range []float64{math.Inf(-1), 1 - 1e-9, 1} {
		o := &subspace.FitOptions{Lower: []float64{lower, 0}, Upper: []float64{1, math.Inf(1)}}
		fit, err := subspace.FitCurve(t.Context(), line, x, y, []float64{max(lower, 0), 0}, o)
		if err != nil || fit.Parameters[0] != 1 || !slices.Equal(fit.AtBound, []bool{true, false}) || !math.IsNaN(fit.StdErrors[0]) ||
			digits(fit.Parameters[1:], through.Parameters) < 9 || digits(fit.StdErrors[1:], through.StdErrors) < 8 {
			t.Errorf("from %v: %+v, want %+v: %v", lower, fit, through, err)
		}
	}
}

// The first step overshoots to the bound, where the value is better but the slope infinite.
func TestAStepDoesNotEndOnASingularBound(t *testing.T) {
	for _, want := range []float64{0.01, -1} {
		root := subspace.Residuals{
			Count:    1,
			Func:     func(r, x []float64) { r[0] = math.Sqrt(x[0]) - want },
			Jacobian: func(x []float64) mat.Matrix { return mat.NewDense(1, 1, []float64{0.5 / math.Sqrt(x[0])}) },
		}
		result, err := subspace.LeastSquares(t.Context(), root, []float64{1}, &subspace.Options{Lower: []float64{0}, Step: subspace.StepOptions{Initial: 10}})
		if result.Status == subspace.Stopped || math.Abs(math.Sqrt(result.X[0])-max(want, 0)) > 1e-10 || want > 0 && err != nil {
			t.Errorf("%v: %+v: %v", want, result, err)
		}
	}
}

// A convex problem is solved where the KKT conditions hold.
func TestBoundsSatisfyKKT(t *testing.T) {
	for seed := range uint64(120) {
		rng := random.Rand(seed, 0)
		rows, cols := 1+rng.IntN(25), 1+rng.IntN(12)
		a, b := mat.NewDense(rows, cols, normal(seed, rows*cols)), normal(seed+1000, rows)
		lower, upper, start := make([]float64, cols), make([]float64, cols), make([]float64, cols)
		for j := range cols {
			lower[j], upper[j] = []float64{0, -0.1, math.Inf(-1)}[rng.IntN(3)], []float64{0, 0.2, math.Inf(1)}[rng.IntN(3)]
			for i := range rows {
				a.Set(i, j, a.At(i, j)+3*b[(i+1)%rows]) // correlated columns make steps cross bounds
			}
		}
		problem := linear(a, b)
		residuals := problem
		residuals.Func = func(r, x []float64) {
			for j := range x {
				if x[j] < lower[j] || x[j] > upper[j] {
					t.Fatalf("seed %d: called at %v", seed, x)
				}
			}
			problem.Func(r, x)
		}
		if seed%2 == 1 {
			residuals.Jacobian = nil
		}
		result, err := subspace.LeastSquares(t.Context(), residuals, start, &subspace.Options{Lower: lower, Upper: upper})
		if err != nil {
			t.Fatalf("seed %d: %+v: %v", seed, result, err)
		}
		r := make([]float64, rows)
		problem.Func(r, result.X)
		for j, x := range result.X {
			if g := floats.Dot(mat.Col(nil, j, a), r); g > 1e-7 && x > lower[j] || g < -1e-7 && x < upper[j] {
				t.Errorf("seed %d: x[%d] is %v in [%v, %v], with gradient %v", seed, j, x, lower[j], upper[j], g)
			}
		}
	}
}

// The start says nothing of how small the constant is.
func TestAParameterMayEndFarSmallerThanItStarts(t *testing.T) {
	x, y := floats.Span(make([]float64, 15), 1, 15), normal(3, 15)
	saturation := func(x float64, p []float64) float64 { return p[0] * x / (p[1] + x) }
	for i := range y {
		y[i] = saturation(x[i], []float64{2, 3}) + y[i]/20
	}
	want, err := subspace.FitCurve(t.Context(), saturation, x, y, []float64{2, 3}, nil)
	for _, unit := range []float64{1e-4, 1e-6, 1e-9} {
		inUnits := floats.ScaleTo(make([]float64, 15), unit, x)
		fit, failure := subspace.FitCurve(t.Context(), saturation, inUnits, y, []float64{1, 0}, nil)
		if err != nil || failure != nil || math.Abs(fit.Parameters[1]/unit/want.Parameters[1]-1) > 1e-6 || math.Abs(fit.StdErrors[1]/unit/want.StdErrors[1]-1) > 1e-5 {
			t.Errorf("in units of %v: %+v, want %+v: %v, %v", unit, fit, want, failure, err)
		}
	}
}

// Short steps from ones slide to a local minimum with a pole between the data.
func TestASecondTryFindsTheBetterMinimum(t *testing.T) {
	saturation := func(x float64, p []float64) float64 { return p[0] * x / (p[1] + x) }
	x, y := []float64{0.02, 0.06, 0.11, 0.22, 0.56, 1.1}, make([]float64, 6)
	for i := range y {
		y[i] = saturation(x[i], []float64{210, 0.065})
	}
	if fit, err := subspace.FitCurve(t.Context(), saturation, x, y, []float64{1, 1}, nil); err != nil || digits(fit.Parameters, []float64{210, 0.065}) < 9 {
		t.Errorf("%+v: %v", fit, err)
	}
}

func TestAPlateauIsNoFit(t *testing.T) {
	peak := func(x float64, p []float64) float64 { return p[0] * math.Exp(-(x-p[1])*(x-p[1])) }
	x, y := floats.Span(make([]float64, 20), 0, 5), make([]float64, 20)
	for i := range y {
		y[i] = peak(x[i], []float64{2, 3})
	}
	for _, centre := range []float64{14, 100} {
		if fit, err := subspace.FitCurve(t.Context(), peak, x, y, []float64{1, centre}, nil); !errors.Is(err, skills.ErrNotConverged) || fit.Status != subspace.Stalled || fit.Rank != 0 {
			t.Errorf("from %v: %+v: %v", centre, fit, err)
		}
	}
}

func TestFitCurveErrors(t *testing.T) {
	x, y, weights := noisyLine()
	root := func(x float64, p []float64) float64 { return math.Sqrt(p[0] - x) }
	for want, c := range map[string]struct {
		y, weights []float64
	}{
		"x has 12 entries, and y has 3":            {y[:3], nil},
		"Weights has 2 entries":                    {y, weights[:2]},
		"Weights[0] is -1":                         {y, append([]float64{-1}, weights[1:]...)},
		"y[0] is +Inf":                             {append([]float64{math.Inf(1)}, y[1:]...), nil},
		"no observation":                           {y, make([]float64, 12)},
		"the model at the start, for x[9] is NaN,": {y, weights},
	} {
		if fit, err := subspace.FitCurve(t.Context(), root, x, c.y, []float64{4}, &subspace.FitOptions{Weights: c.weights}); fit != nil || err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v, want %s", err, want)
		}
	}
	if fit, err := subspace.FitCurve(t.Context(), root, x, y, []float64{6}, &subspace.FitOptions{MaxIterations: 1}); !errors.Is(err, skills.ErrNotConverged) || !(fit.Parameters[0] > 6) {
		t.Errorf("%+v: %v", fit, err)
	}
}

type curve = func(x float64, p []float64) float64

// sampled returns 30 points of a curve, with normal errors.
func sampled(model curve, p []float64, deviation float64) (x, y []float64) {
	x, y = floats.Span(make([]float64, 30), 0, 6), normal(5, 30)
	for i := range y {
		y[i] = model(x[i], p) + deviation*y[i]
	}
	return x, y
}

// The offset leaves the other columns of the Jacobian with few digits.
func TestErrorsOfDifferencesAddNoRank(t *testing.T) {
	for name, model := range map[string]curve{
		"product":   func(x float64, p []float64) float64 { return p[0] + p[1]*p[2]*x },
		"sum":       func(x float64, p []float64) float64 { return p[0] + (p[1]+p[2])*x },
		"cancelled": func(x float64, p []float64) float64 { return p[0] + p[1]*x*p[2]/p[2] },
	} {
		for _, offset := range []float64{1e3, 1e4, 1e5, 1e7} {
			x, y := sampled(line, []float64{offset, 2}, 0.1)
			want, err := subspace.FitCurve(t.Context(), line, x, y, []float64{offset, 1}, nil)
			fit, failure := subspace.FitCurve(t.Context(), model, x, y, []float64{offset, 1, 3}, nil)
			if err != nil || fit == nil || fit.Status == subspace.LimitReached || fit.Rank != 2 || !math.IsNaN(fit.StdErrors[2]) || !(math.Abs(fit.StdErrors[0]/want.StdErrors[0]-1) < 1e-3) {
				t.Errorf("%s at %v: %+v, want %+v: %v, %v", name, offset, fit, want, failure, err)
			}
		}
	}
}

func TestAFitLeavesTheSaddleOfASymmetricStart(t *testing.T) {
	for name, c := range map[string]struct {
		model        curve
		truth, start []float64
	}{
		"equal terms": {
			func(x float64, p []float64) float64 { return p[0]*math.Exp(-p[1]*x) + p[2]*math.Exp(-p[3]*x) },
			[]float64{2, 3, 1, 0.2}, []float64{1, 1, 1, 1},
		},
		"product of zeros": {func(x float64, p []float64) float64 { return p[0]*p[1]*x + p[2] }, []float64{2, 3, 1}, []float64{0, 0, 0}},
		"square of zero":   {func(x float64, p []float64) float64 { return p[0] * p[0] * x }, []float64{2}, []float64{0}},
	} {
		x, y := sampled(c.model, c.truth, 1e-3)
		calls := 0
		counted := func(x float64, p []float64) float64 { calls++; return c.model(x, p) }
		if fit, err := subspace.FitCurve(t.Context(), counted, x, y, c.start, nil); err != nil || fit.RSS > 1e-4 || calls != len(x)*fit.Counts.Values {
			t.Errorf("%s: %+v after %d calls: %v", name, fit, calls, err)
		}
	}
}

// A step that is relative to a time in seconds since 1970 jumps over the whole peak.
func TestANarrowPeakFarFromZero(t *testing.T) {
	const epoch = 1.7e9
	peak := func(x float64, p []float64) float64 { return p[0] * math.Exp(-(x-p[1])*(x-p[1])/(p[2]*p[2])) }
	x, y := sampled(peak, []float64{2, 3, 1}, 1e-2)
	want, err := subspace.FitCurve(t.Context(), peak, x, y, []float64{1, 2.5, 1.5}, nil)
	floats.AddConst(epoch, x)
	fit, failure := subspace.FitCurve(t.Context(), peak, x, y, []float64{1, epoch + 2.5, 1.5}, nil)
	if err != nil || failure != nil || math.Abs(fit.Parameters[1]-epoch-want.Parameters[1]) > 1e-4 || !(digits(fit.StdErrors, want.StdErrors) > 3) {
		t.Errorf("%+v, want %+v: %v, %v", fit, want, failure, err)
	}
}
