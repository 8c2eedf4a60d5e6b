// Package householder is blocked Householder QR, in the compact WY form of LAPACK's dgeqrt.
//
// [Factor] factors a whole matrix. Its two steps, [FactorPanel] and [Reflector.Apply],
// can be called on their own, on storage that the caller owns. A caller whose matrix has
// a structure, such as the staircase of a front, thus gives each panel only the rows that
// it needs.
package householder

import (
	"context"
	"slices"

	"github.com/go-skills/lls/internal/kernel"
)

// Reflector is the block reflector H = I − V T Vᵀ, an orthogonal matrix of order V.Rows.
// Both fields are views of the storage that FactorPanel was given.
type Reflector struct {
	V kernel.Dense // unit lower trapezoidal; its diagonal and all above it are ignored
	T kernel.Dense // upper triangular, of order V.Cols
}

// FactorPanel computes panel = H·R, for a panel with at least as many rows as columns.
// R overwrites the upper triangle of the panel, and V the rest. T overwrites the first
// panel.Cols² entries of work, whose values on entry do not matter.
//
// The reflector is valid for as long as V and those entries are unchanged. The kernels
// take any further scratch space from their pool.
func FactorPanel(k kernel.Algebra, panel kernel.Dense, work []float64) Reflector {
	h := Reflector{V: panel, T: kernel.Shaped(work, panel.Cols, panel.Cols)}
	k.PanelQR(h.V, h.T)
	return h
}

// Apply sets c to op(H)·c. c has V.Rows rows, and shares no entry with V or T. With
// kernel.Transposed, this is the update of the columns to the right of the panel.
func (h Reflector) Apply(k kernel.Algebra, op kernel.Op, c kernel.Dense) { k.Reflect(op, h.V, h.T, c) }

// A Pivoter chooses the columns of each panel.
type Pivoter interface {
	// Choose permutes the columns of a from `from` on, in all rows, so that those of
	// the next panel are at [from, to).
	Choose(a kernel.Dense, from, to int)
	// Downdate is called once h, the reflector of the panel [from, to), has been applied
	// to the rest of a. It is not called after the last panel.
	Downdate(a kernel.Dense, h Reflector, from, to int)
}

// Options adjust Factor. The zero value of each field means the default.
type Options struct {
	// PanelWidth is the number of columns in a panel. The default is PanelWidth(a).
	// Rounding errors depend on it.
	PanelWidth int
	// Pivoter chooses the columns. By default they keep their order.
	Pivoter Pivoter
	// AfterPanel is called after each panel and its update. An error from it ends the work.
	AfterPanel func() error
}

// PanelWidth returns a width that suits a, in whole tiles of the matrix product. It grows
// with the matrix: wide panels make the updates efficient, and narrow ones keep the
// slower work inside a panel small.
func PanelWidth(a kernel.Dense) int { return 24 * max(1, min(6, (min(a.Rows, a.Cols)+200)/350)) }

// QR is the factorization A = Q·R, where Q is square and the product of the panels'
// reflectors. Its methods only read it, so it is safe for concurrent use.
type QR struct {
	factored kernel.Dense // R, with each V under the diagonal
	panels   []Reflector  // from the left
}

// Factor overwrites a, of any shape, with its QR factorization. The result refers to a's
// storage. It checks ctx before each panel. After an error, a is undefined.
func Factor(ctx context.Context, k kernel.Algebra, a kernel.Dense, o Options) (QR, error) {
	width := o.PanelWidth
	if width == 0 {
		width = PanelWidth(a)
	}
	f, steps := QR{factored: a}, min(a.Rows, a.Cols)
	for from := 0; from < steps; from += width {
		if err := ctx.Err(); err != nil {
			return QR{}, err
		}
		to := min(from+width, steps)
		if o.Pivoter != nil {
			o.Pivoter.Choose(a, from, to)
		}
		h := FactorPanel(k, a.Slice(from, a.Rows, from, to), kernel.NewFloats((to-from)*(to-from)))
		h.Apply(k, kernel.Transposed, a.Slice(from, a.Rows, to, a.Cols))
		f.panels = append(f.panels, h)
		if o.Pivoter != nil && to < steps {
			o.Pivoter.Downdate(a, h, from, to)
		}
		if o.AfterPanel != nil {
			if err := o.AfterPanel(); err != nil {
				return QR{}, err
			}
		}
	}
	return f, nil
}

// Rows returns the number of rows of A, which is the order of Q.
func (f QR) Rows() int { return f.factored.Rows }

// R returns a copy of the first min(rows, cols) rows of R, with zeros under the diagonal.
func (f QR) R() kernel.Dense {
	r := kernel.NewDense(min(f.factored.Rows, f.factored.Cols), f.factored.Cols)
	for i := range r.Rows {
		copy(r.Row(i)[i:], f.factored.Row(i)[i:])
	}
	return r
}

// ApplyQ sets c, which has as many rows as A, to op(Q)·c.
func (f QR) ApplyQ(k kernel.Algebra, op kernel.Op, c kernel.Dense) {
	for step := range f.panels {
		h := f.panels[step]
		if op == kernel.AsIs {
			h = f.panels[len(f.panels)-1-step]
		}
		h.Apply(k, op, c.RowRange(c.Rows-h.V.Rows, c.Rows))
	}
}

// ThinQ returns the first min(rows, cols) columns of Q. Like LAPACK's dorgqr, it skips
// the columns of the identity that a reflector cannot change. It checks ctx before each panel.
func (f QR) ThinQ(ctx context.Context, k kernel.Algebra) (kernel.Dense, error) {
	q := kernel.NewDense(f.factored.Rows, min(f.factored.Rows, f.factored.Cols))
	for j := range q.Cols {
		q.Set(j, j, 1)
	}
	for _, h := range slices.Backward(f.panels) {
		if err := ctx.Err(); err != nil {
			return kernel.Dense{}, err
		}
		from := q.Rows - h.V.Rows
		h.Apply(k, kernel.AsIs, q.Slice(from, q.Rows, from, q.Cols))
	}
	return q, nil
}
