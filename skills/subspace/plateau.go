package subspace

import (
	"math"
	"slices"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/model/oracle"
)

// columnNorms are those of the Jacobian at a point.
type columnNorms struct {
	at    *oracle.Point
	norms []float64
}

// testPlateau examines a stationary point, and returns an error if it lies on a plateau: some
// variables have no effect there, though they have one elsewhere. That happens when a peak is
// far from the data, or a rate has run off to infinity. No derivative tells it from a variable
// that is not used at all, which is harmless, so the variables are moved over many scales.
func (r *run) testPlateau() error {
	const mostSingles = 8
	if math.IsNaN(r.here.F) || r.residuals != nil && r.here.F == 0 {
		return nil
	}
	if err := r.testLostVariables(); err != nil {
		return err
	}
	flat := r.flatVariables()
	if len(flat) == 0 {
		return nil
	}
	if isBowl, err := r.isBowlIn(flat); isBowl || err != nil {
		return err
	}
	places := r.probePlaces()
	onPlateau, err := r.isPlateauIn(flat, places)
	// Moved together, the variables of one term can keep it switched off.
	if len(flat) > 1 && (r.columnNorms.at == r.here || r.variables <= smallProblem) {
		for k := 0; k < min(len(flat), mostSingles) && !onPlateau && err == nil; k++ {
			onPlateau, err = r.isPlateauIn(flat[k:k+1], places)
		}
	}
	if !onPlateau {
		return err
	}
	return notConverged(Stalled, "the run ended on a plateau, where %d of the %d variables have no effect; try another start", len(flat), r.variables)
}

// testLostVariables returns an error if f is lower with the variables that have run off, or have lost
// their effect, back at their start. It finds what moving the flat ones cannot: a distant peak so
// huge that it acts as a constant, or one whose amplitude lies on a bound of zero.
func (r *run) testLostVariables() error {
	const far = 1e6
	probe, residual, count := oracle.NewPoint(slices.Clone(r.here.X)), vector.Norm(r.here.R), 0
	for j, x := range r.here.X {
		hasRunOff := math.Abs(x) > far*max(math.Abs(r.start[j]), 1)
		if hasRunOff || x != r.start[j] && r.columnNorms.at == r.here && r.hasShortColumn(j, residual) {
			probe.X[j] = r.start[j]
			count++
		}
	}
	if count == 0 {
		return nil
	}
	if err := r.problem.Evaluate(probe); err != nil || !(probe.F < r.here.F-visibleChange*math.Abs(r.here.F)) {
		return err
	}
	return notConverged(Stalled, "the run ended on a plateau, where %d of the %d variables have run off or have no effect; try another start", count, r.variables)
}

// hasShortColumn reports whether J shows variable j to have next to no effect on residuals of that norm.
func (r *run) hasShortColumn(j int, residual float64) bool {
	return r.columnNorms.norms[j]*max(r.size(j), 1) <= defaultTolerance*residual
}

// isBowlIn serves variables that are near zero, so that moves of their own size show nothing.
// It lengthens the moves until f changes, up to 1 or the size of their start, and reports whether f then rises alike on both sides.
func (r *run) isBowlIn(variables []int) (bool, error) {
	smallest, longest := 1.0, 1.0
	for _, j := range variables {
		smallest, longest = min(smallest, r.size(j)), max(longest, math.Abs(r.start[j]))
	}
	for least := max(16*smallest, 0x1p-40); least <= longest; least *= 16 {
		var rises [2]float64
		for side, sign := range []float64{1, -1} {
			probe := oracle.NewPoint(slices.Clone(r.here.X))
			for _, j := range variables {
				probe.X[j] += sign * max(r.size(j), least) * nearMove(j)
			}
			r.box().Clip(probe.X)
			if err := r.problem.Evaluate(probe); err != nil {
				return false, err
			}
			rises[side] = probe.F - r.here.F
		}
		if larger := vector.MaxAbs(rises[:]); !(larger <= visibleChange*math.Abs(r.here.F)) {
			return min(rises[0], rises[1]) > larger/2, nil
		}
	}
	return false, nil
}

// visibleChange is the least change in f that a probe heeds, relative to f.
const visibleChange = 1e-10

// nearMove is a short move, relative to the size of variable j. They are unequal, so that no symmetry of f cancels them.
func nearMove(j int) float64 { return (1 + math.Mod(float64(j)*math.Phi, 1)) / 16 }

// isPlateauIn moves some variables to each place in turn, and reports whether that shows
// them to matter. If they are all the variables, it is also a plateau when nothing changes f.
func (r *run) isPlateauIn(variables []int, places []func(j int) float64) (bool, error) {
	f, rises, falls, matters := r.here.F, 0, 0, false
	visible := visibleChange * math.Abs(f)
	for k, place := range places {
		probe := oracle.NewPoint(slices.Clone(r.here.X))
		for _, j := range variables {
			probe.X[j] = place(j)
		}
		r.box().Clip(probe.X)
		if rows.FirstNonFinite(probe.X) >= 0 {
			continue
		}
		if err := r.problem.Evaluate(probe); err != nil {
			return false, err
		}
		if probe.F > f+visible {
			rises++
		} else if probe.F < f-visible {
			falls++
		}
		// If f changes on both sides it is not flat, as at the minimum of x⁴. Without the Jacobian
		// that may also be an ordinary saddle point, which is no plateau either.
		if k == 1 && (rises == 2 || r.residuals == nil && rises+falls == 2) {
			return false, nil
		}
		matters = matters || falls > 0 || vector.IsFinite(probe.F) && r.changesUnfitted(probe)
		if matters && k > 0 {
			return true, nil
		}
	}
	return len(variables) == r.variables && rises == 0, nil
}

// flatVariables returns the variables off their bounds that may have no effect. The Jacobian
// shows which they are. Without it, they are those that the run has not moved.
func (r *run) flatVariables() (flat []int) {
	const unmoved, orthogonal = 1e-6, 1e-6
	residual := vector.Norm(r.here.R)
	for j, x := range r.here.X {
		if lower, upper := r.box().Bounds(j); x == lower || x == upper {
			continue
		}
		isFlat := math.Abs(x-r.start[j]) <= unmoved*r.size(j)
		if r.columnNorms.at == r.here {
			// A short column that is orthogonal to r is merely in large units, and has converged.
			fitted := r.here.G != nil && math.Abs(r.here.G[j]) < orthogonal*r.columnNorms.norms[j]*residual
			isFlat = r.hasShortColumn(j, residual) && !fitted
		}
		if isFlat {
			flat = append(flat, j)
		}
	}
	return flat
}

// probePlaces returns the values at which to try a variable j: near it on each side, at its
// start, towards zero, and then farther and farther away.
func (r *run) probePlaces() (places []func(j int) float64) {
	const finest, farthest = 0x1p12, 0x1p40 // distances, relative to the size of the variable
	for _, sign := range []float64{1, -1} {
		places = append(places, func(j int) float64 { return r.here.X[j] + sign*r.size(j)*nearMove(j) })
	}
	places = append(places, func(j int) float64 { return r.start[j] })
	for fraction := 0.25; fraction >= 1/finest; fraction /= 4 {
		places = append(places, func(j int) float64 { return fraction * r.here.X[j] })
	}
	for distance := 0.25; distance <= farthest; distance *= 2 {
		if distance > finest {
			distance *= 8
		}
		for _, signed := range []float64{distance, -distance} {
			places = append(places, func(j int) float64 { return r.here.X[j] + signed*r.size(j) })
		}
	}
	return places
}

// changesUnfitted reports whether a residual that is not zero at x has visibly changed at the probe.
// Even if f is higher there, some other value of the variables may then lower it. Residuals that
// are zero do not count, since a penalty that is switched off is at its minimum.
func (r *run) changesUnfitted(probe *oracle.Point) bool {
	const visible = 1e-6
	if r.residuals == nil {
		return false
	}
	here, there := r.residuals.Raw(r.here), r.residuals.Raw(probe)
	var change, squares float64
	for i, residual := range here {
		change, squares = change+math.Abs((there[i]-residual)*residual), squares+residual*residual
	}
	return change > visible*squares
}
