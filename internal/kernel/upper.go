package kernel

import "context"

// SaveUpper saves the upper triangle of the square a, and returns a function that restores
// it. The copy overwrites the strict lower triangle, which Algebra does not touch and the
// caller must not change meanwhile. A second matrix would cost more in page faults than
// the copying does.
func SaveUpper(threads int, a Dense) (restore func()) {
	diagonal := make([]float64, a.Rows)
	for i := range diagonal {
		diagonal[i] = a.At(i, i)
	}
	mirror(threads, a, func(upper, lower Dense) { lower.CopyTransposed(upper) })
	return func() {
		mirror(threads, a, func(upper, lower Dense) { upper.CopyTransposed(lower) })
		for i, v := range diagonal {
			a.Set(i, i, v)
		}
	}
}

// mirror covers the strict upper triangle with blocks, and visits each with its mirror
// image in the lower one.
func mirror(threads int, a Dense, visit func(upper, lower Dense)) {
	const band = 64
	_ = EachChunk(context.Background(), Workers(threads, a.Rows*a.Cols), a.Rows, band, func(_, from, to int) {
		for i := from; i < to; i++ {
			visit(a.Slice(i, i+1, i+1, to), a.Slice(i+1, to, i, i+1))
		}
		visit(a.Slice(from, to, to, a.Cols), a.Slice(to, a.Rows, from, to))
	})
}
