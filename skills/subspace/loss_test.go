package subspace_test

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/skills"
	"github.com/go-skills/lls/skills/subspace"
)

var robustLosses = []subspace.Loss{subspace.SoftL1, subspace.Huber, subspace.Cauchy}

// robustValue is the objective of the residuals, from the definitions.
func robustValue(residuals subspace.Residuals, x []float64) (f float64) {
	r, c, size := make([]float64, residuals.Count), residuals.LossScale, max(residuals.BlockSize, 1)
	residuals.Func(r, x)
	for ; len(r) > 0; r = r[size:] {
		z := floats.Dot(r[:size], r[:size]) / (c * c)
		switch {
		case residuals.Loss == subspace.SoftL1:
			z = 2 * (math.Sqrt(1+z) - 1)
		case residuals.Loss == subspace.Huber && z > 1:
			z = 2*math.Sqrt(z) - 1
		case residuals.Loss == subspace.Cauchy:
			z = math.Log(1 + z)
		}
		f += c * c * z / 2
	}
	return f
}

func TestRobustCurveMatchesSciPy(t *testing.T) {
	x, y := make([]float64, 40), make([]float64, 40)
	model := func(x float64, p []float64) float64 { return p[0]*math.Exp(-p[1]*x) + p[2] }
	for i := range x {
		x[i] = float64(i) / 10
		y[i] = model(x[i], []float64{3, 0.7, 0.5}) + 0.05*math.Sin(float64(i*i))
		if i%9 == 3 {
			y[i] += 2
		}
	}
	for loss, want := range map[subspace.Loss][]float64{ // the parameters and the cost of least_squares
		subspace.SoftL1: {2.99214909729, 0.71408524224, 0.51640160230, 0.41330981729924},
		subspace.Huber:  {2.99251231941, 0.71586942177, 0.51560432584, 0.42052585340339},
		subspace.Cauchy: {2.99386749534, 0.71432972933, 0.50298218641, 0.04361786043720},
	} {
		fit, err := subspace.FitCurve(t.Context(), model, x, y, []float64{2, 1, 0}, &subspace.FitOptions{Loss: loss, LossScale: 0.04})
		if err != nil {
			t.Fatal(loss, err)
		}
		var rss float64
		for i := range x {
			rss += math.Pow(model(x[i], fit.Parameters)-y[i], 2)
		}
		if !floats.EqualApprox(fit.Parameters, want[:3], 1e-7) || math.Abs(fit.Value-want[3]) > 1e-12 || math.Abs(fit.RSS-rss) > 1e-12 {
			t.Errorf("%v: got %v, value %v and RSS %v; want %v and RSS %v", loss, fit.Parameters, fit.Value, fit.RSS, want, rss)
		}
	}
}

func TestLossOverBlocksInEveryForm(t *testing.T) {
	p := problem(t, "BROYDN3D", 12)
	lower := make([]float64, len(p.Start))
	upper := make([]float64, len(p.Start))
	for j := range lower {
		lower[j], upper[j] = -2, -0.9*float64(j%2) // which keeps the residuals from zero
	}
	for name, form := range residualForms(p) {
		for _, loss := range robustLosses {
			form.Loss, form.LossScale, form.BlockSize = loss, 0.5, 3
			result, err := subspace.LeastSquares(t.Context(), form, p.Start, &subspace.Options{Lower: lower, Upper: upper})
			if err != nil {
				t.Fatal(name, loss, err)
			}
			f := robustValue(form, result.X)
			if math.Abs(f-result.Value) > 1e-13 || f < 0.1 {
				t.Errorf("%s, %v: value %v, want %v", name, loss, result.Value, f)
			}
			for j, x := range result.X {
				for _, h := range []float64{-1e-4, 1e-4} {
					result.X[j] = min(x+h, upper[j])
					if near := robustValue(form, result.X); near < f {
						t.Errorf("%s, %v: variable %d lowers f by %g", name, loss, j, f-near)
					}
				}
				result.X[j] = x
			}
		}
	}
}

// The standard errors must match the scatter of the estimates over many samples with outliers.
func TestRobustStandardErrors(t *testing.T) {
	const n, samples = 120, 200
	a := mat.NewDense(n, 2, normal(1, 2*n))
	for _, loss := range robustLosses {
		for _, size := range []int{1, 2} {
			rng := random.Rand(2, 0)
			var estimates, reported []float64
			for range samples {
				b := make([]float64, n)
				for i := range b {
					b[i] = rng.NormFloat64()
					if i/size%10 == 0 {
						b[i] *= 30
					}
				}
				residuals := linear(a, b)
				residuals.Loss, residuals.LossScale, residuals.BlockSize = loss, 1.5, size
				fit, err := subspace.FitResiduals(t.Context(), residuals, []float64{0, 0}, nil)
				if err != nil {
					t.Fatal(loss, err)
				}
				estimates, reported = append(estimates, fit.Parameters...), append(reported, fit.StdErrors...)
			}
			if ratio := stat.Mean(reported, nil) / stat.StdDev(estimates, nil); !(math.Abs(ratio-1) < 0.15) {
				t.Errorf("%v in blocks of %d: the standard errors are %.2f of the scatter", loss, size, ratio)
			}
		}
	}
}

func TestLossInput(t *testing.T) {
	for name, change := range map[string]func(*subspace.Residuals){
		"Loss":      func(r *subspace.Residuals) { r.Loss = 4 },
		"LossScale": func(r *subspace.Residuals) { r.LossScale = math.NaN() },
		"BlockSize": func(r *subspace.Residuals) { r.BlockSize = 2 },
	} {
		residuals := linear(mat.NewDense(3, 1, normal(1, 3)), normal(2, 3))
		change(&residuals)
		_, err := subspace.LeastSquares(t.Context(), residuals, []float64{0}, nil)
		if bad, ok := errors.AsType[*skills.InputError](err); !ok || bad.Name != name {
			t.Errorf("%s: got %v", name, err)
		}
	}
	var loss subspace.Loss
	if err := loss.UnmarshalText([]byte("soft-l1")); err != nil || loss != subspace.SoftL1 {
		t.Errorf("got %v and %v", loss, err)
	}
}
