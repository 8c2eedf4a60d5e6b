package guess

import (
	"cmp"
	"math"
	"slices"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
)

// An axis is what a column of the table says of the scale of a parameter.
type axis struct {
	values []float64 // some of the distinct ones, ascending, with both ends
	count  int       // of the distinct values, or of the rows if the column is long
}

// newAxis returns false for a column with fewer than two finite values.
func newAxis(column []float64) (axis, bool) {
	const most = 2000
	least, greatest := math.Inf(1), math.Inf(-1)
	var values []float64
	rng := random.Rand(2, 0)
	for _, v := range column {
		if vector.IsFinite(v) {
			least, greatest = min(least, v), max(greatest, v)
			if rng.IntN(len(column)) < most {
				values = append(values, v)
			}
		}
	}
	if !(least < greatest) {
		return axis{}, false
	}
	values = append(values, least, greatest)
	slices.Sort(values)
	a := axis{values: slices.Compact(values)}
	if a.count = len(a.values); a.count > most/2 {
		a.count = len(column)
	}
	return a, true
}

func (a axis) first() float64  { return a.values[0] }
func (a axis) last() float64   { return a.values[len(a.values)-1] }
func (a axis) length() float64 { return a.last() - a.first() }

// quantile interpolates between the values, for a fraction from 0 to 1.
func (a axis) quantile(fraction float64) float64 {
	place := fraction * float64(len(a.values)-1)
	k := min(int(place), len(a.values)-2)
	return a.values[k] + (place-float64(k))*(a.values[k+1]-a.values[k])
}

// drawPoint draws every parameter from the scales of the data.
func (s *search) drawPoint() []float64 {
	p := make([]float64, len(s.given))
	for j := range p {
		p[j] = s.drawFromData(j)
	}
	return p
}

// drawFromData returns a value that parameter j might have in one of its usual roles, within its bounds.
func (s *search) drawFromData(j int) float64 {
	const tries = 8
	for range tries {
		if value := s.drawRole(); s.allows(j, value) {
			return value
		}
	}
	lower, upper := s.Lower[j], s.Upper[j]
	switch {
	case vector.IsFinite(upper - lower):
		return s.clip(j, lower+s.rng.Float64()*(upper-lower))
	case vector.IsFinite(lower):
		return lower + cmp.Or(math.Abs(lower), 1)*s.decades(-3, 2)
	default:
		return s.clip(j, s.clip(j, 0)-cmp.Or(math.Abs(s.clip(j, 0)), 1)*s.decades(-3, 2))
	}
}

func (s *search) drawAxis() axis {
	if len(s.focus.values) > 2 && s.rng.IntN(2) == 0 {
		return s.focus
	}
	return s.axes[s.rng.IntN(len(s.axes))]
}

func (s *search) drawRole() float64 {
	x, sign := s.drawAxis(), 1.0
	if s.rng.IntN(4) == 0 {
		sign = -1
	}
	place, width := x.quantile(s.rng.Float64()), x.length()*s.decades(-2.3, 0.5)
	if x.first() >= 0 && x.first() < x.length() && s.rng.IntN(3) == 0 || s.rng.IntN(10) == 0 { // as suits values that are spread over decades
		width = math.Abs(place) * s.decades(-1, 1)
	}
	switch role := s.rng.IntN(25); {
	case role < 6: // a centre or a threshold
		return place
	case role < 10: // an exponent, a phase or a fraction
		return sign * s.decades(-1, 1)
	case role < 16: // a width or a time constant
		return sign * width
	case role < 20: // a rate
		return sign / width
	case role < 21: // a variance, or the coefficient of a square
		return sign * math.Pow(width, float64(4*s.rng.IntN(2)-2))
	case role < 22: // a log EC50 or a pK
		return sign * math.Log10(math.Abs(place))
	case role < 23: // a pole, or an origin outside the data
		return sign * []float64{x.first() - width, x.last() + width}[s.rng.IntN(2)]
	case role < 24: // an amplitude
		return s.response.quantile(s.rng.Float64()) * s.decades(-0.5, 0.5)
	}
	return 0
}

// decades returns a power of ten whose exponent is uniform in a range.
func (s *search) decades(least, most float64) float64 {
	return math.Pow(10, least+(most-least)*s.rng.Float64())
}

// landmarks returns the values at which a scan of parameter j begins, ascending: a ladder of all the
// magnitudes that physical units give, and places in and around the data and between the bounds.
func (s *search) landmarks(j int) []float64 {
	const widestExponent, rung, places = 36, 3, 48
	values, shift := []float64{0}, s.rng.Float64()
	for exponent := -widestExponent; exponent < widestExponent; exponent += rung {
		size := math.Pow(10, float64(exponent)+rung*shift)
		values = append(values, size, -size)
	}
	x := s.drawAxis()
	for k := range places {
		fraction := (float64(k) + shift) / places
		values = append(values, x.quantile(fraction))
		if k%4 == 0 {
			gap := x.length() * math.Pow(10, 4*fraction-3)
			values = append(values, x.first()-gap, x.last()+gap, -x.quantile(fraction), s.Lower[j]+fraction*(s.Upper[j]-s.Lower[j]))
		}
	}
	values = slices.DeleteFunc(append(values, s.Lower[j], s.Upper[j]), func(v float64) bool { return !s.allows(j, v) })
	slices.Sort(values)
	return slices.Compact(values)
}
