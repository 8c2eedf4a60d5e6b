package guess

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
)

// The most iterations of a descent.
const exploring, polishing = 40, 200

// descend is Levenberg-Marquardt on the nonlinear parameters, with Kaufman's Jacobian of the projected
// residuals. While exploring, it gives up once its linear model shows no way to beat the best point.
func (s *search) descend(x *point, iterations int) *point {
	const leastGain, trustedAfter, optimism, tries = 1e-10, 3, 3, 10
	damping, steps := 1e-3, make([]float64, len(x.p))
	for iteration := 0; iteration < iterations && x.isDefined() && !s.isSpent(); iteration++ {
		jacobian, norms := s.jacobian(x, steps)
		along := jacobian.remove(slices.Clone(x.r))
		promise := floats.Dot(along, along)
		hopeless := iterations == exploring && iteration >= trustedAfter && x.cost-optimism*promise > s.best.cost
		if !(promise > leastGain*x.cost) || hopeless {
			break
		}
		from := x
		for try := 0; try < tries && x == from; try++ {
			p := slices.Clone(x.p)
			for k, change := range dampedStep(jacobian, along, damping) {
				j := jacobian.indices[k]
				p[j] = s.clip(j, p[j]+change/norms[j])
			}
			if trial := s.project(p); trial.cost < x.cost {
				x, damping = trial, max(damping/10, 1e-24)
			} else {
				damping *= float64(int(4) << try)
			}
		}
		if x == from {
			break
		}
	}
	return x
}

// differenceSize is the part of the response by which the step of a finite difference should change the residuals.
const differenceSize = 1e-6

// jacobian factors the derivatives by the nonlinear parameters, less their part in the span of the linear
// ones, and divided by the norms that it returns. It leaves out those that press on a bound.
func (s *search) jacobian(x *point, steps []float64) (jacobian *basis, norms []float64) {
	const margin = 1e3
	jacobian, norms = new(basis), make([]float64, len(x.p))
	here := s.weighted(x, x.p)
	for _, j := range s.nonlinear {
		column := s.derivative(x, j, here, func(p []float64) []float64 { return s.weighted(x, p) }, differenceSize, &steps[j])
		whole := vector.Norm(column)
		x.span.remove(column)
		if rounding := whole * vector.Roundoff * math.Abs(x.p[j]) / steps[j]; vector.Norm(column) < margin*rounding && !s.isRobust() {
			// What is left may be rounding, as with the period of a wave in Unix time. So difference the projection itself.
			step := 1e4 * steps[j]
			column = s.derivative(x, j, x.r, func(p []float64) []float64 { return s.project(p).r }, 10*differenceSize, &step)
		}
		slope := floats.Dot(column, x.r)
		presses := x.p[j] == s.Lower[j] && slope > 0 || x.p[j] == s.Upper[j] && slope < 0
		if norms[j] = vector.Norm(column); norms[j] > 1e-9*whole && !presses {
			floats.Scale(1/norms[j], column)
			jacobian.add(j, column)
		}
	}
	return jacobian, norms
}

// weighted returns the residuals at p, with the weights of x.
func (s *search) weighted(x *point, p []float64) []float64 {
	r, _ := s.evaluate(p)
	floats.Mul(r, x.roots)
	return r
}

// derivative returns a forward difference of f, which is here at x and may be nil where it is undefined. It
// returns zeros if there is none. The parameter's size says little of its scale, so the step is adjusted until
// it changes f by the wanted part of the response. It is kept for the next call.
func (s *search) derivative(x *point, j int, here []float64, f func(p []float64) []float64, wanted float64, step *float64) []float64 {
	const slack, tries = 30, 4
	wanted = max(wanted, s.leastDifference)
	p, size := slices.Clone(x.p), cmp.Or(math.Abs(x.p[j]), 1)
	h := min(cmp.Or(*step, wanted*size), 1e-3*size)
	for try := 1; ; try++ {
		if p[j] = x.p[j] + h; p[j] > s.Upper[j] {
			p[j] = s.clip(j, x.p[j]-h)
		}
		column, excess := f(p), math.NaN()
		if column != nil {
			floats.Sub(column, here)
			excess = vector.Norm(column) / (wanted * s.size)
		}
		defined := vector.IsFinite(excess)
		if !defined {
			excess = 1e4
		}
		next := min(max(h/max(excess, 1e-4), 1e-15*math.Abs(x.p[j])), 1e-3*size)
		if 1.0/slack < excess && excess < slack || try == tries || next == h {
			if *step = h; !defined || p[j] == x.p[j] {
				return make([]float64, len(here))
			}
			floats.Scale(1/(p[j]-x.p[j]), column)
			return column
		}
		h = next
	}
}

// dampedStep minimises ‖Rs + along‖² + damping·‖s‖², for the Jacobian's triangle R.
func dampedStep(jacobian *basis, along []float64, damping float64) []float64 {
	n, stacked := len(along), basis{}
	for k, r := range jacobian.r {
		column := make([]float64, 2*n)
		copy(column, r)
		column[n+k] = math.Sqrt(damping)
		stacked.add(k, column)
	}
	return stacked.solve(n, slices.Concat(along, make([]float64, n)))
}
