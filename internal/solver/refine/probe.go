package refine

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
	"github.com/go-skills/lls/internal/solver/system"
	"github.com/go-skills/lls/lsqr"
	"github.com/go-skills/lls/qr"
)

// probedNullSpace is that of a system that has no rank-revealing factor.
type probedNullSpace struct {
	nullity   int
	projector *nullspace.Projector // leaves out the empty columns; nil if they are all there is
}

// probeLimit decides whether to probe for the null space, and for how many dimensions.
// Each costs a few solves, which is little with a complete factor.
func (r *Refiner) probeLimit() (most int, worthIt bool) {
	const withFactor, whenThereIsNoOtherWay, slack = 300, 32, 4
	a, p, guess := r.system, r.system.Problem, r.evidence.SmallPivots
	if a.Form.Transposed { // the null space then serves to project b
		worthIt = guess > 0 && guess <= withFactor
	} else {
		worthIt = p.Solution == system.MinNorm && !r.iteratesToMinNorm() && guess <= withFactor && p.Rows+len(a.Ridge) >= a.Cols()
	}
	if r.evidence.HasPivots {
		most = guess + slack
	} else if !r.scalesWithin(secondSolveSpread) {
		most = whenThereIsNoOtherWay
	}
	const copies = 6 // the vectors, their QR factorization and the projector
	return int(min(float64(most), float64(p.MaxMemory)/2/(8*copies*float64(a.Cols())))), worthIt
}

// probe finds the null space by iteration, if it has few dimensions and a clear gap, and
// otherwise leaves r.probed nil.
//
// What LSQR fails to recover of a random y from Ãy is a null vector. When that adds
// nothing to those already found, there are no more: all but one y in 10⁷ would have
// a component above the target along another.
func (r *Refiner) probe(ctx context.Context) error {
	most, worthIt := r.probeLimit()
	if !worthIt {
		return nil
	}
	s := r.newSolve(ctx, r.alone(ctx), 0)
	quiet := *s.settings
	quiet.Progress, quiet.RankTolerance = nil, max(1e-9, 100*quiet.RankTolerance) // vouch only for a clear case
	s.settings = &quiet
	l := s.leastSquares(nil, 0)
	var found [][]float64 // orthonormal
	for {
		y := random.Normal(make([]float64, r.system.Cols()), quiet.Seed, -1-len(found))
		r.system.ClearEmpty(y)
		s.iterations = 0
		outcome, err := l.leftover(y, found)
		switch {
		case system.IsFailure(err) && !r.limits.Trial:
			return nil // the solve may yet succeed, or will have its own reason
		case err != nil:
			return err
		case outcome == vanished:
			return r.keepNullSpace(ctx, found, max(s.seenCondition, r.evidence.Condition))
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
		norm := vector.Norm(y)
		if norm <= target {
			return vanished, nil
		}
		if err := l.setResidual(y); err != nil {
			return unclear, err
		}
		if l.residualNorm <= negligible*norm {
			return nullVector, nil
		}
		// No round needs to go further than rounding in Ãy lets it.
		residualTarget := max(negligible/4*norm, 1e-11*l.residualNorm)
		start := lsqr.Result{ResidualNorm: l.residualNorm, GradientNorm: math.Inf(1)}
		err := l.passOnResidual(recovered, start, func(r lsqr.Result) float64 {
			return min(vector.Ratio(r.ResidualNorm, residualTarget), vector.Ratio(r.GradientNorm, 1e-10*r.ResidualNorm))
		})
		if err != nil {
			return unclear, err
		}
		floats.Add(y, recovered)
	}
	return unclear, nil
}

// keepNullSpace brings orthonormal null vectors to echelon form, by pivoted QR.
func (r *Refiner) keepNullSpace(ctx context.Context, vectors [][]float64, condition float64) error {
	a, p := r.system, r.system.Problem
	nullity, cols := len(vectors), a.Cols()
	if nullity == 0 {
		r.probed = &probedNullSpace{nullity: len(a.Empty)}
		return nil
	}
	echelon, err := qr.Factorize(ctx, p.OnKernels(kernel.Shaped(slices.Concat(vectors...), nullity, cols)), &qr.Options{Overwrite: true})
	if err != nil {
		return err
	}
	upper, order := kernel.ViewOf(echelon.R()), echelon.Pivots()
	basis := nullspace.Basis{Free: order[:nullity], Basic: order[nullity:], Relations: upper.ColRange(nullity, cols).Clone()}
	triangle.New(p.Kernels(), upper.ColRange(0, nullity)).SolveColumns(kernel.AsIs, basis.Relations)
	floats.Scale(-1, basis.Relations.Data)
	noise := slices.Repeat([]float64{256 * vector.Roundoff * max(condition, 1)}, cols)
	projector, err := nullspace.NewProjector(ctx, p.Kernels(), basis, a.Scale, noise)
	if errors.Is(err, nullspace.ErrInexact) {
		return nil
	}
	r.probed = &probedNullSpace{nullity: nullity + len(a.Empty), projector: projector}
	return err
}
