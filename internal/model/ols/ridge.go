package ols

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
)

// DenseColumns counts the columns that are neither zero nor taken by stage 1. The work grows as the cube of that.
func (p *Problem) DenseColumns(height int) (count int) {
	var row Row
	earliest, before := make([]int, p.Cols), make([]int, p.Cols+1)
	for i := range height {
		row.Reset()
		p.Row(i, &row)
		noteShared(earliest, row.Cols)
		for _, j := range row.Cols {
			before[j+1] = 1
		}
	}
	for j := range p.Cols {
		before[j+1] += before[j]
	}
	from, to := longestRun(earliest)
	return before[p.Cols] - (before[to] - before[from])
}

// SingularRange returns about the least and the largest nonzero singular value of the centred,
// weighted columns from first on. It errs on the wide side.
func (f *Fit) SingularRange(first int) (least, most float64) {
	inverse := 0.0
	for j := first; j < f.response(); j++ {
		inverse, most = math.Hypot(inverse, math.Sqrt(f.rowSquares[j])*f.scale[j]), math.Hypot(most, f.norm[j]/f.scale[j])
	}
	return f.maxRootWeight / inverse, f.maxRootWeight * most
}

// Reduce returns the weighted columns of X and y in an orthonormal basis of the range of X, with an intercept
// projected out. So a has full row rank, and with the residual norm it gives the fit for every ridge.
func (f *Fit) Reduce(ctx context.Context, intercept bool) (a kernel.Dense, b []float64, _ error) {
	t := kernel.NewDense(f.x.cols, f.Rank)
	t.ColRange(0, f.Width()).Copy(f.basis)
	next := f.Width()
	for j, d := range f.diagonal {
		if d > 0 {
			t.Set(j, next, math.Sqrt(d))
			next++
		}
	}
	columns := kernel.NewDense(t.Rows, t.Cols)
	if err := f.x.normal(ctx, columns, t, nil, nil); err != nil {
		return a, nil, err
	}
	for j := range columns.Rows {
		floats.Scale(f.maxRootWeight/f.scale[j], columns.Row(j))
		for k := 0; f.shift[j] != 0 && k < len(f.parent[j].Cols); k++ {
			if l := f.parent[j].Cols[k]; l > 0 || !intercept {
				floats.AddScaled(columns.Row(j), f.shift[j]*f.parent[j].Values[k], columns.Row(l))
			}
		}
	}
	if intercept {
		reflect(columns, vector.Norm(columns.Row(0)))
		columns = columns.Slice(1, columns.Rows, 1, columns.Cols)
	}
	return columns.RowRange(0, columns.Rows-1).Transpose(), columns.Row(columns.Rows - 1), nil
}
