//go:build !purego

package assembly

import "github.com/go-skills/lls/internal/kernel"

// Each tile has as many sums as leave just enough registers for the operands.
var (
	avx2Tile   = kernel.Tile{Rows: 4, Cols: 12, Multiply: multiply4x12, PackRow: packRow}
	avx512Tile = kernel.Tile{Rows: 8, Cols: 24, Multiply: multiply8x24, PackRow: packRow}
)

//go:noescape
func packRow(dst, row []float64, width, panelStride, ahead int)

//go:noescape
func multiply4x12(depth int, alpha float64, a []float64, rowStep, depthStep int, b, c []float64, stride int)

//go:noescape
func multiply8x24(depth int, alpha float64, a []float64, rowStep, depthStep int, b, c []float64, stride int)
