package guess

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
)

// A point has the best linear parameters for its nonlinear ones. It is never changed.
type point struct {
	p     []float64
	cost  float64   // +Inf if the model is undefined
	r     []float64 // the residuals, times roots
	roots []float64 // the square roots of the weights that the loss gives the rows
	span  basis     // of the linear parameters that no bound holds
}

func (x *point) isDefined() bool { return !math.IsInf(x.cost, 1) }

// evaluate returns the sample's residuals, and whether all are finite.
func (s *search) evaluate(p []float64) (r []float64, finite bool) {
	r = make([]float64, len(s.ones))
	if s.ctx.Err() != nil {
		return r, false
	}
	s.work += float64(len(r)) * float64(len(p))
	s.residuals(r, p)
	return r, vector.IsFinite(floats.Sum(r))
}

// farValue is the value within the bounds to which a linear parameter is moved to find its column. It is
// huge, so that a column such as exp(−E/RT) is not lost in rounding against the response.
func (s *search) farValue(j int) float64 {
	const far = 0x1p400
	up, down, origin := s.clip(j, far), s.clip(j, -far), s.clip(j, 0)
	if up-origin >= origin-down {
		return up
	}
	return down
}

// splitParameters finds a set of parameters in which the residuals are jointly affine.
func (s *search) splitParameters() {
	for j := range s.given {
		switch {
		case s.Lower[j] == s.Upper[j]:
		case s.isAffine(append(slices.Clip(s.linear), j)):
			s.linear = append(s.linear, j)
		default:
			s.nonlinear = append(s.nonlinear, j)
		}
	}
}

// isAffine tests the residuals on random lines along which only the given parameters change. They must be straight
// on all, and the last parameter must be seen to have an effect on a line along which it alone goes to its far value.
func (s *search) isAffine(set []int) bool {
	const lines, enough, fraction, tolerance = 200, 24, 0.37, 1e-10
	last, effective, reachesFar := set[len(set)-1], 0, false
	for line := 0; line < lines && (effective < enough || !reachesFar); line++ {
		from := s.drawPoint()
		r, finite := s.evaluate(from)
		if !finite || vector.MaxAbs(r) > 1e100 {
			continue
		}
		to, between, largest := slices.Clone(from), slices.Clone(from), 0.0
		isFar := line%4 == 0
		for _, j := range set {
			if !isFar {
				to[j] = s.drawFromData(j)
			} else if j == last {
				to[j] = s.farValue(j)
			}
			between[j], largest = s.clip(j, from[j]+fraction*(to[j]-from[j])), max(largest, math.Abs(from[j]), math.Abs(to[j]))
		}
		end, _ := s.evaluate(to)
		middle, _ := s.evaluate(between)
		size, bend := vector.MaxAbs(r)+vector.MaxAbs(end), 0.0
		for i := range r {
			bend = max(bend, math.Abs(r[i]+fraction*(end[i]-r[i])-middle[i]))
		}
		// A value far above the response leaves rounding errors where it cancels, as b does in b + (a − b)·f.
		cancellation := 100 * vector.Roundoff * largest / vector.MaxAbs(s.response.values)
		if !vector.IsFinite(bend) || bend > (tolerance+cancellation)*size {
			return false
		}
		to[last] = from[last]
		if without, _ := s.evaluate(to); bend <= tolerance*size && floats.Distance(without, end, math.Inf(1)) > 1e4*tolerance*size {
			effective, reachesFar = effective+1, reachesFar || isFar
		}
	}
	return reachesFar
}

// project solves for the linear parameters, by reweighted least squares if there is a loss.
func (s *search) project(p []float64) *point {
	const reweightings, visible = 4, 1e-6
	x := &point{p: slices.Clone(p), cost: math.Inf(1), roots: s.ones}
	for _, j := range s.linear {
		x.p[j] = s.clip(j, 0)
	}
	offset, finite := s.evaluate(x.p)
	columns := make([][]float64, len(s.linear))
	for k := 0; k < len(columns) && finite; k++ {
		j := s.linear[k]
		origin := x.p[j]
		x.p[j] = s.farValue(j)
		columns[k], finite = s.evaluate(x.p)
		floats.Sub(columns[k], offset)
		if vector.MaxAbs(columns[k]) < visible*vector.MaxAbs(offset) { // or its rounding errors would be fitted
			clear(columns[k])
		}
		floats.Scale(1/(x.p[j]-origin), columns[k])
		x.p[j] = origin
	}
	if !finite {
		return x
	}
	s.solveLinear(x, columns, offset)
	cost := floats.Dot(x.r, x.r)
	for pass := 0; s.isRobust() && vector.IsFinite(cost); pass++ {
		r := floats.DivTo(make([]float64, len(x.r)), x.r, x.roots)
		if cost = s.cost(r); pass == reweightings {
			break
		}
		x.roots = s.Loss.Weights(r)
		s.solveLinear(x, columns, offset)
	}
	if vector.IsFinite(cost) && vector.IsFinite(floats.Sum(x.p)) {
		x.cost = cost
	}
	return x
}

// solveLinear sets the linear parameters of x, with its residuals and span. While any is outside its bounds,
// the first such is fixed there. That is not always the bounded minimum, but it is feasible, and cheap.
func (s *search) solveLinear(x *point, columns [][]float64, offset []float64) {
	weighted := func(v []float64) []float64 { return floats.MulTo(make([]float64, len(v)), v, x.roots) }
	fixed := make([]bool, len(columns))
	for feasible := false; !feasible; {
		x.span, x.r, feasible = basis{}, weighted(offset), true
		for k, column := range columns {
			if j := s.linear[k]; fixed[k] {
				floats.AddScaled(x.r, x.p[j]-s.clip(j, 0), weighted(column))
			} else {
				x.span.add(k, weighted(column))
			}
		}
		for k, change := range x.span.solve(len(columns), x.r) {
			if j := s.linear[k]; !fixed[k] && feasible {
				value := s.clip(j, 0) + change
				x.p[j] = s.clip(j, value)
				fixed[k] = value < s.Lower[j] || value > s.Upper[j]
				feasible = !fixed[k]
			}
		}
	}
}
