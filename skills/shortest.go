package skills

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/linalg/nullspace"
)

// shortening is a way to get the minimiser of least norm from a rank-deficient factor.
type shortening int

// They are tried in this order.
const (
	// cleaned first zeroes what may be noise in the null vectors. That is what makes
	// exact dependencies come out right in any units.
	cleaned shortening = iota
	// asFactored is for null vectors so ill determined that cleaning would spoil them.
	asFactored
	// givenUp leaves a basic solution. It is only for a rank with no clear gap, where
	// the null space, and so the shortest solution, is not well defined.
	givenUp
)

func (s *stage) firstShortening() shortening {
	if s.factor.uncertain(s.RankTolerance) {
		return asFactored
	}
	return cleaned
}

// projection returns the map to the shortest solution.
func (s *stage) projection(ctx context.Context, how shortening) (*nullspace.Projector, error) {
	f := s.factor
	return f.projectors[how].get(ctx, func() (*nullspace.Projector, error) {
		noise := make([]float64, len(s.system.scale))
		if how == cleaned {
			// A relation is a least squares fit of one column by the basic ones, and R⁻¹
			// magnifies its errors: those of rounding, and what was dropped.
			floats.AddConst(1, noise)
			vector.Scatter(noise, f.r.InverseRowNorms(), f.Basic)
			floats.Scale(max(64*vector.Roundoff, 4*f.dropped), noise)
		}
		p, err := nullspace.NewProjector(ctx, s.kernels(), f.Basis, s.system.scale, noise)
		if errors.Is(err, nullspace.ErrInexact) {
			err = checkFailed(err.Error())
		}
		return p, err
	})
}

// nullProjector returns the first choice of projection, or nil if no null space is known.
func (s *stage) nullProjector(ctx context.Context) (*nullspace.Projector, error) {
	switch {
	case s.probed != nil:
		return s.probed.projector, nil
	case s.factor != nil && len(s.factor.Free) > 0:
		return s.projection(ctx, s.firstShortening())
	}
	return nil, nil
}

func (l *leastSquares) projects() bool {
	return l.factor != nil && len(l.factor.Free) > 0 && l.Solution == MinNorm
}

// solve refines y, with each shortening in turn until one works.
func (l *leastSquares) solve(y []float64) (certificate, error) {
	if !l.projects() {
		return l.refine(l, y)
	}
	start := slices.Clone(y)
	for l.shortening = l.firstShortening(); ; l.shortening++ {
		c, err := l.refine(l, y)
		if err == nil && l.shortening == asFactored && l.factor.uncertain(l.RankTolerance) {
			return l.unlessBasicFitsBetter(y, c, start)
		}
		if last := l.firstShortening() + 1; !failed(err) || l.shortening == last || l.limit > 0 && l.iterations >= l.limit {
			return c, err
		}
		copy(y, start)
	}
}

// unlessBasicFitsBetter keeps the shortest solution y, or replaces it by a basic one
// refined from the start. With no gap in the rank, y can be so long that the dropped
// part of the system spoils its fit.
func (l *leastSquares) unlessBasicFitsBetter(y []float64, c certificate, start []float64) (certificate, error) {
	// A coarse rank tolerance asks for a short solution at some cost in the fit.
	slack := 3 * math.Sqrt(l.RankTolerance)
	if harm := l.factor.dropped * vector.Norm(y); harm <= max(slack*c.residualNorm, harmlessError*l.bNorm) || l.system.ridge != nil {
		return c, nil
	}
	l.shortening = givenUp
	basic, err := l.refine(l, start)
	if err == nil && c.residualNorm > (1+slack)*basic.residualNorm+harmlessError*l.bNorm {
		copy(y, start)
		return basic, nil
	}
	l.shortening = asFactored
	return c, err
}

// harmlessError is an error in the fit, relative to b, that no choice of solution need avoid.
const harmlessError = 1e-10

var errShortestFitsBadly = checkFailed("the null space is too inexact, in these units, to find the shortest solution")

func (l *leastSquares) settle(y []float64) error {
	l.system.clearEmpty(y)
	if l.probed != nil && l.probed.projector != nil {
		l.probed.projector.Project(y)
	}
	if l.factor == nil || len(l.factor.Free) == 0 {
		return nil
	}
	if !l.projects() || l.shortening == givenUp {
		l.factor.ToBasic(y)
		return nil
	}
	projector, err := l.projection(l.ctx, l.shortening)
	if err != nil {
		return err
	}
	projector.Project(y)
	if l.shortening == cleaned {
		return nil
	}
	// A short x can be a long y. A·y then has an error of that length times what the
	// factor dropped, which no backward error relative to y would show.
	const harmlessGrowth = 100
	basic := slices.Clone(y)
	l.factor.ToBasic(basic)
	length := vector.Norm(y)
	if !(length <= harmlessGrowth*vector.Norm(basic) || length*max(l.factor.dropped, vector.Roundoff) <= harmlessError*l.bNorm) {
		return errShortestFitsBadly
	}
	return nil
}
