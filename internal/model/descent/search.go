package descent

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/model/oracle"
)

const (
	// The constants of Wolfe's conditions.
	sufficientDecrease, flatEnough = 1e-4, 0.9

	relativeNoise = 1e-10 // bounds the rounding error of f
	shortStep     = 1e-6  // relative to ‖x‖
)

// A sample is a point x + t·direction. Its change in f and its slope are in the working units,
// and NaN if they are unknown.
type sample struct {
	t, change, slope float64
	point            *oracle.Point
}

// A line is the state of one search.
type line struct {
	*Iteration
	from          *oracle.Point
	move          []float64
	slope, length float64 // of the direction
}

// search finds a multiple t of it.direction that meets Wolfe's conditions, trying first before any
// other. Where rounding in f may hide the decrease, the slopes decide, as in Hager and Zhang (2005).
// After a step, it.gradient is the new gradient and it.spare[0] the old.
func (it *Iteration) search(here *oracle.Point, first float64) (step Step, t float64, err error) {
	const mostTrials, narrow = 60, 0.9
	l := line{Iteration: it, from: here, move: it.inCallersUnits(it.direction), slope: floats.Dot(it.gradient, it.direction), length: vector.Norm(it.direction)}
	if !(l.slope < 0 && vector.IsFinite(l.length*first)) {
		return step, 0, nil
	}
	low, high, growth := sample{slope: l.slope, point: here}, sample{t: math.Inf(1)}, 4.0
	t = first
	for trial := 0; trial < mostTrials && low.t < narrow*high.t; trial++ {
		var s sample
		if s, err = l.sample(t); err != nil {
			break
		}
		inNoise := l.isInNoise(s)
		if inNoise && s.change == 0 && high.point != nil && slices.Equal(s.point.X, low.point.X) {
			break
		}
		if !inNoise && !(s.change <= sufficientDecrease*t*l.slope && s.change < low.change) {
			high, t = s, backtrack(low, s, trial)
			continue
		}
		if it.CostlyGradient && !inNoise && low.t == 0 {
			s, err = l.refine(s, high.t)
		}
		if err == nil {
			s.slope, err = l.slopeAt(s.point)
		}
		switch {
		case err != nil:
			if s.change < low.change {
				low = s
			}
			return l.stepTo(low), low.t, err
		case inNoise && s.slope > -flatEnough*l.slope, math.IsNaN(s.slope):
			high, t = s, backtrack(low, s, trial)
			continue
		}
		it.spare[0], it.spare[1] = it.spare[1], it.spare[0]
		if s.slope >= flatEnough*l.slope {
			return l.accept(s, inNoise), s.t, nil
		}
		t, low = extrapolate(low, s, high.t, growth), s
		growth = min(2*growth, 1e3)
	}
	if err != nil || !(low.change < 0) {
		return l.stepTo(low), low.t, err
	}
	return l.accept(low, l.isInNoise(low)), low.t, nil
}

func (l *line) sample(t float64) (sample, error) {
	s := sample{t: t, change: math.NaN(), slope: math.NaN()}
	s.point = oracle.NewPoint(floats.AddScaledTo(make([]float64, len(l.move)), l.from.X, t, l.move))
	if !vector.IsFinite(floats.Sum(s.point.X)) {
		return s, nil
	}
	l.cost++
	err := l.Problem.Evaluate(s.point)
	if vector.IsFinite(s.point.F) {
		s.change = (s.point.F - l.from.F) / l.unit
	}
	return s, err
}

// slopeAt leaves the gradient at p in spare[1].
func (l *line) slopeAt(p *oracle.Point) (float64, error) {
	l.cost++
	if l.CostlyGradient {
		l.cost += float64(l.Variables)
	}
	if err := l.Problem.Gradient(p); err != nil {
		return math.NaN(), err
	}
	err := l.scaleGradient(l.spare[1], p.G)
	return floats.Dot(l.spare[1], l.direction), err
}

// isInNoise reports whether rounding in f may hide the effect of a step. f may be near 0 by
// cancellation, so a short step counts as well as a small decrease, provided that f stays in a
// narrow band above its lowest value.
func (l *line) isInNoise(s sample) bool {
	f := s.point.F
	band := relativeNoise * max(math.Abs(l.startValue), math.Abs(l.from.F))
	if !(f <= l.lowest+band && f >= l.from.F-band) {
		return false
	}
	predicted := -s.t * l.slope
	if isPlausible := -s.change >= predicted/4 && -s.change <= predicted; isPlausible {
		return false
	}
	return predicted <= relativeNoise*math.Abs(l.from.F)/l.unit || s.t*l.length <= shortStep*max(l.size(l.from.X), 1)
}

// refine moves a sample nearer to the minimum along the line, by values alone.
func (l *line) refine(s sample, limit float64) (sample, error) {
	const mostTrials, mostGrowth, nearEnough = 8, 10, 0.05
	for range mostTrials {
		t := min(mostGrowth*s.t, (s.t+limit)/2)
		if bend := s.change - l.slope*s.t; bend > 0 {
			t = min(t, -l.slope*s.t/(2*bend)*s.t)
		}
		if math.Abs(t-s.t) <= nearEnough*s.t {
			break
		}
		next, err := l.sample(t)
		if err != nil || !(next.change < s.change) {
			return s, err
		}
		s = next
	}
	return s, nil
}

// stepTo is the step to a sample, if that is lower than the start.
func (l *line) stepTo(s sample) Step {
	if !(s.change < 0) {
		return Step{}
	}
	return Step{To: s.point, Length: s.t * l.length}
}

// accept ends the search at a sample whose gradient is in spare[0].
func (l *line) accept(s sample, inNoise bool) Step {
	it := l.Iteration
	it.gradient, it.spare[0] = it.spare[0], it.gradient
	it.at, it.source, it.length, it.lowest = s.point, &s.point.G[0], s.t*l.length, min(it.lowest, s.point.F)
	return Step{To: s.point, Length: it.length, InNoise: inNoise}
}

// backtrack returns a t between a sample that descends and one that went too far. A parabola
// overstates how far to go back from a steep wall, so its least share starts at a tenth, and
// falls only as the trials go on.
func backtrack(low, high sample, trial int) float64 {
	width, least := high.t-low.t, 0.1
	if low.t == 0 {
		least = math.Pow(least, float64(1+trial/2))
	}
	share := low.slope / (low.slope - high.slope)
	if math.IsNaN(high.slope) {
		share = -low.slope * width / (2 * (high.change - low.change - low.slope*width))
	}
	if math.IsNaN(share) { // outside the domain
		share = 4 * least
	}
	return low.t + width*min(max(share, least), 0.5)
}

// extrapolate returns a t past two samples that both descend steeply, and short of the limit.
func extrapolate(before, s sample, limit, growth float64) float64 {
	const secantReach = 25
	t := growth * s.t
	if s.slope > before.slope {
		t = min(max(s.t+(s.t-before.t)*s.slope/(before.slope-s.slope), 2*s.t), secantReach*t)
	}
	return min(t, (s.t+limit)/2)
}
