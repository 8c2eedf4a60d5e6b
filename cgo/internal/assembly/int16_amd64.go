//go:build !purego

package assembly

import "github.com/go-skills/lls/internal/kernel"

// kernel.Int16Tile states what these routines do, and kernel.GoInt16Tile does it in Go.
var (
	avx2Int16 = kernel.Int16Tile{Round: roundPair, Multiply: multiplyPairsInPieces, FlopsPerSecond: 110e9}
	vnniInt16 = kernel.Int16Tile{Round: roundPair, Multiply: multiplyPairs8x32, FlopsPerSecond: 280e9}
)

const panelBytes = 2 * kernel.Int16PanelSize //nolint:unused // the assembly reads it from go_asm.h

//go:noescape
func roundPair(dst []int16, even, odd []float64, evenWeight, oddWeight float64, multiples []float64)

//go:noescape
func multiplyPairs8x32(pairs int, left, right []int16, leftUnits, rightUnits, c []float64, stride int)

//go:noescape
func multiplyPairs4x16(pairs int, left, right []int16, leftUnits, rightUnits, c []float64, stride int)

func multiplyPairsInPieces(pairs int, left, right []int16, leftUnits, rightUnits, c []float64, stride int) {
	for j := 0; j < kernel.Int16Cols; j += 16 {
		for i := 0; i < kernel.Int16Rows; i += 4 {
			multiplyPairs4x16(pairs, left[2*i:], right[2*j:], leftUnits[i:], rightUnits[j:], c[i*stride+j:], stride)
		}
	}
}
