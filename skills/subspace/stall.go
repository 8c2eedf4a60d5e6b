package subspace

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/model/oracle"
)

// The relative changes in f and in an entry of x that no longer count. Neither does one
// of the smallest part of x's largest entry.
const (
	fResolution = 1e-13
	xResolution = 1e-9
	smallest    = 1e-14
)

// isIdle reports whether a step was too small to matter, and not merely on its way up
// from a small α. The given α is the one that it was made with.
func (r *run) isIdle(t *trial, alpha float64) bool {
	r.rejected = r.rejected || !t.accepted
	if !r.rejected && r.Method.monitored() && r.rule.alpha() > alpha {
		return false
	}
	x := r.inUnits(r.here.X)
	return t.blurred && (!t.accepted || r.problem.UsesDifferences()) || t.Decrease <= fResolution*math.Abs(r.here.F) ||
		within(r.inUnits(t.move), x, xResolution, smallest*vector.MaxAbs(x))
}

// testProgress ends a run in which rounding, or a fault in the problem, stops progress.
func (r *run) testProgress(idle bool) error {
	const mostStrikes = 12
	if f := r.here.F; f < r.lowestValue-fResolution*math.Abs(f) {
		r.lowestValue, r.gainedAt, r.idle, r.strikes, r.rejected = f, r.iterations, 0, 0, false
		return nil
	}
	patience := 3 + r.gainedAt/20
	if r.Dimension < r.variables {
		patience += 10 * r.sweep()
	}
	if idle {
		r.idle++
	}
	if r.idle < patience {
		return nil
	}
	r.idle = 0
	small, err := r.confirm()
	if err != nil {
		return err
	}
	norm := r.gradientNorm()
	if norm < 0.9*r.lowestGradient {
		r.lowestGradient, r.gainedAt, r.strikes = norm, r.iterations, 0
		return nil
	}
	if !small && r.Tolerance == 0 {
		if small, err = r.isAtRoundingLevel(); err != nil {
			return err
		}
	}
	if r.strikes++; small && r.strikes < mostStrikes {
		r.kept, err = r.converge(r.kept)
		return err
	}
	if r.strikes < mostStrikes {
		return nil
	}
	return fallShort(Stalled, "no step helps, and the gradient's norm is still %.3g: "+
		"the tolerance is below rounding, a derivative is wrong, or the objective is not smooth here", norm)
}

// isAtRoundingLevel judges a point from which no step helps. Each entry of the gradient
// must be negligible beside f. With curvature in the whole space, it may instead be no
// more than a negligible change in x makes of it. Any other model would pass that test
// on the floor of a narrow valley, where it stalls far from the minimum.
func (r *run) isAtRoundingLevel() (bool, error) {
	const slack, longest = 10, 1e-5
	units, x, f := r.eval.Identity.Scaled(r.scale), r.inUnits(r.here.X), math.Abs(r.here.F)
	g := units.Project(r.box().ProjectGradient(r.here.X, r.here.G))
	move, rng, floor := make([]float64, r.variables), random.Rand(r.drawer.nextSeed(), 0), smallest*vector.MaxAbs(x)
	var open []int
	for j, slope := range g {
		size := math.Abs(x[j])
		if r.scalesItself() {
			size = max(size, r.eval.Differences.Typical[j]/r.scale[j])
		} else {
			size = max(size, 1)
		}
		if !(math.Abs(slope)*size <= defaultTolerance*f) {
			length := max(xResolution*math.Abs(x[j])+floor, min(fResolution*f/math.Abs(slope), longest*size))
			open, move[j] = append(open, j), -math.Copysign(length*(1+rng.Float64()), slope)
		}
	}
	if len(open) == 0 || !r.curved || r.Dimension < r.variables || !r.Method.monitored() {
		return len(open) == 0, nil
	}
	probe := oracle.NewPoint(floats.AddTo(make([]float64, r.variables), r.here.X, units.Combine(move)))
	r.box().Clip(probe.X)
	if err := r.problem.Evaluate(probe); err != nil || !vector.IsFinite(probe.F) {
		return false, err
	}
	if err := r.problem.Gradient(probe); oracle.IsNonFinite(err) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	moved := units.Project(probe.G)
	return !slices.ContainsFunc(open, func(j int) bool { return !(math.Abs(g[j]) <= slack*math.Abs(moved[j]-g[j])) }), nil
}
