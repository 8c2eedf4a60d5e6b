package kernel

import "gonum.org/v1/gonum/floats"

// Cache blocking in the manner of Goto and van de Geijn, "Anatomy of
// high-performance matrix multiplication" (2008), mirrored for row-major storage:
// a few rows of A stay in the first-level cache while a packed block of B streams
// past them from the second.
const (
	blockDepth = 256
	blockCols  = 16 * leafSize
	blockRows  = 11 * blockCols // only bounds the memory for a packed A
)

// product is the update c += alpha·op(a)·op(b).
type product struct {
	opA, opB Op
	alpha    float64
	a, b, c  Dense
	// symmetric says that op(a) is the first rows of bᵀ, and confines the update to
	// the entries of c on and above the diagonal.
	symmetric bool
}

func (p *product) depth() int {
	_, depth := p.opA.shape(p.a)
	return depth
}

// part returns the terms [k0, k1) of the update to rows [i0, i1) and columns
// [j0, j1). A part of a symmetric product starts on the diagonal or lies above it.
func (p *product) part(i0, i1, j0, j1, k0, k1 int) product {
	return product{
		opA: p.opA, opB: p.opB, alpha: p.alpha,
		a:         p.opA.slice(p.a, i0, i1, k0, k1),
		b:         p.opB.slice(p.b, k0, k1, j0, j1),
		c:         p.c.Slice(i0, i1, j0, j1),
		symmetric: p.symmetric && i0 == j0,
	}
}

// band returns the terms [k0, k1) of the update to rows [i0, i1).
func (p *product) band(i0, i1, k0, k1 int) product {
	if p.symmetric {
		return p.part(i0, i1, i0, p.c.Cols, k0, k1)
	}
	return p.part(i0, i1, 0, p.c.Cols, k0, k1)
}

// run does the update on the calling thread.
func (p *product) run(tile Tile) {
	depth := p.depth()
	if p.c.Empty() || depth == 0 {
		return
	}
	// The blocks have equal depths, so that no pass over c is spent on a thin remainder.
	blocks := roundUp(depth, blockDepth) / blockDepth
	for block := range blocks {
		k0, k1 := Partition(depth, block, blocks)
		for i := 0; i < p.c.Rows; i += blockRows {
			band := p.band(i, min(i+blockRows, p.c.Rows), k0, k1)
			band.runBand(tile)
		}
	}
}

// runBand does an update of at most blockRows rows and blockDepth terms.
func (p *product) runBand(tile Tile) {
	rows, cols, depth := p.c.Rows, p.c.Cols, p.depth()

	// A tile reads the rows of an untransposed a where they lie, so of those only
	// a last, incomplete set needs packing.
	inPlace := 0
	if p.opA == AsIs {
		inPlace = rows - rows%tile.Rows
	}
	left := getTemporary(1, tile.packedSize(depth, rows-inPlace))
	defer left.release()
	tile.pack(left.Data, !p.opA, p.opA.slice(p.a, inPlace, rows, 0, depth))

	right, edge := getTemporary(1, tile.packedSize(depth, min(cols, blockCols))), getTemporary(tile.Rows, tile.Cols)
	defer right.release()
	defer edge.release()
	for j0 := 0; j0 < cols; j0 += blockCols {
		j1 := min(j0+blockCols, cols)
		block := right.Data
		if p.symmetric && j1 <= rows {
			block = left.Data[j0*depth:]
		} else {
			tile.pack(block, p.opB, p.opB.slice(p.b, 0, depth, j0, j1))
		}
		for i := 0; i < rows; i += tile.Rows {
			var a []float64
			rowStep, depthStep := 1, tile.Cols
			if packed := i - inPlace; packed >= 0 {
				a = left.Data[(packed-packed%tile.Cols)*depth+packed%tile.Cols:]
			} else {
				a, rowStep, depthStep = p.a.Data[i*p.a.Stride:], p.a.Stride, 1
			}
			for j := max(j0, p.firstCol(i-i%tile.Cols)); j < j1; j += tile.Cols {
				b := block[(j-j0)*depth:]
				if i+tile.Rows <= rows && j+tile.Cols <= cols && j >= p.firstCol(i+tile.Rows-1) {
					tile.Multiply(depth, p.alpha, a, rowStep, depthStep, b, p.c.Data[i*p.c.Stride+j:], p.c.Stride)
					continue
				}
				clear(edge.Data)
				tile.Multiply(depth, p.alpha, a, rowStep, depthStep, b, edge.Data, tile.Cols)
				p.add(i, j, edge.Dense)
			}
		}
	}
}

// firstCol returns the column at which the update to row i begins.
func (p *product) firstCol(i int) int {
	if p.symmetric {
		return i
	}
	return 0
}

// add adds src to c at (i0, j0), leaving out what falls beyond the update.
func (p *product) add(i0, j0 int, src Dense) {
	end := min(j0+src.Cols, p.c.Cols)
	for i := i0; i < min(i0+src.Rows, p.c.Rows); i++ {
		if j := max(j0, p.firstCol(i)); j < end {
			floats.Add(p.c.Row(i)[j:end], src.Row(i - i0)[j-j0:end-j0])
		}
	}
}
