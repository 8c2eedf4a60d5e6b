package kernel

// pack lays op(src) out for a Tile: in slivers of Cols columns, one after
// another, each of them compact and row-major. Zeros fill up the last sliver.
func (t Tile) pack(dst []float64, op Op, src Dense) {
	depth, width := op.shape(src)
	if width%t.Cols != 0 {
		clear(dst[(width-width%t.Cols)*depth:][:depth*t.Cols])
	}
	if op == AsIs {
		t.packRows(dst, src)
		return
	}
	for j := range width {
		lane := dst[(j-j%t.Cols)*depth+j%t.Cols:]
		for k, v := range src.Row(j) {
			lane[k*t.Cols] = v
		}
	}
}

// packRows takes a few rows at a time, so that both reads and writes come in runs.
func (t Tile) packRows(dst []float64, src Dense) {
	const run = 8
	whole := src.Cols - src.Cols%t.Cols
	for k0 := 0; k0 < src.Rows; k0 += run {
		k1 := min(k0+run, src.Rows)
		for j := 0; j < whole; j += t.Cols {
			to, from := j*src.Rows+k0*t.Cols, k0*src.Stride+j
			for range k1 - k0 {
				for part := 0; part < t.Cols; part += leafSize {
					copyLeaf((*[leafSize]float64)(dst[to+part:]), (*[leafSize]float64)(src.Data[from+part:]))
				}
				to, from = to+t.Cols, from+src.Stride
			}
		}
		for k := k0; k < k1 && whole < src.Cols; k++ {
			copy(dst[whole*src.Rows+k*t.Cols:], src.Row(k)[whole:])
		}
	}
}

// copyLeaf moves pairs, which compile to vector moves where a longer copy is a call.
func copyLeaf(dst, src *[leafSize]float64) {
	type pair = [2]float64
	*(*pair)(dst[0:]) = pair(src[0:])
	*(*pair)(dst[2:]) = pair(src[2:])
	*(*pair)(dst[4:]) = pair(src[4:])
	*(*pair)(dst[6:]) = pair(src[6:])
	*(*pair)(dst[8:]) = pair(src[8:])
	*(*pair)(dst[10:]) = pair(src[10:])
}

// packedSize returns the length that pack fills.
func (t Tile) packedSize(depth, width int) int { return depth * roundUp(width, t.Cols) }

func roundUp(n, multiple int) int { return (n + multiple - 1) / multiple * multiple }

// shape returns the dimensions of op(a).
func (op Op) shape(a Dense) (rows, cols int) {
	if op == Transposed {
		return a.Cols, a.Rows
	}
	return a.Rows, a.Cols
}

// slice returns the view of a that holds rows [i0, i1) and columns [j0, j1) of op(a).
func (op Op) slice(a Dense, i0, i1, j0, j1 int) Dense {
	if op == Transposed {
		return a.Slice(j0, j1, i0, i1)
	}
	return a.Slice(i0, i1, j0, j1)
}
