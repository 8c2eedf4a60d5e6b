package nullspace

import (
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/triangle"
)

// Projector removes the null-space component of x. It is safe for concurrent use.
//
// With G the relations in the caller's units, the x of least norm has x_free = G x_basic.
// Its free entries solve a system in I + G Gᵀ, which is well conditioned.
type Projector struct {
	basis    Basis
	scale    []float64
	unscaled kernel.Dense   // G
	factor   triangle.Upper // of I + G Gᵀ, or of I + GᵀG if that is smaller
}

// NewProjector prepares the projection for the scales D. noise[j] is the likely
// error in entry j of a null vector of norm 1. It returns ErrInexact if it finds no
// well-conditioned basis.
func NewProjector(ctx context.Context, k kernel.Set, b Basis, scale, noise []float64) (*Projector, error) {
	b, err := balance(ctx, b, scale, noise)
	if err != nil {
		return nil, err
	}
	p := &Projector{basis: b, scale: scale, unscaled: b.Relations.Clone()}
	for j, free := range b.Free {
		row := p.unscaled.Row(j)
		for i, basic := range b.Basic {
			row[i] = row[i] * scale[basic] / scale[free]
		}
	}
	tall := p.unscaled
	if !p.fewBasic() {
		tall = tall.Transpose()
	}
	gram := kernel.NewDense(tall.Cols, tall.Cols)
	for i := range gram.Rows {
		gram.Set(i, i, 1)
	}
	k.Syrk(1, tall, gram)
	if !k.Cholesky(gram) {
		return nil, ErrInexact
	}
	p.factor = triangle.New(k, gram)
	return p, nil
}

// fewBasic reports whether the factor is that of I + GᵀG.
func (p *Projector) fewBasic() bool { return len(p.basis.Basic) < len(p.basis.Free) }

// Project moves y along the null space until ‖D y‖ is least.
func (p *Projector) Project(y []float64) {
	b := p.basis
	start := b.basicSolution(y)
	basic, xBasic := make([]float64, len(b.Basic)), make([]float64, len(b.Basic))
	free, step := make([]float64, len(b.Free)), make([]float64, len(b.Free))
	copy(basic, start)
	// Iterative refinement. The basic entries always follow from the free ones in the
	// scaled unknowns, so that the fit is kept whatever the error in the solve.
	const rounds = 4
	for range rounds {
		for i, column := range b.Basic {
			xBasic[i] = basic[i] * p.scale[column]
		}
		for j, column := range b.Free {
			step[j] = floats.Dot(p.unscaled.Row(j), xBasic) - free[j]*p.scale[column]
		}
		p.solve(step)
		for j, column := range b.Free {
			free[j] += step[j] / p.scale[column]
		}
		copy(basic, start)
		b.addRelations(basic, -1, free)
	}
	vector.Scatter(y, basic, b.Basic)
	vector.Scatter(y, free, b.Free)
}

// solve sets x to (I + G Gᵀ)⁻¹x, which is also x − G (I + GᵀG)⁻¹Gᵀx.
func (p *Projector) solve(x []float64) {
	small := x
	if p.fewBasic() {
		small = make([]float64, len(p.basis.Basic))
		Basis{Relations: p.unscaled}.addRelations(small, 1, x)
	}
	p.factor.Solve(kernel.Transposed, small)
	p.factor.Solve(kernel.AsIs, small)
	if p.fewBasic() {
		for j := range x {
			x[j] -= floats.Dot(p.unscaled.Row(j), small)
		}
	}
}

// Columns returns a well-conditioned basis of the null space in the caller's units.
func (p *Projector) Columns() kernel.Dense {
	n := kernel.NewDense(len(p.scale), len(p.basis.Free))
	for j, free := range p.basis.Free {
		n.Set(free, j, 1)
		for i, basic := range p.basis.Basic {
			n.Set(basic, j, -p.unscaled.At(j, i))
		}
	}
	return n
}
