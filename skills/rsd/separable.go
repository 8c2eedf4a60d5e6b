package rsd

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
)

// Separable is f(x) = Σᵢ φᵢ((Ex)ᵢ), which covers least squares and the losses of linear
// models. E is dense or sparse, and nil means the identity.
//
// Term returns φᵢ and its first two derivatives at t. Outside the domain of φᵢ, the value
// is NaN or +Inf. The second derivative serves only if [Options.Curvature] is nil, and a
// line search then makes up for a rough one.
type Separable struct {
	E    mat.Matrix
	Term func(i int, t float64) (value, slope, curvature float64)
}

// separable is a Separable whose E is the identity.
type separable struct {
	run  *run
	term func(i int, t float64) (value, slope, curvature float64)

	// The rows of ES that are not zero, and for each its term, at the start of the step.
	es                            kernel.Dense
	terms                         []int
	arguments, values, curvatures []float64
}

// composite is a Separable with an E. It keeps Ew and Eu, as section 4.1 of the paper suggests.
type composite struct {
	separable
	image  *image
	ew, eu []float64
}

func (f Separable) bind(r *run) (evaluator, error) {
	if f.Term == nil {
		return nil, badInput("Term", "is nil")
	}
	terms := separable{run: r, term: f.Term}
	if f.E == nil {
		return &terms, nil
	}
	e, err := r.load("E", f.E)
	if err != nil {
		return nil, err
	}
	return &composite{terms, newImage(e), kernel.NewFloats(e.height), kernel.NewFloats(e.height)}, nil
}

func (f *separable) valueAndGradient(gradient, x []float64) (total float64, _ error) {
	f.run.countValueAndGradient()
	for i, t := range x {
		var value float64
		value, gradient[i], _ = f.term(i, t)
		total += value
	}
	return total, nil
}

func (f *composite) valueAndGradient(gradient, x []float64) (float64, error) {
	ex := make([]float64, len(f.ew))
	f.image.of.mulVec(ex, x)
	total, err := f.separable.valueAndGradient(ex, ex)
	for j := range gradient {
		gradient[j] = f.image.of.dot(j, ex)
	}
	return total, err
}

func (f *separable) slopes(dst []float64, s *sample) error {
	resize(&f.es, len(s.support), s.size())
	if s.weighted() {
		f.es.Copy(s.weights)
	} else {
		for k := range s.support {
			f.es.Set(k, k, 1)
		}
	}
	f.terms = s.support
	return f.evaluate(dst, f.run.iterate.w, f.run.iterate.u)
}

func (f *composite) slopes(dst []float64, s *sample) error {
	f.image.form(&f.run.algebra, s)
	f.es, f.terms = f.image.Dense, f.image.at
	return f.evaluate(dst, f.ew, f.eu)
}

// evaluate sets dst to the slopes, from the terms at ew + b·eu.
func (f *separable) evaluate(dst, ew, eu []float64) error {
	f.run.counts.Directions += len(dst)
	count := len(f.terms)
	f.arguments, f.values, f.curvatures = zeros(f.arguments, count), zeros(f.values, count), zeros(f.curvatures, count)
	for k, i := range f.terms {
		f.arguments[k] = ew[i] + f.run.iterate.b*eu[i]
	}
	clear(dst)
	for k, i := range f.terms {
		var slope float64
		f.values[k], slope, f.curvatures[k] = f.term(i, f.arguments[k])
		if !vector.IsFinite(f.values[k]) {
			return errOutside
		}
		if !vector.IsFinite(slope) {
			return badEntry("the slope of Term", i, slope)
		}
		addScaled(dst, slope, f.es.Row(k))
	}
	return nil
}

func (f *separable) curvature(dst kernel.Dense, _ *sample) error {
	for k, second := range f.curvatures {
		if !vector.IsFinite(second) {
			return badEntry("the curvature of Term", f.terms[k], second)
		}
	}
	f.run.algebra.addGram(dst, f.es, func(k int) float64 { return math.Abs(f.curvatures[k]) })
	return nil
}

func (f *separable) along(_ *sample, d []float64, t float64) (at trial, _ error) {
	f.run.counts.Directions++
	for k, i := range f.terms {
		rate := floats.Dot(f.es.Row(k), d)
		value, slope, _ := f.term(i, f.arguments[k]+t*rate)
		if vector.IsFinite(value) && math.IsNaN(slope) {
			return at, badEntry("the slope of Term", i, slope)
		}
		at.change += value - f.values[k]
		at.size += math.Abs(f.values[k])
		at.slope += slope * rate
	}
	return at, nil
}

func (f *composite) refresh() {
	f.image.of.mulVec(f.ew, f.run.iterate.w)
	f.image.of.mulVec(f.eu, f.run.iterate.u)
}

func (f *composite) move(d []float64, toW, toU float64) {
	for k, i := range f.terms {
		rate := floats.Dot(f.es.Row(k), d)
		f.ew[i] += toW * rate
		f.eu[i] += toU * rate
	}
}
