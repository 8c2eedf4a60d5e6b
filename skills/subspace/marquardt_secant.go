package subspace

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/model/oracle"
)

// Gauss-Newton leaves Σ rᵢ∇²rᵢ out of the Hessian. Where a column of J vanishes and its residuals
// do not, that is all the curvature there is. Without it the variable leaps, the λ that holds it back
// freezes the others, and the model promises much even at a minimiser. So marquardt estimates the
// diagonal of that sum from successive Jacobians, and adds the entries that exceed those of JᵀJ.

// startSecants follows a step. Most runs have a poor step or two, and are faster without secants.
func (m *marquardt) startSecants(t *dampedTrial) {
	const poorRatio, patience = 0.25, 3
	if m.secants != nil || t.ratio() > poorRatio {
		return
	}
	if m.shortfalls++; m.shortfalls == patience {
		m.secants = make([]float64, m.variables)
	}
}

// updateSecants takes the gradient at a point other than the model's. It changes the secants as
// little as it must for cⱼΔxⱼ = (ΔJᵀr)ⱼ to hold within its error, so a very short move changes nothing.
func (m *marquardt) updateSecants(to *oracle.Point, gradient []float64) {
	const exactError, differenceError = 1e-10, 1e-7 // relative, in J
	a := m.linear.Matrix()
	oldWeights, weights := m.residuals.RowWeights(m.loaded), m.residuals.RowWeights(to)
	sums := make([]struct{ slope, terms, squares float64 }, m.variables)
	for i, r := range to.R {
		square := r * r
		if weights != nil { // a has the old weights
			r *= vector.Ratio(weights[i], oldWeights[i])
		}
		cols, values := a.Row(i)
		for p, j := range cols {
			sum := &sums[j]
			sum.slope += values[p] * r
			sum.terms += math.Abs(values[p] * r)
			sum.squares += square
		}
	}
	for j, sum := range sums {
		if m.isFree != nil && !m.isFree[j] {
			continue
		}
		blur := exactError * sum.terms / m.units[j]
		if m.problem.UsesDifferences() { // whose error does not vanish with the column
			blur = differenceError * (sum.terms/m.units[j] + sum.squares/m.size(j))
		}
		move := to.X[j] - m.loaded.X[j]
		secant, margin := (gradient[j]-sum.slope/m.units[j])/move, blur/math.Abs(move)
		if vector.IsFinite(secant) && vector.IsFinite(margin) {
			m.secants[j] = min(max(m.secants[j], secant-margin), secant+margin)
		}
	}
}

// addedCurvature returns the secants that outweigh the columns of J, with zeros for the others,
// or nil if none does. Small ones would spoil the smooth modes, along which the whole sum cancels.
func (m *marquardt) addedCurvature(norms []float64) (added []float64) {
	for j, secant := range m.secants {
		if math.Abs(secant) > norms[j]*norms[j] && (m.isFree == nil || m.isFree[j]) {
			if added == nil {
				added = make([]float64, m.variables)
			}
			added[j] = secant
		}
	}
	return added
}

// secantLength is a floor on the length of column j, for a secant too small to be added. J can also
// lose rank along a combination of variables, and the λ that stands in for the curvature there slows
// all the rest. So a long run damps the curved variables more than the others. Undamped steps do not change.
func (m *marquardt) secantLength(j int, norm float64, added []float64) float64 {
	const longRun = 50
	const matching = 1e-3 // the λ at which the extra damping equals the secant
	if len(m.gains) < longRun || m.secants == nil || m.secants[j] <= 0 || added != nil && added[j] != 0 {
		return 0
	}
	return math.Hypot(norm, math.Sqrt(m.secants[j]/matching))
}

// concaveStep returns a step downhill in the variables along which f is concave, or nil if there
// are none. The model is convex, and leaves such a saddle point slowly if at all. The step is so long
// that the secants alone would take away all of f.
func (m *marquardt) concaveStep() []float64 {
	s := make([]float64, m.variables)
	for j, added := range m.addedCurvature(m.columnNorms.norms) {
		if added < 0 {
			s[j] = -math.Copysign(1, m.slopes[j])
		}
	}
	length := vector.Norm(s)
	if length == 0 {
		return nil
	}
	floats.Scale(math.Sqrt(2*m.level)/length, s)
	return s
}

// seekSecants serves where no step succeeds, so that there are no successive Jacobians. It takes
// one a short way along a step, once for each x. If that reveals curvature, the model must be built again.
func (m *marquardt) seekSecants(t *dampedTrial) (isRevealing bool, err error) {
	const short = 1e-5 // relative to the size of a variable
	if m.sought == m.here {
		return false, nil
	}
	if m.sought = m.here; m.secants == nil {
		m.secants = make([]float64, m.variables)
	}
	old, probe := slices.Clone(m.secants), make([]float64, m.variables)
	for j, x := range m.here.X {
		probe[j] = min(max(t.to.X[j], x-short*m.size(j)), x+short*m.size(j))
	}
	if err := m.probeSecants(probe); err != nil {
		return false, err
	}
	for j, added := range m.addedCurvature(m.columnNorms.norms) {
		if added != 0 && math.Abs(added-old[j]) > math.Abs(added)/2 {
			m.loaded, m.damping, m.growth = nil, min(m.damping, lightDamping), 2
			return true, nil
		}
	}
	return false, nil
}

// refuteSecants precedes an end that rests on added curvature. A secant is too large if the moves of
// other variables changed its column, and then hides a slope. So this measures them again with the
// others fixed. If one proves far too large, the model must be built again.
func (m *marquardt) refuteSecants() (isRefuted bool, err error) {
	const short, leastMove, farSmaller = 1e-2, 1e-12, 0.25
	added := m.addedCurvature(m.columnNorms.norms)
	if added == nil || floats.Max(added) <= 0 {
		return false, nil
	}
	probe, own := slices.Clone(m.here.X), m.affectedNorms(oracle.Operand{IsSparse: true, Sparse: m.linear.Matrix()})
	for j, c := range added {
		if c > 0 { // over own/√c, the curvature would double the variable's part of f
			probe[j] -= math.Copysign(max(short*min(own[j]/math.Sqrt(c), m.size(j)), leastMove*math.Abs(probe[j])), m.slopes[j])
		}
	}
	m.box().Clip(probe)
	if err := m.probeSecants(probe); err != nil {
		return false, err
	}
	for j, c := range added {
		if c > 0 && m.secants[j] < farSmaller*c {
			m.loaded, m.part, m.settled = nil, nil, false
			return true, nil
		}
	}
	return false, nil
}

// probeSecants updates the secants from the Jacobian at x, if it is finite.
func (m *marquardt) probeSecants(x []float64) error {
	probe := trial{to: oracle.NewPoint(x)}
	if err := m.evaluateTrial(&probe); err != nil || !vector.IsFinite(probe.to.F) {
		return err
	}
	d, err := m.problem.Reduce(probe.to, m.eval.Identity, true)
	if err == nil {
		m.updateSecants(probe.to, d.Slopes)
	} else if !oracle.IsNonFinite(err) {
		return err
	}
	return nil
}
