package kernel

import (
	"context"
	"math"
	"unsafe"
)

// A 16-bit Gram matrix is the exact Gram matrix of A rounded to 16-bit integers, which
// vector units multiply four times as fast as doubles.
//
// A is quantized in slabs of slabRows rows. Each column of each slab has its own unit, or
// quantization step, which is its norm over 2¹⁵ − 1. So no entry overflows, and by
// Cauchy-Schwarz no 32-bit sum does. The error is relative to each column's norm,
// whatever the weights.
const (
	slabRows = 256
	// Int16Error is the typical norm of the rounding errors in a column, relative to
	// its own: √(slabRows/12)/2¹⁵. It is at most √3 times that.
	Int16Error = 1.41e-4

	// A rounded slab is packed in micro-panels of Int16Cols columns. A micro-panel holds
	// its rows in pairs, with the two entries of each column side by side. The micro-kernel
	// updates Int16Rows×Int16Cols entries of the result.
	Int16Cols = 32
	Int16Rows = 8
	pairSize  = 2 * Int16Cols
	// Int16PanelSize is the distance between micro-panels. It has one pair of padding, so
	// that they start in different sets of a cache.
	Int16PanelSize = (slabRows/2 + 1) * pairSize
)

// Int16Tile is the packing routine and the micro-kernel of a 16-bit Gram matrix.
type Int16Tile struct {
	// Round quantizes a pair of rows and packs them. multiples holds the reciprocals of the
	// units, and its length is a multiple of Int16Cols. For each column j of it,
	//
	//	dst[j/Int16Cols·Int16PanelSize + 2·(j%Int16Cols)]     = round(evenWeight·even[j]·multiples[j])
	//	dst[j/Int16Cols·Int16PanelSize + 2·(j%Int16Cols) + 1] = round(oddWeight·odd[j]·multiples[j])
	Round func(dst []int16, even, odd []float64, evenWeight, oddWeight float64, multiples []float64)
	// Multiply adds to the Int16Rows×Int16Cols matrix c the inner products, over a positive
	// number of pairs, of the columns that start at left with the micro-panel right. Each
	// is multiplied by the units of its two columns.
	Multiply func(pairs int, left, right []int16, leftUnits, rightUnits, c []float64, stride int)
	// FlopsPerSecond is the nominal speed of one thread, as in Backend.
	FlopsPerSecond float64
}

// GoInt16Tile is the portable Int16Tile. Without vectors, integers gain nothing.
var GoInt16Tile = Int16Tile{Round: roundPair, Multiply: multiplyPairs, FlopsPerSecond: 2e9}

func roundPair(dst []int16, even, odd []float64, evenWeight, oddWeight float64, multiples []float64) {
	for j, multiple := range multiples {
		pair := dst[j/Int16Cols*Int16PanelSize+2*(j%Int16Cols):]
		pair[0] = int16(math.RoundToEven(evenWeight * even[j] * multiple))
		pair[1] = int16(math.RoundToEven(oddWeight * odd[j] * multiple))
	}
}

func multiplyPairs(pairs int, left, right []int16, leftUnits, rightUnits, c []float64, stride int) {
	for i := range Int16Rows {
		var sums [Int16Cols]int32
		for k := range pairs {
			even, odd := int32(left[k*pairSize+2*i]), int32(left[k*pairSize+2*i+1])
			pair := (*[pairSize]int16)(right[k*pairSize:])
			for j := range sums {
				sums[j] += even*int32(pair[2*j]) + odd*int32(pair[2*j+1])
			}
		}
		for j, sum := range sums {
			c[i*stride+j] += float64(sum) * rightUnits[j] * leftUnits[i]
		}
	}
}

// Int16Order returns the order of the matrix in which a 16-bit Gram matrix of so many
// columns is summed: whole tiles.
func Int16Order(cols int) int { return roundUp(cols, Int16Cols) }

// slab is at most slabRows rows, rounded.
type slab struct {
	pairs   int
	entries []int16
	units   []float64
}

// AddInt16Gram adds the 16-bit Gram matrix of diag(weight)·a to the upper triangle of c,
// which is of order Int16Order(a.Cols), and leaves the rest of c undefined. An empty weight
// means ones. The weighted entries must be under 2⁵⁰⁰, and those under 2⁻⁵⁰⁰ may count
// as zero. The result does not depend on the number of threads.
func (k Set) AddInt16Gram(c, a Dense, weight []float64) {
	const (
		slabsAtOnce = 8   // share a pass over c
		blockOrder  = 192 // a block of c stays in the second-level cache meanwhile
	)
	order, wordsPerSlab := c.Cols, c.Cols/Int16Cols*Int16PanelSize/4
	slabs := make([]slab, min(slabsAtOnce, (a.Rows+slabRows-1)/slabRows))
	for s := range slabs {
		scratch := GetWorkspace(wordsPerSlab + order)
		defer scratch.Release()
		words := scratch.Take(1, wordsPerSlab).Data
		slabs[s].entries = unsafe.Slice((*int16)(unsafe.Pointer(unsafe.SliceData(words))), 4*len(words))
		slabs[s].units = scratch.Take(1, order).Data
	}
	blocks, ctx := (order+blockOrder-1)/blockOrder, context.Background()
	for first := 0; first < a.Rows; first += slabsAtOnce * slabRows {
		height := min(slabsAtOnce*slabRows, a.Rows-first)
		workers, filled := Workers(k.Threads, height*a.Cols), slabs[:(height+slabRows-1)/slabRows]
		_ = EachChunk(ctx, workers, height, slabRows, func(_, from, to int) {
			var weights []float64
			if len(weight) > 0 {
				weights = weight[first+from : first+to]
			}
			k.roundSlab(&filled[from/slabRows], a.RowRange(first+from, first+to), weights)
		})
		_ = EachChunk(ctx, workers, blocks*blocks, 1, func(_, block, _ int) {
			i0, j0 := block/blocks*blockOrder, block%blocks*blockOrder
			for _, s := range filled {
				s.addBlock(k.Backend.Int16, c, i0, min(i0+blockOrder, a.Cols), j0, min(j0+blockOrder, order))
			}
		})
	}
}

// roundSlab sets s to diag(weight)·a, quantized and packed.
func (k Set) roundSlab(s *slab, a Dense, weight []float64) {
	multiples := getTemporary(1, len(s.units))
	defer multiples.release()
	clear(s.units)
	k.AddColumnSquares(s.units[:a.Cols], a, weight)
	for j, squares := range s.units {
		s.units[j], multiples.Data[j] = 0, 0
		if squares >= 0x1p-1000 {
			s.units[j] = math.Sqrt(squares) / math.MaxInt16
			multiples.Data[j] = 1 / s.units[j]
		}
	}
	weightOf := func(i int) float64 {
		if len(weight) == 0 {
			return 1
		}
		return weight[i]
	}
	round, whole := k.Backend.Int16.Round, a.Cols-a.Cols%Int16Cols
	ragged := getTemporary(2, Int16Cols) // the last columns, padded with zeros
	defer ragged.release()
	clear(ragged.Data)
	s.pairs = (a.Rows + 1) / 2
	for pair := range s.pairs {
		dst, even, evenWeight := s.entries[pair*pairSize:], a.Row(2*pair), weightOf(2*pair)
		odd, oddWeight := even, 0.0
		if 2*pair+1 < a.Rows {
			odd, oddWeight = a.Row(2*pair+1), weightOf(2*pair+1)
		}
		round(dst, even, odd, evenWeight, oddWeight, multiples.Data[:whole])
		if whole < a.Cols {
			copy(ragged.Row(0), even[whole:])
			copy(ragged.Row(1), odd[whole:])
			round(dst[whole/Int16Cols*Int16PanelSize:], ragged.Row(0), ragged.Row(1), evenWeight, oddWeight, multiples.Data[whole:])
		}
	}
}

// addBlock adds the slab's terms to the tiles, in rows [i0, i1) and columns [j0, j1),
// that reach the upper triangle.
func (s slab) addBlock(tile Int16Tile, c Dense, i0, i1, j0, j1 int) {
	for i := i0; i < i1; i += Int16Rows {
		left := s.entries[i/Int16Cols*Int16PanelSize+2*(i%Int16Cols):]
		for j := max(j0, i-i%Int16Cols); j < j1; j += Int16Cols {
			tile.Multiply(s.pairs, left, s.entries[j/Int16Cols*Int16PanelSize:], s.units[i:], s.units[j:], c.Data[i*c.Stride+j:], c.Stride)
		}
	}
}
