package absorb

import (
	"context"
	"errors"
	"math/bits"
	"math/rand/v2"
)

// The rank is found over the integers modulo this prime. Each test for zero then errs
// with a chance of about 2⁻⁶¹.
const prime = 1<<61 - 1

func add(a, b uint64) uint64 {
	if a+b >= prime {
		return a + b - prime
	}
	return a + b
}

func negate(a uint64) uint64 { return add(prime-a, 0) }

func multiply(a, b uint64) uint64 {
	high, low := bits.Mul64(a, b)
	return add(high<<3|low>>61, low&prime)
}

// invert is by Fermat's little theorem.
func invert(a uint64) uint64 {
	inverse := uint64(1)
	for exponent := uint64(prime - 2); exponent > 0; exponent >>= 1 {
		if exponent&1 == 1 {
			inverse = multiply(inverse, a)
		}
		a = multiply(a, a)
	}
	return inverse
}

// An echelon is a row echelon form of D, by structured Gaussian elimination.
//
// Most of it is rows of D as they are: a row with one column that is not yet placed is that
// column's pivot row. Where there is no such row, a column is placed without one, as a seed.
// Any other row reduces to a relation among the seeds, which is nearly always 0 = 0. A random
// null vector of the form so far shows which are not, so that only those are reduced.
type echelon struct {
	factors []Factor
	offsets []int
	rank    int

	seeds     int      // they take the first places
	column    []int32  // at each place
	place     []int32  // of each column
	pivotRow  []int32  // for each place after the seeds
	relations [][]term // for each seed, nil or the earlier seeds whose sum it is

	work    []uint64 // a row under reduction, by place
	nonzero []uint64 // a bit for each place that it may use
}

type term struct {
	place int32
	value uint64
}

func (e *echelon) columnOf(k int, row int32) int32 {
	return int32(e.offsets[k]) + e.factors[k].Codes[row]
}

var errFill = errors.New("absorb: the relations have too many terms")

// eliminate returns the rank of D, and a random vector of its null space. It gives up if the relations
// have more terms than mostFill, unless that is 0.
func eliminate(ctx context.Context, factors []Factor, rng *rand.Rand, reserve func(float64) error, mostFill int) (int, []uint64, error) {
	e := &echelon{factors: factors, offsets: Offsets(factors)}
	e.peel()
	for fill := 0; ; {
		z := e.randomNullVector(rng)
		broken := e.rowsThatBreak(z)
		if len(broken) == 0 {
			return e.rank, z, ctx.Err()
		}
		// Once most of a random sample adds nothing, most of the rest would not either.
		const patience = 8
		for surplus := 0; len(broken) > 0 && surplus < patience; broken = broken[1:] {
			if err := ctx.Err(); err != nil {
				return 0, nil, err
			}
			pick := rng.IntN(len(broken))
			broken[0], broken[pick] = broken[pick], broken[0]
			terms, isNew := e.reduce(broken[0])
			if surplus++; isNew {
				surplus = 0
			}
			if fill += terms; mostFill > 0 && fill > mostFill {
				return 0, nil, errFill
			}
			if err := reserve(16 * float64(terms)); err != nil {
				return 0, nil, err
			}
		}
	}
}

func (e *echelon) rowSum(z []uint64, row int32) (sum uint64) {
	for k := range e.factors {
		sum = add(sum, z[e.columnOf(k, row)])
	}
	return sum
}

func (e *echelon) randomNullVector(rng *rand.Rand) []uint64 {
	z := make([]uint64, len(e.column))
	for at, j := range e.column {
		switch {
		case at >= e.seeds:
			z[j] = negate(e.rowSum(z, e.pivotRow[at-e.seeds]))
		case e.relations[at] == nil:
			z[j] = rng.Uint64N(prime)
		default:
			for _, t := range e.relations[at] {
				z[j] = add(z[j], multiply(t.value, z[e.column[t.place]]))
			}
		}
	}
	return z
}

func (e *echelon) rowsThatBreak(z []uint64) (rows []int32) {
	for row := range int32(len(e.factors[0].Codes)) {
		if e.rowSum(z, row) != 0 {
			rows = append(rows, row)
		}
	}
	return rows
}

func (e *echelon) addTo(at int32, value uint64) {
	e.work[at] = add(e.work[at], value)
	e.nonzero[at/64] |= 1 << (at % 64)
}

// reduce eliminates a row from its last place down. If something is left, that becomes
// the relation of its last seed, and has the given number of terms.
func (e *echelon) reduce(row int32) (terms int, isNew bool) {
	for k := range e.factors {
		e.addTo(e.place[e.columnOf(k, row)], 1)
	}
	pivot, factor, relation := -1, uint64(0), []term{}
	for word := len(e.nonzero) - 1; word >= 0; word-- {
		for e.nonzero[word] != 0 {
			at := 64*word + bits.Len64(e.nonzero[word]) - 1
			switch value := e.work[at]; {
			case value == 0:
			case pivot >= 0:
				relation = append(relation, term{int32(at), multiply(factor, value)})
			case at >= e.seeds:
				for k := range e.factors {
					e.addTo(e.place[e.columnOf(k, e.pivotRow[at-e.seeds])], negate(value))
				}
			case e.relations[at] != nil:
				for _, t := range e.relations[at] {
					e.addTo(t.place, multiply(t.value, value))
				}
			default:
				pivot, factor = at, negate(invert(value))
			}
			e.work[at] = 0
			e.nonzero[word] &^= 1 << (at % 64)
		}
	}
	if pivot >= 0 {
		e.relations[pivot] = relation
		e.rank++
	}
	return len(relation), pivot >= 0
}
