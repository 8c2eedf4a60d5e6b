package experiment

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/lab/reference"
	"github.com/go-skills/lls/internal/lab/singular"
	"github.com/go-skills/lls/internal/solver/refine"
	"github.com/go-skills/lls/internal/solver/system"
)

const (
	rankTolerance = 1e-12
	// stable is the backward error that the solver accepts, 1.4e-14, times the √2 of its estimate.
	stable = 2e-14
	// mostNullFraction of x lengthens it by a relative 5e-13.
	mostNullFraction = 1e-6
)

func fractionOf(part, whole []float64) float64 {
	if floats.Norm(part, 2) == 0 {
		return 0
	}
	return floats.Norm(part, 2) / floats.Norm(whole, 2)
}

func isFinite(x []float64) bool {
	return !slices.ContainsFunc(x, func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) })
}

// judge says by the SVD what is wrong with a result, if anything.
func (p hardProblem) judge(result *refine.Solution) (backward float64, fault string) {
	scaled, norms := reference.Equilibrate(p.a)
	svd := reference.Decompose(scaled)
	y := floats.MulTo(make([]float64, len(norms)), result.X, norms)
	backward, allowed := svd.BackwardError(y, p.b), stable
	// Sketching, and column scales rounded to powers of two, change the singular values by a
	// small factor. So any rank within a factor of 30 of the tolerance passes, if flagged as uncertain.
	if least, most := svd.Rank(rankTolerance*30), svd.Rank(rankTolerance/30); result.Rank >= 0 {
		exact := svd.Rank(rankTolerance)
		if result.Rank < least || result.Rank > most || result.Rank != exact && !result.RankUncertain {
			return backward, fmt.Sprintf("rank %d, and the SVD gives %d", result.Rank, exact)
		}
		if result.Rank < len(svd.Values) {
			allowed += 10 * svd.Values[result.Rank] // dropping a singular value changes A by as much
		}
	}
	residual := floats.Norm(reference.Residual(p.a, result.X, p.b), 2)
	switch {
	case !(backward <= allowed):
		return backward, fmt.Sprintf("backward error %.1e, reported as %.1e", backward, result.BackwardError)
	case !(residual <= floats.Norm(p.b, 2)*(1+1e-3)):
		return backward, "x fits worse than zero does"
	case !(math.Abs(residual-result.ResidualNorm) <= stable*(floats.Norm(p.b, 2)+floats.Norm(y, 1))):
		return backward, fmt.Sprintf("residual norm %g, reported as %g", residual, result.ResidualNorm)
	}
	null := make([]reference.Vector, len(p.null))
	for k, v := range p.null {
		for j, value := range v {
			if value != 0 {
				null[k] = append(null[k], reference.Entry{Index: j, Value: value})
			}
		}
	}
	inside, _ := reference.NewSpan(null).Split(result.X)
	fraction := fractionOf(inside, result.X)
	if !(fraction <= mostNullFraction) {
		return backward, fmt.Sprintf("%.1e of x is in the null space", fraction)
	}
	return backward, ""
}

// knownProblem has its answer by construction.
type knownProblem struct {
	*singular.Problem
	unitBits int
}

// judge says what is wrong with a result, if anything. Its backward error is a lower bound.
func (p knownProblem) judge(result *refine.Solution) (backward float64, fault string) {
	a, b := p.Stacked()
	norms := a.ColumnNorms()
	for j, norm := range norms {
		if norm == 0 {
			norms[j] = 1
		}
	}
	scaledNorm := func(x []float64) float64 { return floats.Norm(floats.MulTo(make([]float64, a.Cols), x, norms), 2) }
	inside, outside := p.Split(result.X)
	miss := floats.SubTo(make([]float64, a.Cols), outside, p.X)
	backward = a.LeastBackwardError(result.X, b, norms, miss)
	allowed := stable
	if result.RankUncertain {
		allowed += 30 * rankTolerance // a singular value so large may have been dropped
	}
	r := a.Residual(result.X, b)
	residual, best := floats.Norm(r[:len(p.B)], 2), floats.Norm(a.Residual(p.X, b), 2)
	// A huge x has a small backward error whatever its fit, so the fit is held to the true size.
	// The margin is for a basic solution, which is longer.
	trueSize := floats.Norm(b, 2) + math.Sqrt(float64(a.Cols))*min(scaledNorm(result.X), 1e3*scaledNorm(p.X))
	tilt := allowed * p.Condition // of the range, which adds to the residual at second order
	nonzeros := floats.Count(func(v float64) bool { return v != 0 }, result.X)
	// A change of η in A turns the null space by ηκ, for the κ of the unscaled A. The shortest x
	// is promised in any units, so mixing them excuses no more than mostNullFraction.
	turn := stable * p.OwnCondition
	mostInside := max(turn, min(math.Ldexp(turn, 2*p.unitBits), mostNullFraction))
	switch {
	case result.Rank >= 0 && result.Rank != p.Rank() && !result.RankUncertain:
		fault = fmt.Sprintf("rank %d, and it is %d", result.Rank, p.Rank())
	case !(backward <= allowed):
		fault = fmt.Sprintf("backward error %.1e, reported as %.1e", backward, result.BackwardError)
	case !(floats.Norm(r, 2) <= best+allowed*trueSize+best*tilt*tilt):
		fault = fmt.Sprintf("residual %g, and the least is %g", floats.Norm(r, 2), best)
	case !(math.Abs(residual-result.ResidualNorm) <= stable*(floats.Norm(b, 2)+math.Sqrt(float64(a.Cols))*scaledNorm(result.X))):
		fault = fmt.Sprintf("residual norm %g, reported as %g", residual, result.ResidualNorm)
	case result.Kind == system.Basic && result.Rank >= 0 && nonzeros > result.Rank:
		fault = fmt.Sprintf("a basic solution of rank %d has %d nonzeros", result.Rank, nonzeros)
	case result.Kind == system.MinNorm && !result.RankUncertain && !(fractionOf(inside, result.X) <= mostInside):
		fault = fmt.Sprintf("%.1e of x is in the null space", fractionOf(inside, result.X))
	}
	return backward, fault
}
