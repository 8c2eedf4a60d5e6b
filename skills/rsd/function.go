package rsd

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/model/oracle"
	"github.com/go-skills/lls/skills"
	"github.com/go-skills/lls/skills/subspace"
)

// Function is any smooth f, with whichever derivatives the caller has. Func is required.
// A gonum problem p becomes Function(subspace.FromGonum(p)). Its functions take whole
// vectors, so an iteration costs at least O(n).
//
// If [Options.Curvature] is nil, a line search sets the length of each step. The direction then
// comes from the Hessian if there is one. Otherwise it comes from the last steps, or in a sketch from M = I.
type Function subspace.Objective

type function struct {
	run       *run
	objective Function
	// The first call of valueAndGradient sets these two, since finite differences take their scale from the start.
	eval       *oracle.Evaluator
	problem    *oracle.Objective
	point      *oracle.Point      // of the last evaluation
	directions *oracle.Directions // the sketch of this step

	y         []float64
	value     float64 // at y, if there is to be a line search
	lipschitz float64 // the L of M = L·I, as the last line search found it
	identity  reducer
}

func (f Function) bind(r *run) (evaluator, error) {
	if f.Func == nil {
		return nil, badInput("Func", "is nil")
	}
	bound := &function{run: r, objective: f}
	bound.identity = r.diagonalReducer(func(int) float64 { return bound.lipschitz })
	return bound, nil
}

// funcs returns the functions as package oracle takes them.
func (o Function) funcs() oracle.ObjectiveFuncs {
	funcs := oracle.ObjectiveFuncs{Func: o.Func, Grad: o.Grad, Hessian: o.Hessian, HessianAction: o.HessianAction}
	if o.Directional != nil {
		funcs.Directional = func(dst, x []float64, v *oracle.Directions) { o.Directional(dst, x, (*subspace.Directions)(v)) }
	}
	if o.ReducedHessian != nil {
		funcs.ReducedHessian = func(dst *mat.SymDense, x []float64, v *oracle.Directions) {
			o.ReducedHessian(dst, x, (*subspace.Directions)(v))
		}
	}
	return funcs
}

// open makes the oracle, which always takes central differences.
func (f *function) open(start []float64) {
	ctx := f.run.ctx
	if f.objective.Grad != nil { // a check is then quick enough to follow a cancellation
		ctx = context.WithoutCancel(ctx)
	}
	scale := f.scaleOf(start)
	f.eval = oracle.NewEvaluator(ctx, oracle.Config{Kernels: f.run.algebra.kernels, MaxMemory: f.run.MaxMemory, Concurrent: f.objective.Concurrent}, scale)
	f.eval.Differences.Central = true
	f.problem, f.point = oracle.NewObjective(f.eval, f.objective.funcs()), oracle.NewPoint(scale)
}

// moveTo makes x the point, and keeps what is known if it is that already. x must not change afterwards.
func (f *function) moveTo(x []float64) {
	if !slices.Equal(x, f.point.X) {
		f.point = oracle.NewPoint(x)
	}
}

// evaluate returns the value at the point.
func (f *function) evaluate() (_ float64, err error) {
	if math.IsNaN(f.point.F) {
		err = f.problem.Evaluate(f.point)
	}
	return f.point.F, err
}

// directionsOf returns the matrix that has the given weights, or else the identity, in the rows of the support.
func (f *function) directionsOf(support []int, weights kernel.Dense) *oracle.Directions {
	if weights.Empty() {
		return oracle.Coordinates(f.run.algebra.kernels, f.run.n, support)
	}
	if len(support) == f.run.n && slices.IsSorted(support) {
		return oracle.DenseDirections(f.run.algebra.kernels, weights)
	}
	var rows, cols []int
	var values []float64
	for at, j := range support {
		for col, v := range weights.Row(at) {
			rows, cols, values = append(rows, j), append(cols, col), append(values, v)
		}
	}
	return oracle.SparseDirections(f.run.algebra.kernels, kernel.FromTriplets(f.run.n, weights.Cols, rows, cols, values).Transpose(), false)
}

func (f *function) valueAndGradient(gradient, x []float64) (float64, error) {
	if f.problem == nil {
		f.open(x)
	}
	f.moveTo(x)
	value, err := f.evaluate()
	if err != nil || !vector.IsFinite(value) {
		return value, err
	}
	if f.point.G == nil {
		err = f.problem.Gradient(f.point)
	}
	copy(gradient, f.point.G)
	return value, err
}

// scaleOf returns the sizes of the variables, for finite differences. The entries of a
// projected start that should be zero are rounding errors, and say nothing.
func (f *function) scaleOf(start []float64) []float64 {
	scale, noise := slices.Clone(start), 1e-12*vector.MaxAbs(start)
	for j, v := range scale {
		if math.Abs(v) <= noise {
			scale[j] = 0
		}
	}
	return scale
}

// differenceError returns the error that the rounding of f leaves in a finite difference, whose step is
// about 1e-5 of a variable. The projection spreads the worst of those over all entries.
func (f *function) differenceError(at *checkpoint) float64 {
	if f.objective.Grad != nil || f.objective.Directional != nil {
		return 0
	}
	least := math.Inf(1)
	for _, v := range at.x {
		least = min(least, math.Abs(v))
	}
	return 1e-10 * math.Abs(at.value) / max(1, least)
}

func (f *function) slopes(dst []float64, s *sample) (err error) {
	if err := oracle.Halt(f.objective); err != nil {
		return err
	}
	f.y = make([]float64, f.run.n)
	f.run.iterate.position(f.y)
	f.moveTo(f.y)
	f.directions = f.directionsOf(s.support, s.weights)
	slopes, slopeErr := f.problem.Slopes(f.point, f.directions)
	// Momentum can leave the domain, and a NaN there is not the derivative's fault.
	if slopeErr != nil || f.run.curvatureBound == nil {
		f.value, err = f.evaluate()
		if err == nil && !vector.IsFinite(f.value) {
			return errOutside
		}
	}
	copy(dst, slopes)
	return cmp.Or(slopeErr, err)
}

func (f *function) curvature(dst kernel.Dense, s *sample) error {
	if !f.problem.HasHessian() {
		if f.lipschitz == 0 { // for a first step about as long as x, whatever the units of f
			norm := f.run.history.origin.gradientNorm
			f.lipschitz = norm / cmp.Or(vector.Norm(f.run.history.origin.x), min(1, norm))
		}
		f.lipschitz, f.run.lastLength = min(max(f.lipschitz/f.run.lastLength, 1e-300), 1e300), 1
		f.identity(dst, s)
		return nil
	}
	hessian, err := f.problem.ReducedHessian(f.point, f.directions, nil)
	if err != nil {
		return err
	}
	dst.Copy(hessian)
	mirrorUpper(dst)
	return nil
}

func (f *function) along(s *sample, d []float64, t float64) (trial, error) {
	x, direction := slices.Clone(f.y), make([]float64, len(s.support))
	for k, j := range s.support {
		direction[k] = s.expand(k, d)
		x[j] += t * direction[k]
	}
	f.moveTo(x)
	value, err := f.evaluate()
	at := trial{change: value - f.value, size: math.Abs(f.value), slope: math.NaN()}
	if err != nil || !vector.IsFinite(value) {
		return at, err
	}
	slope, err := f.problem.Slopes(f.point, f.directionsOf(s.support, kernel.Column(direction)))
	if bad, ok := errors.AsType[*skills.EntryError](err); ok && math.IsInf(bad.Value, 0) {
		return at, nil // the edge of the domain
	} else if err == nil {
		at.slope = slope[0]
	}
	return at, err
}
