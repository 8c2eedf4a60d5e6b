package rsd

import (
	"cmp"
	"errors"
	"math"

	"github.com/go-skills/lls/internal/base/vector"
)

// A stepper is the default method, which steps in the whole null space of A: conjugate for a
// quadratic, and smooth for any other f.
type stepper interface {
	// stretch takes up to so many steps, and counts them. It returns a copy of the point that it has
	// reached, even beside an error, or nil if it has not moved.
	stretch(steps int) ([]float64, error)
	// resume takes the check of that point, or of the last one if it has not moved. It reports false if no further step can help.
	resume(at *checkpoint) bool
}

// beginWhole chooses the stepper, once the start has been measured.
func (r *run) beginWhole() (err error) {
	orthogonal := r.constraints.normal
	if orthogonal == nil {
		orthogonal = r.solverProjector(nil)
	}
	r.reserved += orthogonal.bytes()
	// A check costs a few steps. Those of a quadratic need no other evaluation, and so are cheaper.
	const smoothInterval, quadraticInterval, targetInterval = 32, 128, 16
	r.interval, r.stall.patience = smoothInterval, 16
	if f, ok := r.evaluator.(*quadraticForm); ok {
		r.stepper, r.interval = r.newConjugate(f, orthogonal), quadraticInterval
		if r.Target != 0 {
			r.interval = targetInterval
		}
	} else {
		r.stepper, err = r.newSmooth(orthogonal)
	}
	r.MaxIterations = cmp.Or(r.MaxIterations, int(min(100_000+20*float64(r.n), math.MaxInt/2)))
	return err
}

// stretchWhole takes the steps up to the next check, and makes that check.
func (r *run) stretchWhole() error {
	x, stepErr := r.stepper.stretch(min(r.interval, r.MaxIterations-r.iterations))
	if r.ctx.Err() != nil {
		r.unchecked = x
		return r.ctx.Err()
	}
	if err := r.checkWhole(x); err != nil || stepErr != nil {
		return cmp.Or(stepErr, err)
	}
	r.stall.isStuck = !r.stepper.resume(r.history.last)
	return nil
}

// checkWhole measures x, unless it is nil.
func (r *run) checkWhole(x []float64) error {
	if x == nil {
		return nil
	}
	h := &r.history
	at, err := r.measure(x)
	if errors.Is(err, errOutside) { // the projection has crossed the edge of the domain
		h.wasOutside = true
		return nil
	} else if err != nil {
		return err
	}
	h.last = at
	// Between points that rounding leaves level, the gradient decides. Otherwise a drift among many minimisers would pass for descent.
	change, noise := r.change(h.best, at), 1e-14*(math.Abs(h.best.value)+h.best.fullNorm*vector.Norm(h.best.x))
	isLower := change < -noise || change <= noise && at.gradientNorm <= h.best.gradientNorm
	if isLower || at.gradientNorm <= r.tolerance(at) {
		h.best = at
	}
	return nil
}
