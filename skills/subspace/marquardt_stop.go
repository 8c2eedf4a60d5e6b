package subspace

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/linalg/rows"
)

// A small decrease does not show that x is a minimiser, since the damping may be its cause. So
// whenever marquardt would stop, it first tries steps with less damping, down to none.

const (
	// slowTolerance is the part of f that a slowly converging run may leave.
	slowTolerance = 1e-6
	// slowWindow is the number of steps from which its rate is judged.
	slowWindow = 4
	// leastDirectDamping is about the least λ that keeps the normal equations of a singular J sound.
	leastDirectDamping = 1e-12
)

// nextTrial returns a step that it has tried, or the reason to stop. It returns neither if the
// model must first be built again.
func (m *marquardt) nextTrial() (t *dampedTrial, err error) {
	if !m.hasBegun {
		t, err = m.firstTrial()
	} else if rate, isSpent := m.slowRate(); isSpent {
		t, err = m.testSlowEnd(rate)
	}
	if t != nil || err != nil || m.loaded == nil {
		return t, err
	}
	t, err = m.propose(m.damping, false)
	if err != nil {
		return nil, err
	}
	if m.isFinerThanDifferences(t) && m.refineDifferences() {
		return nil, nil
	}
	if !m.isNegligible(t) {
		if err := m.try(t); err != nil || t.accepted || t.Decrease > m.noise() {
			return t, err
		}
	}
	return m.testEnd(t)
}

// isNegligible reports whether the default rule would end the run on this step, if it had no damping.
func (m *marquardt) isNegligible(t *dampedTrial) bool {
	const (
		vanished                  = 1e-64 // f, relative to min(1, f₀)
		noDecrease, smallDecrease = 1e-20, 1e-14
		noStep, smallStep         = 1e-14, 1e-6
	)
	f, decrease := m.level, math.Abs(t.Decrease)
	switch {
	case m.Tolerance > 0:
		return false
	case f < vanished*min(1, m.startLevel) || decrease <= noDecrease*f:
		return true
	case decrease <= smallDecrease*f: // but f may be mostly a constant
		return vector.Norm(t.S) <= smallStep*vector.Norm(floats.DivTo(make([]float64, m.variables), m.here.X, m.units))
	}
	for j, x := range m.here.X {
		if !(math.Abs(t.to.X[j]-x) <= noStep*math.Abs(x)) {
			return false
		}
	}
	return true
}

// isFinerThanDifferences reports whether a step is shorter than a forward difference in every
// variable. Near a singular solution, the error of those then rules the step.
func (m *marquardt) isFinerThanDifferences(t *dampedTrial) bool {
	for j, x := range m.here.X {
		if math.Abs(t.to.X[j]-x) > m.eval.Differences.ForwardStep(j, x) {
			return false
		}
	}
	return true
}

// noise is the change in f that rounding can cause: a few roundoffs in each entry of x, and in f itself.
func (m *marquardt) noise() float64 {
	const roundoffs = 8
	scaled := floats.DivTo(make([]float64, m.variables), m.here.X, m.units)
	return roundoffs*vector.Roundoff*m.linear.AbsoluteForm(m.residual, scaled) + fResolution*m.level
}

// testEnd follows a step that was negligible, or that failed within the rounding of f. The run has
// converged if the Gauss-Newton step does the same.
func (m *marquardt) testEnd(t *dampedTrial) (_ *dampedTrial, err error) {
	if m.refineDifferences() {
		return nil, nil
	}
	if m.Tolerance > 0 {
		return nil, errStuck
	}
	if t.Shift > 0 || m.bounded() {
		t, err = m.propose(0, true)
		if err != nil {
			return nil, err
		}
	}
	if math.IsNaN(t.gain) {
		if err := m.try(t); err != nil {
			return nil, err
		}
	}
	if !t.accepted || m.isNegligible(t) || t.Decrease <= m.noise() {
		if hidden, err := m.tryHiddenSteps(); hidden != nil || err != nil {
			return hidden, err
		}
	}
	m.findPart(t)
	m.settled = m.isNegligible(t)
	switch {
	case t.accepted:
		return t, nil
	case m.settled || math.Abs(t.Decrease) <= m.noise():
		return nil, errConverged
	}
	if err := m.testBlur(t); err != nil {
		return nil, err
	}
	if isRevealing, err := m.seekSecants(t); isRevealing || err != nil {
		return nil, err
	}
	return nil, errStuck
}

// tryHiddenSteps follows an undamped step that would end the run. That step is blind to singular
// values under the linear solver's tolerance, and to negative curvature where a column vanishes.
// This searches along both, and returns a step only if it lowers f materially.
func (m *marquardt) tryHiddenSteps() (*dampedTrial, error) {
	const shortening, mostTrials = 4, 6
	steps, err := m.linear.FinerSteps(m.ctx, m.residual)
	if err != nil {
		return nil, err
	}
	if s := m.concaveStep(); s != nil {
		steps = append(steps, s)
	}
	for _, s := range steps {
		much := slowTolerance*m.level + m.noise()
		for range mostTrials {
			t, err := m.newTrial(s, 0)
			if err == nil {
				err = m.evaluate(t)
			}
			if err != nil {
				return nil, err
			}
			if t.gain > much {
				t.accepted, t.Decrease = true, t.gain // the model had no part in it
				return t, nil
			}
			floats.Scale(1.0/shortening, s)
		}
	}
	return nil, nil
}

// testBlur follows an undamped step that failed. Differences blur a null space, and their errors
// then promise a decrease. The run has converged if differences of another length disagree about
// the step, and a damping that shuts out their errors leaves little promise.
func (m *marquardt) testBlur(t *dampedTrial) error {
	const blurred = 1e-16 // curvature: central differences have about ten digits at best
	if !m.problem.UsesDifferences() || t.curvature() > blurred {
		return nil
	}
	other, err := m.longerDifferences()
	if err != nil {
		return err
	}
	step := rows.Step{V: floats.MulTo(make([]float64, m.variables), t.S, m.units), U: make([]float64, len(t.image))}
	if err := other.Matrix(m.kernels).Step(m.ctx, &step); err != nil {
		return err
	}
	if floats.Distance(step.U, t.image, 2) < vector.Norm(t.image)/2 {
		return nil
	}
	t, err = m.propose(leastDirectDamping, true)
	if err != nil || t.Decrease > slowTolerance*m.level {
		return err
	}
	m.findPart(t)
	return errConverged
}

// slowRate reports whether the last few gains are small, and also the sum of those to come, if they
// go on falling at their rate. That is the largest ratio of successive gains. If single gains are
// erratic or fall too slowly, it takes their sums over the eighths of the run's later half.
func (m *marquardt) slowRate() (rate float64, isSpent bool) {
	const slowest = 0.99
	n, much := len(m.gains), slowTolerance*m.level
	if m.Tolerance > 0 || n < m.tested+slowWindow || slices.Max(m.gains[n-slowWindow:]) > much {
		return 0, false
	}
	least := math.Inf(1)
	for _, width := range []int{1, max(1, n/(2*slowWindow))} {
		var own, sum float64
		for steps := range slices.Chunk(m.gains[n-slowWindow*width:], width) {
			earlier := sum
			if sum = floats.Sum(steps); earlier > 0 {
				own = max(own, min(sum/earlier, slowest))
			}
		}
		if toCome := sum * own / (1 - own); toCome <= much {
			least = min(least, own)
		}
	}
	return least, least <= slowest
}

// testSlowEnd follows some steps that gained little. It lowers the damping until one of three
// things happens.
//
//   - A step gains much. It is returned, and the run goes on.
//   - Even with no damping, the model promises little. The run has converged.
//   - A step promises much and raises f, so the damping was needed. The run has converged if that
//     damping is light, the gains fall steadily, and the promise lay in few residuals. So ends a
//     bundle adjustment, as a few of its points recede to infinity. Otherwise the run is creeping
//     along a curved valley, and goes on.
//
// In the last two cases, it finds the variables that must first be solved for alone.
func (m *marquardt) testSlowEnd(rate float64) (*dampedTrial, error) {
	const steady, few, rung = 0.95, 0.05, 100
	if m.refineDifferences() {
		return nil, nil
	}
	m.tested = len(m.gains)
	much := slowTolerance * m.level
	for damping := m.damping; ; {
		if damping > leastDirectDamping {
			damping = max(damping/rung, leastDirectDamping)
		} else {
			damping = 0
		}
		t, err := m.propose(damping, damping == 0)
		if err != nil {
			return nil, err
		}
		if t.Decrease > much {
			if err := m.try(t); err != nil {
				return nil, err
			}
		}
		switch {
		case t.accepted && t.gain > much:
			return t, nil
		case math.Abs(t.Decrease) <= much && damping == 0:
			if isWidespread := m.findPart(t); isWidespread {
				return nil, nil
			}
			if hidden, err := m.tryHiddenSteps(); hidden != nil || err != nil {
				return hidden, err
			}
			return nil, errConverged
		case t.gain < 0 && m.damping <= lightDamping && rate <= steady && spread(t.image) <= few:
			if damping > leastDirectDamping { // which may still hide a stiff valley
				t, err = m.propose(leastDirectDamping, false)
				if err != nil {
					return nil, err
				}
			}
			m.findPart(t)
			return nil, errConverged
		case t.gain < 0 || damping == 0:
			m.findPart(t)
			return nil, cmp.Or(m.testBlur(t), errCreeping)
		case damping < t.curvature()/(rung*rung): // it has ceased to matter
			damping = 0
		}
	}
}

// spread is the part of its entries over which a vector is spread: 1 if they are all alike, and
// k/n if k are alike and the others zero.
func spread(x []float64) float64 {
	length, fourths := vector.Norm(x), 0.0
	for _, entry := range x {
		square := entry / length * (entry / length)
		fourths += square * square
	}
	return 1 / fourths / float64(len(x))
}
