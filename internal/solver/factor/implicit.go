package factor

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/solver/system"
)

const errProjection = system.Failure("the null space is too large, in these units, to find the solution of minimum norm")

// implicitProjector finds the minimum norm on some blocks without a basis. It solves
// min ‖D(y + Vz)‖ by conjugate gradients, within iterative refinement. The iteration multiplies
// by the triangle's own relations, and the refinement by vectors that are corrected against B.
type implicitProjector struct {
	factor  *Sparse
	columns []int     // of the blocks
	free    []int     // their places in factor.weak
	scale   []float64 // D on those columns and 0 elsewhere, over its largest entry
	norms   []float64 // estimates for the columns of DV, by place in free

	// The rounds of correction that V needs: in the iteration, and to be exact.
	roughRounds, exactRounds int
}

func newImplicitProjector(ctx context.Context, f *Sparse, blocks []nullBlock) (*implicitProjector, error) {
	p := &implicitProjector{factor: f, scale: make([]float64, f.system.Cols())}
	for _, b := range blocks {
		p.columns, p.free = append(p.columns, b.columns...), append(p.free, b.free...)
	}
	for _, j := range p.columns {
		p.scale[j] = f.system.Scale[j]
	}
	floats.Scale(1/floats.Max(p.scale), p.scale)
	if err := p.countRounds(ctx); err != nil {
		return nil, err
	}
	const samples = 8
	w, z := kernel.NewDense(samples, len(p.scale)), kernel.NewDense(samples, len(f.weak))
	for k := range samples {
		floats.Mul(randomSigns(w.Row(k), f.system.Problem.Seed, -7-k), p.scale)
	}
	err := f.vectorsTransposed(ctx, z, w, p.roughRounds)
	const meanSquare = 7.0 / 3 // of randomSigns
	for _, place := range p.free {
		norm := 0.0
		for k := range samples {
			norm = math.Hypot(norm, z.At(k, place))
		}
		p.norms = append(p.norms, max(norm/math.Sqrt(samples*meanSquare), p.scale[f.weak[place]]))
	}
	return p, err
}

// countRounds watches a random vector converge.
func (p *implicitProjector) countRounds(ctx context.Context) error {
	const rough, mostRounds = 1e-7, 20
	f := p.factor
	y, before := make([]float64, len(p.scale)), make([]float64, len(p.scale))
	f.triangle.Relate(kernel.AsIs, asRow(y), f.randomCombinations(1, -5))
	for previous := math.Inf(1); p.exactRounds < mostRounds; p.exactRounds++ {
		copy(before, y)
		if err := p.correct(ctx, y); err != nil {
			return err
		}
		change := floats.Distance(y, before, 2) / vector.Norm(y)
		if change <= 16*vector.Roundoff || !(change < previous/2) {
			break
		}
		if change > rough {
			p.roughRounds++
		}
		previous = change
	}
	return nil
}

// correct is one round of Sparse.removeFit.
func (p *implicitProjector) correct(ctx context.Context, y []float64) error {
	f := p.factor
	_, kept := f.Dims()
	step, z := &rows.Step{V: y, W: make([]float64, len(y))}, make([]float64, kept)
	if err := f.job.B.Steps(ctx, step); err != nil {
		return err
	}
	f.apply(kernel.Transposed, asRow(z), asRow(step.W))
	f.apply(kernel.AsIs, asRow(step.W), asRow(z))
	floats.Sub(y, step.W)
	return nil
}

// multiply sets y to Vz, for a z in units of the norms.
func (p *implicitProjector) multiply(ctx context.Context, y, z []float64, rounds int) error {
	all := make([]float64, len(p.factor.weak))
	for i, place := range p.free {
		all[place] = z[i] / p.norms[i]
	}
	p.factor.triangle.Relate(kernel.AsIs, asRow(y), asRow(all))
	for range rounds {
		if err := p.correct(ctx, y); err != nil {
			return err
		}
	}
	return nil
}

// gradient sets g to VᵀD²y, in units of the norms. It overwrites y.
func (p *implicitProjector) gradient(ctx context.Context, g, y []float64, rounds int) error {
	floats.Mul(y, p.scale)
	floats.Mul(y, p.scale)
	all := make([]float64, len(p.factor.weak))
	err := p.factor.vectorsTransposed(ctx, asRow(all), asRow(y), rounds)
	floats.Div(vector.Gather(g, all, p.free), p.norms)
	return err
}

// errorBound bounds the distance from x to the minimum norm. In the free entries of x, the
// Hessian is the identity plus a semidefinite matrix, so the norm of the gradient there does.
func (p *implicitProjector) errorBound(g []float64) (bound float64) {
	unscaled := make([]float64, len(g))
	for i, place := range p.free {
		unscaled[i] = vector.Ratio(g[i]*p.norms[i], p.scale[p.factor.weak[place]])
	}
	return vector.Norm(unscaled)
}

// project moves y along the blocks' null space to the minimum norm.
func (p *implicitProjector) project(ctx context.Context, y []float64) error {
	const (
		mostRounds = 12
		// Errors in x, relative to its norm.
		target, largestError = 1e-12, 1e-8
	)
	g, z, work := make([]float64, len(p.free)), make([]float64, len(p.free)), make([]float64, len(y))
	// Conjugate gradients would end at the nullity, if it were not for rounding.
	iterationsLeft := 100 + 3*min(len(p.free), len(p.columns)-len(p.free))
	for round, previous := 0, math.Inf(1); ; round++ {
		norm := vector.Norm(floats.MulTo(work, y, p.scale))
		copy(work, y)
		if err := p.gradient(ctx, g, work, p.exactRounds); err != nil {
			return err
		}
		bound := p.errorBound(g)
		stalled := !(bound < previous/2) || round == mostRounds || iterationsLeft == 0
		switch {
		case bound <= target*norm, stalled && bound <= largestError*norm:
			return nil
		case stalled:
			return errProjection
		}
		previous = bound
		if err := p.conjugateGradients(ctx, z, g, max(target*norm/2, 1e-13*bound), &iterationsLeft); err != nil {
			return err
		}
		if err := p.multiply(ctx, work, z, p.exactRounds); err != nil {
			return err
		}
		for _, j := range p.columns {
			y[j] -= work[j]
		}
	}
}

// conjugateGradients solves VᵀD²Vz = g until the error bound of its residual is within the
// tolerance. It overwrites g with that residual.
func (p *implicitProjector) conjugateGradients(ctx context.Context, z, g []float64, tolerance float64, iterationsLeft *int) error {
	clear(z)
	size := vector.Normalize(g) // so that no square leaves the range
	defer floats.Scale(size, z)
	direction, product, y := append([]float64(nil), g...), make([]float64, len(g)), make([]float64, len(p.scale))
	for squares := floats.Dot(g, g); *iterationsLeft > 0 && size*p.errorBound(g) > tolerance; *iterationsLeft-- {
		if err := p.multiply(ctx, y, direction, p.roughRounds); err != nil {
			return err
		}
		if err := p.gradient(ctx, product, y, p.roughRounds); err != nil {
			return err
		}
		step := squares / floats.Dot(direction, product)
		if !(step > 0 && step <= math.MaxFloat64) {
			return nil
		}
		floats.AddScaled(z, step, direction)
		floats.AddScaled(g, -step, product)
		before := squares
		squares = floats.Dot(g, g)
		floats.AddScaledTo(direction, g, squares/before, direction)
	}
	return nil
}
