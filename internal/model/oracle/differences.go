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
			if d.Typical[j] = min(math.Abs(x), 1); x == 0 {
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
// The size of x is only a guess at the right step. One that is relative to a tiny x can
// be lost in rounding, and the zero that it gives would pass for convergence; so it grows
// until fn is seen to change. One that is relative to the start can span a bend in fn
// once x is far smaller, and so can one that is relative to a large x, such as the time of
// a peak; so it shrinks until fn looks straight.
func (d *FiniteDifferences) derivative(dst []float64, fn function, x, base, u []float64, forward float64) error {
	const visible, factor, mostShrinks, shortest = 2e-12, 100, 4, 0x1p-1000
	var size, least, squares float64
	for j, uj := range u {
		if uj != 0 {
			size = math.Hypot(size, uj*max(math.Abs(x[j]), d.Typical[j]))
			least = math.Hypot(least, uj*min(math.Abs(x[j]), d.Typical[j]))
			squares += uj * uj
		}
	}
	size, least = size/squares, least/squares
	unit, level := max(size, 1/math.Sqrt(squares)), vector.MaxAbs(base)
	room := d.box.room(x, u)
	if room < shortest {
		return nil // the bounds fix this variable
	}
	h := min(max(d.StepFactor*cmp.Or(forward, centralStep)*size, shortest), room/4)
	q, err := d.difference(fn, x, base, u, h, forward == 0)
	for shrinks := 0; err == nil && shrinks < mostShrinks && h > 10*centralStep*least && q.bend > 1e-4*q.change+1e-6*max(level, d.TermSize); shrinks++ {
		h /= factor
		q, err = d.difference(fn, x, base, u, h, true)
	}
	for err == nil && q.change <= visible*level {
		if h = max(factor*h, centralStep*centralStep*unit); h >= unit/10 {
			break
		}
		var longer quotient
		if longer, err = d.difference(fn, x, base, u, h, true); !vector.IsFinite(longer.change) {
			break
		}
		q = longer
	}
	copy(dst, q.slope)
	return err
}

// quotient is a finite difference.
type quotient struct {
	slope  []float64
	change float64 // the most that fn changed by
	bend   float64 // how far from a line it was, if there were two samples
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
			bend := changes[1][i]*(steps[0]/steps[1]) - first
			first, q.bend = first-bend*(steps[0]/(steps[1]-steps[0])), max(q.bend, math.Abs(bend))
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
