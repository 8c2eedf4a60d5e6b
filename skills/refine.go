package skills

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/lsqr"
)

// The backward errors that steer the refinement.
const (
	// An LSQR pass runs until its own estimate is under aim.
	aim = vector.Roundoff / 4
	// An x that measures under goal is done.
	goal = vector.Roundoff
	// Rounding in the measurement itself can hold it above the goal. An x that no
	// pass improves is done if it is under acceptable, and a failure otherwise.
	acceptable = 128 * vector.Roundoff
)

// certificate is what was measured of one iterate, against A.
type certificate struct {
	backwardError float64
	residualNorm  float64 // without the ridge rows
	withinOptions bool    // it meets a tolerance that the caller set
}

// refinable is a form of the problem: least squares in y, or the shortest solution
// of a consistent system.
type refinable interface {
	// measure computes the residual of x, and certifies x.
	measure(x []float64) (certificate, error)
	// correct sets delta to a correction from one LSQR pass on that residual. It may
	// learn that x was better than it measured, and lower the certificate.
	correct(delta, x []float64, c *certificate) error
	// settle moves x, without changing its fit, to the kind of solution wanted.
	settle(x []float64) error
	// remeasure is measure at any cost, for an x that would otherwise be refused.
	remeasure(x []float64) (certificate, error)
}

// solver is the state of one right-hand side on one stage.
type solver struct {
	*stage
	ctx       context.Context
	ask       server
	workspace lsqr.Workspace

	change           float64 // the norm of the current pass's correction
	iterations       int
	limit            int     // on iterations, or 0
	smallEnough      float64 // ResidualTolerance, in the units of the normalised b
	suspiciouslyLong bool    // y may hold a large multiple of a null vector
	leftBasic        bool    // the shortest solution was given up
	seenCondition    float64 // a lower bound from LSQR
}

// refine is iterative refinement. One LSQR pass is only forward stable, since its
// rounding errors grow with the correction. A second, on the recomputed residual,
// has a small correction and makes x backward stable. On return x is the best
// iterate, and the certificate is that of x.
func (s *solver) refine(form refinable, x []float64) (certificate, error) {
	const mostPasses = 12
	best, bestX := certificate{backwardError: math.Inf(1), residualNorm: math.NaN()}, slices.Clone(x)
	defer copy(x, bestX)
	keep := func(c certificate) (done bool) {
		done = c.backwardError <= goal || c.withinOptions
		if done || c.backwardError < best.backwardError {
			best = c
			copy(bestX, x)
		}
		return done
	}
	delta := make([]float64, len(x))
	var shortfall error // why the last pass ended early
	for pass, stalls := 0, 0; ; pass++ {
		if err := form.settle(x); err != nil {
			return best, err
		}
		before := best.backwardError
		c, err := form.measure(x)
		if err != nil {
			return best, err
		}
		if keep(c) {
			return best, nil
		}
		if shortfall != nil {
			return best, shortfall
		}
		if !(c.backwardError < before/2) {
			stalls++
		}
		if stalls > 0 && best.backwardError <= 4*goal || stalls > 1 && best.backwardError <= acceptable {
			return best, nil
		}
		if stalls > 2 || pass == mostPasses {
			break
		}
		if shortfall = form.correct(delta, x, &c); shortfall == nil && keep(c) {
			return best, nil
		}
		floats.Add(x, delta)
		if shortfall != nil && !failed(shortfall) {
			// Cancelled, so A cannot be read again. LSQR only lowers the residual, which
			// makes this x the best, though it has no certificate.
			copy(bestX, x)
			return certificate{backwardError: math.NaN(), residualNorm: math.NaN()}, shortfall
		}
	}
	c, err := form.remeasure(bestX)
	if err != nil || c.backwardError <= acceptable {
		return c, err
	}
	return best, checkFailed(fmt.Sprintf("the backward error stalled at %.1e", best.backwardError))
}

var errReached = errors.New("the pass reached its target")

// iterate runs one LSQR pass. remaining returns the factor by which an iterate's
// error still exceeds the target, and `start` describes the iterate 0.
func (s *solver) iterate(delta []float64, a lsqr.Operator, b []float64, preconditioner lsqr.Operator, start lsqr.Result, remaining func(lsqr.Result) float64) error {
	allowed, exhausted := s.patience, "LSQR converged too slowly"
	if s.limit > 0 {
		allowed, exhausted = s.limit-s.iterations, "the iteration limit was reached"
	}
	clear(delta)
	s.change = 0
	if allowed <= 0 {
		return checkFailed(exhausted)
	}
	const never = 1e-300 // the stopping rule is ours
	first := remaining(start)
	floor := noiseFloor{least: first, rebound: leastRebound * max(1, s.seenCondition), rankTolerance: s.RankTolerance, longest: start.ResidualNorm / s.RankTolerance}
	var outlook forecast
	const fairTrial = 12 // a forecast counts once this part of the patience is spent
	settings := lsqr.Options{Preconditioner: preconditioner, ATol: never, BTol: never, MaxIterations: allowed}
	settings.Progress = func(r lsqr.Result) error {
		s.iterations++
		s.change = vector.Norm(delta)
		left := remaining(r)
		if s.factor == nil && floor.passed(delta, s.change, r, left) {
			return errReached
		}
		if left > acceptable/aim && s.preconditioner == nil { // later iterations see rounding errors, and not A
			s.seenCondition = max(s.seenCondition, r.Condition/float64(r.Iterations))
		}
		if s.trial && len(s.fallbacks) > 0 && left > 1 {
			if predicted := outlook.add(left); predicted > float64(allowed) && r.Iterations*fairTrial >= allowed {
				return tooSlow{predicted}
			}
		}
		if math.IsInf(first, 1) {
			first = left
		}
		fraction := 1 - math.Log(max(left, 1))/math.Log(max(first, left, 2))
		if err := s.report(Progress{Phase: Iterating, Iterations: s.iterations, Fraction: fraction}); err != nil || left > 1 {
			return err
		}
		return errReached
	}
	_, err := s.workspace.Solve(s.ctx, delta, a, b, &settings)
	switch {
	case errors.Is(err, errReached):
		return nil
	case errors.Is(err, lsqr.ErrIterationLimit):
		return checkFailed(exhausted)
	case errors.Is(err, lsqr.ErrNotFinite):
		return errOverflow
	}
	return err
}

var errOverflow = checkFailed("the iteration overflowed")

// inverse is the preconditioner: R⁻¹, onto the basic columns.
type inverse struct {
	*solver
	basic []float64
}

func (s *solver) inverse() *inverse { return &inverse{s, make([]float64, len(s.factor.Basic))} }

func (n *inverse) Dims() (rows, cols int) { return len(n.system.scale), len(n.basic) }

func (n *inverse) MulVec(dst, x []float64) error {
	copy(n.basic, x)
	err := n.ask(request{op: kernel.AsIs, x: n.basic})
	clear(dst)
	vector.Scatter(dst, n.basic, n.factor.Basic)
	return err
}

func (n *inverse) MulTransVec(dst, y []float64) error {
	return n.ask(request{op: kernel.Transposed, x: vector.Gather(dst, y, n.factor.Basic)})
}

// ratio is a/b, and 0 if a is.
func ratio(a, b float64) float64 {
	if a == 0 {
		return 0
	}
	return a / b
}
