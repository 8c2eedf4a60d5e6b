package kernel

import (
	"math/bits"
	"sync"
)

// Scratch is temporary storage from a pool, so that a hot call need not allocate.
type Scratch struct{ whole, free []float64 }

// scratchPools holds buffers of 2ᵏ numbers at index k.
var scratchPools [bits.UintSize]sync.Pool

// Borrow returns storage for n numbers, of undefined value.
func Borrow(n int) *Scratch {
	class := bits.Len(uint(max(n, 1) - 1))
	s, ok := scratchPools[class].Get().(*Scratch)
	if !ok {
		s = &Scratch{whole: NewFloats(1 << class)}
	}
	s.free = s.whole
	return s
}

// Take carves a matrix from the storage.
func (s *Scratch) Take(rows, cols int) Dense {
	a := Shaped(s.free, rows, cols)
	s.free = s.free[rows*cols:]
	return a
}

// Return gives the storage back. Nothing taken from it may be used afterwards.
func (s *Scratch) Return() { scratchPools[bits.Len(uint(len(s.whole)-1))].Put(s) }
