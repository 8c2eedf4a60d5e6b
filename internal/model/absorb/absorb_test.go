package absorb

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

var ample = Resources{Threads: 2, Reserve: func(float64) error { return nil }, Spare: func() int64 { return 1 << 30 }, Progress: func(float64) error { return nil }}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func build(rows int, levels []int, code func(i, k int) int) []Factor {
	factors := make([]Factor, len(levels))
	for i := range rows {
		for k, count := range levels {
			factors[k] = Factor{append(factors[k].Codes, int32(code(i, k))), count}
		}
	}
	return factors
}

// randomFactors may be nested, in several components, and have levels that do not occur.
func randomFactors(rng *rand.Rand) []Factor {
	levels := make([]int, 1+rng.IntN(5))
	for k := range levels {
		levels[k] = 1 + rng.IntN(14)
	}
	nested, previous := rng.IntN(8), 0
	return build(1+rng.IntN(40), levels, func(_, k int) int {
		if k == 0 || k != nested {
			previous = rng.IntN(levels[k])
		}
		previous %= levels[k]
		return previous
	})
}

func indicators(factors []Factor) *mat.Dense {
	offsets := Offsets(factors)
	d := mat.NewDense(len(factors[0].Codes), offsets[len(factors)], nil)
	for k, f := range factors {
		for i, code := range f.Codes {
			d.Set(i, offsets[k]+int(code), 1)
		}
	}
	return d
}

func TestIdentifyAgreesWithTheSVD(t *testing.T) {
	for seed := range uint64(400) {
		rng := rand.New(rand.NewPCG(seed, 1))
		factors := randomFactors(rng)
		id, d, offsets := must(Identify(t.Context(), factors, ample)), indicators(factors), Offsets(factors)
		var svd mat.SVD
		var v mat.Dense
		svd.Factorize(d, mat.SVDFullV)
		svd.VTo(&v)
		rank := svd.Rank(1e-10)
		if id.Rank != rank {
			t.Fatalf("seed %d: rank %d, want %d", seed, id.Rank, rank)
		}
		for range 20 {
			columns, null := make([]int, len(factors)), make([]float64, v.RawMatrix().Cols-rank)
			for k, f := range factors {
				columns[k] = offsets[k] + rng.IntN(f.Levels)
				floats.Add(null, v.RawRowView(columns[k])[rank:])
			}
			if got, want := IsEstimable(id.Keys, columns), floats.Norm(null, 2) < 1e-9; got != want {
				t.Fatalf("seed %d: %v is estimable: %v, want %v", seed, columns, got, want)
			}
		}
		effects, change := make([]float64, len(id.Keys)), make([]float64, len(factors[0].Codes))
		for j := range effects {
			effects[j] = rng.NormFloat64()
		}
		AddEffects(change, 1, factors, effects)
		id.Normalize(effects)
		if AddEffects(change, -1, factors, effects); floats.Norm(change, 2) > 1e-12 {
			t.Fatalf("seed %d: Normalize changed the fit by %g", seed, floats.Norm(change, 2))
		}
	}
}

// Exporters by year, importers by year and pairs lack 2N + T − 1 of full rank, where 2 is the usual bound.
func TestRankOfAGravityModel(t *testing.T) {
	const countries, years = 12, 7
	factors := build(countries*countries*years, []int{countries * years, countries * years, countries * countries}, func(i, k int) int {
		pair, year := i/years, i%years
		return []int{pair/countries*years + year, pair%countries*years + year, pair}[k]
	})
	id := must(Identify(t.Context(), factors, ample))
	if nullity := len(id.Keys) - id.Rank; nullity != 2*countries+years-1 {
		t.Errorf("nullity %d, want %d", nullity, 2*countries+years-1)
	}
}

func TestMergingKeepsTheRank(t *testing.T) {
	const half, factorCount = 200, 6
	rng := rand.New(rand.NewPCG(1, 2))
	factors := build(6000, slices.Repeat([]int{2 * half}, factorCount), func(i, _ int) int { return i%2*half + rng.IntN(half) })
	if _, _, err := eliminate(t.Context(), factors, rng, ample.Reserve, littleFill); !errors.Is(err, errFill) {
		t.Fatalf("the problem does not fill in: %v", err)
	}
	id := must(Identify(t.Context(), factors, ample))
	if want := 2*half*factorCount - 2*(factorCount-1); id.Rank != want || slices.Max(id.Components) != 2 {
		t.Errorf("rank %d in %d components, want %d in 2", id.Rank, slices.Max(id.Components), want)
	}
}

// A column is made of known effects and a known residual, which sums to zero in each pair of equal rows.
func TestRemoveOnBothRoutes(t *testing.T) {
	const workers, firms, years = 8000, 2000, 3
	for name, weak := range map[string]bool{"iteration": false, "solver": true} {
		rng := rand.New(rand.NewPCG(3, 4))
		home := 0
		factors := build(2*workers*years, []int{years, firms, workers}, func(i, k int) int {
			worker, year := i/(2*years), i/2%years
			if k == 1 && i%2 == 0 {
				if home = rng.IntN(firms); weak {
					home = min(worker*firms/workers+rng.IntN(2), firms-1)
				}
			}
			return []int{year, home, worker}[k]
		})
		p := must(NewProjector(factors, ample))
		for _, unit := range []float64{1, 1e-250, 1e250} {
			weights, want, truth := make([]float64, 2*workers*years), make([]float64, 2*workers*years), make([]float64, years+firms+workers)
			for i := 0; i < len(want); i += 2 {
				weights[i], weights[i+1] = math.Exp(rng.NormFloat64()), math.Exp(rng.NormFloat64())
				want[i], want[i+1] = unit/weights[i], -unit/weights[i+1]
			}
			for j := range truth {
				truth[j] = unit * 1e3 * rng.NormFloat64()
			}
			x, effects := slices.Clone(want), make([]float64, len(truth))
			AddEffects(x, 1, factors, truth)
			p.SetWeights(weights)
			if err := p.Remove(t.Context(), x, effects, 0); err != nil {
				t.Fatal(err)
			}
			misfit := make([]float64, len(x))
			AddEffects(misfit, 1, factors, floats.SubTo(effects, effects, truth))
			if worst := max(floats.Distance(x, want, math.Inf(1)), floats.Norm(misfit, math.Inf(1))) / unit; !(worst < 1e-8) || p.isSlow != weak {
				t.Errorf("%s, unit %g: error %g, by the solver: %v", name, unit, worst, p.isSlow)
			}
		}
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		if err := p.Remove(ctx, slices.Repeat([]float64{1, 2, 4}, 2*workers), make([]float64, years+firms+workers), 0); !errors.Is(err, context.Canceled) {
			t.Errorf("%s: cancelled with %v", name, err)
		}
	}
}

func TestSingletonsCascade(t *testing.T) {
	factors := []Factor{{[]int32{0, 0, 0, 1, 1, 2}, 3}, {[]int32{0, 0, 0, 0, 1, 1}, 2}}
	if got := Singletons(factors); !slices.Equal(got, []int{5, 4, 3}) {
		t.Errorf("got %v", got)
	}
}
