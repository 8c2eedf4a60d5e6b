package subspace

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/model/oracle"
)

// multistart keeps the best of several runs of a fit, and counts them as one.
type multistart struct {
	options   FitOptions
	residuals Residuals

	startValue float64 // of the first run
	best       *Fit
	bestErr    error // why best has not converged, or nil
	rejections int   // of the last run
	isFinal    bool  // further runs would be too dear, or would fail as the statistics of the last did
}

// search makes the first run, and whichever further ones its outcome calls for. From a poor
// start, the minimum or plateau in which a run ends depends on its first steps.
func (f *multistart) search(ctx context.Context, start []float64) error {
	if err := f.try(ctx, start, defaultStart); err != nil {
		return err
	}
	if f.isFinal {
		return nil
	}
	for _, strategy := range []startStrategy{minpackStart, unitRadiusStart, smallRadiusStart} {
		stalled := f.best.Status == Stalled
		// Rejected steps show that the problem is far from linear, so it may have a lower minimum.
		mayBeLocal := f.best.Status == Converged && f.rejections > 0
		if stalled || mayBeLocal && strategy == minpackStart {
			if err := f.try(ctx, start, strategy); err != nil {
				return err
			}
		}
	}
	if perturbed := f.perturbedBest(); perturbed != nil {
		return f.try(ctx, perturbed, defaultStart)
	}
	return nil
}

// try makes a run. After the first, a NaN or an Inf from the problem only discards the run.
func (f *multistart) try(ctx context.Context, start []float64, strategy startStrategy) error {
	const maxMinpackIterations = 100
	r, err := leastSquaresRun(ctx, f.residuals, start, &Options{
		Dimension: len(start), Lower: f.options.Lower, Upper: f.options.Upper,
		MaxIterations: f.options.MaxIterations, Threads: f.options.Threads, MaxMemory: f.options.MaxMemory, Progress: f.options.Progress,
	})
	if err != nil && f.best != nil && ctx.Err() == nil {
		f.best.Counts.Values++ // at a start where the model is undefined
		return nil
	} else if err != nil {
		return err
	}
	r.strategy = strategy
	if f.best == nil {
		f.startValue = r.startValue
	} else {
		values := r.eval.Counts.Values
		r.iterations, r.eval.Counts = f.best.Iterations, oracle.Counts(f.best.Counts)
		r.eval.Counts.Values += values
		if strategy == minpackStart {
			r.MaxIterations = min(r.MaxIterations, r.iterations+maxMinpackIterations)
		}
	}
	fit, err := r.fit(&f.options)
	if fit == nil && (f.best == nil || !oracle.IsNonFinite(err)) {
		return err
	}
	if f.best == nil || fit != nil && fit.improvesOn(f.best, f.startValue) {
		f.best, f.bestErr = fit, err
	}
	f.isFinal = fit != nil && (fit.uncertainty == nil || fit.uncertainty.isSparse() || ctx.Err() != nil)
	f.rejections, f.best.Iterations, f.best.Counts = r.rejections, r.iterations, Counts(r.eval.Counts)
	return nil
}

// perturbedBest returns a point near the best fit if the Jacobian lacks rank there, and else nil.
// Gauss-Newton keeps any symmetry of its start, such as two terms with equal parameters or
// a product of zeros. That leads it to a saddle point, which it cannot tell from a minimum.
func (f *multistart) perturbedBest() []float64 {
	const relativeSize = 0.1
	best, bounds := f.best, oracle.Box{Lower: f.options.Lower, Upper: f.options.Upper}
	x, rng, free := slices.Clone(best.Parameters), random.Rand(0, 0), 0
	for j, value := range x {
		if !best.AtBound[j] {
			free++
		}
		if !best.AtBound[j] && math.IsNaN(best.StdErrors[j]) {
			x[j] += relativeSize * rng.Float64() * cmp.Or(value, 1)
		}
	}
	if best.Rank == free || best.RSS == 0 || best.Status == LimitReached {
		return nil
	}
	bounds.Clip(x)
	return x
}

// improvesOn reports whether f has converged to a clearly lower value. Of two equal fits the
// earlier is kept, since it is the nearer to the start.
func (f *Fit) improvesOn(earlier *Fit, startValue float64) bool {
	const relativeGain, absoluteGain = 1e-6, 1e-20
	threshold := (1-relativeGain)*2*earlier.Value - absoluteGain*min(startValue, 1)
	return f.Status == Converged && 2*f.Value < threshold
}
