//go:build !purego

package avx2

// tile is kernel.GoTile.
//
//go:noescape
func tile(depth int, alpha float64, a []float64, rowStep, depthStep int, b, c []float64, stride int)
