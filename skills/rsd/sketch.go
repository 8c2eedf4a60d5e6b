package rsd

import (
	"fmt"
	"math/rand/v2"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/linalg/sketch"
	"github.com/go-skills/lls/skills"
)

// A sample is one sketch S. Its rows outside the support are zero, and the others are
// the weights or, if there are none, the identity.
type sample struct {
	support    []int
	weights    kernel.Dense
	everywhere bool // the support is 0, …, n−1, in order
}

func (s *sample) weighted() bool { return s.weights.Rows > 0 }

// size returns the number of columns.
func (s *sample) size() int {
	if s.weighted() {
		return s.weights.Cols
	}
	return len(s.support)
}

// reduce sets dst to Sᵀg, where entry gives g on the support.
func (s *sample) reduce(dst []float64, entry func(j int) float64) {
	clear(dst)
	for k, j := range s.support {
		if s.weighted() {
			addScaled(dst, entry(j), s.weights.Row(k))
		} else {
			dst[k] = entry(j)
		}
	}
}

// expand returns entry support[k] of Sd.
func (s *sample) expand(k int, d []float64) (entry float64) {
	if !s.weighted() {
		return d[k]
	}
	for l, v := range s.weights.Row(k) {
		entry += v * d[l]
	}
	return entry
}

// A sampler draws the next sketch into s.
type sampler func(s *sample) error

// newSampler also chooses the dimension, and the blocks of a partition.
func (r *run) newSampler(rank int) (sampler, error) {
	stream := random.For(r.Seed, 0)
	rng := rand.New(&stream)
	if r.Draw != nil {
		return r.callersSampler(rng), nil
	}
	if r.Dimension == 0 {
		r.Dimension = 2*rank + 16
		if _, costsN := r.evaluator.(*function); costsN {
			r.Dimension = max(r.Dimension, 200)
		}
		r.Dimension = min(r.Dimension, r.n)
	}
	switch r.Sketch {
	case WeightedSampling:
		return r.weightedSampler(rng)
	case NullBasis:
		return r.nullBasisSampler(&stream)
	case NullGaussian:
		return r.nullGaussianSampler(rng)
	case Partition:
		prepare := r.checkBlocks
		if r.Blocks == nil {
			prepare = r.layOutBlocks
		}
		return func(s *sample) error { s.support = r.Blocks[rng.IntN(len(r.Blocks))]; return nil }, prepare()
	}
	n, size := r.n, r.Dimension
	if r.Sketch == Sampling {
		pool := sketch.NewCoordinates(n)
		return func(s *sample) error { s.support = pool.Draw(0, size, &stream); return nil }, r.checkStepMemory(size, size)
	}
	if err := r.checkStepMemory(n, size); err != nil {
		return nil, err
	}
	drawn := sample{support: vector.Range(n), weights: kernel.NewDense(n, size), everywhere: true}
	fill := func(entry func() float64) {
		for k := range drawn.weights.Data {
			drawn.weights.Data[k] = entry()
		}
	}
	scatter := func(hashing sketch.Columns) {
		drawn.weights.Clear()
		for j, all := 0, hashing(0, n); j < n; j++ {
			at, values := all.Row(j)
			vector.Scatter(drawn.weights.Row(j), values, at)
		}
	}
	return func(s *sample) error {
		*s = drawn
		switch r.Sketch {
		case Gaussian:
			fill(rng.NormFloat64)
		case Uniform:
			fill(func() float64 { return 2*rng.Float64() - 1 })
		case Hashing:
			scatter(sketch.Hashing(size, min(r.Nonzeros, size), false, stream.Uint64()))
		default:
			scatter(sketch.StableHashing(size, n, stream.Uint64()))
		}
		return nil
	}, nil
}

// findFault says what keeps coordinates from being a support. It leaves seen all false if nothing does.
func findFault(coordinates []int, seen []bool) string {
	if len(coordinates) == 0 {
		return "has no coordinates"
	}
	for _, j := range coordinates {
		if j < 0 || j >= len(seen) {
			return fmt.Sprintf("has coordinate %d, and there are %d variables", j, len(seen))
		}
		if seen[j] {
			return fmt.Sprintf("has coordinate %d twice", j)
		}
		seen[j] = true
	}
	for _, j := range coordinates {
		seen[j] = false
	}
	return ""
}

func (r *run) callersSampler(rng *rand.Rand) sampler {
	const name = "the sketch from Draw"
	all, seen := vector.Range(r.n), make([]bool, r.n)
	r.Dimension = 0
	return func(s *sample) error {
		coordinates, weights := r.Draw(rng)
		*s = (sample{support: coordinates})
		if coordinates == nil && weights != nil {
			s.support, s.everywhere = all, true
		} else if fault := findFault(coordinates, seen); fault != "" {
			return badInput(name, "%s", fault)
		}
		if weights != nil {
			s.weights = kernel.ViewOf(weights)
			if s.weights.Rows != len(s.support) {
				return badInput(name, "has %d rows of weights for %d coordinates", s.weights.Rows, len(s.support))
			}
		}
		for k := range s.weights.Rows {
			if l := rows.FirstNonFinite(s.weights.Row(k)); l >= 0 {
				return &skills.EntryError{Name: name, Row: s.support[k], Col: l, Value: s.weights.At(k, l)}
			}
		}
		r.Dimension = max(r.Dimension, s.size())
		return r.checkStepMemory(len(s.support), s.size())
	}
}

// meanStepDimension estimates the mean dimension of the null space of AS.
// It refuses sketches that
// break the paper's condition 3, and blocks that a count shows to break condition 4.
func (r *run) meanStepDimension() (float64, error) {
	const enoughMoves, maxWork = 100, 3e7
	nullity, isPartition := r.n-r.constraints.height, r.Sketch == Partition
	draws, moves, total, work := 0, 0, 0, 0.0
	enough := func() bool {
		if isPartition {
			return draws == len(r.Blocks)
		}
		return moves == enoughMoves || work >= maxWork && (moves > 0 || draws >= 10)
	}
	for s := new(sample); !enough(); draws++ {
		if err := r.ctx.Err(); err != nil {
			return 0, err
		}
		if isPartition {
			s.support = r.Blocks[draws]
		} else if err := r.draw(s); err != nil {
			return 0, err
		}
		resize(&r.step.curvature, s.size(), s.size())
		free := r.step.findBasis(s)
		moves, total = moves+min(free, 1), total+free
		work += 100 + float64(s.size())*float64(len(s.support)+r.step.as.Rows)*float64(1+r.step.as.Rows)
	}
	switch rank := r.constraints.height; {
	case moves == 0:
		return 0, badInput("Dimension", "is too small: none of %d sketches of dimension %d can move in the null space of A. A has rank %d, and any dimension above that can",
			draws, r.Dimension, rank)
	case isPartition && total < nullity:
		return 0, badInput("Blocks", "cannot reach every feasible point: they move in at most %d of the %d dimensions of the null space of A. Make them larger, or let them overlap",
			total, nullity)
	}
	return float64(total) / float64(draws), nil
}
