package rsd

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/model/descent"
	"github.com/go-skills/lls/internal/model/oracle"
	"github.com/go-skills/lls/skills/subspace"
)

// testRunOff follows each check. It reports whether the run has jumped to a lower point.
func (s *smooth) testRunOff() (bool, error) {
	best := s.run.history.best
	here := &oracle.Point{X: best.x, F: best.value, G: best.gradient}
	if s.lookout.HasRunOff(here) || vector.Norm(best.x) > s.run.divergentLength {
		return false, errUnbounded
	}
	return s.restartAt(s.lookout.Onward(here))
}

// escape looks beyond a stationary point, and then for a direction of negative curvature there, and reports
// whether f falls. The run then goes on from there. Descent seldom ends at a saddle point or a maximum
// unless it starts at one, or shares a symmetry with it, but 0 is a common start.
func (s *smooth) escape() (bool, error) {
	r, from := s.run, s.run.history.best
	here := &oracle.Point{X: from.x, F: from.value, G: from.fullGradient}
	if r.Tolerance == 0 {
		if escaped, err := s.restartAt(s.lookout.Beyond(here, s.previous)); escaped || err != nil {
			return escaped, err
		}
	}
	d, err := s.negativeCurvature(here)
	if d == nil || err != nil {
		return false, err
	}
	if floats.Dot(d, from.gradient) > 0 {
		floats.Scale(-1, d)
	}
	size := max(vector.Norm(from.x), 1)
	for _, share := range []float64{1e-1, 1e-2, 1e-3, 1e-4} {
		trial := oracle.NewPoint(floats.AddScaledTo(make([]float64, r.n), from.x, share*size, d))
		if err := s.config.Problem.Evaluate(trial); err != nil {
			return false, err
		}
		// The slope alone would explain a smaller decrease.
		if !(from.value-trial.F > r.valueNoise(math.Abs(from.value))+2*share*size*from.gradientNorm) {
			continue
		}
		return s.restartAt(trial, nil)
	}
	return false, nil
}

// restartAt takes what a search has found, and reports whether the run goes on from there.
func (s *smooth) restartAt(lower *oracle.Point, err error) (bool, error) {
	r, from := s.run, s.run.history.best
	switch {
	case errors.Is(err, descent.ErrNoMinimum):
		return false, notConverged(subspace.Unbounded, "%v", err)
	case errors.Is(err, descent.ErrPlateau):
		return false, notConverged(subspace.Stalled, "%v", err)
	case lower == nil || err != nil:
		return false, err
	}
	if err := r.checkWhole(slices.Clone(lower.X)); err != nil || !(r.history.last.value < from.value) {
		return false, err
	}
	r.history.best = r.history.last
	if r.history.origin == from { // it gave no scale to the gradient
		r.history.origin = r.history.best
	}
	if r.iterations >= r.MaxIterations {
		return false, notConverged(subspace.LimitReached, "the limit of %d iterations is reached", r.MaxIterations)
	}
	r.iterations++
	s.moveTo(r.history.best)
	s.isStuck, r.stall.isStuck = false, false
	s.iteration, err = descent.New(s.config)
	return true, err
}

// negativeCurvature returns a unit vector, or nil if a few steps of conjugate gradients meet none.
// Unless the start was stationary, they add only a fraction to the work of the run.
func (s *smooth) negativeCurvature(at *oracle.Point) ([]float64, error) {
	const fewest, most, share = 4, 50, 8
	r := s.run
	if t, ok := s.config.Problem.(*terms); ok {
		if err := t.moveTo(at); err != nil || len(t.curvatures) == 0 || !(floats.Min(t.curvatures) < 0) {
			return nil, err
		}
	}
	steps := most
	if r.iterations > 0 {
		steps = min(max((r.iterations+r.allCounts().HessianActions)/share, fewest), most)
	}
	probe := random.Normal(make([]float64, r.n), r.Seed, 0)
	if err := s.config.Project(probe); err != nil || r.constraints.height == r.n {
		return nil, err
	}
	unit := 0.0
	cg := descent.CG{Kernels: r.algebra.kernels, Project: s.config.Project, Multiply: func(dst, v []float64) error {
		err := s.hessianTimes(dst, at, v)
		if unit == 0 {
			unit = max(vector.MaxAbs(dst), 1e-300)
		}
		floats.Scale(1/unit, dst)
		return err
	}}
	cg.Start(1, probe)
	if ending, err := cg.Run(r.ctx, 1e-3, steps); ending != descent.NotConvex || err != nil {
		return nil, err
	}
	err := s.config.Project(cg.Direction)
	vector.Normalize(cg.Direction)
	return cg.Direction, err
}

// hessianTimes takes a difference of gradients if there is no Hessian, and leaves dst zero if that leaves the domain.
func (s *smooth) hessianTimes(dst []float64, at *oracle.Point, v []float64) error {
	if s.preconditioner != nil {
		return s.preconditioner.action(dst, at, v)
	}
	h := 1e-5 * max(vector.Norm(at.X), 1) / vector.Norm(v)
	near := oracle.NewPoint(floats.AddScaledTo(make([]float64, len(v)), at.X, h, v))
	if err := s.config.Problem.Evaluate(near); err != nil || !vector.IsFinite(near.F) {
		return err
	}
	if err := s.config.Problem.Gradient(near); err != nil {
		return err
	}
	floats.Scale(1/h, floats.SubTo(dst, near.G, at.G))
	return nil
}
