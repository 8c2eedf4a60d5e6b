package rsd

import (
	"errors"
	"slices"

	"github.com/go-skills/lls/internal/model/descent"
	"github.com/go-skills/lls/internal/model/oracle"
)

// smooth minimises a [Separable] or a [Function] by the iteration of package descent: truncated
// Newton steps if there is a Hessian, and otherwise steps from the gradient and the last few steps.
type smooth struct {
	run            *run
	config         descent.Config
	iteration      *descent.Iteration
	lookout        descent.Lookout
	preconditioner *preconditioner // nil without a Hessian

	here     *oracle.Point
	previous []float64 // x before the last step
	isStuck  bool
	applied  int // calls of the preconditioner in this step
}

// errImprove interrupts a Newton step that has cost as much as a better preconditioner.
var errImprove = errors.New("a better preconditioner is due")

func (r *run) newSmooth(orthogonal *projector) (s *smooth, err error) {
	s = &smooth{run: r}
	s.config = descent.Config{Variables: r.n, Kernels: r.algebra.kernels, MaxMemory: max(1, r.MaxMemory-int64(r.reserved)), Project: orthogonal.project}
	var second *hessian
	switch f := r.evaluator.(type) {
	case *function:
		s.config.Problem, s.config.CostlyGradient = f.problem, f.objective.Grad == nil
		second, err = f.hessian()
	case *separable:
		s.config.Problem, second = r.newTerms(f.term, nil)
	case *composite:
		s.config.Problem, second = r.newTerms(f.term, f.image.of)
	}
	if err != nil {
		return nil, err
	}
	if second != nil {
		s.preconditioner = r.newPreconditioner(second, orthogonal)
		s.config.Action, s.config.Precondition, s.config.Diagonal = second.action, s.precondition, s.preconditioner.scaledIdentity
	}
	s.iteration, err = descent.New(s.config)
	if err != nil {
		return nil, err
	}
	// Until a diagonal is known, any G will do that is in the units of f.
	if s.preconditioner != nil && r.history.origin.fullNorm > 0 {
		s.preconditioner.unit = r.history.origin.fullNorm
	}
	s.moveTo(r.history.origin)
	s.lookout = descent.Lookout{Config: s.config, Start: s.here}
	return s, nil
}

// moveTo goes on from a checkpoint, whose projection may have moved x a little.
func (s *smooth) moveTo(at *checkpoint) {
	if s.here == nil || !slices.Equal(s.here.X, at.x) {
		s.here = &oracle.Point{X: at.x, F: at.value, G: at.fullGradient}
	}
}

// precondition also pays for a better preconditioner. The first call in a step is free, since any would need that.
func (s *smooth) precondition(z, r []float64) error {
	const fewest = 8 // steps that are worth more than an interruption
	p := s.preconditioner
	if s.applied++; s.applied > 1 {
		p.charge(1)
	}
	if s.applied > fewest && p.isDue(s.here, 0) {
		return errImprove
	}
	return p.apply(z, 1, r)
}

func (s *smooth) stretch(steps int) (x []float64, err error) {
	r, first := s.run, s.here
	for done := false; steps > 0 && !done && err == nil; steps-- {
		done, err = s.step()
	}
	if s.here == first {
		return nil, err
	}
	if f, ok := r.evaluator.(*function); ok { // the check can use what is known there
		f.point = s.here
	}
	return slices.Clone(s.here.X), err
}

// step reports whether a check is called for.
func (s *smooth) step() (bool, error) {
	r := s.run
	if err := s.prepareStep(); err != nil {
		return false, err
	}
	tolerance := r.tolerance(r.history.last)
	step, err := s.iteration.Step(r.ctx, s.here, tolerance)
	switch {
	case errors.Is(err, errImprove):
		return false, nil
	case step.To == nil && err == nil:
		s.isStuck = !s.iteration.Escalate()
		return true, nil
	case step.To == nil:
		return false, err
	}
	s.previous, s.here = s.here.X, step.To
	r.iterations++
	if err != nil {
		return false, err
	}
	if r.history.origin.value-s.here.F > r.unboundedDecrease() {
		return false, errUnbounded
	}
	reachesTarget := r.Target != 0 && s.here.F <= r.Target
	return s.iteration.GradientNorm() <= tolerance || reachesTarget || step.Length > r.divergentLength, nil
}

// newtonSteps is more than Newton's method needs on most problems.
const newtonSteps = 50

func (s *smooth) prepareStep() (err error) {
	r := s.run
	f, isFunction := r.evaluator.(*function)
	if isFunction {
		err = oracle.Halt(f.objective)
	} else if s.config.Action != nil && r.iterations >= newtonSteps {
		// The curvature of a Term may be rough. It then only preconditions, and the past steps make up for it.
		s.config.Action = nil
		s.iteration, err = descent.New(s.config)
	}
	if err == nil {
		err = r.ctx.Err()
	}
	if s.applied = 0; err == nil && s.preconditioner != nil {
		_, err = s.preconditioner.improve(s.here, 0)
	}
	return err
}

func (s *smooth) resume(at *checkpoint) bool {
	s.moveTo(at)
	return !s.isStuck
}
