package absorb

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
)

// littleFill is about the number of terms in the relations that cost as much to find as the classes do.
const littleFill = 50000

// nullVector returns the rank of D, and a random vector of its null space modulo the prime.
//
// Three or more large factors that are crossed at random fill in the elimination. Those are well connected,
// so iteration quickly shows which levels every null vector treats alike. Merged, they leave a small problem.
func nullVector(ctx context.Context, factors []Factor, rng *rand.Rand, r Resources) (int, []uint64, error) {
	rank, z, err := eliminate(ctx, factors, rng, r.Reserve, littleFill)
	if !errors.Is(err, errFill) {
		return rank, z, err
	}
	classes, err := findClasses(ctx, factors, rng, r)
	if err != nil {
		return 0, nil, err
	}
	merged := make([]Factor, len(factors))
	for k, f := range factors {
		merged[k] = Factor{make([]int32, len(f.Codes)), classes[k].Levels}
		for i, code := range f.Codes {
			merged[k].Codes[i] = classes[k].Codes[code]
		}
	}
	rank, byClass, err := eliminate(ctx, merged, rng, r.Reserve, 0)
	if err != nil {
		return 0, nil, err
	}
	for _, c := range classes {
		for _, class := range c.Codes {
			z = append(z, byClass[class])
		}
		rank, byClass = rank+len(c.Codes)-c.Levels, byClass[c.Levels:]
	}
	return rank, z, nil
}

// findClasses gives each factor's levels a class, within which some random null vectors are constant. An
// inexact solve can only split a class, which is harmless. A false merger needs a coincidence in every vector.
func findClasses(ctx context.Context, factors []Factor, rng *rand.Rand, r Resources) ([]Factor, error) {
	const probes, alike = 4, 1e-8
	n, offsets := len(factors[0].Codes), Offsets(factors)
	if err := r.Reserve(float64(n) * float64(8+4*len(factors))); err != nil {
		return nil, err
	}
	p, err := NewProjector(factors, r)
	if err != nil {
		return nil, err
	}
	p.SetWeights(nil)
	classes, x, z := make([]Factor, len(factors)), make([]float64, n), make([]float64, offsets[len(factors)])
	for k, f := range factors {
		classes[k].Codes = make([]int32, f.Levels)
	}
	for range probes {
		for j := range z {
			z[j] = rng.NormFloat64()
		}
		clear(x)
		AddEffects(x, -1, factors, z)
		if err := p.Remove(ctx, x, z, alike*floats.Norm(x, 2)); err != nil { // which leaves Dz = 0
			return nil, err
		}
		for k := range classes {
			classes[k] = split(classes[k], z[offsets[k]:], alike)
		}
	}
	return classes, nil
}

// split divides each class wherever its sorted values have a gap.
func split(classes Factor, values []float64, gap float64) Factor {
	order := vector.Range(len(classes.Codes))
	slices.SortFunc(order, func(a, b int) int {
		return cmp.Or(cmp.Compare(classes.Codes[a], classes.Codes[b]), cmp.Compare(values[a], values[b]))
	})
	finer := Factor{Codes: make([]int32, len(order))}
	for at, j := range order {
		if at == 0 || classes.Codes[j] != classes.Codes[order[at-1]] || values[j]-values[order[at-1]] > gap {
			finer.Levels++
		}
		finer.Codes[j] = int32(finer.Levels - 1)
	}
	return finer
}
