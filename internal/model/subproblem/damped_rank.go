package subproblem

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/skills"
)

// mayHaveLostRank reports whether a solve may have taken a true singular value for zero: one lay
// near its tolerance, or some rows dwarf others. A null space behind a clear gap leaves no doubt.
func (d *Damped) mayHaveLostRank(result *skills.Result) bool {
	const dwarfed = 1e-6
	if result.RankUncertain || result.Rank < 0 {
		return true
	}
	if result.Rank == d.a.Cols {
		return false
	}
	for i := range d.a.Rows {
		_, values := d.a.Row(i)
		if largest := vector.MaxAbs(values); largest > 0 && largest < dwarfed {
			return true
		}
	}
	return false
}

// FinerSteps returns other undamped steps, if the rank behind the last one is in doubt. One keeps the
// singular values down to rounding. The other also gives the rows equal lengths, which leaves the
// solution of consistent equations alone. Either may be mere rounding errors along a null space.
func (d *Damped) FinerSteps(ctx context.Context, r []float64) (steps [][]float64, err error) {
	const finestRank, shortestRow = 1e-15, 1e-50
	if !d.isDoubtful {
		return nil, nil
	}
	a, err := d.stacked()
	if err != nil {
		return nil, err
	}
	count, _ := a.Dims()
	b, equalising := make([]float64, count), slices.Repeat([]float64{1}, count)
	floats.ScaleTo(b[:len(r)], -1, r)
	for i := range r {
		if _, values := d.a.Row(i); vector.Norm(values) > shortestRow {
			equalising[i] = math.Pow(vector.Norm(values), -2)
		}
	}
	options := d.options
	options.RankTolerance, options.Lower, options.Upper = finestRank, d.lower, d.upper
	for _, options.Weights = range [][]float64{nil, equalising} {
		result, err := skills.Solve(ctx, a, b, &options)
		if err == nil {
			steps = append(steps, d.usedPart(result.X))
		} else if !errors.Is(err, skills.ErrNotConverged) {
			return nil, err
		}
	}
	return steps, nil
}
