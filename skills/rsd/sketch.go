package rsd

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/linalg/sketch"
	"github.com/go-skills/lls/qr"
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

// newSampler also settles the dimension, and the blocks of a partition.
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
	if r.Sketch == Partition {
		settle := r.checkBlocks
		if r.Blocks == nil {
			settle = r.layOutBlocks
		}
		return func(s *sample) error { s.support = r.Blocks[rng.IntN(len(r.Blocks))]; return nil }, settle()
	}
	n, size := r.n, r.Dimension
	if r.Sketch == Sampling {
		pool := sketch.NewCoordinates(n)
		return func(s *sample) error { s.support = pool.Draw(0, size, &stream); return nil }, r.fits(size, size)
	}
	if err := r.fits(n, size); err != nil {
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
		switch *s = drawn; r.Sketch {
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

// fits refuses a sketch whose step would not fit in memory.
func (r *run) fits(support, size int) error {
	height := min(float64(r.allRows), float64(support)*float64(r.longestColumns))
	return r.check(8 * float64(size) * (4*float64(support) + 3*float64(size) + 2*height))
}

// layOutBlocks partitions the variables outside a basis of the columns of A, and adds the basis
// to each part. Each variable can then move alone, so the blocks span the null space.
func (r *run) layOutBlocks() error {
	var basis []int
	if c := r.constraints; c.height > 0 {
		if err := r.check(16 * float64(c.height) * float64(r.n)); err != nil {
			return err
		}
		pivoted, err := qr.Factorize(r.ctx, c.transposed().T(), &qr.Options{Threads: r.Threads})
		if err != nil {
			return err
		}
		basis = slices.Sorted(slices.Values(pivoted.Pivots()[:c.height]))
	}
	others := slices.DeleteFunc(vector.Range(r.n), func(j int) bool { _, basic := slices.BinarySearch(basis, j); return basic })
	if len(others) > 0 && r.Dimension <= len(basis) {
		return badInput("Dimension", "is too small: a partition can move in the null space of A only if it exceeds the rank, which is %d", len(basis))
	}
	width := max(1, r.Dimension-len(basis))
	if err := r.reserve(8 * float64(len(others)/width+1) * float64(r.Dimension+3)); err != nil {
		return err
	}
	for part := range slices.Chunk(others, width) {
		r.Blocks = append(r.Blocks, slices.Concat(basis, part))
	}
	return r.fits(r.Dimension, r.Dimension)
}

func (r *run) checkBlocks() error {
	seen := make([]bool, r.n)
	r.Dimension = 0
	for k, block := range r.Blocks {
		if fault := findFault(block, seen); fault != "" {
			return badInput(fmt.Sprintf("Blocks[%d]", k), "%s", fault)
		}
		r.Dimension = max(r.Dimension, len(block))
	}
	return r.fits(r.Dimension, r.Dimension)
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
		if *s = (sample{support: coordinates}); coordinates == nil && weights != nil {
			s.support, s.everywhere = all, true
		} else if fault := findFault(coordinates, seen); fault != "" {
			return badInput(name, "%s", fault)
		}
		if weights != nil {
			if s.weights = kernel.ViewOf(weights); s.weights.Rows != len(s.support) {
				return badInput(name, "has %d rows of weights for %d coordinates", s.weights.Rows, len(s.support))
			}
		}
		for k := range s.weights.Rows {
			if l := rows.FirstNonFinite(s.weights.Row(k)); l >= 0 {
				return &skills.EntryError{Name: name, Row: s.support[k], Col: l, Value: s.weights.At(k, l)}
			}
		}
		r.Dimension = max(r.Dimension, s.size())
		return r.fits(len(s.support), s.size())
	}
}

// survey returns the mean dimension in which a sketch can move. It refuses sketches that
// break the paper's condition 3, and blocks that a count shows to break condition 4.
func (r *run) survey() (float64, error) {
	const enoughMoves, mostWork = 100, 3e7
	nullity, isPartition := r.n-r.constraints.height, r.Sketch == Partition
	draws, moves, total, work := 0, 0, 0, 0.0
	enough := func() bool {
		if isPartition {
			return draws == len(r.Blocks)
		}
		return moves == enoughMoves || work >= mostWork && (moves > 0 || draws >= 10)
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
