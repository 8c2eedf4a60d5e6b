package subspace

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/model/oracle"
	"github.com/go-skills/lls/skills"
)

// FitOptions tune a fit. Nil, and the zero value of each field, mean the defaults.
type FitOptions struct {
	// Weights are the wᵢ of FitCurve, none negative. Nil means ones. An observation of
	// weight 0 is left out. FitResiduals takes none, since residuals carry their own.
	Weights []float64
	// KnownVariance says that each weighted residual has variance 1, as when wᵢ = 1/σᵢ².
	// Otherwise the variance is estimated from the fit.
	KnownVariance bool

	// These are as in Options.
	Lower, Upper  []float64
	MaxIterations int
	Threads       int
	MaxMemory     int64
	Progress      func(Progress) error
}

// Fit is a least squares estimate with its uncertainty, to first order.
type Fit struct {
	Parameters []float64
	// StdErrors is NaN for a parameter that the data do not determine, since others can
	// make up for a change in it, and for one at a bound. Without degrees of freedom or
	// a known variance, all are NaN.
	StdErrors []float64
	// Covariance has NaN in the rows and columns of those parameters.
	Covariance *mat.SymDense
	// AtBound marks the parameters that ended on a bound. The statistics take them as fixed.
	AtBound []bool

	// RSS is the weighted sum of the squared residuals.
	RSS float64
	// Rank is that of the Jacobian by the other parameters, whatever their units.
	Rank int
	// DegreesOfFreedom is the number of observations less Rank.
	DegreesOfFreedom int

	Status     Status
	Iterations int
	Counts     Counts
}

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
	var o FitOptions
	if options != nil {
		o = *options
	}
	weights := o.Weights
	if o.Weights = nil; weights == nil {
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

// FitResiduals is FitCurve for residuals that the caller computes, perhaps with exact
// derivatives. Each counts as an observation.
func FitResiduals(ctx context.Context, residuals Residuals, start []float64, options *FitOptions) (*Fit, error) {
	var o FitOptions
	if options != nil {
		o = *options
	}
	if o.Weights != nil {
		return nil, badInput("Weights", "are for FitCurve only: multiply each residual by √wᵢ")
	}
	f := fitter{FitOptions: o, residuals: residuals}
	if err := f.try(ctx, start, cautious); err != nil {
		return nil, err
	}
	// From a poor start, which minimum or plateau a run ends in is a matter of luck. So a
	// run that met setbacks gets a short second try, and one that stalled gets more.
	for _, opening := range []opening{bold, middling, timid} {
		if f.best.Status == Stalled || opening == bold && f.best.Status == Converged && f.setbacks > 0 {
			if err := f.try(ctx, start, opening); err != nil {
				return nil, err
			}
		}
	}
	if nudged := f.nudged(); nudged != nil {
		if err := f.try(ctx, nudged, cautious); err != nil {
			return nil, err
		}
	}
	return f.best, f.shortfall
}

// fitter keeps the best of several runs, and counts them as one.
type fitter struct {
	FitOptions
	residuals Residuals

	startValue float64 // of the first run
	best       *Fit
	shortfall  error // of best
	setbacks   int   // of the last run
}

// try makes a run. After the first, a NaN or an Inf from the problem only wastes the try.
func (f *fitter) try(ctx context.Context, start []float64, opening opening) error {
	const few = 100
	r, err := leastSquaresRun(ctx, f.residuals, start, &Options{
		Dimension: len(start), Lower: f.Lower, Upper: f.Upper,
		MaxIterations: f.MaxIterations, Threads: f.Threads, MaxMemory: f.MaxMemory, Progress: f.Progress,
	})
	if err != nil && f.best != nil && ctx.Err() == nil {
		f.best.Counts.Values++ // at a start where the model is undefined
		return nil
	} else if err != nil {
		return err
	}
	if r.opening = opening; f.best == nil {
		f.startValue = r.startValue
	} else {
		values := r.eval.Counts.Values
		r.iterations, r.eval.Counts = f.best.Iterations, oracle.Counts(f.best.Counts)
		if r.eval.Counts.Values += values; opening == bold {
			r.MaxIterations = min(r.MaxIterations, r.iterations+few)
		}
	}
	fit, err := r.fit(start, f.KnownVariance)
	if fit == nil && (f.best == nil || !oracle.IsNonFinite(err)) {
		return err
	}
	if f.best == nil || fit != nil && fit.improvesOn(f.best, f.startValue) {
		f.best, f.shortfall = fit, err
	}
	f.setbacks, f.best.Iterations, f.best.Counts = r.setbacks, r.iterations, Counts(r.eval.Counts)
	return nil
}

// nudged returns a point near the best fit if the Jacobian lacks rank there, and else nil.
// Gauss-Newton keeps any symmetry of its start, such as two terms with equal parameters or
// a product of zeros. That leads it to a saddle point, which it cannot tell from a minimum.
func (f *fitter) nudged() []float64 {
	const part = 0.1
	best, bounds := f.best, oracle.Box{Lower: f.Lower, Upper: f.Upper}
	x, rng, free := slices.Clone(best.Parameters), random.Rand(0, 0), 0
	for j, value := range x {
		if !best.AtBound[j] {
			free++
		}
		if !best.AtBound[j] && math.IsNaN(best.StdErrors[j]) {
			x[j] += part * rng.Float64() * cmp.Or(value, 1)
		}
	}
	if best.Rank == free || best.RSS == 0 || best.Status == LimitReached {
		return nil
	}
	bounds.Clip(x)
	return x
}

// improvesOn keeps the earlier of two equal fits, which is the nearer to the start.
func (f *Fit) improvesOn(earlier *Fit, startValue float64) bool {
	return f.Status == Converged && f.RSS < (1-1e-6)*earlier.RSS-1e-20*min(startValue, 1)
}

func (r *run) fit(start []float64, knownVariance bool) (*Fit, error) {
	result, shortfall := r.finish(r.loop())
	if result.Status == Stopped {
		return nil, shortfall
	}
	fit := &Fit{Parameters: result.X, RSS: 2 * result.Value, Status: result.Status}
	flat, err := r.addStatistics(fit, knownVariance)
	if err != nil {
		return nil, err
	}
	// A parameter may have no effect from the start, or because a bound switches its term
	// off. Otherwise it has run off to a plateau, which is stationary but no fit.
	ranOff := slices.ContainsFunc(flat, func(j int) bool { return fit.Parameters[j] != start[j] })
	if shortfall == nil && fit.RSS > 0 && !slices.Contains(fit.AtBound, true) && (ranOff || len(flat) == len(start)) {
		fit.Status = Stalled
		shortfall = fmt.Errorf("%w: where the fit ended, %d of the %d parameters have no effect on the model; try another start",
			skills.ErrNotConverged, len(flat), len(start))
	}
	return fit, shortfall
}
