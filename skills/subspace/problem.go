package subspace

import (
	"fmt"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"

	"github.com/go-skills/lls/internal/model/oracle"
)

// Objective is a smooth function f to minimise, with whichever derivatives the
// caller has. Missing ones are found by finite differences. No function may change
// x or v, or keep an argument. Every destination is zero on entry.
type Objective struct {
	// Func returns f(x), or NaN outside its domain. The SKOFFAR methods and
	// AdaGradNorm never call it.
	Func func(x []float64) float64

	// Directional sets dst to Vᵀ∇f(x): the derivative along each column of v.
	Directional func(dst, x []float64, v *Directions)
	// Grad sets grad to ∇f(x). Beside Directional, it serves only where the whole
	// gradient is needed.
	Grad func(grad, x []float64)

	// The Hessian H, in one of three forms. The papers' methods use the first that is set,
	// and the default prefers HessianAction, with Hessian for a factorization. Except
	// for ARC and SKOFFAR2, any symmetric approximation B will do in its place.

	// ReducedHessian sets dst to Vᵀ H(x) V.
	ReducedHessian func(dst *mat.SymDense, x []float64, v *Directions)
	// Hessian returns H(x), dense or sparse. It may reuse the matrix's storage.
	Hessian func(x []float64) mat.Matrix
	// HessianAction sets dst to H(x) v.
	HessianAction func(dst, x, v []float64)

	// Concurrent allows calls from up to Options.Threads goroutines at once, which
	// speeds up finite differences and Hessian actions.
	Concurrent bool

	halter // asked before each iteration
}

type halter = oracle.Halter

// FromGonum returns the objective of a gonum problem. If the problem's Status
// returns an error, or any status but NotTerminated, the run stops with an error.
func FromGonum(p optimize.Problem) Objective {
	objective := Objective{Func: p.Func, Grad: p.Grad}
	if p.Hess != nil {
		objective.Hessian = func(x []float64) mat.Matrix {
			h := mat.NewSymDense(len(x), nil)
			p.Hess(h, x)
			return h
		}
	}
	if p.Status != nil {
		objective.halter = oracle.NewHalter(func() error {
			status, err := p.Status()
			if err == nil && status != optimize.NotTerminated {
				err = fmt.Errorf("skills: the problem's status is %v", status)
			}
			return err
		})
	}
	return objective
}

// funcs returns the functions as package oracle takes them.
func (o Objective) funcs() oracle.ObjectiveFuncs {
	funcs := oracle.ObjectiveFuncs{Func: o.Func, Grad: o.Grad, Hessian: o.Hessian, HessianAction: o.HessianAction}
	if o.Directional != nil {
		funcs.Directional = func(dst, x []float64, v *oracle.Directions) { o.Directional(dst, x, (*Directions)(v)) }
	}
	if o.ReducedHessian != nil {
		funcs.ReducedHessian = func(dst *mat.SymDense, x []float64, v *oracle.Directions) {
			o.ReducedHessian(dst, x, (*Directions)(v))
		}
	}
	return funcs
}

// funcs returns the functions as package oracle takes them.
