package rsd

import (
	"math"

	"github.com/go-skills/lls/internal/base/vector"
)

// A searcher is an evaluator whose own curvature is no bound on f, so that its steps need a line search.
type searcher interface {
	// along evaluates f at t·Sd from the start of the step.
	along(s *sample, d []float64, t float64) (trial, error)
}

// A trial is one evaluation of a line search.
type trial struct {
	change float64 // in f, since the start of the step
	size   float64 // of the values whose difference that is
	slope  float64 // of f along Sd
}

// search returns a step length at which f has not risen, and the strong Wolfe curvature
// condition holds. It brackets that length and refines it by secants on the slopes, which stay
// accurate long after differences of f are lost in rounding.
func (r *run) search(f searcher, slope float64) (float64, error) {
	const wolfe, maxTrials = 0.2, 120
	low, lowSlope := 0.0, slope
	high, highSlope := math.Inf(1), math.NaN()
	t := 1.0
	for range maxTrials {
		at, err := f.along(&r.sample, r.step.d, t)
		rose := !(at.change <= r.valueNoise(at.size))
		pastMinimum := at.slope > 0 && vector.IsFinite(at.change)
		slopeUnusable := math.IsNaN(at.slope) || rose && !pastMinimum
		switch {
		case err != nil:
			return 0, err
		case at.change < -r.unboundedDecrease():
			return 0, errUnbounded
		case slopeUnusable:
			high, highSlope = t, math.NaN()
		case !rose && math.Abs(at.slope) <= -wolfe*slope:
			return t, nil
		case at.slope > 0:
			high, highSlope = t, at.slope
		default:
			low, lowSlope = t, at.slope
		}
		switch {
		case low > 0.9*high, low > divergenceRatio:
			return low, nil
		case math.IsInf(high, 1) && lowSlope > slope:
			t = min(10*low, low*slope/(slope-lowSlope))
		case math.IsInf(high, 1):
			t = 10 * low
		case math.IsNaN(highSlope):
			t = low + 0.3*(high-low)
		default:
			t = low + min(max(lowSlope/(lowSlope-highSlope), 0.1), 0.9)*(high-low)
		}
	}
	return low, nil
}
