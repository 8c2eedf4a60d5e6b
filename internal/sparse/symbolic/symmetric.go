package symbolic

import (
	"context"
	"math"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/sparse/normal"
)

// AnalyzeSymmetric is Analyze for a symmetric matrix that is given itself, in the place of a
// Gram matrix. It reads the pattern of the strict upper triangle, which has no duplicates.
func AnalyzeSymmetric(ctx context.Context, h kernel.CSR, k kernel.Set, limits normal.Limits) (*Analysis, error) {
	const bytesPerColumn, bytesPerEntry = 200, 8
	n := h.Rows
	if float64(h.Entries())+float64(n) > math.MaxInt32/2 {
		return nil, normal.ErrTooCostly
	}
	a := &Analysis{Bytes: bytesPerColumn*float64(n) + bytesPerEntry*float64(h.Entries())/2}
	if err := limits.Check(a.Bytes+bytesToOrderBlock*float64(h.Entries())/2, 0); err != nil {
		return nil, err
	}
	g := &normal.Gram{ValueStart: make([]int32, n+1), Rows: make([]int32, n)}
	g.GroupStart, g.Start, g.Col = make([]int32, n+1), make([]int32, n+1), make([]int32, 0, h.Entries()/2)
	for i := range n {
		cols, _ := h.Row(i)
		for _, j := range cols {
			if j > i {
				g.Col = append(g.Col, int32(j))
			}
		}
		g.GroupStart[i+1], g.Start[i+1], g.ValueStart[i+1] = int32(i+1), int32(len(g.Col)), int32(len(g.Col)+i+1)
	}
	a.Gram = g
	if err := a.complete(ctx, &normal.System{Kernels: k}, limits); err != nil {
		return nil, err
	}
	return a, nil
}
