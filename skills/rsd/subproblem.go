package rsd

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
)

const (
	// An entry that has cancelled to this fraction of its terms is zero. Too small a value
	// only costs a sketch a direction; too large a one would leave the feasible set.
	cancelled = 0x1p-45
	// This fraction of the diagonal is added to the reduced curvature. That is still a
	// bound on f, and stands in for the pseudoinverse of equation 16.
	minShift = 1e-11
)

// A subproblem is: minimise gᵀd + ½ dᵀ(SᵀMS)d subject to ASd = 0. Then Sd = −Z_S ∇f.
//
// Z_S does not depend on the basis of the null space of AS, so elimination, which is
// cheaper, takes the place of the paper's projector. With the columns of S in the
// order of the pivots, the basis is [−T; I].
type subproblem struct {
	algebra   *algebra
	as        *image
	order     []int
	t         kernel.Dense
	curvature kernel.Dense // SᵀMS
	slopes    []float64    // g
	d         []float64

	// For each column of S:
	diagonal      []float64 // its curvature
	pivotScale    []float64 // 1/√diagonal
	largestWeight []float64 // bounds the terms of its product with a row of A
	terms         []float64 // the magnitudes summed into its entry of the row being eliminated

	reduced          []float64 // the reduced gradient, and then minus the step in the basis
	permuted, factor kernel.Dense
}

// findBasis sets order and t, and returns the dimension of the null space of AS.
//
// Each row pivots on its largest entry in the units in which the curvature has a unit
// diagonal. That choice, and the rank, do not depend on the scales of rows and variables.
func (p *subproblem) findBasis(s *sample) int {
	p.as.form(p.algebra, s)
	size, a := s.size(), p.as.Dense
	p.measureColumns(s)
	rank := 0
	for i := 0; i < a.Rows && rank < size; i++ {
		row, terms := a.Row(i), p.terms
		for j, v := range row {
			terms[j] = math.Abs(v) + p.largestWeight[p.order[j]]
		}
		for k := range rank {
			if multiple := row[k]; math.Abs(multiple) > cancelled*terms[k] {
				for j, v := range a.Row(k)[k+1:] {
					row[k+1+j] -= multiple * v
					terms[k+1+j] += math.Abs(multiple * v)
				}
			}
		}
		pivot, largest := -1, -1.0
		for j := rank; j < size; j++ {
			magnitude := math.Abs(row[j])
			scaled := magnitude * p.pivotScale[p.order[j]]
			if magnitude <= cancelled*terms[j] {
				row[j] = 0
			} else if scaled > largest {
				pivot, largest = j, scaled
			}
		}
		if pivot < 0 {
			continue
		}
		p.order[rank], p.order[pivot] = p.order[pivot], p.order[rank]
		for k := range a.Rows {
			other := a.Row(k)
			other[rank], other[pivot] = other[pivot], other[rank]
		}
		for j, kept, divisor := rank, a.Row(rank), row[rank]; j < size; j++ {
			kept[j] = row[j] / divisor
		}
		rank++
	}
	if rank == size {
		return 0
	}
	p.t = a.Slice(0, rank, rank, size)
	for k := rank - 1; k > 0; k-- {
		for i := range k {
			addScaled(p.t.Row(i), -a.At(i, k), p.t.Row(k))
		}
	}
	return size - rank
}

// measureColumns resets the order, and sets the quantities that are kept for each column of S.
func (p *subproblem) measureColumns(s *sample) {
	size, least := s.size(), math.Inf(1)
	p.order = slices.Grow(p.order[:0], size)[:size]
	p.diagonal, p.pivotScale, p.largestWeight, p.terms = zeros(p.diagonal, size), zeros(p.pivotScale, size), zeros(p.largestWeight, size), zeros(p.terms, size)
	for j := range size {
		p.order[j], p.diagonal[j] = j, math.Abs(p.curvature.At(j, j))
		if v := p.diagonal[j]; v > 0 && v < least {
			least = v
		}
	}
	if math.IsInf(least, 1) {
		least = 1
	}
	for j, v := range p.diagonal {
		p.diagonal[j] = max(v, least)
		p.pivotScale[j] = 1 / math.Sqrt(p.diagonal[j])
	}
	for k := range s.weights.Rows {
		for j, v := range s.weights.Row(k) {
			p.largestWeight[j] = max(p.largestWeight[j], math.Abs(v))
		}
	}
}

// solve sets d, after findBasis has found a null space. A reduced curvature that is not
// positive definite is shifted until it is. It reports false if that overflows.
func (p *subproblem) solve() bool {
	size, rank, free := len(p.order), p.t.Rows, p.t.Cols
	resize(&p.permuted, size, size)
	for i, from := range p.order {
		vector.Gather(p.permuted.Row(i), p.curvature.Row(from), p.order)
	}
	right := p.permuted.ColRange(rank, size)
	p.algebra.addProduct(kernel.AsIs, -1, p.permuted.ColRange(0, rank), p.t, right)
	hessian := right.RowRange(rank, size)
	p.algebra.addProduct(kernel.Transposed, -1, p.t, right.RowRange(0, rank), hessian)

	p.reduced = vector.Gather(zeros(p.reduced, free), p.slopes, p.order[rank:])
	scale := vector.Gather(p.terms[:free], p.diagonal, p.order[rank:])
	for k, j := range p.order[:rank] {
		for i, v := range p.t.Row(k) {
			p.reduced[i] -= v * p.slopes[j]
			scale[i] += v * v * p.diagonal[j]
		}
	}
	resize(&p.factor, free, free)
	for shift := minShift; ; shift *= 10 {
		if math.IsInf(shift, 1) {
			return false
		}
		for i := range free {
			copy(p.factor.Row(i), hessian.Row(i))
			p.factor.Row(i)[i] += shift * scale[i]
		}
		if p.algebra.solveDefinite(p.factor, p.reduced) {
			break
		}
	}
	p.d = zeros(p.d, size)
	for k, j := range p.order {
		if k < rank {
			p.d[j] = floats.Dot(p.t.Row(k), p.reduced)
		} else {
			p.d[j] = -p.reduced[k-rank]
		}
	}
	return true
}
