package ols

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/householder"
)

// takeRest is stage 3, on the columns own of x. The last of them is y.
func (s *factoring) takeRest(ctx context.Context, own []int) error {
	if err := s.x.reserve(5 * 8 * float64(s.x.cols) * float64(len(own))); err != nil {
		return err
	}
	rest := remainder{own, kernel.NewDense(s.x.cols, len(own))}
	for i, j := range own {
		rest.c.Set(j, i, 1)
	}
	product := func(dst kernel.Dense, first int) { s.x.multiply(dst, first, rest.c) }
	if s.to > s.from || s.filled > 0 {
		if err := s.project(ctx, &rest); err != nil {
			return err
		}
	} else if !s.x.isSparse {
		product = func(dst kernel.Dense, first int) { // since c only selects columns
			for i := range dst.Rows {
				vector.Gather(dst.Row(i), s.x.dense.Row(first+i), own)
			}
		}
	}
	r, err := s.triangularize(ctx, len(rest.own), product)
	if err != nil {
		return err
	}
	return s.takeInOrder(ctx, rest.own, rest.c.Transpose(), r.Transpose())
}

// triangularize returns the R of a matrix with x's height, whose rows it asks for
// block by block. Each block is factored under the R of those before it, as in a
// sequential tall-skinny QR.
func (s *factoring) triangularize(ctx context.Context, width int, product func(dst kernel.Dense, first int)) (kernel.Dense, error) {
	const cached, panel = 1 << 16, 64
	height, k := s.x.height(), s.x.k
	step := min(height, max(4*width, cached/width))
	stack, err := s.x.newDense(min(height, width+step), width)
	top := 0 // rows of R so far
	for first := 0; first < height && err == nil; first += step {
		a := stack.RowRange(0, top+min(step, height-first))
		product(a.RowRange(top, a.Rows), first)
		top = min(a.Rows, width)
		_, err = householder.Factor(ctx, k.Algebra, a, householder.Options{
			PanelWidth: panel,
			AfterPanel: func() error { return s.x.report(ctx, first, height) },
		})
		for i := range top {
			clear(a.Row(i)[:i])
		}
	}
	return stack.RowRange(0, top), err
}

// takeInOrder keeps each combination that is independent of those kept before it,
// as R's lm does. The rows of r are the columns of their triangular factor, and
// both they and the combinations that are kept move up to the first rows.
func (s *factoring) takeInOrder(ctx context.Context, own []int, combinations, r kernel.Dense) error {
	kept := 0
	for i, j := range own {
		if err := s.x.report(ctx, i, len(own)); err != nil {
			return err
		}
		column := r.Row(i)[:min(i+1, r.Cols)]
		v, rest := slices.Clone(combinations.Row(i)), slices.Clone(column[:kept])
		for l := kept - 1; l >= 0; l-- {
			multiple := rest[l] / r.At(l, l)
			floats.AddScaled(rest[:l], -multiple, r.Row(l)[:l])
			floats.AddScaled(v, -multiple, combinations.Row(l))
		}
		norm := vector.Norm(column[kept:])
		if s.filled == s.basis.Cols {
			norm = 0 // the basis spans every row
		}
		switch {
		case j == s.response():
			s.solution = v
		case norm <= s.toleranceOf(v):
			s.dependencies = append(s.dependencies, s.newDependency(j, v))
		default:
			for l, value := range v {
				s.basis.Set(l, s.filled, value/norm)
				s.rowSquares[l] += (value / norm) * (value / norm)
			}
			reflect(r.Slice(i, r.Rows, kept, len(column)), norm)
			copy(r.Row(kept), r.Row(i))
			copy(combinations.Row(kept), combinations.Row(i))
			kept, s.filled = kept+1, s.filled+1
		}
	}
	return nil
}

// reflect applies to each row of a the Householder reflection that maps the first, which
// has the given norm, to a multiple of e₁. Of the first row, only the first entry is valid afterwards.
func reflect(a kernel.Dense, norm float64) {
	if a.Cols == 1 {
		return
	}
	v := a.Row(0)
	diagonal := -math.Copysign(norm, v[0])
	v[0] -= diagonal
	for i := 1; i < a.Rows; i++ {
		floats.AddScaled(a.Row(i), floats.Dot(a.Row(i), v)/diagonal/v[0], v)
	}
	v[0] = diagonal
}
