package qr

import (
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/kernel"
)

// Panels are whole tiles of the matrix product. One of leafPanel columns is factored a column at a time.
const leafPanel, widestPanel = 12, 96

// widestChunk is how many columns a thread updates at a time.
const widestChunk = 32 * leafPanel

// reflectors is the transformation of one panel of a staircase: exchanges of rows, and then
// (I − V T Vᵀ)ᵀ. The kernels' PanelQR cannot serve, since it neither skips a column nor pivots rows.
// With both V and Vᵀ written out, no product has to pack them.
type reflectors struct {
	top       int // the row of the staircase that is row 0 of V
	count     int
	end       int // the rows of V that are in use
	v, vt, tt kernel.Dense
	pivot     [widestPanel]int // the row of V that is exchanged with each of the first

	leaf, storage []float64
	dots, weights [leafPanel]float64
}

// widthFor keeps a panel narrow against the active rows, since the zeros in its corners
// are multiplied too, and against the columns, since work inside a panel is slower.
func widthFor(rows, cols int) int {
	return max(leafPanel, min(widestPanel, min(rows/5, cols/6)/(2*leafPanel)*(2*leafPanel)))
}

// panelEntries is the storage of any panel of a matrix of the given size.
func panelEntries(rows, cols int) int {
	width := widthFor(rows, cols)
	return (2*width+leafPanel)*rows + width*width
}

// panelWidth returns the width of the next panel, or 0 if plain loops are faster.
func (s *staircase) panelWidth() int {
	const fewRows, fewEntries = 6, 2048
	cols := s.a.Cols - s.next
	if cols == 0 {
		return 0
	}
	active := s.stair[s.next] - s.done
	if active <= fewRows || active*cols <= fewEntries {
		return 0
	}
	ahead := min(2*leafPanel, cols-1)
	return min(cols, widthFor(max(active, s.stair[s.next+ahead]-s.done-ahead), cols))
}

// eliminatePanels takes panels for as long as they pay. One thread looks ahead: it updates
// and factors the next panel, while the others update the columns after that.
func (s *staircase) eliminatePanels(ctx context.Context, width int) error {
	const worthThreads = 1 << 20 // multiply-adds
	h, spare := &s.panels[0], &s.panels[1]
	s.factorPanel(h, width)
	for width > 0 {
		from, cols := s.next, s.a.Cols
		width = s.panelWidth()
		if s.threads > 1 && h.end*h.count*(cols-from) >= worthThreads {
			chunk := min(widestChunk, (1+(cols-from)/(4*s.threads)/(4*leafPanel))*4*leafPanel)
			if err := s.lookAhead(ctx, h, spare, width, chunk); err != nil {
				return err
			}
			h, spare = spare, h
			continue
		}
		for ; from < cols; from += widestChunk {
			s.reflect(h, 0, h.count, h.end, from, min(from+widestChunk, cols))
			if err := s.poll(ctx, h.end*widestChunk); err != nil {
				return err
			}
		}
		s.factorPanel(h, width)
	}
	return nil
}

// lookAhead applies h to all later columns, and factors the next panel into spare.
func (s *staircase) lookAhead(ctx context.Context, h, spare *reflectors, width, chunk int) error {
	first, rest, cols := s.next, s.next+width, s.a.Cols
	return kernel.EachChunk(ctx, s.threads, 1+(cols-rest+chunk-1)/chunk, 1, func(_, i, _ int) {
		if i > 0 {
			s.reflect(h, 0, h.count, h.end, rest+(i-1)*chunk, min(rest+i*chunk, cols))
			return
		}
		s.reflect(h, 0, h.count, h.end, first, rest)
		s.factorPanel(spare, width)
	})
}

// factorPanel eliminates the next columns, and changes no others.
func (s *staircase) factorPanel(h *reflectors, width int) {
	if width == 0 {
		return
	}
	h.top, h.count, h.end = s.done, 0, s.stair[s.next+width-1]-s.done
	size := width * h.end
	h.storage = resized(h.storage, 2*size+width*width+leafPanel*h.end)
	h.v, h.vt = kernel.Shaped(h.storage, h.end, width), kernel.Shaped(h.storage[size:], width, h.end)
	h.tt, h.leaf = kernel.Shaped(h.storage[2*size:], width, width), h.storage[2*size+width*width:]
	clear(h.tt.Data)
	s.factorColumns(h, s.next+width)
}

// factorColumns eliminates the columns before `to`, by the recursion of Elmroth and Gustavson (2000).
func (s *staircase) factorColumns(h *reflectors, to int) {
	if to-s.next <= leafPanel {
		s.factorLeaf(h, to)
		return
	}
	middle, r0 := s.next+((to-s.next)/2+leafPanel-1)/leafPanel*leafPanel, h.count
	s.factorColumns(h, middle)
	r1 := h.count
	s.reflect(h, r0, r1, s.stair[middle-1]-h.top, middle, to)
	s.factorColumns(h, to)
	r2, end := h.count, s.stair[to-1]-h.top
	if r0 == r1 || r1 == r2 || to == s.a.Cols {
		return
	}
	// The two halves join with T₁₂ = −T₁₁·(V₁ᵀV₂)·T₂₂.
	joint, partial := h.tt.Slice(r1, r2, r0, r1), kernel.GetWorkspace((r2-r1)*(r1-r0))
	defer partial.Release()
	product := partial.Take(r2-r1, r1-r0)
	s.multiply(1, h.vt.Slice(r1, r2, r1, end), h.v.Slice(r1, end, r0, r1), 0, joint)
	s.multiply(1, joint, h.tt.Slice(r0, r1, r0, r1), 0, product)
	s.multiply(-1, h.tt.Slice(r1, r2, r1, r2), product, 0, joint)
}

// factorLeaf is left-looking, on a transposed copy in which the columns are contiguous.
func (s *staircase) factorLeaf(h *reflectors, to int) {
	from, top, r0 := s.next, s.done, h.count
	columns := kernel.Shaped(h.leaf, to-from, s.stair[to-1]-top)
	columns.CopyTransposed(s.a.Slice(top, s.stair[to-1], from, to))
	for k := from; k < to; k++ {
		x, r := columns.Row(k - from)[:s.stair[k]-top], h.count-r0
		vt, tt := h.vt.Slice(r0, h.count, r0, r0+len(x)), h.tt.Slice(r0, h.count, r0, h.count)
		dots, weights := h.dots[:r], h.weights[:r]
		if r > 0 {
			s.loops.StepDense(vt, kernel.Step{V: x, U: dots})
			for i := range weights {
				weights[i] = -floats.Dot(tt.Row(i), dots)
			}
			s.loops.StepDense(vt, kernel.Step{U: weights, W: x})
		}
		for i, entry := range x[:r] {
			s.a.Set(top+i, k, entry)
		}
		next := newReflector(x[r:])
		if !s.takesRow(next.beta) {
			continue
		}
		at := h.count
		h.pivot[at] = at + next.pivot
		if next.pivot != 0 {
			exchangeColumns(columns.RowRange(k-from, to-from), r, r+next.pivot)
			exchangeColumns(h.vt.RowRange(0, at), at, at+next.pivot)
			exchange(h.v.Row(at)[:r0], h.v.Row(at + next.pivot)[:r0])
		}
		v, t := h.vt.Row(at), h.tt.Row(at)[r0:at+1]
		clear(v[:at])
		floats.ScaleTo(v[at:r0+len(x)], next.scale, x[r:])
		clear(v[r0+len(x):])
		v[at], t[r] = 1, next.tau
		if r > 0 {
			s.loops.StepDense(vt, kernel.Step{V: v[r0 : r0+len(x)], U: dots})
			for i, dot := range dots {
				floats.AddScaled(t[:r], -next.tau*dot, tt.Row(i))
			}
		}
		h.count++
	}
	if to < s.a.Cols {
		h.v.ColRange(r0, h.count).CopyTransposed(h.vt.RowRange(r0, h.count))
	}
}

func exchangeColumns(a kernel.Dense, j, k int) {
	for i := range a.Rows {
		row := a.Row(i)
		row[j], row[k] = row[k], row[j]
	}
}

// reflect applies the reflectors [r0, r1) of h, which are zero from row `end` on, to the columns [from, to).
func (s *staircase) reflect(h *reflectors, r0, r1, end, from, to int) {
	if r0 == r1 || from == to {
		return
	}
	c := s.a.Slice(h.top+r0, h.top+end, from, to)
	for r := r0; r < r1; r++ {
		if h.pivot[r] != r {
			exchange(c.Row(r-r0), c.Row(h.pivot[r]-r0))
		}
	}
	workspace := kernel.GetWorkspace(2 * (r1 - r0) * c.Cols)
	defer workspace.Release()
	dots, weights := workspace.Take(r1-r0, c.Cols), workspace.Take(r1-r0, c.Cols)
	s.multiply(1, h.vt.Slice(r0, r1, r0, end), c, 0, dots)
	s.multiply(1, h.tt.Slice(r0, r1, r0, r1), dots, 0, weights)
	s.multiply(-1, h.v.Slice(r0, end, r0, r1), weights, 1, c)
}

func (s *staircase) multiply(alpha float64, a, b kernel.Dense, beta float64, c kernel.Dense) {
	s.algebra.Gemm(kernel.AsIs, kernel.AsIs, alpha, a, b, beta, c)
}
