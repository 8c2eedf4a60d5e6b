package rsd

import (
	"math/rand/v2"
	"slices"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/sketch"
)

// These sketches lie in the null space of A, so they can move at any dimension.

// cutToNullity cuts the dimension to that of the null space, and returns it.
func (r *run) cutToNullity() int {
	r.Dimension = min(r.Dimension, max(1, r.n-r.constraints.height))
	return r.Dimension
}

// nullBasisSampler draws columns of the basis [−B⁻¹N; I], where A = [B N] and B is square.
//
// A step depends only on the feasible directions in the range of its sketch. Those of some columns
// of the basis are those of their own coordinates together with B's, so the basis is never formed.
func (r *run) nullBasisSampler(stream *random.Stream) (sampler, error) {
	size := r.cutToNullity()
	basis, others, err := r.splitColumns()
	if err != nil {
		return nil, err
	}
	support, pool := slices.Concat(basis, make([]int, size)), sketch.NewCoordinates(len(others))
	return func(s *sample) error {
		for k, pick := range pool.Draw(0, size, stream) {
			support[len(basis)+k] = others[pick]
		}
		s.support = support
		return nil
	}, r.checkStepMemory(len(support), len(support))
}

func (r *run) nullGaussianSampler(rng *rand.Rand) (sampler, error) {
	size := r.cutToNullity()
	if err := r.checkStepMemory(r.n, size); err != nil {
		return nil, err
	}
	null, err := r.newProjector(nil, nil)
	if err != nil {
		return nil, err
	}
	drawn, column := sample{support: vector.Range(r.n), weights: kernel.NewDense(r.n, size), everywhere: true}, make([]float64, r.n)
	return func(s *sample) error {
		*s = drawn
		for k := range size {
			for j := range column {
				column[j] = rng.NormFloat64()
			}
			for range 2 { // a step takes the column for infeasible unless AS is at the level of rounding
				if err := null.project(column); err != nil {
					return err
				}
			}
			drawn.weights.ColRange(k, k+1).Copy(kernel.Column(column))
		}
		return nil
	}, nil
}
