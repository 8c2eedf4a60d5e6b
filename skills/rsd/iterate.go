package rsd

import "gonum.org/v1/gonum/floats"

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

// minB is the b at which u, which grows as 1/b, is scaled back.
const minB = 1e-60

// position sets dst to w + b·u.
func (it *iterate) position(dst []float64) { floats.AddScaledTo(dst, it.w, it.b, it.u) }

// restart drops the momentum, and goes on from x.
func (r *run) restart(x []float64) {
	copy(r.iterate.w, x)
	clear(r.iterate.u)
	r.iterate.b = 0
	r.refresh()
}

// renormalise makes b 1 again, and moves the position to x unless that is nil.
func (r *run) renormalise(x []float64) {
	if r.iterate.b != 0 {
		floats.Scale(r.iterate.b, r.iterate.u)
		r.iterate.b = 1
	}
	if x != nil {
		floats.SubTo(r.iterate.w, x, r.iterate.u)
	}
	r.refresh()
}

func (r *run) refresh() {
	if f, ok := r.evaluator.(updater); ok {
		f.refresh()
	}
}

// move adds length·Sd to the position, the given share of it by way of u.
func (r *run) move(length, share float64) {
	toW, toU := length*(1-share), 0.0
	if share != 0 {
		if r.iterate.b == 0 {
			r.iterate.b = 1
		}
		toU = length * share / r.iterate.b
	}
	for k, j := range r.sample.support {
		entry := r.sample.expand(k, r.step.d)
		r.iterate.w[j] += toW * entry
		if toU != 0 {
			r.iterate.u[j] += toU * entry
		}
	}
	if f, ok := r.evaluator.(updater); ok {
		f.move(r.step.d, toW, toU)
	}
}
