package rsd

import (
	"math"
	"math/rand/v2"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
)

// weightedSampler draws one coordinate i with the chance Lᵢ/L, where Lᵢ = Mᵢᵢ and L = ΣLᵢ, and the
// others uniformly. A pair then has the chance (Lᵢ + Lⱼ)/((n − 1)L) of example 6.
func (r *run) weightedSampler(rng *rand.Rand) (sampler, error) {
	weights, err := r.curvatureDiagonal()
	if err != nil {
		return nil, err
	}
	if largest := vector.MaxAbs(weights); largest > 0 {
		vector.Ldexp(weights, -vector.Exponent(largest)) // so that the sum cannot overflow
	} else {
		floats.AddConst(1, weights)
	}
	sums := floats.CumSum(weights, weights)
	n, size := r.n, r.Dimension
	order, place := vector.Range(n), vector.Range(n) // a permutation and its inverse
	swap := func(k, l int) {
		order[k], order[l] = order[l], order[k]
		place[order[k]], place[order[l]] = k, l
	}
	return func(s *sample) error {
		level := rng.Float64() * sums[n-1]
		swap(0, place[sort.Search(n-1, func(j int) bool { return sums[j] > level })])
		for k := 1; k < size; k++ {
			swap(k, k+rng.IntN(n-k))
		}
		s.support = order[:size]
		return nil
	}, r.checkStepMemory(size, size)
}

// curvatureDiagonal returns the |Mᵢᵢ|.
func (r *run) curvatureDiagonal() ([]float64, error) {
	reduce := r.curvatureBound
	if f, ok := r.evaluator.(*quadraticForm); ok && reduce == nil {
		reduce = f.reduce
	}
	if reduce == nil {
		return nil, badInput("Sketch", "is %v, which takes its weights from a fixed curvature, such as that of a quadratic", r.Sketch)
	}
	diagonal, s := make([]float64, r.n), &sample{support: []int{0}}
	for j := range diagonal {
		s.support[0] = j
		reduce(kernel.Column(diagonal[j:j+1:j+1]), s)
		if !vector.IsFinite(diagonal[j]) {
			return nil, badEntry("the diagonal of Curvature", j, diagonal[j])
		}
		diagonal[j] = math.Abs(diagonal[j])
	}
	return diagonal, nil
}
