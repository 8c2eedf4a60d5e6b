package subspace

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/model/oracle"
)

// FitOptions tune a fit. Nil, and the zero value of each field, mean the defaults.
type FitOptions struct {
	// Weights are the wᵢ of FitCurve, none negative. Nil means ones. An observation of
	// weight 0 is left out. FitResiduals takes none, since residuals carry their own.
	Weights []float64
	// KnownVariance says that each weighted residual has variance 1, as when wᵢ = 1/σᵢ².
	// Otherwise the variance is estimated from the fit.
	KnownVariance bool
	// Loss and LossScale are as in Residuals, and act on the weighted residuals of FitCurve.
	// FitResiduals takes them from here or from its Residuals, but not from both.
	Loss      Loss
	LossScale float64
	// CovarianceBlocks, unless it is nil, asks for parts of the covariance in place of the whole,
	// which is slow for thousands of parameters. Each list of parameters gives the block on those
	// rows and columns. With no lists, the fit has only its standard errors.
	CovarianceBlocks [][]int

	// These are as in Options.
	Lower, Upper  []float64
	MaxIterations int
	Threads       int
	MaxMemory     int64
	Progress      func(Progress) error
}

// Fit is a least squares estimate with its uncertainty, to first order. Under a robust loss, the
// covariance is that of an M-estimate, to which outliers add little information.
type Fit struct {
	Parameters []float64
	// StdErrors is NaN for a parameter that the data do not determine, since others can
	// make up for a change in it, and for one at a bound. Without degrees of freedom or
	// a known variance, all are NaN.
	StdErrors []float64
	// Covariance has NaN in the rows and columns of those parameters. It is nil if it does not
	// fit in MaxMemory, or if the options ask for CovarianceBlocks.
	Covariance       *mat.SymDense
	CovarianceBlocks []*mat.SymDense
	// Sigma is the standard deviation of a weighted residual that those are based on. It is 1
	// under KnownVariance, and NaN if the data cannot tell.
	Sigma float64
	// AtBound marks the parameters that ended on a bound. The statistics take them as fixed.
	AtBound []bool

	// RSS is the weighted sum of the squared residuals, whatever the loss.
	RSS float64
	// Value is the objective that was minimised, which is RSS/2 unless the loss is robust.
	Value float64
	// Rank is that of the Jacobian by the other parameters, whatever their units.
	Rank int
	// DegreesOfFreedom is the number of observations less Rank.
	DegreesOfFreedom int

	Status     Status
	Iterations int
	Counts     Counts

	knownVariance bool
	uncertainty   *uncertainty // nil if the statistics failed
}

// FitResiduals is FitCurve for residuals that the caller computes, perhaps with exact
// derivatives. Each counts as an observation. A sparse Jacobian gives its uncertainties by
// selected inversion.
//
// If the run has ended and only the statistics fail, for want of time or memory, the fit comes
// with that error. What they did not reach is NaN or nil.
func FitResiduals(ctx context.Context, residuals Residuals, start []float64, options *FitOptions) (*Fit, error) {
	if ctx == nil {
		return nil, badInput("ctx", "is nil")
	}
	var o FitOptions
	if options != nil {
		o = *options
	}
	if o.Weights != nil {
		return nil, badInput("Weights", "are for FitCurve only: multiply each residual by √wᵢ")
	}
	if o.Loss != Squared || o.LossScale != 0 {
		if residuals.Loss != Squared || residuals.LossScale != 0 {
			return nil, badInput("Loss", "or LossScale is set in both the residuals and the options")
		}
		residuals.Loss, residuals.LossScale = o.Loss, o.LossScale
		o.Loss, o.LossScale = Squared, 0
	}
	for b, block := range o.CovarianceBlocks {
		if len(block) == 0 || slices.Min(block) < 0 || slices.Max(block) >= len(start) {
			return nil, badInput("CovarianceBlocks", "has a list at index %d that is empty, or names a parameter outside 0 to %d", b, len(start)-1)
		}
	}
	f := multistart{options: o, residuals: residuals}
	if err := f.search(ctx, start); err != nil {
		return nil, err
	}
	return f.best, f.bestErr
}

// fit runs to the end, and adds the statistics.
func (r *run) fit(o *FitOptions) (*Fit, error) {
	result, runErr := r.finish(r.defaultLoop())
	if result.Status == Stopped {
		return nil, runErr
	}
	raw := r.residuals.Raw(r.here)
	fit := &Fit{Parameters: result.X, RSS: floats.Dot(raw, raw), Value: result.Value, Status: result.Status}
	err := r.addStatistics(fit, o)
	if oracle.IsNonFinite(err) {
		return nil, err
	} else if err != nil {
		return fit, errors.Join(runErr, fmt.Errorf("the fit lacks some of its statistics: %w", err))
	}
	return fit, runErr
}
