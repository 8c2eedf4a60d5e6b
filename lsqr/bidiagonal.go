package lsqr

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/vector"
)

// bidiagonal is the Golub-Kahan process on M = [A; damp·I]·N:
//
//	β u ← M v − α u,    α v ← Mᵀu − β v.
//
// It stores βu rather than u, so the long vector is touched only inside the step.
type bidiagonal struct {
	a, preconditioner Operator
	fused             FusedOperator
	damp              float64

	alpha, beta float64
	u, uDamp    []float64 // βu, in the rows of A and of damp·I
	v           []float64
	nv          []float64 // N v, in the coordinates of x
	w, nw, long []float64 // workspace for Aᵀ(βu), Nᵀw, and A·nv if A is not fused
}

// start sets βu to the residual of x, which is zero unless warm, and finds α and v.
func (g *bidiagonal) start(b, x []float64, warm bool) (err error) {
	copy(g.u, b)
	clear(g.uDamp)
	clear(g.v)
	if warm {
		floats.ScaleTo(g.nv, -1, x)
		return g.step(-1)
	}
	g.beta = vector.Norm(b)
	if err := g.a.MulTransVec(g.w, g.u); err != nil {
		return err
	}
	return g.nextV()
}

// advance takes one step of the process. α and β are not zero.
func (g *bidiagonal) advance() error { return g.step(g.alpha / g.beta) }

// step sets u to [A; damp·I]·nv − multiple·u, and goes on to the next v.
func (g *bidiagonal) step(multiple float64) (err error) {
	if g.fused != nil {
		g.beta, err = g.fused.Step(g.w, g.u, g.nv, multiple)
	} else if err = g.a.MulVec(g.long, g.nv); err == nil {
		floats.AddScaledTo(g.u, g.long, -multiple, g.u)
		g.beta, err = vector.Norm(g.u), g.a.MulTransVec(g.w, g.u)
	}
	if err != nil {
		return err
	}
	if g.damp > 0 {
		for j, nv := range g.nv {
			g.uDamp[j] = g.damp*nv - multiple*g.uDamp[j]
			g.w[j] += g.damp * g.uDamp[j]
		}
		g.beta = math.Hypot(g.beta, vector.Norm(g.uDamp))
	}
	return g.nextV()
}

func (g *bidiagonal) nextV() error {
	if g.beta == 0 {
		g.alpha = 0
		return nil
	}
	gradient := g.w
	if g.preconditioner != nil {
		if err := g.preconditioner.MulTransVec(g.nw, g.w); err != nil {
			return err
		}
		gradient = g.nw
	}
	floats.Scale(-g.beta, g.v)
	floats.AddScaled(g.v, 1/g.beta, gradient)
	g.alpha = vector.Norm(g.v)
	if !(g.alpha+g.beta <= math.MaxFloat64) {
		return ErrNotFinite
	}
	if g.alpha == 0 {
		return nil
	}
	floats.Scale(1/g.alpha, g.v)
	if g.preconditioner == nil {
		copy(g.nv, g.v)
		return nil
	}
	return g.preconditioner.MulVec(g.nv, g.v)
}
