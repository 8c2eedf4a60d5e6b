package rsd

import (
	"errors"
	"math"
)

// history holds the checkpoints that decide when to restart, and from where.
type history struct {
	origin, last, best *checkpoint
	decrease           float64 // in f, from the point of the last restart to best
	wasOutside         bool    // f was not finite at the last check
}

// checkSteps makes a check after a stretch of steps, and prepares the next stretch. stepErr is
// the error of the last step, or nil.
func (r *run) checkSteps(stepErr error) error {
	var at *checkpoint
	err := stepErr
	if err == nil || errors.Is(err, errDivergent) {
		x := make([]float64, r.n)
		r.iterate.position(x)
		at, err = r.measure(x)
	}
	r.history.wasOutside = errors.Is(err, errOutside)
	switch {
	case r.history.wasOutside && at != nil && math.IsInf(at.value, -1):
		return errUnbounded
	case r.history.wasOutside:
		r.backtrack()
	case err != nil:
		return err
	default:
		r.recordCheckpoint(at)
	}
	return nil
}

// recordCheckpoint updates the best point, and then goes on from the checkpoint or restarts.
func (r *run) recordCheckpoint(at *checkpoint) {
	h := &r.history
	sinceLast, sinceBest := r.change(h.last, at), r.change(h.best, at)
	aboveRestart := !(sinceBest <= h.decrease) // or NaN
	switch {
	case aboveRestart:
		r.backtrack()
		return
	case sinceBest <= 0:
		h.best = at
		h.decrease -= sinceBest
	case at.gradientNorm <= r.tolerance(at):
		h.best = at
	}
	h.last = at
	if r.momentum.shouldRestart(sinceLast) {
		r.restartFromBest()
	} else {
		r.renormalise(at.x)
	}
}

// backtrack restarts with shorter steps, after f has risen above its value at the last restart.
// If f never fell, the caller's M is too small, and otherwise ν is.
func (r *run) backtrack() {
	if r.curvatureBound != nil && r.history.decrease == 0 {
		r.boundFactor *= 2
	} else {
		r.momentum.doubleNu()
	}
	r.restartFromBest()
}

func (r *run) restartFromBest() {
	r.history.last, r.history.decrease = r.history.best, 0
	r.momentum.restart()
	r.restart(r.history.best.x)
}
