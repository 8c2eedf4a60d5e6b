package reference

import (
	"maps"
	"math/big"
	"slices"
)

// Entry is a nonzero of a sparse vector.
type Entry struct {
	Index int
	Value float64
}

// Vector is a sparse vector, with each index at most once.
type Vector []Entry

// spanPrecision covers a Gram matrix of vectors whose entries are 2¹²⁰ apart.
const spanPrecision = 384

func extended(v float64) *big.Float { return new(big.Float).SetPrec(spanPrecision).SetFloat64(v) }

// Span projects on the span of some independent vectors. It holds the LDLᵀ factor of their Gram
// matrix in extended precision, so badly scaled vectors lose no accuracy.
type Span struct {
	basis []Vector
	upper []map[int]*big.Float // the rows of DLᵀ
	later [][]int              // the columns past the diagonal in each, in order
}

// NewSpan eliminates the vectors in the order given, so those that overlap many should come last.
func NewSpan(basis []Vector) *Span {
	s := &Span{basis: basis, upper: make([]map[int]*big.Float, len(basis)), later: make([][]int, len(basis))}
	type member struct {
		vector int
		value  *big.Float
	}
	term, sum := extended(0), extended(0)
	add := func(k, l int, u, v *big.Float) {
		entry := s.upper[k][l]
		if entry == nil {
			entry = extended(0)
			s.upper[k][l] = entry
		}
		entry.Set(sum.Add(entry, term.Mul(u, v)))
	}
	sharing := map[int][]member{}
	for l, v := range basis {
		s.upper[l] = map[int]*big.Float{}
		for _, e := range v {
			value := big.NewFloat(e.Value)
			sharing[e.Index] = append(sharing[e.Index], member{l, value})
			for _, m := range sharing[e.Index] {
				add(m.vector, l, m.value, value)
			}
		}
	}
	multiple := extended(0)
	for k, row := range s.upper {
		s.later[k] = slices.Sorted(maps.Keys(row))[1:]
		for first, l := range s.later[k] {
			multiple.Neg(multiple.Quo(row[l], row[k]))
			for _, m := range s.later[k][first:] {
				add(l, m, multiple, row[m])
			}
		}
	}
	return s
}

// Split returns the parts of the finite vector x in the span and orthogonal to it. Each entry
// of both is correct to rounding.
func (s *Span) Split(x []float64) (inside, outside []float64) {
	wide, part, term := make([]*big.Float, len(x)), make([]*big.Float, len(x)), extended(0)
	for j, v := range x {
		wide[j], part[j] = extended(v), extended(0)
	}
	c := make([]*big.Float, len(s.basis))
	for k, v := range s.basis {
		c[k] = extended(0)
		for _, e := range v {
			c[k].Add(c[k], term.Mul(big.NewFloat(e.Value), wide[e.Index]))
		}
	}
	for k, row := range s.upper {
		multiple := extended(0).Quo(c[k], row[k])
		for _, l := range s.later[k] {
			c[l].Sub(c[l], term.Mul(multiple, row[l]))
		}
	}
	for k, row := range slices.Backward(s.upper) {
		for _, l := range s.later[k] {
			c[k].Sub(c[k], term.Mul(c[l], row[l]))
		}
		c[k].Quo(c[k], row[k])
		for _, e := range s.basis[k] {
			part[e.Index].Add(part[e.Index], term.Mul(big.NewFloat(e.Value), c[k]))
		}
	}
	inside, outside = make([]float64, len(x)), make([]float64, len(x))
	for j := range x {
		inside[j], _ = part[j].Float64()
		outside[j], _ = term.Sub(wide[j], part[j]).Float64()
	}
	return inside, outside
}
