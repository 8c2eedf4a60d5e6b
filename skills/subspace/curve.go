package subspace

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/skills"
)

// FitCurve returns the p that minimises Σ wᵢ(model(x[i], p) − y[i])², by Gauss-Newton
// from the start, with finite differences. X is float64 for a curve, or any type for
// several predictors. The model must not change p. The minimum is a local one. If steps
// were rejected on the way, or the Jacobian lacks rank at the end, it is the best of a few
// runs, which Iterations and Progress count as one.
//
// If the error wraps skills.ErrNotConverged, the fit is that of the best p so far. That
// includes a p that has run off to where the model no longer depends on it. With any
// other error the fit is nil.
func FitCurve[X any](ctx context.Context, model func(x X, p []float64) float64, x []X, y, start []float64, options *FitOptions) (*Fit, error) {
	if ctx == nil {
		return nil, badInput("ctx", "is nil")
	}
	var o FitOptions
	if options != nil {
		o = *options
	}
	weights := o.Weights
	o.Weights = nil
	if weights == nil {
		weights = slices.Repeat([]float64{1}, len(y))
	}
	switch {
	case model == nil:
		return nil, badInput("model", "is nil")
	case len(x) != len(y):
		return nil, badInput("x", "has %d entries, and y has %d", len(x), len(y))
	case len(weights) != len(y):
		return nil, badInput("Weights", "has %d entries, and y has %d", len(weights), len(y))
	}
	var used []int
	var roots []float64
	for i, w := range weights {
		switch {
		case !(w >= 0 && vector.IsFinite(w)):
			return nil, &skills.EntryError{Name: "Weights", Row: i, Col: -1, Value: w}
		case w > 0 && !vector.IsFinite(y[i]):
			return nil, &skills.EntryError{Name: "y", Row: i, Col: -1, Value: y[i]}
		case w > 0:
			used, roots = append(used, i), append(roots, math.Sqrt(w))
		}
	}
	if len(used) == 0 {
		return nil, badInput("y", "has no observation of positive weight")
	}
	fit, err := FitResiduals(ctx, Residuals{Count: len(used), Func: func(r, p []float64) {
		for k, i := range used {
			r[k] = roots[k] * (model(x[i], p) - y[i])
		}
	}}, start, &o)
	if bad, ok := errors.AsType[*skills.EntryError](err); ok && bad.Name == startResiduals {
		bad.Name, bad.Row = "the model at the start, for x", used[bad.Row]
	}
	return fit, err
}
