package guess

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
)

// A profile is the points at which one parameter has ascending values, and the other nonlinear ones are fixed.
type profile []*point

// with projects x, with another value of parameter j. To save memory the result has no span, so
// it must be projected again for a descent.
func (s *search) with(x *point, j int, value float64) *point {
	p := slices.Clone(x.p)
	p[j] = value
	y := s.project(p)
	return &point{p: y.p, cost: y.cost, r: y.r, roots: y.roots}
}

// scan tries parameter j at all scales, and more finely where the fit changes with it.
func (s *search) scan(x *point, j int) profile {
	const refinements, visible, finestRatio = 4, 0.02, 1.5
	var line profile
	for _, value := range s.landmarks(j) {
		line = append(line, s.with(x, j, value))
	}
	for range refinements {
		lengths := line.lengths()
		threshold, finer := visible*vector.MaxAbs(lengths), profile{}
		for k, left := range line {
			if finer = append(finer, left); k == len(lengths) {
				break
			}
			a, b := left.p[j], line[k+1].p[j]
			changes := lengths[k] > threshold || left.isDefined() != line[k+1].isDefined()
			if changes && a*b > 0 && max(a/b, b/a) > finestRatio {
				finer = append(finer, s.with(x, j, a*math.Sqrt(b/a)))
			}
		}
		line = finer
	}
	return line
}

// lengths returns the angle, as a chord, by which the residuals turn from each point to the next.
func (line profile) lengths() []float64 {
	lengths := make([]float64, max(len(line)-1, 0))
	for k := range lengths {
		if a, b := line[k], line[k+1]; a.isDefined() && b.isDefined() {
			// Far worse fits are scaled down, or they would take all the length.
			chord := floats.Distance(a.r, b.r, 2) / math.Sqrt(max(floats.Dot(a.r, a.r), floats.Dot(b.r, b.r)))
			if chord > 1e-9 {
				lengths[k] = chord
			}
		}
	}
	least := math.Inf(1)
	for _, x := range line {
		least = min(least, x.cost)
	}
	for k := range lengths {
		if cost := min(line[k].cost, line[k+1].cost); cost > least {
			lengths[k] *= math.Pow(least/cost, 0.25)
		}
	}
	return lengths
}

// minima returns the points that are clearly lower than one neighbour and no higher than the other, the lowest first.
func (line profile) minima() (minima []*point) {
	for k, x := range line {
		left, right := line[max(k-1, 0)].cost, line[min(k+1, len(line)-1)].cost
		if x.cost <= min(left, right) && x.cost < (1-tie)*max(left, right) {
			minima = append(minima, x)
		}
	}
	slices.SortStableFunc(minima, func(a, b *point) int { return cmp.Compare(a.cost, b.cost) })
	return minima
}

// A prior draws a parameter in proportion to how fast the fit changes with it, as Jeffreys's does. So
// it finds the parameter's scale whatever the units, and wastes no draws on plateaus.
type prior struct{ values, cumulative []float64 }

func newPrior(line profile, j int) prior {
	lengths := line.lengths()
	p := prior{cumulative: floats.CumSum(lengths, lengths)}
	for _, x := range line {
		p.values = append(p.values, x.p[j])
	}
	return p
}

func (p prior) isEmpty() bool {
	return len(p.cumulative) == 0 || p.cumulative[len(p.cumulative)-1] == 0
}

// quantile is for a fraction in [0, 1).
func (p prior) quantile(fraction float64) float64 {
	target := fraction * p.cumulative[len(p.cumulative)-1]
	k, before := slices.IndexFunc(p.cumulative, func(sum float64) bool { return sum > target }), 0.0
	if k > 0 {
		before = p.cumulative[k-1]
	}
	return p.values[k] + (target-before)/(p.cumulative[k]-before)*(p.values[k+1]-p.values[k])
}

// isPhase reports whether parameter j has an effect at x, and a period of 2π. So has an angular frequency
// if the times are whole numbers, but a small change in that does far more.
func (s *search) isPhase(x *point, j int) bool {
	here, _ := s.evaluate(x.p)
	change := func(shift float64) float64 {
		p := slices.Clone(x.p)
		if p[j] += shift; !s.allows(j, p[j]) {
			return math.NaN()
		}
		r, _ := s.evaluate(p)
		return floats.Distance(r, here, 2)
	}
	return change(2*math.Pi) < 1e-4*change(2) && change(0.01) < 0.015*change(2)
}

// oscillates reports whether the cost rises and falls all along the ladder of magnitudes, as it does with a frequency.
func (s *search) oscillates(line profile, j int) bool {
	const manyDecades = 8
	decades := map[float64]bool{}
	for _, x := range line.minima() {
		decades[math.Floor(math.Log10(math.Abs(x.p[j])))] = true
	}
	// Bounds may leave few decades, with as many minima in them.
	return len(decades) >= manyDecades || len(line.minima()) >= manyDecades && (s.Lower[j] > 0 || vector.IsFinite(s.Upper[j]))
}

// periodograms returns the best points with parameter j as an angular frequency, a frequency and a period,
// on grids that are fine enough to miss no peak, up to the Nyquist frequency of evenly spaced data.
func (s *search) periodograms(x *point, j int) (best []*point) {
	const perCycle, mostCycles, kept = 4, 1000, 2
	axis := s.axes[s.rng.IntN(len(s.axes))]
	for _, role := range frequencyRoles {
		var line profile
		for k := 1; k < perCycle*min(axis.count/2, mostCycles); k++ {
			if value := role.fromCycles(float64(k) / perCycle / axis.length()); s.allows(j, value) {
				y := s.with(x, j, value)
				line = append(line, &point{p: y.p, cost: y.cost})
			}
		}
		minima := line.minima()
		best = append(best, minima[:min(kept, len(minima))]...)
	}
	return best
}
