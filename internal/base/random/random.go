// Package random is a counter-based generator. The numbers for an item, such as a
// column of a sketch, are a function of the seed and the item's index alone, so
// they do not depend on threads, backends or how the rows are split.
package random

import (
	"math/bits"
	"math/rand/v2"
)

// Stream is a SplitMix64 sequence (Steele, Lea and Flood, 2014).
type Stream struct{ state uint64 }

const golden = 0x9e3779b97f4a7c15

func mix(z uint64) uint64 {
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}

// Derive returns the seed of an independent child.
func Derive(seed uint64, index int) uint64 { return mix(mix(seed+golden) + uint64(index)*golden) }

// For returns the stream of one item.
func For(seed uint64, index int) Stream { return Stream{Derive(seed, index)} }

// Uint64 returns the next 64 bits.
func (s *Stream) Uint64() uint64 {
	s.state += golden
	return mix(s.state)
}

// Signed returns an integer in [0, n) and an independent ±1. The integer's bias
// is under n/2⁶³.
func (s *Stream) Signed(n int) (index int, sign float64) {
	x := s.Uint64()
	high, _ := bits.Mul64(x&^1, uint64(n))
	return int(high), float64(2*int(x&1) - 1)
}

// Rand returns the distributions of math/rand on one item's stream.
func Rand(seed uint64, index int) *rand.Rand { return rand.New(new(For(seed, index))) }

// Normal fills dst with the standard normal numbers of one item, and returns it.
func Normal(dst []float64, seed uint64, index int) []float64 {
	rng := Rand(seed, index)
	for i := range dst {
		dst[i] = rng.NormFloat64()
	}
	return dst
}
