package regularize

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
)

// CrossValidate chooses λ for a small dense problem to which the caller has reduced its own. a has a row for
// each observation, full column rank and a norm near 1, and is overwritten. No singular value is taken for zero.
func CrossValidate(ctx context.Context, a kernel.Dense, b []float64) (Choice, error) {
	return CrossValidateReduced(ctx, a, b, 0, a.Rows)
}

// CrossValidateReduced is CrossValidate for more observations than a has rows. In the others a is zero,
// and b has the norm rest. a may have full row rank instead.
func CrossValidateReduced(ctx context.Context, a kernel.Dense, b []float64, rest float64, observations int) (c Choice, err error) {
	if observations <= a.Rows {
		rest = 0 // but for rounding
	}
	b = append(slices.Clone(b), rest)
	norm := vector.Norm(b)
	if norm > 0 {
		vector.Normalize(b)
	}
	along := &spectral{observations: observations}
	if along.gamma, along.beta, err = singularValues(a, b[:a.Rows]); err != nil {
		return c, err
	}
	along.gamma, along.beta = append(along.gamma, 0), append(along.beta, b[a.Rows])
	along.lowest = 2*math.Log10(min(1, floats.Min(along.gamma[:min(a.Rows, a.Cols)]))) - marginDecades
	along.last = 2*math.Log10(max(1, along.gamma[0])) + marginDecades
	s := &search{path: along, pace: along.pace(), observations: float64(observations)}
	best, atEnd, err := s.byCrossValidation(ctx)
	return Choice{Ridge: math.Pow(10, best.x), ResidualNorm: norm * s.residualNorm(best), DegreesOfFreedom: best.trace, AtEnd: atEnd}, err
}
