package sparsechol

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/householder"
	"github.com/go-skills/lls/internal/linalg/triangle"
)

// lowRank brings the dense rows D back into the factor of the sparse ones.
//
// With B = D R⁻¹, the whole Gram matrix is Rᵀ(J + BᵀB)R, where J is the identity with
// zeros at the shifted pivots. Let Z be an orthonormal basis that spans the rows of B
// in the trusted coordinates, and again in the shifted ones. J + BᵀB differs from J only
// on the range of Z, where it is UᵀU for a small triangular U. So the correction is
//
//	C = I + Z (U⁻¹ − I) Zᵀ.
//
// The shifted part of Z restores the directions that only the dense rows determine.
type lowRank struct {
	parts    [2]subspace // trusted, shifted
	u        triangle.Upper
	restored int // the rank that the dense rows add
	loops    kernel.Loops
}

// subspace is one diagonal block of Z.
type subspace struct {
	index []int
	basis kernel.Dense // a vector in each row, on the coordinates in index
}

// lowRankCost is the share of the correction in an Analysis, apart from the solves with R.
func lowRankCost(cols, denseRows int) (entries, flops, bytes float64) {
	n, k := float64(cols), float64(denseRows)
	return 2 * n * k, 6 * n * k * k, 8 * (4*n*k + 16*k*k)
}

// gatherDenseRows returns Dᵀ, with its rows in the order of elimination.
func gatherDenseRows(s *System, rows []int, order []int32) kernel.Dense {
	dense := kernel.NewDense(len(order), len(rows))
	if len(rows) == 0 {
		return dense
	}
	position := inverse(order)
	for k, i := range rows {
		cols, values := s.A.Row(i)
		for p, j := range cols {
			dense.Set(int(position[j]), k, values[p]*factorAt(s.Weight, i)*factorAt(s.Scale, j))
		}
	}
	return dense
}

// newLowRank takes Bᵀ.
func newLowRank(ctx context.Context, k kernel.Set, bt kernel.Dense, shifted []bool) (*lowRank, error) {
	c := &lowRank{loops: k.Loops}
	for i, is := range shifted {
		part := &c.parts[0]
		if is {
			part = &c.parts[1]
		}
		part.index = append(part.index, i)
	}
	var coordinates [2]kernel.Dense // B Z
	for p := range c.parts {
		part := &c.parts[p]
		vectors := kernel.NewDense(len(part.index), bt.Cols)
		for row, i := range part.index {
			copy(vectors.Row(row), bt.Row(i))
		}
		basis, r, err := orthonormalize(ctx, k, vectors)
		if err != nil {
			return nil, err
		}
		part.basis, coordinates[p] = basis.Transpose(), r.Transpose()
	}
	var u kernel.Dense
	u, c.restored = factorCore(k, coordinates[0], coordinates[1])
	c.u = triangle.New(k, u)
	return c, ctx.Err()
}

// orthonormalize returns the thin QR factorization of a, and overwrites a.
func orthonormalize(ctx context.Context, k kernel.Set, a kernel.Dense) (q, r kernel.Dense, err error) {
	f, err := householder.Factor(ctx, k.Algebra, a, householder.Options{PanelWidth: 32})
	if err != nil {
		return q, r, err
	}
	q, err = f.ThinQ(ctx, k.Algebra)
	return q, f.R(), err
}

// factorCore returns the triangular factor U of [I 0; trusted shifted], and the rank of
// its second block. The first block has full rank but may be huge, so it is factored
// without squaring. What is left of the second may be singular, and is treated like R.
func factorCore(k kernel.Set, trusted, shifted kernel.Dense) (u kernel.Dense, rank int) {
	h, n := trusted.Cols, trusted.Cols+shifted.Cols
	core := kernel.NewDense(h+trusted.Rows, n)
	for i := range h {
		core.Set(i, i, 1)
	}
	core.Slice(h, core.Rows, 0, h).Copy(trusted)
	core.Slice(h, core.Rows, h, n).Copy(shifted)
	reflector := householder.FactorPanel(k.Algebra, core.ColRange(0, h), kernel.NewFloats(h*h))
	reflector.Apply(k.Algebra, kernel.Transposed, core.ColRange(h, n))

	u = kernel.NewDense(n, n)
	u.RowRange(0, h).Copy(core.RowRange(0, h))
	rest := u.Slice(h, n, h, n)
	k.Syrk(1, core.Slice(h, core.Rows, h, n), rest)
	p := pivots{make([]float64, n-h), make([]bool, n-h)}
	for i := range p.squares {
		p.squares[i] = max(1, rest.At(i, i))
	}
	factorPanel(k, rest, p)
	return u, len(slices.DeleteFunc(p.shifted, func(is bool) bool { return is }))
}

// apply sets x to op(C)·x.
func (c *lowRank) apply(op kernel.Op, x []float64, w *workspace) {
	rank := c.u.Order()
	before, change := w.small[:rank], w.small[rank:2*rank]
	var own [2][]float64
	gathered, at := w.gathered, 0
	for p, part := range c.parts {
		own[p], gathered = vector.Gather(gathered[:len(part.index)], x, part.index), gathered[len(part.index):]
		c.loops.StepDense(part.basis, kernel.Step{V: own[p], U: before[at:][:part.basis.Rows]})
		at += part.basis.Rows
	}
	copy(change, before)
	c.u.Solve(op, change)
	floats.Sub(change, before)
	for p, part := range c.parts {
		c.loops.StepDense(part.basis, kernel.Step{U: change[:part.basis.Rows], W: own[p]})
		vector.Scatter(x, own[p], part.index)
		change = change[part.basis.Rows:]
	}
}
