package rsd

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/model/quadratic"
)

// Objective is the function to minimise: a [Quadratic], a [Separable] or a [Function].
// With the first two, a step on a coordinate sketch reads only the columns that it moves.
type Objective interface {
	bind(r *run) (evaluator, error)
}

// An evaluator is an objective within one run. Except for valueAndGradient, it works at the
// point of the run's iterate.
type evaluator interface {
	// valueAndGradient returns f(x) and, if that is finite, sets gradient.
	valueAndGradient(gradient, x []float64) (float64, error)
	// slopes sets dst to Sᵀ∇f. It comes first in a step.
	slopes(dst []float64, s *sample) error
	// curvature is the reducer to use when the caller gives none.
	curvature(dst kernel.Dense, s *sample) error
}

// An updater is an evaluator that keeps products of the iterate, and updates them as it changes.
type updater interface {
	// refresh computes them afresh.
	refresh()
	// move updates them for the addition of toW·Sd to w and toU·Sd to u.
	move(d []float64, toW, toU float64)
}

// Quadratic is f(x) = ½ xᵀQx + Cᵀx. Q is dense or sparse, and is the default curvature.
// It must be symmetric, and need be positive semidefinite only on the null space of A.
// C may be nil. At a stationary point, a search for negative curvature tells whether
// f is unbounded.
type Quadratic struct {
	Q mat.Matrix
	C []float64
}

type quadraticForm struct {
	run    *run
	q      *columns
	c      []float64
	reduce reducer
}

func (f Quadratic) bind(r *run) (evaluator, error) {
	q, err := r.loadSymmetric("Q", f.Q)
	if err != nil {
		return nil, err
	}
	if f.C == nil {
		f.C = make([]float64, r.n)
	}
	return &quadraticForm{r, q, f.C, r.symmetricReducer(q)}, r.checkVector("C", f.C)
}

func (f *quadraticForm) valueAndGradient(gradient, x []float64) (value float64, _ error) {
	f.run.countValueAndGradient()
	for j := range gradient {
		product := f.q.dot(j, x)
		gradient[j] = product + f.c[j]
		value += x[j] * (product/2 + f.c[j])
	}
	return value, nil
}

func (f *quadraticForm) slopes(dst []float64, s *sample) error {
	f.run.counts.Directions += len(dst)
	s.reduce(dst, func(j int) float64 {
		if f.run.iterate.b == 0 {
			return f.c[j] + f.q.dot(j, f.run.iterate.w)
		}
		return f.c[j] + f.q.dot(j, f.run.iterate.w) + f.run.iterate.b*f.q.dot(j, f.run.iterate.u)
	})
	return nil
}

func (f *quadraticForm) curvature(dst kernel.Dense, s *sample) error {
	f.reduce(dst, s)
	return nil
}

// lacksCurvature reports whether f does not curve upward along d, to working precision. It scales d.
func (f *quadraticForm) lacksCurvature(d []float64) bool {
	floats.Scale(1/max(vector.MaxAbs(d), 1e-300), d) // or the sums could underflow
	var curvature, scale float64
	for j, v := range d {
		curvature += v * f.q.dot(j, d)
		scale += v * v * math.Abs(f.q.at(j, j))
	}
	return curvature <= 1e-14*scale
}

// isIndefinite reports whether f is found to curve downward somewhere in the null space of A.
func (f *quadraticForm) isIndefinite() (bool, error) {
	return quadratic.FindsNegativeCurvature(f.run.n, f.q.mulVec, func(x []float64) error {
		_, err := f.run.constraints.project(f.run.ctx, x)
		return err
	})
}
