package rsd

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/skills/subspace"
)

var (
	errSaddle    = notConverged(subspace.Unbounded, "x is a saddle point: the quadratic has no lower bound on the feasible set")
	errUnbounded = notConverged(subspace.Unbounded, "the objective seems to have no lower bound on the feasible set")
)

// defaultTolerance bounds the projected gradient when Options.Tolerance is zero.
const defaultTolerance = 1e-8

// tolerance returns the largest projected gradient at which a point counts as stationary. The
// default is absolute, unless the gradient at the start is under 1. It is then relative to that.
func (r *run) tolerance(at *checkpoint) float64 {
	origin := r.history.origin
	switch {
	case r.Tolerance > 0:
		return r.Tolerance
	case origin.isStationary():
		return origin.gradientNorm
	}
	// The gradient at a distant start overstates the scale of f.
	shrinkage := max(1, vector.Norm(origin.x)/max(1, vector.Norm(at.x)))
	gradientScale := min(1, origin.gradientNorm/shrinkage)
	return defaultTolerance * gradientScale
}

// testStop returns the reason to stop after a check, if there is one.
func (r *run) testStop() error {
	if s, ok := r.stepper.(*smooth); ok {
		if jumped, err := s.testRunOff(); jumped || err != nil {
			return err
		}
	}
	r.stall.record(r.history.best)
	stalledFor, limit := r.stall.checksWithoutProgress(), r.stall.limit()
	switch {
	case r.history.best.gradientNorm <= r.tolerance(r.history.best):
		return r.testSecondOrder()
	case r.Target != 0 && r.history.best.value <= r.Target:
		return &termination{status: subspace.TargetReached}
	case r.isUnbounded():
		return errUnbounded
	case stalledFor >= limit || r.stall.isStuck:
		return r.testStall(true)
	case r.iterations >= r.MaxIterations:
		return notConverged(subspace.LimitReached, "the limit of %d iterations is reached", r.MaxIterations)
	case stalledFor == limit/4 && r.Tolerance == 0:
		// Test early for convergence to rounding: noise sets a new low now and then, so the
		// limit might never be reached.
		return r.testStall(false)
	}
	return nil
}

// testSecondOrder ends the run at a stationary point: as converged, unless a quadratic has
// negative curvature there. It returns nil if the default method has found a way on.
func (r *run) testSecondOrder() error {
	if s, ok := r.stepper.(*smooth); ok {
		if escaped, err := s.escape(); escaped || err != nil {
			return err
		}
	}
	var indefinite bool
	var err error
	if c, ok := r.stepper.(*conjugate); ok {
		indefinite, err = c.isIndefinite()
	} else if f, ok := r.evaluator.(*quadraticForm); ok {
		indefinite, err = f.isIndefinite()
	}
	if err != nil || indefinite {
		return cmp.Or(err, errSaddle)
	}
	return &termination{status: subspace.Converged}
}

// unboundedDecrease returns a decrease in one line search beyond which f is taken to be unbounded.
func (r *run) unboundedDecrease() float64 {
	return 1e100 * max(1, math.Abs(r.history.origin.value), r.history.origin.fullNorm)
}

// isUnbounded tests the best point each time that its length has doubled. A quadratic that
// has decreased along a direction without curvature is unbounded along it.
func (r *run) isUnbounded() bool {
	length := vector.Norm(r.history.best.x)
	if length <= r.nextUnboundedTest || r.history.origin.isStationary() {
		return false
	}
	r.nextUnboundedTest = 2 * length
	if f, ok := r.evaluator.(*quadraticForm); ok {
		return f.lacksCurvature(floats.SubTo(make([]float64, r.n), r.history.best.x, r.history.origin.x))
	}
	return length > r.divergentLength
}
