package ols

import (
	"context"
	"math"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
)

// remainder is what the first two stages leave. Column i of c is a combination of the
// columns of x, which starts as column own[i] alone. The last is that of y.
type remainder struct {
	own []int
	c   kernel.Dense
}

// project makes the columns of x·c orthogonal to all that has been taken, by
// iterative refinement. Those that vanish are dependent: they need no QR, and are removed.
func (s *factoring) project(ctx context.Context, rest *remainder) error {
	const maxPasses, many = 4, 16 // each pass gains ten digits or more
	if s.x.isSparse && (len(rest.own) > many || s.alwaysStage) {
		if err := s.projectByColumns(ctx, rest); err != nil {
			return err
		}
	}
	gradient, squares := kernel.NewDense(rest.c.Rows, rest.c.Cols), make([]float64, rest.c.Cols)
	for pass, converged := 0, false; pass < maxPasses && !converged; pass++ {
		clear(squares)
		if err := s.x.normal(ctx, gradient, rest.c, nil, squares); err != nil {
			return err
		}
		removed, tolerances := s.correct(rest.c, gradient), make([]float64, rest.c.Cols)
		s.x.k.AddColumnSquares(tolerances, rest.c, s.tolerance)
		converged = true
		for i, before := range squares {
			converged = converged && (removed[i] <= 1e-12*before || before <= tolerances[i])
		}
	}
	s.removeDependent(rest, func(i int, _ dependency) float64 { return math.Sqrt(squares[i]) })
	return nil
}

// projectByColumns is a first pass that reads only the columns of x which it needs. So a
// factor nested in another costs one reading of x, and not one for each of its levels.
func (s *factoring) projectByColumns(ctx context.Context, rest *remainder) error {
	if err := s.x.reserve(16*float64(s.x.sparse.Entries()) + 17*float64(s.x.height())); err != nil {
		return err
	}
	columns, gradients := s.x.sparse.Transpose(), kernel.NewDense(len(rest.own), s.x.cols)
	for i := 0; i < len(rest.own) && ctx.Err() == nil; i++ {
		s.x.k.SpGEMM(gradients.RowRange(i, i+1), columns.RowRange(rest.own[i], rest.own[i]+1), s.x.sparse)
	}
	s.correct(rest.c, gradients.Transpose())
	product := newAccumulator(s.x.height())
	s.removeDependent(rest, func(_ int, d dependency) float64 {
		product.reset()
		for k := 0; k < len(d.entries) && ctx.Err() == nil; k++ {
			product.addRow(columns, d.entries[k].col, d.entries[k].value)
		}
		return math.Sqrt(product.squares())
	})
	return ctx.Err()
}

// correct subtracts T·Tᵀ·gradient from c, and returns the squared norms of the changes in x·c.
func (s *factoring) correct(c, gradient kernel.Dense) []float64 {
	t, k := s.basis.ColRange(0, s.filled), s.x.k
	along, removed := kernel.NewDense(t.Cols, c.Cols), make([]float64, c.Cols)
	k.Gemm(kernel.Transposed, kernel.AsIs, 1, t, gradient, 0, along)
	k.Gemm(kernel.AsIs, kernel.AsIs, -1, t, along, 1, c)
	k.AddColumnSquares(removed, along, nil)
	for j := s.from; j < s.to; j++ {
		for i, g := range gradient.Row(j) {
			c.Row(j)[i] -= s.diagonal[j] * g
			removed[i] += s.diagonal[j] * g * g
		}
	}
	return removed
}

// removeDependent turns into dependencies the combinations whose products with x, by
// the given upper bound on their norms, are within their tolerance.
func (s *factoring) removeDependent(rest *remainder, bound func(i int, d dependency) float64) {
	var kept []int
	v := make([]float64, rest.c.Rows)
	for i, own := range rest.own[:len(rest.own)-1] {
		for j := range v {
			v[j] = rest.c.At(j, i)
		}
		if d := s.newDependency(own, v); bound(i, d) <= s.toleranceOf(v) {
			s.dependencies = append(s.dependencies, d)
		} else {
			kept = append(kept, i)
		}
	}
	kept = append(kept, len(rest.own)-1)
	for j := range rest.c.Rows {
		vector.Gather(rest.c.Row(j), rest.c.Row(j), kept) // in place, since kept ascends
	}
	for k, i := range kept {
		rest.own[k] = rest.own[i]
	}
	rest.own, rest.c = rest.own[:len(kept)], rest.c.ColRange(0, len(kept))
}
