package rsd

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/lend"
	"github.com/go-skills/lls/skills"
	"github.com/go-skills/lls/skills/subspace"
)

// Function is any smooth f, with whichever derivatives the caller has. Func is required.
// A gonum problem p becomes Function(subspace.FromGonum(p)). Its functions take whole
// vectors, so an iteration costs at least O(n).
//
// If [Options.Curvature] is nil, a line search sets the length of each step. The
// direction then comes from the Hessian if there is one, and otherwise from M = I.
type Function subspace.Objective

type function struct {
	*run
	objective subspace.Objective
	oracle    lend.Evaluator

	y         []float64
	value     float64 // at y, if there is to be a line search
	lipschitz float64 // the L of M = L·I, as the last line search found it
	identity  reducer
}

func (f Function) bind(r *run) (evaluator, error) {
	if f.Func == nil {
		return nil, badInput("Func", "is nil")
	}
	bound := &function{run: r, objective: subspace.Objective(f)}
	bound.identity = r.diagonalReducer(func(int) float64 { return bound.lipschitz })
	return bound, nil
}

func (f *function) whole(gradient, x []float64) (value float64, err error) {
	if f.oracle == nil {
		ctx := f.ctx
		if f.objective.Grad != nil { // a check is then quick enough to follow a cancellation
			ctx = context.WithoutCancel(ctx)
		}
		if f.oracle, err = lend.Open(ctx, f.objective, &subspace.Options{Threads: f.Threads, MaxMemory: f.MaxMemory}, f.scaleOf(x)); err != nil {
			return 0, err
		}
	}
	f.oracle.MoveTo(x)
	if value, err = f.oracle.Value(); err != nil || !vector.IsFinite(value) {
		return value, err
	}
	g, err := f.oracle.Gradient()
	copy(gradient, g)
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

// resolution returns the error that the rounding of f leaves in a finite difference, whose step is
// about 1e-5 of a variable. The projection spreads the worst of those over all entries.
func (f *function) resolution(at *checkpoint) float64 {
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
	if err := f.oracle.Halt(); err != nil {
		return err
	}
	f.y = make([]float64, f.n)
	f.position(f.y)
	f.oracle.MoveTo(f.y)
	slopes, fault := f.oracle.Slopes(s.support, s.weights)
	// Momentum can leave the domain, and a NaN there is not the derivative's fault.
	if fault != nil || f.bound == nil {
		if f.value, err = f.oracle.Value(); err == nil && !vector.IsFinite(f.value) {
			return errOutside
		}
	}
	copy(dst, slopes)
	return cmp.Or(fault, err)
}

func (f *function) curvature(dst kernel.Dense, s *sample) error {
	hessian, err := f.oracle.Hessian()
	if err != nil {
		return err
	}
	if hessian.Empty() {
		if f.lipschitz == 0 { // for a first step about as long as x, whatever the units of f
			norm := f.origin.gradientNorm
			f.lipschitz = norm / cmp.Or(vector.Norm(f.origin.x), min(1, norm))
		}
		f.lipschitz, f.lastLength = min(max(f.lipschitz/f.lastLength, 1e-300), 1e300), 1
		f.identity(dst, s)
		return nil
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
	f.oracle.MoveTo(x)
	value, err := f.oracle.Value()
	at := trial{change: value - f.value, size: math.Abs(f.value), slope: math.NaN()}
	if err != nil || !vector.IsFinite(value) {
		return at, err
	}
	slope, err := f.oracle.Slopes(s.support, kernel.Column(direction))
	if bad, ok := errors.AsType[*skills.EntryError](err); ok && math.IsInf(bad.Value, 0) {
		return at, nil // the edge of the domain
	} else if err == nil {
		at.slope = slope[0]
	}
	return at, err
}
