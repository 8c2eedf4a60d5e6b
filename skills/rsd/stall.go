package rsd

import (
	"errors"
	"math"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/skills/subspace"
)

// stallTest is what the test for stagnation remembers.
type stallTest struct {
	checks                      int
	lastProgress                int     // the last check at which f or the gradient fell by enough to count
	lowestValue, lowestGradient float64 // as of that check
	patience                    int     // the least limit
	isStuck                     bool    // the method has no step left to try
}

// record counts a check, after which best is the best point.
func (s *stallTest) record(best *checkpoint) {
	const gradientReduction, fResolution = 0.99, 1e-12
	s.checks++
	gradientFell := best.gradientNorm < gradientReduction*s.lowestGradient
	valueFell := best.value < s.lowestValue-fResolution*math.Abs(s.lowestValue)
	if gradientFell || valueFell {
		s.lastProgress = s.checks
		s.lowestValue, s.lowestGradient = min(best.value, s.lowestValue), min(best.gradientNorm, s.lowestGradient)
	}
}

func (s *stallTest) checksWithoutProgress() int { return s.checks - s.lastProgress }

// limit is the number of checks without progress that ends a run. It is larger in a long run.
func (s *stallTest) limit() int { return max(s.patience, s.lastProgress) }

// testStall ends the run as converged if rounding is why it makes no progress. Otherwise, if
// final is set, it ends the run as stalled, with the likely cause.
func (r *run) testStall(final bool) error {
	const gradientReduction = 1e-4
	best, origin, norm := r.history.best, r.history.origin, r.history.best.gradientNorm
	atRoundingLevel, err := r.isAtRoundingLevel()
	if err != nil && !errors.Is(err, errOutside) {
		return err
	}
	// Rounding also explains the gradient far down an unbounded slope, or in a narrow valley.
	// So the gradient must be small too, in one of three senses.
	reduced := norm <= gradientReduction*origin.gradientNorm
	smallBesideFull := norm <= defaultTolerance*origin.fullNorm
	smallNearStart := norm <= defaultTolerance && vector.Norm(best.x) <= 2*vector.Norm(origin.x)
	small := reduced || smallBesideFull || smallNearStart
	switch {
	case atRoundingLevel && small && r.Tolerance == 0:
		return r.testSecondOrder()
	case !final:
		return nil
	case atRoundingLevel:
		return notConverged(subspace.Stalled, "rounding keeps the projected gradient at %.2g", norm)
	case err != nil || r.history.wasOutside:
		return notConverged(subspace.Stalled, "the steps keep leaving the domain of the objective, with the projected gradient at %.2g", norm)
	}
	if !r.Sketched {
		return notConverged(subspace.Stalled, "the projected gradient stays at %.2g. A derivative may be wrong, f may not be smooth, "+
			"or the minimum may lie at the edge of the domain", norm)
	}
	causes := "the gradient is wrong"
	if r.curvatureBound != nil || r.Nu > 0 || r.Sigma > 0 {
		causes = "the given curvature, ν or σ is far off, " + causes
	}
	return notConverged(subspace.Stalled, "the projected gradient stays at %.2g. The sketches may not span the null space of A, and larger "+
		"or Gaussian ones would. Or else %s, or the minimum lies at the edge of the domain", norm, causes)
}

// isAtRoundingLevel reports whether random changes in the thirteenth digit of x, with the error
// of any finite differences, explain the gradient. It goes entry by entry, or the noise in one
// variable of high curvature would excuse all the others.
func (r *run) isAtRoundingLevel() (bool, error) {
	const probes, slack, xResolution = 3, 10, 1e-13
	unexplained, differenceError := make([]float64, r.n), 0.0
	if f, ok := r.evaluator.(*function); ok {
		differenceError = f.differenceError(r.history.best)
	}
	for j, slope := range r.history.best.gradient {
		unexplained[j] = math.Abs(slope) - differenceError
	}
	for probe := range probes {
		x := random.Normal(make([]float64, r.n), r.Seed, 1+probe)
		for j, noise := range x {
			x[j] = r.history.best.x[j] * (1 + xResolution/slack*noise)
		}
		nearby, err := r.measure(x)
		if err != nil {
			return false, err
		}
		for j, slope := range nearby.gradient {
			unexplained[j] = max(0, unexplained[j]-slack*math.Abs(slope-r.history.best.gradient[j]))
		}
	}
	return vector.Norm(unexplained) <= r.tolerance(r.history.best)+r.history.best.projectionError(), nil
}
