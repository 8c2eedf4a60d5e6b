//go:build !purego

package avx2

// The routines here read rows of a matrix a with the given stride, groupRows of
// them at a time, so that each load of the vector serves several rows.
//
// With each row of a group's first half they prefetch the row that lies ahead
// entries further on. Prefetching never faults, so that row need not exist.
const groupRows = 4

// addDots is
//
//	for i := range rows {
//		for j := range v {
//			dots[i] += a[i*stride+j] * v[j]
//		}
//	}
//
// It spoils dots from rows up to the next multiple of groupRows.
//
//go:noescape
func addDots(dots *[blockRows]float64, a []float64, stride, rows int, v []float64, ahead int)

// addRows is
//
//	for k, i := range sources {
//		for j := range dst {
//			dst[j] += multiples[k] * a[i*stride+j]
//		}
//	}
//
//go:noescape
func addRows(dst, a []float64, stride int, sources []int, multiples []float64, ahead int)

// addSquares is
//
//	for j := range sums {
//		sums[j] += (weight * row[j]) * (weight * row[j])
//	}
//
//go:noescape
func addSquares(sums, row []float64, weight float64)
