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
	const (
		visibleChange = 2e-12 // relative to fn
		factor        = 100   // by which the step shrinks or grows
		maxShrinks    = 4
		minStep       = 0x1p-1000
	)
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
	for shrinks := 0; err == nil && shrinks < maxShrinks; shrinks++ {
		canShrink := h > 10*centralStep*smallSize
		curved := q.nonlinearity > 1e-4*q.change+1e-6*max(magnitude, d.TermSize)
		if !canShrink || !curved {
			break
		}
		h /= factor
		q, err = d.difference(fn, x, base, u, h, true)
	}
	for err == nil && q.change <= visibleChange*magnitude {
		h = max(factor*h, centralStep*centralStep*unit)
		if h >= unit/10 {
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
		if len(steps) == 2 { // take the slope at x of the parabola through x and both samples
			departure := changes[1][i]*(steps[0]/steps[1]) - first
			first, q.nonlinearity = first-departure*(steps[0]/(steps[1]-steps[0])), max(q.nonlinearity, math.Abs(departure))
		}
		q.slope[i] = first / steps[0]
	}
	return q, nil
}

// firstStep is the forward argument of derivative for a first derivative.
func (d *FiniteDifferences) firstStep() float64 {
	if d.Central {
		return 0
	}
	return forwardStep
}
