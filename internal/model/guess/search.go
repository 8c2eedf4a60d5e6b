package guess

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
)

// tie is the relative difference under which two costs count as equal.
const tie = 1e-7

// search is the state of one call of Start.
type search struct {
	*Problem
	ctx      context.Context
	rng      *rand.Rand
	given    []float64
	axes     []axis
	response axis
	focus    axis // of the rows that the last fit missed, if any

	residuals func(r, p []float64) // of the sample
	ones      []float64            // one for each of its rows
	size      float64              // the norm of the weighted response, or what stands for it

	linear, nonlinear []int
	sought            []int      // the nonlinear parameters without a given value
	priors            [][]prior  // of each parameter, from its scans
	peaks             [][]*point // of the last periodograms of each parameter that is a frequency

	best         *point
	work         float64 // of the present stage: evaluations, times rows, times parameters
	improvements int     // of the best point, by a margin that matters
}

func newSearch(ctx context.Context, problem *Problem, given []float64, rows []int) *search {
	s := &search{Problem: problem, ctx: ctx, rng: random.Rand(0, 0), given: given,
		priors: make([][]prior, len(given)), peaks: make([][]*point, len(given))}
	for _, column := range problem.Predictors {
		// A column of two values only marks a group.
		if a, varies := newAxis(column); varies && len(a.values) > 2 {
			s.axes = append(s.axes, a)
		}
	}
	unit := axis{values: []float64{0, 1}, count: problem.Count}
	if len(s.axes) == 0 {
		s.axes = []axis{unit}
	}
	s.response = unit
	if a, varies := newAxis(problem.Response); varies {
		s.response = a
	}
	s.useSample(rows)
	s.splitParameters()
	s.sought = slices.DeleteFunc(slices.Clone(s.nonlinear), func(j int) bool { return !math.IsNaN(given[j]) })
	return s
}

// useSample changes the rows, and forgets the best point, whose cost was that of the old ones.
func (s *search) useSample(rows []int) {
	const draws = 15
	s.residuals, s.ones = s.Rows(rows), slices.Repeat([]float64{1}, len(rows))
	plain := make([]float64, len(s.given))
	for j, value := range s.given {
		if plain[j] = value; math.IsNaN(value) {
			plain[j] = s.clip(j, 1)
		}
	}
	s.best = &point{p: plain, cost: math.Inf(1)}
	// With parameters near zero most models vanish or stay small, so the residuals have the response's size.
	s.size = math.Inf(1)
	for draw := 0; draw < draws || math.IsInf(s.size, 1) && draw < 100*draws; draw++ {
		p := s.drawPoint()
		for j := range p {
			if s.rng.IntN(2) == 0 {
				p[j] = s.clip(j, 0)
			}
		}
		if r, finite := s.evaluate(p); finite && vector.MaxAbs(r) > 0 {
			s.size = min(s.size, vector.Norm(r))
		}
	}
	if math.IsInf(s.size, 1) {
		s.size = 1
	}
}

// resume changes the rows, and returns the best point that a descent from p finds on them.
func (s *search) resume(rows []int, p []float64) []float64 {
	s.useSample(rows)
	s.best.p, s.work = p, 0
	s.offer(s.descend(s.project(p), polishing))
	return s.best.p
}

// isSpent reports whether the present stage must end. The limit is some seconds, which only a model of dozens of parameters reaches.
func (s *search) isSpent() bool {
	const mostWork = 4e8
	return s.work > mostWork || s.ctx.Err() != nil
}

// noise is the difference from a cost that rounding, or the end of a descent, may account for.
func (s *search) noise(cost float64) float64 { return tie*cost + 1e-22*s.size*s.size }

// offer keeps x if it is the best so far, and reports whether it is so by a margin that matters.
func (s *search) offer(x *point) (improved bool) {
	const matters = 1e-3
	before := s.best.cost
	if !(x.cost+s.noise(x.cost) < before) || !s.isResolved(x) {
		return false
	}
	s.best = x
	if improved = x.cost+s.noise(x.cost) < (1-matters)*before; improved {
		s.improvements++
	}
	return improved
}

// isResolved reports whether the model at x is more than rounding errors. A sine of period 1e-30 is
// in effect a random column, and the best of many such can beat a weak but real signal.
func (s *search) isResolved(x *point) bool {
	const nudge, tolerated = 1e-13, 1e-3
	p := slices.Clone(x.p)
	for _, j := range s.nonlinear {
		p[j] = s.clip(j, p[j]*(1+nudge))
	}
	return floats.Distance(s.weighted(x, p), s.weighted(x, x.p), 2) <= tolerated*s.size
}

// explore alternates scans of each parameter with descents from random points, until neither
// has found anything better for a while.
func (s *search) explore() {
	const patiencePerParameter = 16
	s.work = 0
	if !s.best.isDefined() {
		s.offer(s.descend(s.project(s.best.p), polishing))
	}
	if len(s.sought) == 0 {
		return
	}
	s.offer(s.descend(s.redraw(s.sought, s.sought, 0, 40*len(s.sought)), exploring))
	patience := patiencePerParameter * len(s.sought)
	goesOn := func() bool { return !s.isSpent() && s.best.cost > s.noise(0) }
	sweptAt, failures := slices.Repeat([]int{-1}, len(s.given)), 0
	for before := -1; before < s.improvements && goesOn(); {
		before = s.improvements
		for _, j := range s.sought {
			if sweptAt[j] < s.improvements && goesOn() {
				s.sweep(j)
				sweptAt[j] = s.improvements
			}
		}
		if before < s.improvements {
			failures = 0
		}
		for ; failures < patience && goesOn(); failures++ {
			if s.offer(s.descend(s.mutate(), exploring)) {
				failures = 0
			}
		}
		s.offer(s.descend(s.best, polishing))
	}
}

// sweep scans parameter j from the best point, learns a prior for it, and descends from the lowest minima.
func (s *search) sweep(j int) {
	const kept = 3
	from := s.best
	if from.isDefined() && s.isPhase(from, j) {
		s.priors[j] = []prior{{values: []float64{-math.Pi, math.Pi}, cumulative: []float64{1}}}
		return
	}
	line := s.scan(from, j)
	var starts []*point
	for _, x := range line.minima() {
		if len(starts) < kept && s.isResolved(x) {
			starts = append(starts, x)
		}
	}
	if s.oscillates(line, j) { // most of the ladder is then aliases, so it gives no prior
		s.peaks[j] = s.periodograms(from, j)
		starts = slices.Concat(s.peaks[j], starts)
	} else if learnt := newPrior(line, j); !learnt.isEmpty() {
		s.priors[j] = append(s.priors[j], learnt)
	}
	for _, x := range starts {
		s.offer(s.descend(s.project(x.p), exploring))
	}
}

// mutate returns the best of a few random changes to the best point, in two, three or all of the parameters.
// Neighbours in the list often belong to one term of the model, so they tend to change together. And terms
// are often alike, so one that has gone astray may borrow the scales of another.
func (s *search) mutate() *point {
	n := len(s.sought)
	length := min(n, 2+s.rng.IntN(2))
	neighbours := func() []int { return s.sought[s.rng.IntN(n-length+1):][:length] }
	chosen := slices.Clone(s.sought)
	like := chosen
	switch s.rng.IntN(5) {
	case 0:
		s.rng.Shuffle(n, func(a, b int) { chosen[a], chosen[b] = chosen[b], chosen[a] })
		chosen = chosen[:length]
	case 1:
		chosen = neighbours()
		like = chosen
	case 2, 3:
		chosen, like = neighbours(), neighbours()
		if astray := s.leastDetermined(); s.rng.IntN(2) == 0 {
			chosen = s.sought[min(max(astray-s.rng.IntN(length), 0), n-length):][:length]
		}
	}
	// The priors are useless if they were learnt at a poor point, so some changes do without them. Those need more draws.
	if s.rng.IntN(5) < 2 {
		return s.redraw(chosen, like, 0, 1+s.rng.IntN(60))
	}
	return s.redraw(chosen, like, 0.85, 1+s.rng.IntN(12))
}

// leastDetermined returns the place in sought of the parameter that the best point fixes least well, relative to its size.
func (s *search) leastDetermined() (place int) {
	if !s.best.isDefined() {
		return 0
	}
	_, norms := s.jacobian(s.best, make([]float64, len(s.given)))
	effect := func(j int) float64 { return norms[j] * math.Abs(s.best.p[j]) }
	for k, j := range s.sought {
		if effect(j) < effect(s.sought[place]) {
			place = k
		}
	}
	return place
}

// redraw returns the best of some points that differ from the best in the chosen parameters, each of which is
// drawn like its counterpart in the second list. Points at which the model is undefined count for little.
func (s *search) redraw(chosen, like []int, trust float64, count int) *point {
	const undefinedPerDraw = 10
	best := &point{cost: math.Inf(1)}
	for left := undefinedPerDraw * count; left > 0 && !s.isSpent(); left-- {
		p := slices.Clone(s.best.p)
		for _, j := range s.nonlinear {
			if !math.IsNaN(s.given[j]) {
				p[j] = s.given[j]
			}
		}
		for k, j := range chosen {
			if p[j] = s.draw(like[k], trust); !s.allows(j, p[j]) {
				p[j] = s.drawFromData(j)
			}
		}
		x := s.project(p)
		if x.isDefined() {
			left -= undefinedPerDraw - 1
		}
		if x.cost < best.cost {
			best = x
		}
	}
	return best
}

// draw returns a value for parameter j. With the probability trust it is from what the search has learnt, which
// is one of its priors or a value near the best. Otherwise it is from the data.
func (s *search) draw(j int, trust float64) float64 {
	switch source, priors := s.rng.Float64(), s.priors[j]; {
	case source < 0.75*trust && len(priors) > 0:
		return priors[s.rng.IntN(len(priors))].quantile(s.rng.Float64())
	case 0.75*trust <= source && source < trust && s.best.isDefined():
		return s.best.p[j] * s.decades(-0.3, 0.3)
	}
	return s.drawFromData(j)
}
