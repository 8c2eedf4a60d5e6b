package guess

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/go-skills/lls/internal/base/vector"
)

// A Pattern says how far some residuals are from noise.
type Pattern struct {
	Correlation float64 // between neighbours
	Score       float64 // its size, in standard deviations of that of noise
}

// IsPlain reports whether the pattern is strong, and beyond chance.
func (p Pattern) IsPlain() bool { return math.Abs(p.Correlation) > 0.5 && p.Score > 4 }

// IsSuspect reports whether noise would seldom give the pattern.
func (p Pattern) IsSuspect() bool { return math.Abs(p.Correlation) > 0.1 && p.Score > 3 }

// PatternOf returns the strongest serial correlation of the residuals of all rows, in their own order or that of a
// predictor. It looks one and two rows ahead, since a wave of four rows to a cycle shows only in the second.
func (problem *Problem) PatternOf(r []float64) (strongest Pattern) {
	const lags, fewestRows = 2, 8
	if len(r) < fewestRows {
		return strongest
	}
	r = problem.pulls(r)
	measure := func(r []float64) {
		for lag := 1; lag <= lags; lag++ {
			if c := stat.Correlation(r[lag:], r[:len(r)-lag], nil); math.Abs(c) > math.Abs(strongest.Correlation) {
				strongest = Pattern{c, math.Abs(c) * math.Sqrt(float64(len(r)))}
			}
		}
	}
	measure(r)
	for _, x := range problem.Predictors {
		if a, _ := newAxis(x); len(a.values) > 2 && !slices.IsSorted(x) {
			measure(gather(r, ascending(x)))
		}
	}
	return strongest
}

// pulls returns each residual's pull on the fit, which a robust loss limits.
func (problem *Problem) pulls(r []float64) []float64 {
	if !problem.isRobust() {
		return r
	}
	roots := problem.Loss.Weights(r)
	floats.Mul(roots, roots)
	return floats.MulTo(roots, roots, r)
}

// ascending returns the rows in the order of a column.
func ascending(x []float64) []int {
	rows := vector.Range(len(x))
	slices.SortFunc(rows, func(a, b int) int { return cmp.Or(cmp.Compare(x[a], x[b]), a-b) })
	return rows
}

func gather(column []float64, rows []int) []float64 {
	if column == nil {
		return nil
	}
	return vector.Gather(make([]float64, len(rows)), column, rows)
}
