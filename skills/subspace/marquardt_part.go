package subspace

import (
	"cmp"
	"errors"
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

var errStuckOnSlope = notConverged(Stalled, "no step helps, though some variables still have a slope that is large beside "+
	"their own residuals: Func may be undefined or rough nearby, or the Jacobian wrong")

// findPart sets m.part to the method for the variables that a step with next to no damping would
// change materially. Each weighs the residuals by the squares of its column. If there are so many
// that they make much the same problem, it only reports that.
func (m *marquardt) findPart(t *dampedTrial) (isWidespread bool) {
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
	isFree := make([]bool, m.variables)
	var moves bool // residuals on their way to zero always promise much, even when x is all but final
	for j := range x {
		isFree[j] = excess[j] > 0
		moves = moves || isFree[j] && math.Abs(t.to.X[j]-x[j]) > smallMove*min(math.Abs(x[j]), math.Abs(x[j]-m.start[j]))
	}
	m.part = nil
	if !moves {
		return false
	}
	p := m.newMarquardt()
	p.outer, p.isFree, p.secants = m, isFree, slices.Clone(m.secants)
	p.restrict(a)
	p.startLevel = p.level
	if p.level > m.level/2 && p.freeCount() > m.freeCount()/2 {
		return true
	}
	m.part = p
	return false
}

// leave takes the reason why a part has ended, and returns the verdict of the method that it came
// from. That goes on if the part has gained much. It cannot converge while the part is stuck on a slope.
func (m *marquardt) leave(reason error) error {
	o := m.outer
	if m.hasGained || floats.Sum(m.gains) > partTolerance*m.startLevel {
		o.hasGained, o.settled, o.before, o.tested = true, false, nil, 0
		return errCreeping
	}
	if steepest := vector.MaxAbs(m.slopes); errors.Is(reason, errStuck) && steepest*steepest/2 > partTolerance*m.level {
		reason = errStuckOnSlope
	}
	if errors.Is(reason, errStuckOnSlope) && !errors.Is(o.verdict, errCreeping) {
		return reason
	}
	return o.verdict
}

// confirmParts follows the convergence of the trust region, whose tests are relative to all of f.
// A heavily damped step shows what slopes it has left.
func (r *run) confirmParts() error {
	m := r.newMarquardt()
	for {
		var t *dampedTrial
		err := m.load()
		if err == nil {
			t, err = m.propose(1, false)
		}
		if errors.Is(err, errStuck) {
			return errConverged
		} else if err != nil {
			return err
		}
		if m.findPart(t) || m.part != nil {
			if isRevealing, err := m.seekSecants(t); !isRevealing {
				return cmp.Or[error](err, errStuckOnSlope)
			}
		} else if isRefuted, err := m.refuteSecants(); !isRefuted {
			return cmp.Or[error](err, errConverged)
		}
	}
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
