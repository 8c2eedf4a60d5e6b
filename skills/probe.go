package skills

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/nullspace"
	"github.com/go-skills/lls/internal/linalg/triangle"
	"github.com/go-skills/lls/lsqr"
	"github.com/go-skills/lls/qr"
)

// probed is the null space of a system that has no rank-revealing factor.
type probed struct {
	nullity   int
	projector *nullspace.Projector // leaves out the empty columns; nil if they are all there is
}

// probeNullSpace finds the null space by iteration, if it has at most so many
// dimensions and a clear gap, and otherwise leaves s.probed nil.
//
// What LSQR fails to recover of a random y from Ãy is a null vector. When that adds
// nothing to those already found, there are no more: all but one y in 10⁷ would have
// a component above the target along another.
func (s *stage) probeNullSpace(ctx context.Context, most int) error {
	quiet := *s.problem
	quiet.Progress, quiet.RankTolerance = nil, max(1e-9, 100*s.RankTolerance) // vouch only for a clear case
	own := &stage{problem: &quiet, attempt: s.attempt, fallbacks: s.fallbacks, system: s.system, preconditioner: s.preconditioner}
	probe := (&solver{stage: own, ctx: ctx, ask: own.alone(ctx), limit: s.MaxIterations}).leastSquares(nil, 0)
	var found [][]float64 // orthonormal
	for {
		y := random.Normal(make([]float64, len(s.system.scale)), s.Seed, -1-len(found))
		s.system.clearEmpty(y)
		probe.iterations = 0
		outcome, err := probe.leftover(y, found)
		switch {
		case failed(err) && !s.trial:
			return nil // the solve may yet succeed, or will have its own reason
		case err != nil:
			return err
		case outcome == vanished:
			return s.keepNullSpace(ctx, found, max(probe.seenCondition, s.roughCondition))
		case outcome == unclear || len(found) == most:
			return nil
		}
		vector.Normalize(y)
		found = append(found, y)
	}
}

type leftoverKind int

const (
	unclear leftoverKind = iota
	vanished
	nullVector
)

// leftover removes from y, in a few rounds, all that Ã sees and all that is known.
func (l *leastSquares) leftover(y []float64, known [][]float64) (leftoverKind, error) {
	const target, mostRounds, negligible = 1e-7, 5, 16 * vector.Roundoff
	recovered := make([]float64, len(y))
	for range mostRounds {
		for _, q := range known {
			floats.AddScaled(y, -floats.Dot(q, y), q)
		}
		length := vector.Norm(y)
		if length <= target {
			return vanished, nil
		}
		clear(l.residual)
		if err := l.subtract(y); err != nil {
			return unclear, err
		}
		if l.residualNorm <= negligible*length {
			return nullVector, nil
		}
		// No round needs to go further than rounding in Ãy lets it.
		goal := max(negligible/4*length, 1e-11*l.residualNorm)
		err := l.pass(recovered, l.preconditioner, lsqr.Result{ResidualNorm: l.residualNorm, GradientNorm: math.Inf(1)}, func(r lsqr.Result) float64 {
			return min(ratio(r.ResidualNorm, goal), ratio(r.GradientNorm, 1e-10*r.ResidualNorm))
		})
		if err != nil {
			return unclear, err
		}
		floats.Add(y, recovered)
	}
	return unclear, nil
}

// keepNullSpace brings orthonormal null vectors to echelon form, by pivoted QR.
func (s *stage) keepNullSpace(ctx context.Context, vectors [][]float64, condition float64) error {
	nullity, cols := len(vectors), len(s.system.scale)
	if nullity == 0 {
		s.probed = &probed{nullity: len(s.system.empty)}
		return nil
	}
	echelon, err := qr.Factorize(ctx, s.onKernels(kernel.Shaped(slices.Concat(vectors...), nullity, cols)), &qr.Options{Overwrite: true})
	if err != nil {
		return err
	}
	r, order := kernel.ViewOf(echelon.R()), echelon.Pivots()
	basis := nullspace.Basis{Free: order[:nullity], Basic: order[nullity:], Relations: r.ColRange(nullity, cols).Clone()}
	triangle.New(s.kernels(), r.ColRange(0, nullity)).SolveColumns(kernel.AsIs, basis.Relations)
	floats.Scale(-1, basis.Relations.Data)
	noise := slices.Repeat([]float64{256 * vector.Roundoff * max(condition, 1)}, cols)
	projector, err := nullspace.NewProjector(ctx, s.kernels(), basis, s.system.scale, noise)
	if errors.Is(err, nullspace.ErrInexact) {
		return nil
	}
	s.probed = &probed{nullity: nullity + len(s.system.empty), projector: projector}
	return err
}
