package ridge

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/householder"
	"github.com/go-skills/lls/internal/model/ols"
)

// reduction is Xᵀ = Q·Zᵀ, where Q has orthonormal columns and Z has full column rank.
//
// The rows of Xᵀ are sorted by norm and its columns are pivoted, which keeps the errors of Householder QR small
// in each row. So a column of X in huge units does not drown the others.
type reduction struct {
	z       kernel.Dense
	order   []int // of the columns of X, by descending norm
	factors []householder.QR
}

func reduce(ctx context.Context, p *ols.Problem, x kernel.Dense) (*reduction, error) {
	r := &reduction{z: kernel.NewDense(x.Rows, 0), order: vector.Range(x.Cols)}
	if x.Empty() {
		return r, nil
	}
	squares := make([]float64, x.Cols)
	for i := range x.Rows {
		for j, v := range x.Row(i) {
			squares[j] += v * v
		}
	}
	slices.SortStableFunc(r.order, func(a, b int) int { return cmp.Compare(squares[b], squares[a]) })
	a := sortedTranspose(x, r.order)
	// The first factorization is pivoted by its heaviest rows alone, so that it can be blocked.
	// The second, of its triangle, is pivoted in full, and reveals the rank.
	for stage := range 2 {
		if p.Progress != nil {
			if err := p.Progress(0.8 * float64(stage)); err != nil {
				return nil, err
			}
		}
		factored, triangle, err := pivotedQR(ctx, p.Kernels, a)
		if err != nil {
			return nil, err
		}
		r.factors, a = append(r.factors, factored), triangle
	}
	r.z = a.RowRange(0, rankOf(a, vector.Gather(make([]float64, x.Cols), squares, r.order))).Transpose()
	return r, nil
}

// sortedTranspose returns the matrix whose k-th row is column order[k] of x.
func sortedTranspose(x kernel.Dense, order []int) kernel.Dense {
	const columnsAtOnce = 64
	place := make([]int, len(order))
	for k, j := range order {
		place[j] = k
	}
	a, buffer := kernel.NewDense(x.Cols, x.Rows), kernel.NewDense(columnsAtOnce, x.Rows)
	for first := 0; first < x.Cols; first += columnsAtOnce {
		block := x.ColRange(first, min(first+columnsAtOnce, x.Cols))
		buffer.RowRange(0, block.Cols).CopyTransposed(block)
		for j := range block.Cols {
			copy(a.Row(place[first+j]), buffer.Row(j))
		}
	}
	return a
}

// pivotedQR overwrites a with its factorization, and returns R with its columns back in the order of a's.
func pivotedQR(ctx context.Context, k kernel.Set, a kernel.Dense) (_ householder.QR, r kernel.Dense, _ error) {
	pivots, scratch := make([]int, a.Cols), make([]float64, a.Cols)
	k.Pivots(a.RowRange(0, min(a.Rows, a.Cols)).Clone(), pivots)
	for i := range a.Rows {
		copy(a.Row(i), vector.Gather(scratch, a.Row(i), pivots))
	}
	factored, err := householder.Factor(ctx, k.Algebra, a, householder.Options{})
	if err != nil {
		return factored, r, err
	}
	r = factored.R()
	for i := range r.Rows {
		copy(scratch, r.Row(i))
		vector.Scatter(r.Row(i), scratch, pivots)
	}
	return factored, r, nil
}

// rankOf counts the rows of a triangle, without those at the end that hold only rounding errors, as
// repeated observations leave. Those of row i come from the columns of X from the i-th largest on.
func rankOf(triangle kernel.Dense, squares []float64) int {
	const noise = 32 * vector.Roundoff
	rank, rest := triangle.Rows, 0.0
	for _, s := range squares[rank:] {
		rest += s
	}
	for ; rank > 0; rank-- {
		if rest += squares[rank-1]; vector.Norm(triangle.Row(rank-1)) > noise*math.Sqrt(rest) {
			break
		}
	}
	return rank
}

// expand returns Q·z, in the order of the columns of X.
func (r *reduction) expand(k kernel.Set, z []float64) []float64 {
	for _, factored := range slices.Backward(r.factors) {
		padded := make([]float64, factored.Rows())
		copy(padded, z)
		factored.ApplyQ(k.Algebra, kernel.AsIs, kernel.Column(padded))
		z = padded
	}
	x := make([]float64, len(r.order))
	vector.Scatter(x, z, r.order[:len(z)])
	return x
}
