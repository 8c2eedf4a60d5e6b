package guess

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
)

// A frequencyRole is a way in which a parameter may stand for the frequency of a wave.
type frequencyRole struct {
	fromCycles func(perUnit float64) float64
	angular    func(value float64) float64
}

var frequencyRoles = []frequencyRole{
	{func(f float64) float64 { return 2 * math.Pi * f }, func(w float64) float64 { return w }},
	{func(f float64) float64 { return f }, func(f float64) float64 { return 2 * math.Pi * f }},
	{func(f float64) float64 { return 1 / f }, func(period float64) float64 { return 2 * math.Pi / period }},
}

// An anchor refers the phase of a wave to an origin within the data. Referred to a distant one, as
// in Unix time, the phase turns by many cycles with the least change in the frequency.
type anchor struct {
	frequency, phase int
	role             frequencyRole
	origin           float64 // negated if the model subtracts the phase
}

// modelPoint returns the model's parameters for those of the search.
func modelPoint(p []float64, anchors ...anchor) []float64 {
	p = slices.Clone(p)
	for _, a := range anchors {
		p[a.phase] = math.Remainder(p[a.phase]-a.role.angular(p[a.frequency])*a.origin, 2*math.Pi)
	}
	return p
}

// anchorPhases finds the phases that have a distant origin, and changes the problem to one in anchored phases.
func (s *search) anchorPhases() (anchors []anchor) {
	const distant = 10
	for _, x := range s.axes {
		if math.Abs(x.quantile(0.5)) < distant*x.length() {
			continue
		}
		for _, k := range s.sought {
			if a, found := s.findAnchor(x, k); found {
				anchors = append(anchors, a)
				// The angle of the fastest wave has this rounding error, and a difference must stand clear of it.
				rounding := vector.Roundoff * math.Pi * float64(x.count) * math.Abs(a.origin) / x.length()
				s.leastDifference = max(s.leastDifference, math.Sqrt(rounding))
			}
		}
	}
	if rows := s.Rows; anchors != nil {
		s.Rows = func(chosen []int) func(r, p []float64) {
			residuals := rows(chosen)
			return func(r, p []float64) { residuals(r, modelPoint(p, anchors...)) }
		}
	}
	return anchors
}

// findAnchor tests whether parameter k is the phase of a wave along x. It is if an anchor to some
// other parameter lets that one change a little, as a frequency, with little effect on the model.
func (s *search) findAnchor(x axis, k int) (anchor, bool) {
	const cycles, little = 2.7, 0.03
	if vector.IsFinite(s.Lower[k]) || vector.IsFinite(s.Upper[k]) {
		return anchor{}, false
	}
	for _, j := range s.nonlinear {
		for _, role := range frequencyRoles {
			value := s.clip(j, role.fromCycles(cycles/x.length()))
			from := s.with(s.best, j, value)
			if j == k || !from.isDefined() || !s.isPhase(from, k) {
				continue
			}
			detuning := 1e-3 * cycles * 2 * math.Pi / math.Abs(role.angular(value)*x.length())
			if value == s.Upper[j] == (value > 0) {
				detuning = -detuning
			}
			here, _ := s.evaluate(from.p)
			change := func(frequency, shift float64) float64 {
				p := slices.Clone(from.p)
				p[j], p[k] = s.clip(j, frequency), p[k]+shift
				r, _ := s.evaluate(p)
				return floats.Distance(r, here, 2)
			}
			for _, origin := range []float64{x.quantile(0.5), -x.quantile(0.5)} {
				holds := func(part float64) bool {
					detuned := value * (1 + part*detuning)
					return change(detuned, (role.angular(value)-role.angular(detuned))*origin) < little*change(value, 2)
				}
				if holds(1) && holds(math.Phi) && holds(math.Sqrt(5)) {
					return anchor{j, k, role, origin}, true
				}
			}
		}
	}
	return anchor{}, false
}
