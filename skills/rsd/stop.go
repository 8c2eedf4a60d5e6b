package rsd

import (
	"cmp"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/skills/subspace"
)

var (
	errSaddle    = fallShort(subspace.Unbounded, "x is a saddle point: the quadratic has no lower bound on the feasible set")
	errUnbounded = fallShort(subspace.Unbounded, "the objective seems to have no lower bound on the feasible set")
)

// watch is what the stopping tests remember.
type watch struct {
	checks, lastAdvance int
	// The lowest f and gradient, when either last fell by enough to count.
	lowestValue, lowestGradient float64
	reach                       float64 // the ‖x‖ at which to look next for an unbounded f
}

func newWatch(origin *checkpoint) watch {
	return watch{lowestValue: origin.value, lowestGradient: origin.gradientNorm, reach: 1000 * vector.Norm(origin.x)}
}

// tolerance returns the gradient that a point may have.
func (r *run) tolerance(at *checkpoint) float64 {
	switch {
	case r.Tolerance > 0:
		return r.Tolerance
	case r.origin.isStationary():
		return r.origin.gradientNorm
	}
	// The gradient at a far start overstates the scale of f.
	farness := max(1, vector.Norm(r.origin.x)/max(1, vector.Norm(at.x)))
	return 1e-8 * min(1, r.origin.gradientNorm/farness)
}

// converge ends the run at a stationary point.
func (r *run) converge() error {
	if f, ok := r.evaluator.(*quadraticForm); ok {
		if indefinite, err := f.isIndefinite(); err != nil || indefinite {
			return cmp.Or(err, errSaddle)
		}
	}
	return &ending{status: subspace.Converged}
}

// verdict returns the reason to stop after a check, if there is one.
func (r *run) verdict() error {
	const patience = 100
	switch idle := r.countIdleChecks(); {
	case r.best.gradientNorm <= r.tolerance(r.best):
		return r.converge()
	case r.Target != 0 && r.best.value <= r.Target:
		return &ending{status: subspace.TargetReached}
	case r.isUnbounded():
		return errUnbounded
	case idle >= max(patience, r.lastAdvance):
		return r.judgeStall(true)
	case r.iterations >= r.MaxIterations:
		return fallShort(subspace.LimitReached, "the limit of %d iterations is reached", r.MaxIterations)
	case idle == max(patience, r.lastAdvance)/4 && r.Tolerance == 0:
		// Noise sets a new low now and then, which would put off the stall again and again.
		return r.judgeStall(false)
	}
	return nil
}

// deep returns a fall in f that is taken to have no end.
func (r *run) deep() float64 { return 1e100 * max(1, math.Abs(r.origin.value), r.origin.fullNorm) }

// isUnbounded looks at the best point each time that its length has doubled. A quadratic that
// has fallen along a line without curvature falls for ever.
func (r *run) isUnbounded() bool {
	length := vector.Norm(r.best.x)
	if length <= r.reach || r.origin.isStationary() {
		return false
	}
	r.reach = 2 * length
	if f, ok := r.evaluator.(*quadraticForm); ok {
		return f.lacksCurvature(floats.SubTo(make([]float64, r.n), r.best.x, r.origin.x))
	}
	return length > r.far
}

// countIdleChecks returns the number of checks since f or the gradient last fell.
func (r *run) countIdleChecks() int {
	r.checks++
	if best := r.best; best.gradientNorm < 0.99*r.lowestGradient || best.value < r.lowestValue-1e-12*math.Abs(r.lowestValue) {
		r.lastAdvance, r.lowestValue, r.lowestGradient = r.checks, min(best.value, r.lowestValue), min(best.gradientNorm, r.lowestGradient)
	}
	return r.checks - r.lastAdvance
}

// judgeStall passes x if rounding is why the run makes no progress. Otherwise, if its word is
// final, it gives the likely cause.
func (r *run) judgeStall(final bool) error {
	best, origin, norm := r.best, r.origin, r.best.gradientNorm
	blurred, err := r.isBlurred()
	if err != nil && !errors.Is(err, errOutside) {
		return err
	}
	// Blur alone proves little: it also comes far down an endless slope, or in a narrow valley.
	// The gradient must have fallen, unless the run began about where it ends.
	settled := norm <= max(1e-4*origin.gradientNorm, 1e-8*origin.fullNorm) || norm <= 1e-8 && vector.Norm(best.x) <= 2*vector.Norm(origin.x)
	switch {
	case blurred && settled && r.Tolerance == 0:
		return r.converge()
	case !final:
		return nil
	case blurred:
		return fallShort(subspace.Stalled, "rounding keeps the projected gradient at %.2g", norm)
	case err != nil || r.wasOutside:
		return fallShort(subspace.Stalled, "the steps keep leaving the domain of the objective, with the projected gradient at %.2g", norm)
	}
	suspects := "the gradient is wrong"
	if r.bound != nil || r.Nu > 0 || r.Sigma > 0 {
		suspects = "the given curvature, ν or σ is far off, " + suspects
	}
	return fallShort(subspace.Stalled, "the projected gradient stays at %.2g. The sketches may not span the null space of A, and larger "+
		"or Gaussian ones would. Or else %s, or the minimum lies at the edge of the domain", norm, suspects)
}

// isBlurred reports whether changes in the thirteenth digit of x account for the gradient. It goes
// entry by entry, or the noise of one stiff variable would excuse all the others.
func (r *run) isBlurred() (bool, error) {
	const probes, slack = 3, 10
	unexplained, resolution := make([]float64, r.n), 0.0
	if f, ok := r.evaluator.(*function); ok {
		resolution = f.resolution(r.best)
	}
	for j, slope := range r.best.gradient {
		unexplained[j] = math.Abs(slope) - resolution
	}
	for probe := range probes {
		x := random.Normal(make([]float64, r.n), r.Seed, 1+probe)
		for j, noise := range x {
			x[j] = r.best.x[j] * (1 + 1e-13/slack*noise)
		}
		nearby, err := r.measure(x)
		if err != nil {
			return false, err
		}
		for j, slope := range nearby.gradient {
			unexplained[j] = max(0, unexplained[j]-slack*math.Abs(slope-r.best.gradient[j]))
		}
	}
	return vector.Norm(unexplained) <= r.tolerance(r.best)+r.best.rounding(), nil
}
