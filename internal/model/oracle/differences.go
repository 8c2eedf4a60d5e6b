package oracle

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/linalg/rows"
)

// Relative steps that balance truncation against rounding.
const (
	forwardStep = 0x1p-26
	centralStep = 0x1p-17
	nestedStep  = 0x1p-13 // for differences of differences
)

// The limits within which a step adapts.
const (
	stepFactor = 100 // by which it shrinks or grows
	maxShrinks = 4
	minStep    = 0x1p-1000
)

// FiniteDifferences finds directional derivatives from values.
type FiniteDifferences struct {
	// Typical is the least size that each variable is taken to have.
	Typical []float64
	// TermSize is the least size that the terms of the function are taken to have. Where they
	// cancel, the value understates the rounding error.
	TermSize float64
	// Central is set once forward differences, which cost half, are not accurate enough.
	Central bool
	// StepFactor multiplies the first step tried. Comparing two values of it estimates the error.
	StepFactor float64

	box Box
}

func newDifferences(config Config, start []float64) FiniteDifferences {
	d := FiniteDifferences{box: config.Box, Typical: config.Scale, TermSize: 1, StepFactor: 1}
	if d.Typical == nil {
		d.Typical = make([]float64, len(start))
		for j, x := range start {
			d.Typical[j] = min(math.Abs(x), 1)
			if x == 0 {
				d.Typical[j] = 1
			}
		}
	}
	return d
}

// function is a vector function of x. Outside its domain, it puts a NaN in dst.
type function func(dst, x []float64) error

// derivative sets dst to the derivative of fn along u, given base = fn(x). It is NaN
// if fn is undefined on both sides. A positive forward is the relative step of a
// one-sided difference, which it tries first.
//
// The size of x is only a guess at the right step, so the step adapts in both directions.
// It shrinks while fn is visibly curved over it. That happens once x is far smaller than at the
// start, or when x is large beside the scale on which fn varies, as the time of a peak is. It
// grows while the change in fn is lost in rounding, since a slope of zero would pass for convergence.
func (d *FiniteDifferences) derivative(dst []float64, fn function, x, base, u []float64, forward float64) error {
	// Two guesses at the size of x along u: from the larger and the smaller of |xⱼ| and its typical size.
	var size, smallSize, squares float64
	for j, uj := range u {
		if uj != 0 {
			size = math.Hypot(size, uj*max(math.Abs(x[j]), d.Typical[j]))
			smallSize = math.Hypot(smallSize, uj*min(math.Abs(x[j]), d.Typical[j]))
			squares += uj * uj
		}
	}
	size, smallSize = size/squares, smallSize/squares
	unit, magnitude := max(size, 1/math.Sqrt(squares)), vector.MaxAbs(base)
	room := d.box.room(x, u)
	if room < minStep {
		return nil // the bounds fix this variable
	}
	h := min(max(d.StepFactor*cmp.Or(forward, centralStep)*size, minStep), room/4)
	q, err := d.difference(fn, x, base, u, h, forward == 0)
	for shrinks := 0; err == nil && shrinks < maxShrinks && d.isTooLong(q, h, smallSize, magnitude); shrinks++ {
		h /= stepFactor
		q, err = d.difference(fn, x, base, u, h, true)
	}
	// A phase can turn far faster than the size of its frequency suggests. Noise looks the same, but
	// it stays as rough on a shorter step, so one is taken only if fn is straight over it.
	for shorter, shrinks := h, 0; err == nil && shrinks < maxShrinks-1 && d.isCurved(q, magnitude); shrinks++ {
		var trial quotient
		shorter /= stepFactor
		trial, err = d.difference(fn, x, base, u, shorter, true)
		if !trial.isLost(magnitude) && trial.nonlinearity < 1e-3*trial.change {
			q, h = trial, shorter
			break
		}
	}
	for err == nil && q.isLost(magnitude) {
		var canGrow bool
		h, canGrow = longerStep(h, unit)
		if !canGrow {
			break
		}
		var longer quotient
		longer, err = d.difference(fn, x, base, u, h, true)
		if !vector.IsFinite(longer.change) {
			break
		}
		q = longer
	}
	copy(dst, q.slope)
	return err
}

// quotient is a finite difference.
type quotient struct {
	slope        []float64
	change       float64 // the most that fn changed by
	nonlinearity float64 // its largest departure from a line, if there were two samples
}

// isTooLong reports whether a function of that magnitude is visibly curved over a step that can shrink.
func (d *FiniteDifferences) isTooLong(q quotient, h, smallSize, magnitude float64) bool {
	return h > 10*centralStep*smallSize && d.isCurved(q, magnitude)
}

func (d *FiniteDifferences) isCurved(q quotient, magnitude float64) bool {
	return q.nonlinearity > 1e-4*q.change+1e-6*max(magnitude, d.TermSize)
}

// isLost reports whether rounding hides the change in a function of that magnitude.
func (q *quotient) isLost(magnitude float64) bool { return q.change <= 2e-12*magnitude }

// longerStep returns the step to try after one whose change was lost, and whether it is still short beside the unit.
func longerStep(h, unit float64) (float64, bool) {
	h = max(stepFactor*h, centralStep*centralStep*unit)
	return h, h < unit/10
}

// alongParabola takes the changes over two steps. It returns the change over the first step along
// the tangent at x of the parabola through them, and records their departure from a line.
func (q *quotient) alongParabola(first, second, firstStep, secondStep float64) float64 {
	departure := second*(firstStep/secondStep) - first
	q.nonlinearity = max(q.nonlinearity, math.Abs(departure))
	return first - departure*(firstStep/(secondStep-firstStep))
}

// difference samples fn on both sides, or on one if the other is outside its domain.
func (d *FiniteDifferences) difference(fn function, x, base, u []float64, h float64, central bool) (q quotient, err error) {
	var steps []float64
	var changes [][]float64
	for _, t := range []float64{h, -h, 2 * h, -2 * h} {
		if len(steps) == 2 || len(steps) == 1 && !central {
			break
		}
		moved := floats.AddScaledTo(make([]float64, len(x)), x, t, u)
		if !d.box.contains(moved) {
			continue
		}
		values := make([]float64, len(base))
		if err := fn(values, moved); err != nil {
			return q, err
		}
		if rows.FirstNonFinite(values) < 0 {
			floats.Sub(values, base)
			floats.Sub(moved, x) // the step as it was rounded
			steps, changes = append(steps, cmp.Or(floats.Dot(moved, u)/floats.Dot(u, u), t)), append(changes, values)
			q.change = max(q.change, vector.MaxAbs(values))
		}
	}
	if len(steps) == 0 {
		return quotient{slope: slices.Repeat([]float64{math.NaN()}, len(base)), change: math.NaN()}, nil
	}
	q.slope = changes[0]
	for i, first := range changes[0] {
		if len(steps) == 2 {
			first = q.alongParabola(first, changes[1][i], steps[0], steps[1])
		}
		q.slope[i] = first / steps[0]
	}
	return q, nil
}

// ForwardStep is the length that a forward difference first tries in variable j, where that is x.
func (d *FiniteDifferences) ForwardStep(j int, x float64) float64 {
	return forwardStep * max(math.Abs(x), d.Typical[j])
}

// firstStep is the forward argument of derivative for a first derivative.
func (d *FiniteDifferences) firstStep() float64 {
	if d.Central {
		return 0
	}
	return forwardStep
}
