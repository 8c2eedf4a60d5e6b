package subproblem

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/linalg/rows"
)

func (d *Damped) bounds(j int) (lower, upper float64) {
	lower, upper = math.Inf(-1), math.Inf(1)
	if d.lower != nil {
		lower = d.lower[j]
	}
	if d.upper != nil {
		upper = d.upper[j]
	}
	return lower, upper
}

// boundedStep makes a few exchanges of block principal pivoting, at a factorization each. Unless
// it must be exact, it settles for a feasible step that lowers the model, since the next step goes on from
// there. It returns nil if it has no answer.
func (d *Damped) boundedStep(ctx context.Context, g []float64, shift float64, exact bool) (best []float64, err error) {
	const mostExchanges, enough = 6, 0.9
	s, isFixed := make([]float64, len(g)), make([]bool, len(g))
	for j, slope := range g {
		lower, upper := d.bounds(j)
		isFixed[j] = lower == 0 && slope > 0 || upper == 0 && slope < 0 || lower == upper
	}
	var bestDecrease float64
	for range mostExchanges {
		if err := d.factorize(ctx, shift, isFixed); err != nil || d.factor == nil {
			return nil, err
		}
		slopes, _, err := d.modelAt(ctx, g, s, shift)
		if err != nil {
			return nil, err
		}
		floats.Add(s, d.solve(slopes))
		slopes, onFace, err := d.modelAt(ctx, g, s, shift)
		if err != nil {
			return nil, err
		}
		aim := slices.Clone(s)
		if !d.exchange(s, slopes, isFixed) {
			return s, nil
		}
		if exact {
			continue
		}
		best, bestDecrease, err = d.searchTowards(ctx, g, best, aim, bestDecrease, shift)
		if err != nil || bestDecrease >= enough*onFace {
			return best, err
		}
	}
	return best, nil
}

// searchTowards backtracks from aim to a feasible step, along the projection of their line on the
// bounds. Clipping alone often raises an ill-conditioned model. It returns the best step that it
// meets, and the model's decrease there. A nil step means zero.
func (d *Damped) searchTowards(ctx context.Context, g, from, aim []float64, decrease, shift float64) ([]float64, float64, error) {
	const shortest = 0x1p-10
	best := from
	if from == nil {
		from = make([]float64, len(g))
	}
	last := math.Inf(-1)
	for length := 1.0; length >= shortest; length /= 2 {
		s := make([]float64, len(g))
		for j := range s {
			lower, upper := d.bounds(j)
			s[j] = min(max(aim[j]+(1-length)*(from[j]-aim[j]), lower), upper)
		}
		_, own, err := d.modelAt(ctx, g, s, shift)
		if err != nil {
			return nil, 0, err
		}
		if own > decrease {
			best, decrease = s, own
		} else if own < last && last > 0 {
			break
		}
		last = own
	}
	return best, decrease, nil
}

// exchange clips s to its bounds and fixes it there, and frees the variables whose slopes lead
// off their bounds. It reports whether there were any of either.
func (d *Damped) exchange(s, slopes []float64, isFixed []bool) (changed bool) {
	for j, slope := range slopes {
		lower, upper := d.bounds(j)
		switch {
		case s[j] < lower || s[j] > upper:
			s[j], isFixed[j], changed = min(max(s[j], lower), upper), true, true
		case isFixed[j] && (slope < 0 && s[j] < upper || slope > 0 && s[j] > lower):
			isFixed[j], changed = false, true
		}
	}
	return changed
}

// modelAt returns the gradient of the damped model at s, and its decrease from 0 to there.
func (d *Damped) modelAt(ctx context.Context, g, s []float64, shift float64) (slopes []float64, decrease float64, err error) {
	step := rows.Step{V: s, U: make([]float64, d.a.Rows), W: make([]float64, len(s))}
	if err := d.matrix().Step(ctx, &step); err != nil {
		return nil, 0, err
	}
	floats.Add(step.W, g)
	floats.AddScaled(step.W, shift, s)
	for j, c := range d.diagonal {
		step.W[j] += c * s[j]
	}
	return step.W, -floats.Dot(g, s) - (step.Squares+d.DiagonalForm(s)+shift*floats.Dot(s, s))/2, nil
}
