// Package guess finds a start for a nonlinear least squares fit.
//
// The parameters that enter linearly are eliminated by variable projection. The others are
// sought by an iterated local search on a sample of the rows, at scales drawn from the data.
// The model is a black box, and is only evaluated within the bounds. The random numbers
// have a fixed seed, so a problem always gets the same start.
package guess

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/model/oracle"
)

// searchRows is the usual size of the sample.
const searchRows = 400

// Problem is a fit with one residual for each row of a table.
type Problem struct {
	Count int // of the rows
	// Rows returns a function that sets r to the weighted residuals of some rows, which ascend.
	Rows func(rows []int) func(r, p []float64)
	// Predictors and Response are columns of the table, which suggest the parameters' scales. Either may be nil.
	Predictors [][]float64
	Response   []float64
	// Lower and Upper have an entry for each parameter, or are nil.
	Lower, Upper []float64
	// Loss has blocks of one residual. Its zero value means least squares.
	Loss oracle.Loss

	leastDifference float64 // raises differenceSize, for a model with large rounding errors
}

// Start returns the best point that it finds, with the NaN entries of given as the unknowns. The other
// entries are where each local descent begins. The residuals may be undefined at the point, if they
// were at every point tried. The only error is the context's.
func Start(ctx context.Context, problem Problem, given []float64) ([]float64, error) {
	const rowsPerParameter = 10
	problem.fillBounds(len(given))
	size := max(searchRows, rowsPerParameter*len(given))
	s := newSearch(ctx, &problem, given, problem.sample(size, nil))
	anchors := s.anchorPhases()
	if anchors != nil {
		s.useSample(problem.sample(size, nil))
	}
	s.explore()
	s.simplify()
	s.widen(size)
	best := s.best.p
	if problem.Count > size && ctx.Err() == nil {
		best = s.coverTable(size)
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return modelPoint(best, anchors...), nil
}

// Refine descends from p by variable projection, on all the rows. That crosses in a few steps the curved valleys along
// which an amplitude makes up for a rate, and a descent in all the parameters crawls. The only error is the context's.
func Refine(ctx context.Context, problem Problem, p []float64) ([]float64, error) {
	problem.fillBounds(len(p))
	s := newSearch(ctx, &problem, p, problem.sample(searchRows, nil))
	return s.resume(vector.Range(problem.Count), p), ctx.Err()
}

func (problem *Problem) fillBounds(count int) {
	if problem.Lower == nil {
		problem.Lower = slices.Repeat([]float64{math.Inf(-1)}, count)
	}
	if problem.Upper == nil {
		problem.Upper = slices.Repeat([]float64{math.Inf(1)}, count)
	}
}

// coverTable goes on with the search where the whole table disagrees with it, since a sample may miss a narrow peak or a small group.
func (s *search) coverTable(size int) (best []float64) {
	const polishingFactor, mostFoci = 16, 4
	problem := s.Problem
	all, r := problem.Rows(vector.Range(problem.Count)), make([]float64, problem.Count)
	var foci []focus
	for least := math.Inf(1); s.ctx.Err() == nil; {
		p := s.resume(problem.sample(polishingFactor*size, foci), s.best.p)
		all(r, p)
		cost := problem.cost(r)
		if best != nil && !(cost < least) {
			break
		}
		worst := problem.worstMisfit(r)
		if best = p; cost < least {
			least = cost
		}
		if worst.rows == nil || len(foci) == mostFoci || len(s.sought) == 0 {
			break
		}
		foci = append(foci, worst)
		s.focus, _ = newAxis(worst.values)
		s.resume(problem.sample(size, foci), p)
		s.explore()
		s.simplify()
	}
	return best
}

func (problem *Problem) isRobust() bool { return problem.Loss.Kind != oracle.Squared }

// cost is the sum of the squares, or what the loss counts in their place.
func (problem *Problem) cost(r []float64) float64 {
	if problem.isRobust() {
		return 2 * problem.Loss.Value(r)
	}
	return floats.Dot(r, r)
}

func (problem *Problem) clip(j int, value float64) float64 {
	return min(max(value, problem.Lower[j]), problem.Upper[j])
}

func (problem *Problem) allows(j int, value float64) bool {
	return problem.Lower[j] <= value && value <= problem.Upper[j] && vector.IsFinite(value)
}
