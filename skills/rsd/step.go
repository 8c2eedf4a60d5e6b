package rsd

import (
	"errors"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/linalg/rows"
)

// These end the steps between two checks early.
var (
	errOutside   = errors.New("the objective is not finite at an iterate")
	errDivergent = errors.New("the steps have become enormous")
)

// divergenceRatio is the length of a step, relative to max(1, ‖x₀‖), that suggests an unbounded f.
const divergenceRatio = 1e50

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
