package factor

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
)

// With B₁ the kept columns, B₂ the weak ones and X = B₁⁺B₂, the matrix V = [−X; I] has a vector
// for each weak column. If Z = BV vanishes, V spans the null space. Otherwise the columns that
// span Z are promoted, until it does. Neither V nor Z is ever formed whole.

// vectors sets each row of y to V times that row of z, which has an entry for each weak column.
func (f *Sparse) vectors(ctx context.Context, y, z kernel.Dense) error {
	f.triangle.Relate(kernel.AsIs, y, z)
	_, err := f.removeFit(ctx, y, false)
	return err
}

// removeFit takes from each row of y the basic solution that fits By, by iterative refinement
// against B. It returns the last steps, whose W is BᵀBy. They have U = By if that is wanted.
func (f *Sparse) removeFit(ctx context.Context, y kernel.Dense, wantProducts bool) ([]*rows.Step, error) {
	const mostRounds = 40
	height, cols := f.job.B.Dims()
	_, kept := f.Dims()
	gradients, z := kernel.NewDense(y.Rows, cols), kernel.NewDense(y.Rows, kept)
	steps := make([]*rows.Step, y.Rows)
	for k := range steps {
		steps[k] = &rows.Step{V: y.Row(k), W: gradients.Row(k)}
		if wantProducts || y.Rows == 1 {
			steps[k].U = kernel.NewFloats(height)
		}
	}
	for round, previous := 0, math.Inf(1); ; round++ {
		if err := f.job.B.Steps(ctx, steps...); err != nil {
			return nil, err
		}
		f.apply(kernel.Transposed, z, gradients)
		fitError := 0.0
		for k := range steps {
			fitError = max(fitError, vector.Ratio(vector.Norm(z.Row(k)), vector.Norm(y.Row(k))))
		}
		atRoundingLevel, stalled := fitError <= vector.Roundoff*f.rank.Largest, !(fitError < previous/2)
		if atRoundingLevel || stalled || round == mostRounds {
			return steps, nil
		}
		previous = fitError
		f.apply(kernel.AsIs, gradients, z)
		for k := range steps {
			floats.Sub(y.Row(k), gradients.Row(k))
		}
	}
}

// vectorsTransposed sets each row of z to Vᵀ times that row of w, and overwrites w. Since
// VᵀBᵀB₁ = 0, it may first take from w any combination of the rows of BᵀB₁. Each round takes the
// one that clears its basic entries, so that less and less rests on the triangle's own relations.
func (f *Sparse) vectorsTransposed(ctx context.Context, z, w kernel.Dense, rounds int) error {
	_, kept := f.Dims()
	for range rounds {
		inner, y, taken := kernel.NewDense(w.Rows, kept), kernel.NewDense(w.Rows, w.Cols), kernel.NewDense(w.Rows, w.Cols)
		f.apply(kernel.Transposed, inner, w)
		f.apply(kernel.AsIs, y, inner)
		steps := make([]*rows.Step, w.Rows)
		for k := range steps {
			steps[k] = &rows.Step{V: y.Row(k), W: taken.Row(k)}
		}
		if err := f.job.B.Steps(ctx, steps...); err != nil {
			return err
		}
		for k := range steps {
			floats.Sub(w.Row(k), taken.Row(k))
		}
	}
	f.triangle.Relate(kernel.Transposed, z, w)
	return ctx.Err()
}

// randomCombinations returns so many rows z, for which each free column's vector has about
// the same share in Vz.
func (f *Sparse) randomCombinations(count, index int) kernel.Dense {
	z, signs := kernel.NewDense(count, len(f.weak)), make([]float64, len(f.free))
	for k := range count {
		randomSigns(signs, f.system.Problem.Seed, index+k)
		for i, w := range f.free {
			z.Set(k, w, signs[i]/f.weakNorms[w])
		}
	}
	return z
}

// promoteIndependent promotes weak columns until Z has no singular value over the threshold.
func (f *Sparse) promoteIndependent(ctx context.Context, threshold float64) error {
	const firstBatch, largestBatch = 2, 32
	height, cols := f.job.B.Dims()
	mostBatch := int(max(1, min(largestBatch, f.job.SpareBytes/2/(8*float64(2*height+6*cols)))))
	mostPromoted := int(min(float64(f.job.MostPromoted), f.job.SpareBytes/4/(8*float64(cols))))
	for batch := min(firstBatch, mostBatch); len(f.free) > 0; batch = min(2*batch, mostBatch) {
		candidates, err := f.candidates(ctx, batch, threshold)
		if err != nil || len(candidates) == 0 {
			return err
		}
		before := len(f.promoted)
		if err := f.promote(ctx, candidates, threshold); err != nil || len(f.promoted) == before {
			return err
		}
		if len(f.promoted) > mostPromoted {
			return ErrTooManyWeak
		}
	}
	return nil
}

// candidates returns the free columns, at most so many, that have the most of Z. It returns
// none if Z vanishes on random vectors.
func (f *Sparse) candidates(ctx context.Context, count int, threshold float64) ([]int, error) {
	if len(f.free) <= count {
		return slices.Clone(f.free), nil
	}
	y := kernel.NewDense(count, f.system.Cols())
	f.triangle.Relate(kernel.AsIs, y, f.randomCombinations(count, len(f.promoted)))
	steps, err := f.removeFit(ctx, y, false)
	if err != nil {
		return nil, err
	}
	// One independent column has about this share in a random vector.
	negligible := max(threshold/math.Sqrt(float64(len(f.free))), roundingOfProduct*f.rank.Largest)
	if !slices.ContainsFunc(steps, func(s *rows.Step) bool { return !(math.Sqrt(s.Squares) <= negligible*vector.Norm(s.V)) }) {
		return nil, nil
	}
	// The rows of ZᵀZz are a sketch of Z, whose pivoted QR picks the columns.
	for k, step := range steps {
		copy(y.Row(k), step.W)
	}
	const rounds = 2
	all, sketch := kernel.NewDense(count, len(f.weak)), kernel.NewDense(count, len(f.free))
	if err := f.vectorsTransposed(ctx, all, y, rounds); err != nil {
		return nil, err
	}
	for k := range count {
		for i, w := range f.free {
			sketch.Set(k, i, all.At(k, w)/f.weakNorms[w])
		}
		vector.Normalize(sketch.Row(k))
	}
	order := make([]int, len(f.free))
	f.system.Problem.Kernels().Pivots(sketch, order)
	for k, i := range order[:count] {
		order[k] = f.free[i]
	}
	return order[:count], nil
}

// promote forms the candidates' columns of V and Z, and promotes those that are independent,
// by Gram-Schmidt on Z. To pivot on ‖Bv‖/‖v‖ keeps the other vectors from growing.
func (f *Sparse) promote(ctx context.Context, candidates []int, threshold float64) error {
	z, v := kernel.NewDense(len(candidates), len(f.weak)), kernel.NewDense(len(candidates), f.system.Cols())
	for k, w := range candidates {
		z.Set(k, w, 1)
	}
	f.triangle.Relate(kernel.AsIs, v, z)
	steps, err := f.removeFit(ctx, v, true)
	if err != nil {
		return err
	}
	// A vector's rounding errors stay with it, though it may shrink.
	sizes := make([]float64, len(steps))
	for len(steps) > 0 {
		best, largest := -1, threshold
		for k, step := range steps {
			sizes[k] = max(sizes[k], vector.Norm(step.V))
			if quotient := vector.Norm(step.U) / sizes[k]; quotient > largest {
				best, largest = k, quotient
			}
		}
		if best < 0 {
			break
		}
		pivot, w := steps[best], candidates[best]
		steps, candidates, sizes = slices.Delete(steps, best, best+1), slices.Delete(candidates, best, best+1), slices.Delete(sizes, best, best+1)
		floats.Scale(1/vector.Normalize(pivot.U), pivot.V)
		for _, step := range steps {
			part := floats.Dot(step.U, pivot.U)
			floats.AddScaled(step.U, -part, pivot.U)
			floats.AddScaled(step.V, -part, pivot.V)
		}
		f.u = kernel.Shaped(append(f.u.Data, pivot.V...), f.u.Rows+1, f.u.Cols)
		f.promoted, f.free = append(f.promoted, f.weak[w]), slices.DeleteFunc(f.free, func(other int) bool { return other == w })
	}
	return ctx.Err()
}
