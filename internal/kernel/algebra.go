package kernel

// goAlgebra implements Algebra in Go. Its factorizations halve a problem until it
// is as narrow as a tile, so nearly all the arithmetic falls to the matrix product
// and the rest to Loops. A faster Tile and faster Loops thus speed up all of it.
type goAlgebra struct {
	loops   Loops
	tile    Tile
	threads int
}

// NewGoAlgebra builds Algebra on the given kernels. The result is safe for
// concurrent use, and gives the same bits whenever it has the same thread count.
func NewGoAlgebra(loops Loops, tile Tile, threads int) Algebra {
	return &goAlgebra{loops: loops, tile: tile, threads: max(threads, 1)}
}

// workers returns how many threads are worth using on a product of the given shape.
func (g *goAlgebra) workers(rows, cols, depth int) int {
	const termsPerWorker = 1 << 20 // tens of microseconds: the cost of waking a thread
	terms := float64(rows) * float64(cols) * float64(depth)
	return int(max(1, min(float64(g.threads), terms/termsPerWorker)))
}

// leafSize is the order at which recursion ends: three vectors of four lanes.
const leafSize = 12

// halve splits n > leafSize near its middle, so that the first part is whole tiles.
func (g *goAlgebra) halve(n int) int {
	if n <= g.tile.Cols {
		return leafSize
	}
	return roundUp(n/2, g.tile.Cols)
}
