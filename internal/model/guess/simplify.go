package guess

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
)

// simplify moves to the plainest of the points that fit equally well: a frequency rather than its
// aliases, a positive width or amplitude rather than a negative one, and a phase within ±π.
func (s *search) simplify() {
	if !s.best.isDefined() {
		return
	}
	s.work = 0
	for _, j := range s.sought {
		s.bringNear(j)
	}
	for _, j := range s.sought {
		s.removeAlias(j)
	}
	phases := slices.DeleteFunc(slices.Clone(s.sought), func(j int) bool { return !s.isPhase(s.best, j) })
	negatives := func(x *point) (count int) {
		for j, value := range x.p {
			switch {
			case value >= 0 || slices.Contains(phases, j):
			case slices.Contains(s.linear, j):
				count++
			default: // a width's sign matters more than that of the area that goes with it
				count += 2
			}
		}
		return count
	}
	// consider takes a change that costs nothing, if it removes so many negatives.
	consider := func(gain int, change func(p []float64)) {
		p := slices.Clone(s.best.p)
		change(p)
		for _, j := range phases {
			p[j] = math.Remainder(p[j], 2*math.Pi)
		}
		if slices.ContainsFunc(s.sought, func(j int) bool { return !s.allows(j, p[j]) }) {
			return
		}
		if x := s.project(p); s.isEqual(x) && negatives(x)+gain <= negatives(s.best) {
			s.best = x
		}
	}
	for _, j := range s.sought {
		for _, k := range s.sought { // alone if k is j, or else with a partner, as a frequency has its phase
			if s.best.p[j] < 0 && !slices.Contains(phases, j) && !s.isSpent() {
				consider(1, func(p []float64) { p[j], p[k] = -p[j], -p[k] })
			}
		}
	}
	consider(1, func(p []float64) { // as in a chirp, where every term of the angle must change its sign
		for _, j := range s.sought {
			p[j] = -p[j]
		}
	})
	for _, j := range phases {
		consider(1, func(p []float64) { p[j] += math.Pi })
		consider(0, func([]float64) {})
	}
}

// farther is the growth in othersSensitivity that shows a crest to have moved away.
const farther = 4

// bringNear moves the time of a wave's crest to the middle of the data, if it is far outside them.
// Out there its standard error would be mostly that of the period.
func (s *search) bringNear(j int) {
	nonlinear := s.nonlinear
	for _, x := range s.axes {
		if !s.hasWave() || s.isNearData(s.best.p[j]) || !s.allows(j, x.quantile(0.5)) {
			continue
		}
		s.nonlinear = []int{j}
		near := s.descend(s.project(s.with(s.best, j, x.quantile(0.5)).p), polishing)
		if s.nonlinear = nonlinear; near.cost < 2*s.best.cost && farther*s.othersSensitivity(near, j) < s.othersSensitivity(s.best, j) {
			if near = s.descend(near, polishing); near.cost < 1.05*s.best.cost || s.isEqual(near) { // a distant crest can exploit rounding
				s.best = near
				for k, peaks := range s.peaks { // those found at the distant crest were mostly out of phase
					if k != j && peaks != nil {
						s.peaks[k] = s.periodograms(near, k)
					}
				}
			}
		}
	}
}

// removeAlias lowers a frequency, if a peak of its periodograms gives the same curve at the rows. The costs
// need not be equal, since an alias can exploit the rounding in evenly spaced times.
func (s *search) removeAlias(j int) {
	const alike, lower, worse = 0.1, 0.9, 2
	for _, peak := range s.peaks[j] {
		x := s.descend(s.project(s.with(s.best, j, peak.p[j]).p), polishing)
		if !x.isDefined() {
			continue
		}
		detuned := max(s.with(x, j, s.clip(j, 0.61*x.p[j])).cost, s.with(x, j, s.clip(j, 1.73*x.p[j])).cost)
		distance := floats.Distance(x.r, s.best.r, 2)
		isSameCurve := distance*distance < alike*(detuned-x.cost) && x.cost < worse*s.best.cost
		switch ratio := s.sensitivity(x, j) / s.sensitivity(s.best, j); {
		case isSameCurve && s.isNearData(s.best.p[j]) && s.othersSensitivity(x, j) > farther*s.othersSensitivity(s.best, j): // j is the time of a crest
		case isSameCurve && ratio < lower, s.isEqual(x) && ratio < 1:
			s.best = x
		case ratio < 1/lower || !isSameCurve:
			s.offer(x)
		}
	}
}

func (s *search) isNearData(value float64) bool {
	return slices.ContainsFunc(s.axes, func(x axis) bool { return x.first()-x.length() <= value && value <= x.last()+x.length() })
}

// isEqual reports whether x is as good as the best point.
func (s *search) isEqual(x *point) bool { return x.cost <= s.best.cost+10*s.noise(s.best.cost) }

// sensitivity is the change in the residuals for a relative change in parameter j. An alias has a greater one.
func (s *search) sensitivity(x *point, j int) float64 {
	column := s.derivative(x, j, s.weighted(x, x.p), func(p []float64) []float64 { return s.weighted(x, p) }, differenceSize, new(float64))
	return math.Abs(x.p[j]) * vector.Norm(column)
}

// othersSensitivity sums the sensitivities of the nonlinear parameters but j. It grows as a crest moves away from the data.
func (s *search) othersSensitivity(x *point, j int) (sum float64) {
	for _, k := range s.nonlinear {
		if k != j {
			sum += s.sensitivity(x, k)
		}
	}
	return sum
}
