package rsd

import (
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/householder"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/skills"
)

// A projector is the orthogonal projection on the null space of AD, for a positive diagonal D. It
// serves every iteration, so it holds an orthonormal basis of the rows of AD where that is no
// dearer than a solve. Otherwise it fits a vector by those rows, and keeps the residual.
type projector struct {
	ctx         context.Context
	constraints *constraints
	scale       []float64 // D, or nil for the identity

	basis  kernel.Dense // in rows
	onRows rows.Matrix  // the basis, for its products
	solver *skills.Factorization

	coefficients, part []float64
}

// passesInASolve is about how many passes over A and its vectors a certified solve takes.
const passesInASolve = 12

// prefersBasis reports whether an orthonormal basis projects faster than the solver.
func (c *constraints) prefersBasis() bool {
	return float64(c.height)*float64(c.count) <= passesInASolve*float64(c.entries()+c.count)
}

// newProjector takes the diagonal of D, or nil for the identity.
func (r *run) newProjector(scale []float64, needsBasis bool) (p *projector, err error) {
	c := r.constraints
	p = &projector{ctx: r.ctx, constraints: c, scale: scale, coefficients: make([]float64, c.height), part: make([]float64, r.n)}
	switch {
	case c.height == 0:
	case (needsBasis || c.prefersBasis()) && r.checkMemory(c.basisBytes()) == nil:
		err = p.orthonormalise(r.algebra.kernels)
	case scale == nil:
		p.solver = c.ofTranspose
	default:
		options := *c.solver
		options.Weights, options.Solution = floats.MulTo(make([]float64, r.n), scale, scale), skills.Any
		p.solver, err = skills.Factorize(r.ctx, c.transposed(), &options)
	}
	return p, err
}

// basisBytes is the memory in use while a basis is formed, beside one that exists.
func (c *constraints) basisBytes() float64 { return 4 * 8 * float64(c.height) * float64(c.count) }

func (p *projector) orthonormalise(kernels kernel.Set) error {
	c := p.constraints
	scaled := kernel.NewDense(c.count, c.height)
	for j := range c.count {
		at, values := c.column(j)
		row, scale := scaled.Row(j), p.scaleAt(j)
		for k, i := range at {
			row[i] = scale * values[k]
		}
	}
	factored, err := householder.Factor(p.ctx, kernels, scaled, householder.Options{})
	if err != nil {
		return err
	}
	q, err := factored.ThinQ(p.ctx, kernels)
	if err != nil {
		return err
	}
	p.basis = q.Transpose()
	p.onRows, err = rows.Of(p.ctx, p.basis.Mat())
	p.onRows.Kernels = kernels
	return err
}

func (p *projector) scaleAt(j int) float64 {
	if p.scale == nil {
		return 1
	}
	return p.scale[j]
}

// rescale overwrites v with Dv.
func (p *projector) rescale(v []float64) {
	if p.scale != nil {
		floats.Mul(v, p.scale)
	}
}

// project overwrites v with its part in the null space of AD.
func (p *projector) project(v []float64) error {
	switch {
	case p.constraints.height == 0:
		return nil
	case p.solver == nil:
		err := p.onRows.Step(p.ctx, &rows.Step{V: v, U: p.coefficients, W: p.part})
		floats.Sub(v, p.part)
		return err
	}
	copy(p.part, v)
	if p.scale != nil { // the solver's weights multiply it by D again
		floats.Div(p.part, p.scale)
	}
	fit, err := p.solver.Solve(p.ctx, p.part)
	if err != nil {
		return err
	}
	for j := range v {
		v[j] -= p.scaleAt(j) * p.constraints.dot(j, fit.X)
	}
	return nil
}
