package rsd

import (
	"context"
	"errors"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/model/descent"
	"github.com/go-skills/lls/internal/model/oracle"
	"github.com/go-skills/lls/internal/sparse/cholesky"
	"github.com/go-skills/lls/internal/sparse/normal"
	"github.com/go-skills/lls/internal/sparse/rfactor"
	"github.com/go-skills/lls/skills"
)

// A projector is the orthogonal projection on the null space of AD, for a positive diagonal D.
//
// It serves every iteration, where a certified solve would cost ten times as much as the arithmetic.
// So it takes the solver's Cholesky factor of AD²Aᵀ on its own, if a test shows that to be accurate.
// Rows that are nearly dependent are left to the whole solver.
type projector struct {
	ctx         context.Context
	constraints *constraints
	loops       kernel.KrylovLoops
	scale       []float64 // D, or nil for the identity

	ad       rows.Matrix
	inverse  func(v []float64) // overwrites v with (AD²Aᵀ)⁻¹v
	isCoarse bool              // it is too inaccurate for one pass
	analysis *cholesky.Numeric // of a sparse A, which other scales share
	solver   *skills.Factorization

	cost, price float64 // of a projection, and of a projector for another scale
	// The combination of the rows of AD that the last projection removed.
	coefficients []float64
	change, part []float64
}

// newNormalProjector returns nil if the normal equations would be inaccurate or too costly, or A is
// rank deficient. like is nil, or a projector for the same A.
func (r *run) newNormalProjector(c *constraints, scale []float64, like *projector) (*projector, error) {
	const fine, coarse, denseEnough = 1e-11, 1e-7, 3
	n, m := float64(c.count), float64(c.height)
	p := r.bareProjector(c, scale)
	var err error
	switch {
	case c.height == 0:
		return p, nil
	case c.height > c.count:
		return nil, nil
	case n*m > denseEnough*float64(c.entries()):
		err = p.factorSparse(r, like)
	case r.checkMemory(8*m*(n+m)) == nil:
		p.factorDense(r.algebra.kernels)
	}
	if p.inverse == nil || err != nil {
		return nil, err
	}
	// The error with which random coefficients are recovered is about ε·cond(AD)².
	want := random.Normal(make([]float64, c.height), 0, 0)
	if err := p.ad.Step(r.ctx, &rows.Step{U: want, W: p.part}); err != nil {
		return nil, err
	}
	if err := p.ad.Step(r.ctx, &rows.Step{V: p.part, U: p.change}); err != nil {
		return nil, err
	}
	p.inverse(p.change)
	miss := floats.Distance(p.change, want, 2) / vector.Norm(want)
	if !(miss <= coarse) {
		return nil, nil
	}
	if p.isCoarse = miss > fine; p.isCoarse {
		p.cost *= 2
	}
	return p, nil
}

func (r *run) bareProjector(c *constraints, scale []float64) *projector {
	return &projector{ctx: r.ctx, constraints: c, loops: r.algebra.kernels.Backend.Krylov, scale: scale, coefficients: make([]float64, c.height), change: make([]float64, c.height), part: make([]float64, r.n)}
}

// solverProjector has the solver of A itself, which the caller replaces if there is a scale.
func (r *run) solverProjector(scale []float64) *projector {
	const passesInASolve, solvesInAFactor = 20, 5
	p := r.bareProjector(r.constraints, scale)
	p.cost = passesInASolve * float64(r.constraints.entries()+r.n)
	p.price, p.solver = solvesInAFactor*p.cost, r.constraints.ofTranspose
	return p
}

// newProjector takes the diagonal of D, or nil for the identity.
func (r *run) newProjector(scale []float64, like *projector) (*projector, error) {
	c := r.constraints
	if p, err := r.newNormalProjector(c, scale, like); p != nil || err != nil {
		return p, err
	}
	p := r.solverProjector(scale)
	if scale == nil {
		return p, nil
	}
	options := *c.solver
	options.Weights, options.Solution = floats.MulTo(make([]float64, r.n), scale, scale), skills.Any
	var err error
	p.solver, err = skills.Factorize(r.ctx, c.transposed(), &options)
	return p, err
}

// denseRows returns AD.
func (p *projector) denseRows() kernel.Dense {
	c := p.constraints
	ad := kernel.NewDense(c.height, c.count)
	if !c.isSparse {
		ad.CopyTransposed(c.dense)
	}
	for j := 0; c.isSparse && j < c.count; j++ {
		at, values := c.column(j)
		for k, i := range at {
			ad.Set(i, j, values[k])
		}
	}
	for i := range ad.Rows {
		p.rescale(ad.Row(i))
	}
	return ad
}

func (p *projector) factorDense(kernels kernel.Set) {
	ad := p.denseRows()
	n, m, gram := float64(ad.Cols), float64(ad.Rows), kernel.NewDense(ad.Rows, ad.Rows)
	kernels.Gemm(kernel.AsIs, kernel.Transposed, 1, ad, ad, 0, gram)
	p.ad, p.inverse = oracle.Operand{Dense: ad}.Matrix(kernels), denseSolver(kernels, gram)
	p.cost, p.price = descent.DenseEntryCost*m*(2*n+m)+n, n*m*(4+2*descent.FlopCost*m)+4*n
}

func (p *projector) factorSparse(r *run, like *projector) (err error) {
	const flopsAlways, flopsForAnEntry = 1e11, 1e4 // past which the solver may know a better route
	c, kernels := p.constraints, r.algebra.kernels
	system := normal.System{A: c.sparse, Weight: p.scale, Kernels: kernels}
	limits := normal.Limits{Bytes: max(1, float64(r.MaxMemory)-r.reserved), Flops: flopsAlways + flopsForAnEntry*float64(c.entries())}
	if like != nil && like.analysis != nil {
		p.analysis = cholesky.NewNumeric(like.analysis.Analysis)
		err = limits.Check(p.analysis.Bytes, 0)
		if err == nil {
			err = p.analysis.Load(r.ctx, system)
		}
	} else {
		p.analysis, err = cholesky.Analyze(r.ctx, system, limits)
	}
	if errors.Is(err, normal.ErrTooCostly) {
		return nil
	} else if err != nil {
		return err
	}
	factor, err := p.analysis.Factorize(r.ctx, system, rfactor.Dropping{Tolerance: 1e-12})
	if err != nil {
		return err
	}
	if _, kept := factor.Dims(); kept < c.height {
		return nil
	}
	ad := c.byRows()
	for e := 0; p.scale != nil && e < len(ad.Value); e++ {
		ad.Value[e] *= p.scale[ad.Col[e]]
	}
	half := kernel.NewDense(1, c.height)
	p.ad = oracle.Operand{IsSparse: true, Sparse: ad}.Matrix(kernels)
	p.inverse = func(v []float64) {
		factor.Apply(kernel.Transposed, half, kernel.Shaped(v, 1, len(v)))
		factor.Apply(kernel.AsIs, kernel.Shaped(v, 1, len(v)), half)
	}
	solveCost, factorCost := descent.SparseCosts(p.analysis.Entries, p.analysis.Flops, c.height)
	p.cost, p.price = 2*float64(c.entries())+solveCost+float64(c.count), 10*float64(c.entries())+factorCost
	return nil
}

// bytes is the memory that a projector holds.
func (p *projector) bytes() float64 {
	c := p.constraints
	if p.analysis != nil {
		return 16*float64(c.entries()) + p.analysis.Bytes
	} else if p.inverse != nil {
		return 8 * float64(c.height) * float64(c.count+c.height)
	}
	return 0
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

// project overwrites v with its part in the null space of AD. A pass errs in proportion to the
// whole of v, so another follows if little of v is left.
func (p *projector) project(v []float64) error {
	const mostPasses, little = 3, 1e-2
	if p.constraints.height == 0 {
		return nil
	}
	clear(p.coefficients)
	for pass := range mostPasses {
		if err := p.fit(v); err != nil {
			return err
		}
		floats.Add(p.coefficients, p.change)
		left := vector.NormFromSquares(v, p.loops.AddScaled(v, -1, p.part))
		if (pass > 0 || !p.isCoarse) && left >= little*vector.Norm(p.part) {
			break
		}
	}
	return nil
}

// fit sets part to the combination of the rows of AD that is nearest to v, and change to its coefficients.
func (p *projector) fit(v []float64) error {
	if p.solver == nil {
		if err := p.ad.Step(p.ctx, &rows.Step{V: v, U: p.change}); err != nil {
			return err
		}
		return p.solveRows(p.change)
	}
	copy(p.part, v)
	if p.scale != nil { // the solver's weights multiply it by D again
		floats.Div(p.part, p.scale)
	}
	fit, err := p.solver.Solve(p.ctx, p.part)
	if err != nil {
		return err
	}
	p.change = fit.X
	for j := range v {
		p.part[j] = p.scaleAt(j) * p.constraints.dot(j, fit.X)
	}
	return nil
}

// solveRows sets part to the shortest solution of ADz = b, by the normal equations. It overwrites b.
func (p *projector) solveRows(b []float64) error {
	p.inverse(b)
	return p.ad.Step(p.ctx, &rows.Step{U: b, W: p.part})
}
