package guess

import (
	"slices"

	"github.com/go-skills/lls/internal/base/vector"
)

// widen seeks a wave that the search of the whole table has missed. The minima of a wave's parameters get narrower and more
// numerous with its length, so it searches a short window of the rows, and follows the minimum as the window grows.
func (s *search) widen(size int) {
	const shrinkage, mostWindows, rowsPerParameter = 3, 3, 5
	if !s.hasWave() {
		return
	}
	all, r := s.Rows(vector.Range(s.Count)), make([]float64, s.Count)
	var order []int
	length := min(s.Count/shrinkage, size)
	for range mostWindows {
		all(r, s.best.p)
		if length < rowsPerParameter*len(s.given) || s.best.cost <= s.noise(0) || !s.PatternOf(r).IsSuspect() {
			return
		}
		if order == nil {
			order = s.timeOrder()
		}
		part := s.window(order[:length])
		local := newSearch(s.ctx, part, s.given, vector.Range(length))
		local.explore()
		local.simplify()
		local.Problem = s.Problem
		for grown := length; grown < s.Count && s.ctx.Err() == nil; {
			grown = min(grown+grown/2, s.Count)
			rows := stratified(grown, 2*size)
			for k, place := range rows {
				rows[k] = order[place]
			}
			slices.Sort(rows)
			local.resume(rows, local.best.p)
		}
		if s.work = 0; s.offer(s.descend(s.project(local.best.p), polishing)) {
			s.simplify()
		}
		length /= shrinkage
	}
}

// hasWave reports whether some parameter has been seen to act as a frequency.
func (s *search) hasWave() bool {
	return slices.ContainsFunc(s.peaks, func(peaks []*point) bool { return peaks != nil })
}

// timeOrder returns the rows in the order of the predictor that has the most values.
func (problem *Problem) timeOrder() []int {
	var time []float64
	most := 0
	for _, x := range problem.Predictors {
		if a, _ := newAxis(x); a.count > most {
			time, most = x, a.count
		}
	}
	if time == nil {
		return vector.Range(problem.Count)
	}
	return ascending(time)
}

// window returns the problem of some of the rows.
func (problem *Problem) window(rows []int) *Problem {
	rows = slices.Sorted(slices.Values(rows))
	part := *problem
	part.Count, part.Response, part.Predictors = len(rows), gather(problem.Response, rows), nil
	for _, x := range problem.Predictors {
		part.Predictors = append(part.Predictors, gather(x, rows))
	}
	part.Rows = func(places []int) func(r, p []float64) {
		chosen := make([]int, len(places))
		for k, place := range places {
			chosen[k] = rows[place]
		}
		return problem.Rows(chosen)
	}
	return &part
}
