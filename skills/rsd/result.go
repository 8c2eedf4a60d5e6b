package rsd

import (
	"context"
	"errors"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/skills/subspace"
)

// Result is the end of a run.
type Result struct {
	// X is the point that passed, or else the lowest that a check has met.
	X []float64
	// Multipliers are the λ that minimises ‖∇f(X) + Aᵀλ‖, one for each row of A. With
	// redundant rows it is the one of minimum norm. At a minimum, −λᵢ is the rate of change of f with bᵢ.
	Multipliers []float64
	// Value is f(X).
	Value float64
	// GradientNorm is ‖∇f(X) + Aᵀλ‖₂, the norm of the gradient on the null space of A.
	GradientNorm float64
	// Violation is the largest entry of |AX − b|.
	Violation float64

	Status     subspace.Status
	Iterations int // steps: for a [Quadratic] by default, those of conjugate gradients
	Dimension  int // of the largest sketch, or by default the number of variables
	Rank       int // of A
	// Nu is the ν of the last iterations, or 0 unless the method is A-RSD.
	Nu float64
	// Counts are the evaluations. A [Quadratic] or a [Separable] counts a value and a gradient
	// for each check. A sketched step adds only directions. By default, each product with the
	// Hessian counts as one of HessianActions.
	Counts subspace.Counts
}

// Progress is the state of a run, at its start or after a check. It may go back to an
// earlier point.
type Progress struct {
	Iterations int
	// X is the current point. The callback must not change it.
	X            []float64
	Value        float64
	GradientNorm float64
	Counts       subspace.Counts
}

func (r *run) allCounts() subspace.Counts {
	if f, ok := r.evaluator.(*function); ok {
		return subspace.Counts(f.eval.Counts)
	}
	return r.counts
}

// countValueAndGradient counts a value and a full gradient.
func (r *run) countValueAndGradient() {
	r.counts.Values++
	r.counts.Gradients++
	r.counts.Directions += r.n
}

// result turns the reason for the end of the run into what callers get.
func (r *run) result(ended error) (*Result, error) {
	cancelled := errors.Is(ended, r.ctx.Err())
	r.ctx = context.WithoutCancel(r.ctx)
	// One more check keeps the steps since the last. If it fails, the best point stands.
	if cancelled && r.Sketched {
		_ = r.checkSteps(nil)
	} else if cancelled {
		_ = r.checkWhole(r.unchecked)
	}
	best := r.history.best
	residuals, _ := r.constraints.given.residuals(best.x, r.constraints.givenB)
	result := &Result{
		X: best.x, Value: best.value, GradientNorm: best.gradientNorm, Violation: vector.MaxAbs(residuals),
		Iterations: r.iterations, Dimension: r.Dimension, Rank: r.constraints.height, Counts: r.allCounts(),
	}
	if r.Sketched && r.Method != RSD {
		result.Nu = r.momentum.nu
	}
	// A callback may return the error of a run of its own, so this looks at ended alone.
	if end, ok := ended.(*termination); ok {
		result.Status, ended = end.status, end.err
	}
	var err error
	result.Multipliers, err = r.constraints.multipliers(r.ctx, best.multipliers)
	if err != nil {
		return result, errors.Join(ended, err)
	}
	return result, ended
}
