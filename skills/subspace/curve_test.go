package subspace_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"strings"
	"testing"

	"github.com/go-skills/lls/skills/subspace"
)

func TestFitCurveFindsAStartAtTheScaleOfItsFields(t *testing.T) {
	type scan struct {
		label      string
		wavelength float64
	}
	peak := func(x scan, p []float64) float64 {
		return p[0] * math.Exp(-(x.wavelength-p[1])*(x.wavelength-p[1])/(p[2]*p[2]))
	}
	truth, nan := []float64{3e5, 6.563e-7, 2e-10}, math.NaN()
	x, y := make([]scan, 40), normal(4, 40)
	for i := range x {
		x[i] = scan{"a", 6.55e-7 + 5e-11*float64(i)}
		y[i] += peak(x[i], truth)
	}
	if fit, err := subspace.FitCurve(t.Context(), peak, x, y, []float64{nan, nan, nan}, nil); err != nil || digits(fit.Parameters, truth) < 4 {
		t.Errorf("%+v: %v", fit, err)
	}
	for want, o := range map[string]subspace.FitOptions{
		"Lower has 1 entries": {Lower: []float64{0}},
		"outside its bounds":  {Lower: []float64{0, 2, 0}, Upper: []float64{1, 1, 1}},
		"LossScale":           {Loss: subspace.Huber, LossScale: -1},
	} {
		if _, err := subspace.FitCurve(t.Context(), peak, x, y, []float64{nan, nan, nan}, &o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v, want %s", err, want)
		}
	}
}

func TestPredictCurveAgreesWithTheFormulasForALine(t *testing.T) {
	const critical = 1.7011309342659 // Student's t, for 90% on 28 degrees of freedom
	x, y := sampled(line, []float64{2, 3}, 0.5)
	var squares float64
	for _, value := range x {
		squares += (value - 3) * (value - 3)
	}
	product := func(x float64, p []float64) float64 { return p[0] + p[1]*p[2]*x }
	for count, model := range map[int]curve{2: line, 3: product} {
		fit, err := subspace.FitCurve(t.Context(), model, x, y, []float64{1, 1, 2}[:count], nil)
		must(err)
		predictions, err := subspace.PredictCurve(t.Context(), model, []float64{10}, fit, &subspace.PredictOptions{Level: 0.9, Weights: []float64{4}})
		must(err)
		p, sigma, leverage := predictions[0], math.Sqrt(fit.RSS/28), 1.0/30+49/squares
		got := []float64{p.Value, p.StdError, p.Upper - p.Value, p.Value - p.NewLower}
		want := []float64{model(10, fit.Parameters), sigma * math.Sqrt(leverage), critical * sigma * math.Sqrt(leverage), critical * sigma * math.Sqrt(leverage+0.25)}
		if !(digits(got, want) > 7) {
			t.Errorf("%d parameters: %v, want %v", count, got, want)
		}
		for want, o := range map[string]subspace.PredictOptions{"Level": {Level: 95}, "Weights has 2": {Weights: []float64{1, 1}}, "Weights[0]": {Weights: []float64{-1}}} {
			if _, err := subspace.PredictCurve(t.Context(), model, []float64{10}, fit, &o); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%v, want %s", err, want)
			}
		}
	}
}

func ExamplePredictCurve() {
	decay := func(t float64, p []float64) float64 { return p[0] * math.Exp(-p[1]*t) }
	times, levels := []float64{0, 1, 2, 3, 4, 5, 6}, []float64{10.1, 6.0, 3.8, 2.1, 1.4, 0.8, 0.5}
	ctx := context.Background()
	fit, err := subspace.FitCurve(ctx, decay, times, levels, []float64{math.NaN(), math.NaN()}, nil) // NaN: find a start
	if err != nil {
		log.Fatal(err)
	}
	predictions, err := subspace.PredictCurve(ctx, decay, []float64{2.5}, fit, nil)
	if err != nil {
		log.Fatal(err)
	}
	p := predictions[0]
	fmt.Printf("%.2f, from %.2f to %.2f\n", p.Value, p.Lower, p.Upper)
	// Output: 2.85, from 2.73 to 2.97
}
