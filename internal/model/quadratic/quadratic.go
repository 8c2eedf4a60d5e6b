// Package quadratic gives ½xᵀQx + cᵀx in the form that package subspace takes, and tells its
// saddle points from its minima.
package quadratic

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/skills/subspace"
)

// Problem is a quadratic. It is safe for concurrent use.
type Problem struct {
	// Hessian is the symmetric part of Q, as a *mat.Dense or a *csr.Matrix.
	Hessian mat.Matrix
	Linear  []float64
	product rows.Matrix
}

// New copies q, of which only the symmetric part matters. A nil c means zeros.
func New(ctx context.Context, q mat.Matrix, c []float64, threads int) (*Problem, error) {
	n, cols := q.Dims()
	if n != cols || n == 0 {
		return nil, fmt.Errorf("the matrix is %d×%d, and must be square", n, cols)
	}
	if c == nil {
		c = make([]float64, n)
	}
	if len(c) != n {
		return nil, fmt.Errorf("the matrix is %d×%d, and the linear term has %d entries", n, n, len(c))
	}
	if i := rows.FirstNonFinite(c); i >= 0 {
		return nil, fmt.Errorf("entry %d of the linear term is %v", i+1, c[i])
	}
	given, err := rows.Of(ctx, q)
	if err != nil {
		return nil, err
	}
	if _, err := given.ColumnNorms(ctx); err != nil {
		return nil, err
	}
	p := &Problem{Linear: c}
	p.Hessian, err = symmetricPart(ctx, given)
	if err != nil {
		return nil, err
	}
	p.product, err = rows.Of(ctx, p.Hessian)
	p.product.Kernels = cgo.Kernels(threads)
	return p, err
}

func symmetricPart(ctx context.Context, q rows.Matrix) (mat.Matrix, error) {
	n, _ := q.Dims()
	if q.Source.Shape().Layout != rows.Sparse {
		h := kernel.NewDense(n, n)
		return h.Mat(), q.DoNonZero(ctx, func(i, j int, v float64) {
			h.Row(i)[j] += v / 2
			h.Row(j)[i] += v / 2
		})
	}
	h := csr.NewBuilder(n, n)
	err := q.DoNonZero(ctx, func(i, j int, v float64) {
		h.Add(i, j, v/2)
		h.Add(j, i, v/2)
	})
	if err != nil {
		return nil, err
	}
	return h.Build()
}

// Gradient sets g to Qx + c.
func (p *Problem) Gradient(g, x []float64) {
	p.multiply(g, x)
	floats.Add(g, p.Linear)
}

func (p *Problem) multiply(dst, x []float64) {
	_ = p.product.Step(context.Background(), &rows.Step{V: x, U: dst}) // only a cancellation fails on a matrix in memory
}

// IsIndefinite is FindsNegativeCurvature in the whole space.
func (p *Problem) IsIndefinite() bool {
	found, _ := FindsNegativeCurvature(len(p.Linear), p.multiply, func([]float64) error { return nil })
	return found
}

// Objective returns the quadratic with all its derivatives.
func (p *Problem) Objective() subspace.Objective {
	gradient := func(x []float64) []float64 {
		g := make([]float64, len(x))
		p.Gradient(g, x)
		return g
	}
	return subspace.Objective{
		Func:        func(x []float64) float64 { return (floats.Dot(gradient(x), x) + floats.Dot(p.Linear, x)) / 2 },
		Grad:        p.Gradient,
		Directional: func(dst, x []float64, v *subspace.Directions) { _ = v.Project(dst, gradient(x)) }, // the sizes are the problem's own
		Hessian:     func([]float64) mat.Matrix { return p.Hessian },
		Concurrent:  true,
	}
}
