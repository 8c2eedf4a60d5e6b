package rfactor

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/kernel"
)

// These solves take many vectors, in the columns of x, and read R once for them all.

// worthProducts reports whether the panel repays the calls of the kernels, on so many vectors.
func (s *Supernode) worthProducts(vectors int) bool {
	return s.Height > 2 && s.Entries()*float64(vectors) >= 2048
}

// solveColumns sets x to R⁻¹x.
func (f *Factor) solveColumns(k kernel.Algebra, x kernel.Dense) {
	end := x.Rows // the solution is zero from here on
	for end > 0 && floats.Norm(x.Row(end-1), 1) == 0 {
		end--
	}
	var scratch []float64
	for s := len(f.Nodes) - 1; s >= 0; s-- {
		node := &f.Nodes[s]
		if int(node.First) >= end {
			continue
		}
		panel, cols, first := node.Panel(f.Value), node.Columns(f.Col), int(node.First)
		within, _ := slices.BinarySearch(cols, int32(end))
		cols = cols[:max(within, panel.Rows)]
		own := x.RowRange(first, first+panel.Rows)
		if !node.worthProducts(x.Cols) {
			for i := panel.Rows - 1; i >= 0; i-- {
				unknown, row := own.Row(i), panel.Row(i)
				for p := i + 1; p < len(cols); p++ {
					floats.AddScaled(unknown, -row[p], x.Row(int(cols[p])))
				}
				floats.Scale(f.reciprocal[first+i], unknown)
			}
			continue
		}
		later := cols[panel.Rows:]
		scratch = slices.Grow(scratch, len(later)*x.Cols)
		known := kernel.Shaped(scratch, len(later), x.Cols)
		for p, j := range later {
			copy(known.Row(p), x.Row(int(j)))
		}
		k.Gemm(kernel.AsIs, kernel.AsIs, -1, panel.ColRange(panel.Rows, len(cols)), known, 1, own)
		k.Trsm(kernel.AsIs, panel.ColRange(0, panel.Rows), own)
	}
}

// solveTransposedColumns sets x to R⁻ᵀx.
func (f *Factor) solveTransposedColumns(ctx context.Context, k kernel.Algebra, x kernel.Dense) error {
	var scratch []float64
	for s := range f.Nodes {
		node := &f.Nodes[s]
		panel, cols, first := node.Panel(f.Value), node.Columns(f.Col), int(node.First)
		own := x.RowRange(first, first+panel.Rows)
		if !node.worthProducts(x.Cols) {
			for i := range panel.Rows {
				known, row := own.Row(i), panel.Row(i)
				floats.Scale(f.reciprocal[first+i], known)
				for p := i + 1; p < len(cols); p++ {
					floats.AddScaled(x.Row(int(cols[p])), -row[p], known)
				}
			}
			continue
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		k.Trsm(kernel.Transposed, panel.ColRange(0, panel.Rows), own)
		later := cols[panel.Rows:]
		scratch = slices.Grow(scratch, len(later)*x.Cols)
		product := kernel.Shaped(scratch, len(later), x.Cols)
		k.Gemm(kernel.Transposed, kernel.AsIs, 1, panel.ColRange(panel.Rows, panel.Cols), own, 0, product)
		for p, j := range later {
			floats.Sub(x.Row(int(j)), product.Row(p))
		}
	}
	return nil
}
