package rsd

import (
	"errors"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/linalg/rows"
)

// An iterate holds the vectors of algorithm 2 in a form that a step changes only on its
// support: x = w + b·u after a step, and y has the same form before it.
//
// Under theorem 16, v = w, and this is algorithm 4. Under theorem 17, v = w − b·u, and this
// is algorithm 3 with its 2×2 matrix B_k kept in the basis of its eigenvectors. B_k itself
// tends to rank one, and its inverse loses all accuracy; here b merely gets small.
type iterate struct {
	w, u []float64
	b    float64 // 0 until there is momentum
}

// leastB is the b at which u, which grows as 1/b, is scaled back.
const leastB = 1e-60

// position sets dst to w + b·u.
func (it *iterate) position(dst []float64) { floats.AddScaledTo(dst, it.w, it.b, it.u) }

// restart drops the momentum, and goes on from x.
func (r *run) restart(x []float64) {
	copy(r.w, x)
	clear(r.u)
	r.b = 0
	r.refresh()
}

// renormalise makes b 1 again, and moves the position to x unless that is nil.
func (r *run) renormalise(x []float64) {
	if r.b != 0 {
		floats.Scale(r.b, r.u)
		r.b = 1
	}
	if x != nil {
		floats.SubTo(r.w, x, r.u)
	}
	r.refresh()
}

func (r *run) refresh() {
	if f, ok := r.evaluator.(follower); ok {
		f.refresh()
	}
}

// These end the steps between two checks early.
var (
	errOutside = errors.New("the objective is not finite at an iterate")
	errFar     = errors.New("the steps have become enormous")
)

// farthest is the length of a step, over that of the start, that suggests an unbounded f.
const farthest = 1e50

// advance does one iteration.
func (r *run) advance() error {
	decay, share := r.momentum.next()
	if r.b *= decay; 0 < r.b && r.b < leastB {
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
	if r.bound != nil {
		r.bound(p.curvature, s)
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
	length := 1 / r.inflation
	if f, ok := r.evaluator.(searcher); ok && r.bound == nil {
		slope := floats.Dot(p.slopes, p.d)
		if !(slope < 0) {
			return nil
		}
		var err error
		if length, err = r.search(f, slope); err != nil || length == 0 {
			return err
		}
		r.lastLength = length
	}
	r.move(length, share)
	if length*vector.MaxAbs(p.d) > r.far {
		return errFar
	}
	return nil
}

// move adds length·Sd to the position, the given share of it by way of u.
func (r *run) move(length, share float64) {
	toW, toU := length*(1-share), 0.0
	if share != 0 {
		if r.b == 0 {
			r.b = 1
		}
		toU = length * share / r.b
	}
	for k, j := range r.sample.support {
		entry := r.sample.expand(k, r.step.d)
		if r.w[j] += toW * entry; toU != 0 {
			r.u[j] += toU * entry
		}
	}
	if f, ok := r.evaluator.(follower); ok {
		f.move(r.step.d, toW, toU)
	}
}
