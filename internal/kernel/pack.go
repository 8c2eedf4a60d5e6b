package kernel

// pack copies op(src) to dst in micro-panels of Cols columns, one after another, each
// compact and row-major. The last is padded with zeros. dst has packedSize entries.
func (t Tile) pack(dst []float64, op Op, src Dense) {
	depth, width := op.shape(src)
	if width == 0 {
		return
	}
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

// packRows is pack for an src that is not transposed. It prefetches later rows, since
// hardware prefetchers do not follow a long stride.
func (t Tile) packRows(dst []float64, src Dense) {
	const entriesAhead = 1024
	whole, ahead := src.Cols-src.Cols%t.Cols, (1+entriesAhead/(src.Cols+32))*src.Stride
	for k := range src.Rows {
		row := src.Row(k)
		t.PackRow(dst[k*t.Cols:], row[:whole], t.Cols, src.Rows*t.Cols, ahead)
		if whole < src.Cols {
			copy(dst[whole*src.Rows+k*t.Cols:], row[whole:])
		}
	}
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

// copy sets dst to op(src).
func (op Op) copy(dst, src Dense) {
	if op == Transposed {
		dst.CopyTransposed(src)
	} else {
		dst.Copy(src)
	}
}
