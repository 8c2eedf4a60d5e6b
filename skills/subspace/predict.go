package subspace

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/skills"
)

// PredictOptions tune PredictCurve. Nil, and the zero value of each field, mean the defaults.
type PredictOptions struct {
	// Level is the coverage of the intervals. The default is 0.95.
	Level float64
	// Weights are those that new observations would have in the fit, none negative. Nil means ones.
	Weights []float64
}

// Prediction is the value of a fitted curve at one x. Its intervals hold at that x alone, and treat
// the model as linear in the parameters. All but Value are NaN if the fit does not determine it.
type Prediction struct {
	Value, StdError float64
	// Lower and Upper bound the curve, and so form its confidence band.
	Lower, Upper float64
	// NewLower and NewUpper bound one new observation, whose variance is Sigma²/weight.
	NewLower, NewUpper float64
}

// PredictCurve evaluates a model that FitCurve has fitted, at each x. The intervals use
// Student's t, or the normal distribution if the variance was known.
func PredictCurve[X any](ctx context.Context, model func(x X, p []float64) float64, x []X, fit *Fit, options *PredictOptions) ([]Prediction, error) {
	var o PredictOptions
	if options != nil {
		o = *options
	}
	switch {
	case ctx == nil:
		return nil, badInput("ctx", "is nil")
	case model == nil:
		return nil, badInput("model", "is nil")
	case fit == nil || len(fit.Parameters) == 0 || len(fit.StdErrors) != len(fit.Parameters) || len(fit.AtBound) != len(fit.Parameters):
		return nil, badInput("fit", "is not the result of a fit")
	case !(o.Level >= 0 && o.Level < 1):
		return nil, badInput("Level", "is %v, and must be between 0 and 1", o.Level)
	case o.Weights != nil && len(o.Weights) != len(x):
		return nil, badInput("Weights", "has %d entries, and x has %d", len(o.Weights), len(x))
	}
	if i := slices.IndexFunc(o.Weights, func(w float64) bool { return !(w >= 0 && vector.IsFinite(w)) }); i >= 0 {
		return nil, &skills.EntryError{Name: "Weights", Row: i, Col: -1, Value: o.Weights[i]}
	}
	tail := (1 - cmp.Or(o.Level, 0.95)) / 2
	critical := -distuv.UnitNormal.Quantile(tail)
	if !fit.knownVariance && fit.DegreesOfFreedom > 0 {
		critical = -distuv.StudentsT{Sigma: 1, Nu: float64(fit.DegreesOfFreedom)}.Quantile(tail)
	}
	predictions, p, gradient := make([]Prediction, len(x)), slices.Clone(fit.Parameters), make([]float64, len(fit.Parameters))
	for i := range x {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		value, deviation := model(x[i], p), fit.Sigma
		for j := range gradient {
			gradient[j] = fit.slope(func() float64 { return model(x[i], p) }, value, p, j)
		}
		if o.Weights != nil {
			deviation /= math.Sqrt(o.Weights[i])
		}
		stdError := fit.StdErrorOf(gradient)
		mean, single := critical*stdError, critical*math.Hypot(stdError, deviation)
		predictions[i] = Prediction{value, stdError, value - mean, value + mean, value - single, value + single}
	}
	return predictions, nil
}

// slope differences the model, which reads p, by parameter j. The step is a small part of the standard error:
// that is the scale on which the model is taken to be linear, however large the parameter is.
func (f *Fit) slope(model func() float64, value float64, p []float64, j int) float64 {
	if f.AtBound[j] {
		return 0
	}
	estimate := f.Parameters[j]
	size := cmp.Or(math.Abs(estimate), 1)
	step := 1e-5 * size
	if f.StdErrors[j] > 0 {
		step = max(1e-3*f.StdErrors[j], 1e-11*math.Abs(estimate))
	}
	at := func(to float64) (place, height float64) {
		p[j] = to
		height = model()
		if p[j] = estimate; !vector.IsFinite(height) { // the difference becomes one-sided
			return estimate, value
		}
		return to, height
	}
	right, above := at(estimate + step)
	left, below := at(estimate - step)
	return (above - below) / (right - left)
}
