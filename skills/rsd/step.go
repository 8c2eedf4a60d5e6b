package rsd

import (
	"cmp"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
)

// These end the steps between two checks early.
var (
	errOutside   = errors.New("the objective is not finite at an iterate")
	errDivergent = errors.New("the steps have become enormous")
)

// divergenceRatio is the length of a step, relative to max(1, ‖x₀‖), that suggests an unbounded f.
const divergenceRatio = 1e50

// beginSketched sets the interval between checks from a trial sample of sketches.
func (r *run) beginSketched() error {
	sweep := 1.0 // the iterations that cover the null space once
	if nullity := r.n - r.constraints.height; nullity > 0 {
		stepDimension, err := r.meanStepDimension()
		if err != nil {
			return err
		}
		sweep = max(1, float64(nullity)/stepDimension)
	}
	r.interval, r.stall.patience = int(min(max(2*sweep, 8), math.MaxInt32/2)), 100
	r.MaxIterations = cmp.Or(r.MaxIterations, int(min(100_000*float64(r.interval), math.MaxInt/2)))
	r.momentum = newMomentum(&r.Options, sweep)
	r.iterate.w, r.iterate.u = kernel.NewFloats(r.n), kernel.NewFloats(r.n)
	return nil
}

// stretchSketched takes the steps up to the next check, and makes that check.
func (r *run) stretchSketched() error {
	var stepErr error
	nextCheck := r.iterations + min(r.interval, r.MaxIterations-r.iterations)
	for stepErr == nil && r.iterations < nextCheck {
		if err := r.ctx.Err(); err != nil {
			return err
		}
		stepErr = r.advance()
		r.iterations++
	}
	return r.checkSteps(stepErr)
}

// advance does one iteration.
func (r *run) advance() error {
	decay, share := r.momentum.next()
	r.iterate.b *= decay
	if 0 < r.iterate.b && r.iterate.b < minB {
		r.renormalise(nil)
	}
	s, p := &r.sample, &r.step
	if err := r.draw(s); err != nil {
		return err
	}
	p.slopes = zeros(p.slopes, s.size())
	if err := r.evaluator.slopes(p.slopes, s); err != nil {
		return err
	}
	if rows.FirstNonFinite(p.slopes) >= 0 {
		return errOutside
	}
	resize(&p.curvature, s.size(), s.size())
	if r.curvatureBound != nil {
		r.curvatureBound(p.curvature, s)
	} else if err := r.evaluator.curvature(p.curvature, s); err != nil {
		return err
	}
	if err := checkReduced(p.curvature); err != nil {
		return err
	}
	if p.findBasis(s) == 0 {
		return nil
	}
	if !p.solve() || rows.FirstNonFinite(p.d) >= 0 {
		return errOutside
	}
	length := 1 / r.boundFactor
	if f, ok := r.evaluator.(searcher); ok && r.curvatureBound == nil {
		slope := floats.Dot(p.slopes, p.d)
		if !(slope < 0) {
			return nil
		}
		var err error
		length, err = r.search(f, slope)
		if err != nil || length == 0 {
			return err
		}
		r.lastLength = length
	}
	r.move(length, share)
	if length*vector.MaxAbs(p.d) > r.divergentLength {
		return errDivergent
	}
	return nil
}
