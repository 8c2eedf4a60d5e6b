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
func CrossValidate(ctx context.Context, a kernel.Dense, b []float64) (c Choice, err error) {
	b = slices.Clone(b)
	norm := vector.Norm(b)
	if norm > 0 {
		vector.Normalize(b)
	}
	along := &spectral{observations: a.Rows}
	if along.gamma, along.beta, err = singularValues(a, b); err != nil {
		return c, err
	}
	along.lowest = 2*math.Log10(min(1, floats.Min(along.gamma[:a.Cols]))) - marginDecades
	along.last = 2*math.Log10(max(1, along.gamma[0])) + marginDecades
	s := &search{path: along, pace: along.pace(), observations: float64(a.Rows)}
	best, atEnd, err := s.byCrossValidation(ctx)
	return Choice{Ridge: math.Pow(10, best.x), ResidualNorm: norm * s.residualNorm(best), DegreesOfFreedom: best.trace, AtEnd: atEnd}, err
}
