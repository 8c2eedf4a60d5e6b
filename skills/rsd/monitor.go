package rsd

import (
	"errors"
	"math"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/linalg/rows"
)

// A checkpoint is an iterate that has been measured in full. It does not change once it is made.
type checkpoint struct {
	x, gradient  []float64 // the gradient is projected on the null space of A
	multipliers  []float64
	value        float64
	gradientNorm float64
	fullNorm     float64 // of the gradient before it was projected
}

// rounding returns the error that the projection leaves in the gradient.
func (c *checkpoint) rounding() float64 { return 1e-15 * (c.fullNorm + vector.Norm(c.multipliers)) }

// isStationary reports whether the projected gradient is nothing but that error.
func (c *checkpoint) isStationary() bool { return c.gradientNorm <= c.rounding() }

// measure makes x feasible again, and takes it over. It returns errOutside if f is not finite there.
func (r *run) measure(x []float64) (at *checkpoint, err error) {
	if !vector.IsFinite(vector.Norm(x)) {
		return nil, errOutside
	}
	if err := r.constraints.restore(r.ctx, x); err != nil {
		return nil, err
	}
	at = &checkpoint{x: x, gradient: make([]float64, r.n)}
	if at.value, err = r.evaluator.whole(at.gradient, x); err != nil {
		return nil, err
	}
	if !vector.IsFinite(at.value) {
		return at, errOutside
	}
	if j := rows.FirstNonFinite(at.gradient); j >= 0 {
		return nil, badEntry("the gradient", j, at.gradient[j])
	}
	at.fullNorm = vector.Norm(at.gradient)
	at.multipliers, err = r.constraints.project(r.ctx, at.gradient)
	at.gradientNorm = vector.Norm(at.gradient)
	return at, err
}

// change returns f(to) − f(from). Near a minimum that difference is lost in rounding long
// before the gradient is, so the trapezoidal rule, which is exact for a quadratic, replaces it.
func (r *run) change(from, to *checkpoint) float64 {
	var trapezoid float64
	for j := range to.x {
		trapezoid += (to.x[j] - from.x[j]) * (to.gradient[j] + from.gradient[j]) / 2
	}
	_, exact := r.evaluator.(*quadraticForm)
	difference := to.value - from.value
	if exact || math.Abs(difference-trapezoid) <= 1e-10*math.Abs(to.value)+1e-14*math.Abs(r.origin.value) {
		return trapezoid
	}
	return difference
}

// A monitor keeps the run descending, by its checkpoints.
type monitor struct {
	origin, last, best *checkpoint
	gain               float64 // how far best is below the point of the last restart
	wasOutside         bool    // f was not finite at the last check
}

// review judges the steps since the last check, which ended with the given error, and
// prepares the next ones.
func (r *run) review(ended error) error {
	var at *checkpoint
	if ended == nil || errors.Is(ended, errFar) {
		x := make([]float64, r.n)
		r.position(x)
		at, ended = r.measure(x)
	}
	switch r.wasOutside = errors.Is(ended, errOutside); {
	case r.wasOutside && at != nil && math.IsInf(at.value, -1):
		return errUnbounded
	case r.wasOutside:
		r.retreat()
	case ended != nil:
		return ended
	default:
		r.weigh(at)
	}
	return nil
}

func (r *run) weigh(at *checkpoint) {
	sinceLast, sinceBest := r.change(r.last, at), r.change(r.best, at)
	switch {
	case !(sinceBest <= r.gain):
		r.retreat()
		return
	case sinceBest <= 0:
		r.best, r.gain = at, r.gain-sinceBest
	case at.gradientNorm <= r.tolerance(at):
		r.best = at
	}
	if r.last = at; r.momentum.review(sinceLast) {
		r.resume()
	} else {
		r.renormalise(at.x)
	}
}

// retreat answers an f that is above where it was at the last restart. If it never fell,
// the caller's curvature is to blame, and otherwise the momentum.
func (r *run) retreat() {
	if r.bound != nil && r.gain == 0 {
		r.inflation *= 2
	} else {
		r.momentum.calm()
	}
	r.resume()
}

// resume restarts from the best point.
func (r *run) resume() {
	r.last, r.gain = r.best, 0
	r.momentum.restart()
	r.restart(r.best.x)
}
