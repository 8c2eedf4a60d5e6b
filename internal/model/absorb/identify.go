package absorb

import (
	"context"
	"slices"

	"github.com/go-skills/lls/internal/base/random"
)

// Identification says what the rows determine of the effects. Its slices have an entry for each column of D.
type Identification struct {
	Rank int
	// Keys are a random null vector of D, in exact arithmetic. See [IsEstimable].
	Keys []uint64
	// Components divide each factor's levels into sets within which differences are estimable. They
	// count from 1, by falling number of rows, and 0 is for a level with no row. With two
	// factors they are the connected components of the graph whose edges are the rows.
	Components []int32

	factors  []Factor
	offsets  []int
	spanning []int
}

// IsEstimable reports whether the sum of the effects in some columns is the same for every solution.
func IsEstimable(keys []uint64, columns []int) bool {
	var sum uint64
	for _, j := range columns {
		sum = add(sum, keys[j])
	}
	return sum == 0
}

// Identify analyses one or more factors. It gives back the memory that it reserves.
func Identify(ctx context.Context, factors []Factor, r Resources) (_ *Identification, err error) {
	id := &Identification{factors: factors, offsets: Offsets(factors), spanning: spanning(factors)}
	cols, held, reserve := id.offsets[len(factors)], 0.0, r.Reserve
	r.Reserve = func(bytes float64) error {
		held += bytes
		return reserve(bytes)
	}
	defer func() { _ = reserve(-held) }() // giving back cannot fail
	if err := r.Reserve(4*float64(2*len(factors)+3)*float64(len(factors[0].Codes)) + 80*float64(cols)); err != nil {
		return nil, err
	}
	kept := make([]Factor, len(id.spanning))
	for at, k := range id.spanning {
		kept[at] = factors[k]
	}
	rng := random.Rand(0, 0)
	var z []uint64
	if id.Rank, z, err = nullVector(ctx, kept, rng, r); err != nil {
		return nil, err
	}
	id.Keys, id.Components = make([]uint64, cols), make([]int32, cols)
	for _, k := range id.spanning {
		z = z[copy(id.Keys[id.offsets[k]:id.offsets[k+1]], z):]
	}
	for k := range factors {
		id.numberComponents(k)
	}
	// The effects of a factor that was left out are free, if the one nested in it makes up for them.
	for k, coarse := range factors {
		if slices.Contains(id.spanning, k) {
			continue
		}
		keys := id.Keys[id.offsets[k]:id.offsets[k+1]]
		for level := range keys {
			keys[level] = rng.Uint64N(prime)
		}
		for _, fine := range id.spanning {
			holders := factors[fine].Within(coarse)
			for level, holder := range holders {
				if j := id.offsets[fine] + level; holder >= 0 {
					id.Keys[j] = add(id.Keys[j], negate(keys[holder]))
				}
			}
			if holders != nil {
				break
			}
		}
	}
	return id, nil
}

// numberComponents groups the levels of factor k by their keys. Ties in size go by the first row.
func (id *Identification) numberComponents(k int) {
	keys, components := id.Keys[id.offsets[k]:], id.Components[id.offsets[k]:id.offsets[k+1]]
	byKey, sizes, order := map[uint64]int32{}, []int{0}, []int32{}
	for _, code := range id.factors[k].Codes {
		if components[code] == 0 {
			if byKey[keys[code]] == 0 {
				byKey[keys[code]], order, sizes = int32(len(sizes)), append(order, int32(len(sizes))), append(sizes, 0)
			}
			components[code] = byKey[keys[code]]
		}
		sizes[components[code]]++
	}
	slices.SortStableFunc(order, func(a, b int32) int { return sizes[b] - sizes[a] })
	number := make([]int32, len(sizes))
	for at, c := range order {
		number[c] = int32(at + 1)
	}
	for level, c := range components {
		components[level] = number[c]
	}
}

// Normalize changes effects, but not their sum in any row. Each factor but the largest gets a mean of zero
// over the rows, and also over those of each component that shares no level of the largest with another.
func (id *Identification) Normalize(effects []float64) {
	largest := id.factors[id.spanning[0]]
	for _, k := range id.spanning[1:] {
		codes, own := id.factors[k].Codes, effects[id.offsets[k]:id.offsets[k+1]]
		components := id.Components[id.offsets[k]:id.offsets[k+1]]
		set := make([]int32, slices.Max(components)+1) // the component itself, or 0 for all that are shared
		for c := range set {
			set[c] = int32(c)
		}
		met := make([]int32, largest.Levels) // a component that each level meets
		for i, level := range largest.Codes {
			if c := components[codes[i]]; met[level] == 0 {
				met[level] = c
			} else if met[level] != c {
				set[c], set[met[level]] = 0, 0
			}
		}
		sums, rows := make([]float64, len(set)), make([]float64, len(set))
		for level, count := range id.factors[k].Counts() {
			sums[set[components[level]]] += float64(count) * own[level]
			rows[set[components[level]]] += float64(count)
		}
		for level, c := range components {
			own[level] -= sums[set[c]] / max(rows[set[c]], 1)
		}
		for level, c := range met {
			effects[id.offsets[id.spanning[0]]+level] += sums[set[c]] / max(rows[set[c]], 1)
		}
	}
}
