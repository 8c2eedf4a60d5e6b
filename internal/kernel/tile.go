package kernel

// Tile is the micro-kernel of the matrix product, which updates a block of C that fits
// in registers, together with the routine that packs its operands.
type Tile struct {
	// Rows divides Cols, and Cols is leafSize or twice that.
	Rows, Cols int
	// Multiply adds alpha·A·B to the Rows×Cols matrix C, for a positive inner
	// dimension depth, where
	//
	//	A[i,k] = a[i·rowStep + k·depthStep]
	//	B[k,j] = b[k·Cols + j]
	//	C[i,j] = c[i·stride + j]
	Multiply func(depth int, alpha float64, a []float64, rowStep, depthStep int, b, c []float64, stride int)
	// PackRow packs one row into micro-panels: it copies row[p·width:(p+1)·width] to
	// dst[p·panelStride:] for each p. width is Cols, and divides len(row). It may
	// prefetch the row that starts `ahead` entries later.
	PackRow func(dst, row []float64, width, panelStride, ahead int)
}

// GoTile is the portable Tile.
var GoTile = Tile{Rows: 4, Cols: leafSize, Multiply: multiplyScalar, PackRow: packRow}

func packRow(dst, row []float64, width, panelStride, _ int) {
	for p := range len(row) / width {
		copy(dst[p*panelStride:], row[p*width:][:width])
	}
}

// multiplyScalar works on 2×4 pieces, whose sums fit in scalar registers.
func multiplyScalar(depth int, alpha float64, a []float64, rowStep, depthStep int, b, c []float64, stride int) {
	for j := 0; j < leafSize; j += 4 {
		for i := 0; i < 4; i += 2 {
			sums := twoByFour(depth, a[i*rowStep:], a[(i+1)*rowStep:], depthStep, b[j:])
			upper, lower := c[i*stride+j:][:4], c[(i+1)*stride+j:][:4]
			for k := range 4 {
				upper[k] += alpha * sums[0][k]
				lower[k] += alpha * sums[1][k]
			}
		}
	}
}

// twoByFour multiplies two rows of A by four columns of B.
func twoByFour(depth int, upper, lower []float64, depthStep int, b []float64) [2][4]float64 {
	var u0, u1, u2, u3, l0, l1, l2, l3 float64
	for k := range depth {
		u, l := upper[k*depthStep], lower[k*depthStep]
		row := b[k*leafSize : k*leafSize+4 : k*leafSize+4]
		u0, l0 = u0+u*row[0], l0+l*row[0]
		u1, l1 = u1+u*row[1], l1+l*row[1]
		u2, l2 = u2+u*row[2], l2+l*row[2]
		u3, l3 = u3+u*row[3], l3+l*row[3]
	}
	return [2][4]float64{{u0, u1, u2, u3}, {l0, l1, l2, l3}}
}
