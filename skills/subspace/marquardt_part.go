package subspace

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
)

// Beside a large f, a small part of a problem can be far from its minimiser and yet gain next to
// nothing. So marquardt also holds each variable against the residuals that it affects. Those that
// fail are solved for alone, with the others fixed: they then have their own f and their own damping,
// and the rounding of the other residuals hides nothing.

// partTolerance is what a step may promise of a variable's own squared residuals. It then
// changes them by 3% of their size, and the variable by about as much of a standard error.
const partTolerance = 1e-3

// markUnsettled records the variables that a step with next to no damping would change materially.
// Each weighs the residuals by the squares of its column.
func (m *marquardt) markUnsettled(t *dampedTrial) {
	const roundoffs, smallMove = 64, 1e-6
	a, x := m.linear.Matrix(), m.here.X
	excess := make([]float64, m.variables)
	for i, change := range t.image {
		cols, values := a.Row(i)
		var rounding float64
		for p, j := range cols {
			rounding += roundoffs * vector.Roundoff * math.Abs(values[p]*x[j]/m.units[j])
		}
		over := change*change - partTolerance*m.residual[i]*m.residual[i] - rounding*rounding
		for p, j := range cols {
			excess[j] += values[p] * values[p] * over
		}
	}
	m.unsettled = make([]bool, m.variables)
	var moves bool // residuals on their way to zero always promise much, even when x is all but final
	for j := range x {
		m.unsettled[j] = excess[j] > 0
		moves = moves || m.unsettled[j] && math.Abs(t.to.X[j]-x[j]) > smallMove*min(math.Abs(x[j]), math.Abs(x[j]-m.start[j]))
	}
	if !moves {
		m.unsettled = nil
	}
}

// part returns the method for the unsettled variables alone. It is nil if there are none, or if
// they make much the same problem.
func (m *marquardt) part() *marquardt {
	isFree := m.unsettled
	if m.unsettled = nil; isFree == nil {
		return nil
	}
	p := m.newMarquardt()
	p.outer, p.isFree = m, isFree
	p.restrict(m.linear.Matrix())
	if p.startLevel = p.level; p.level > m.level/2 && p.freeCount() > m.freeCount()/2 {
		return nil
	}
	return p
}

func (m *marquardt) freeCount() (count int) {
	for j := range m.variables {
		if m.isFree == nil || m.isFree[j] {
			count++
		}
	}
	return count
}

// restrict returns a Jacobian without the entries of the fixed variables. It sets the residuals
// that the others affect, and their part of f.
func (m *marquardt) restrict(j kernel.CSR) kernel.CSR {
	if m.isFree != nil {
		kept := kernel.CSR{Rows: j.Rows, Cols: j.Cols, RowStart: make([]int, j.Rows+1)}
		for i := range j.Rows {
			cols, values := j.Row(i)
			for p, k := range cols {
				if m.isFree[k] {
					kept.Col, kept.Value = append(kept.Col, k), append(kept.Value, values[p])
				}
			}
			kept.RowStart[i+1] = len(kept.Col)
		}
		j = kept
	}
	m.residual = make([]float64, j.Rows)
	for i, r := range m.here.R {
		if _, values := j.Row(i); slices.ContainsFunc(values, func(value float64) bool { return value != 0 }) {
			m.residual[i] = r
		}
	}
	m.level = floats.Dot(m.residual, m.residual) / 2
	return j
}
