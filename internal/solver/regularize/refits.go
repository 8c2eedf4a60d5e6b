package regularize

import (
	"context"
	"math"
)

// refits is a path whose points the caller measures.
type refits struct {
	lowest, last, observations float64
	fit                        func(ridge float64) (squares, trace float64, err error)
}

func (r refits) pace() pace {
	return pace{start: (r.lowest + r.last) / 2, step: 2, resolution: 0.5, precision: 0.001, plateau: math.Inf(1), patience: math.Inf(1)}
}

func (r refits) at(_ context.Context, x float64, _ bool) (point, error) {
	if x < r.lowest || x > r.last {
		return point{}, errOutOfRange
	}
	squares, trace, err := r.fit(math.Pow(10, x))
	return point{x: x, squares: squares, trace: trace, free: r.observations - trace}, err
}

// CrossValidateBy chooses λ for a problem whose singular values lie between least and most. For each λ, fit
// returns the squared norm of the residual, in any unit, and the trace of the influence matrix.
func CrossValidateBy(ctx context.Context, observations int, least, most float64, fit func(ridge float64) (squares, trace float64, err error)) (Choice, error) {
	const margin = 5 // decades
	along := refits{2*math.Log10(least) - margin, 2*math.Log10(most) + margin, float64(observations), fit}
	s := &search{path: along, pace: along.pace(), observations: along.observations}
	best, atEnd, err := s.byCrossValidation(ctx)
	return Choice{Ridge: math.Pow(10, best.x), DegreesOfFreedom: best.trace, AtEnd: atEnd}, err
}
