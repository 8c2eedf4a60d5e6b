package qr

import (
	"context"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
)

// reflectors is a product of block reflectors I − V T Vᵀ. Each V lies under the
// diagonal of a panel of the matrix that was factored.
type reflectors struct {
	factored kernel.Dense
	blocks   []kernel.Dense // the T of each panel, from the left
}

// panelWidth grows with the matrix: wide panels make the updates efficient, and
// narrow ones keep the slower work inside a panel small. It is whole tiles.
func panelWidth(a kernel.Dense) int { return 24 * max(1, min(6, (min(a.Rows, a.Cols)+200)/350)) }

// factorPanels overwrites a with its Householder QR factorization. If the
// pivoter is not nil, it chooses the columns of each panel.
func factorPanels(ctx context.Context, k kernel.Set, a kernel.Dense, pivoter *sketchPivoter) (reflectors, error) {
	h, steps := reflectors{factored: a}, min(a.Rows, a.Cols)
	width := panelWidth(a)
	if pivoter != nil {
		width = pivoter.width
	}
	for from := 0; from < steps; from += width {
		if err := ctx.Err(); err != nil {
			return h, err
		}
		to := min(from+width, steps)
		if pivoter != nil {
			pivoter.choose(k, a, from, to)
		}
		v, t := a.Slice(from, a.Rows, from, to), kernel.NewDense(to-from, to-from)
		k.PanelQR(v, t)
		k.Reflect(kernel.Transposed, v, t, a.Slice(from, a.Rows, to, a.Cols))
		if pivoter != nil && to < steps {
			pivoter.downdate(k, a, t, from, to)
		}
		h.blocks = append(h.blocks, t)
	}
	return h, nil
}

// apply sets c to op(Q)·c, for the square Q.
func (h reflectors) apply(k kernel.Set, op kernel.Op, c kernel.Dense) {
	for step := range h.blocks {
		if op == kernel.AsIs {
			step = len(h.blocks) - 1 - step
		}
		t, from := h.blocks[step], step*h.blocks[0].Rows
		k.Reflect(op, h.factored.Slice(from, c.Rows, from, from+t.Rows), t, c.RowRange(from, c.Rows))
	}
}

// upper returns a copy of R, with zeros under its diagonal.
func (h reflectors) upper() kernel.Dense {
	r := kernel.NewDense(min(h.factored.Rows, h.factored.Cols), h.factored.Cols)
	for i := range r.Rows {
		copy(r.Row(i)[i:], h.factored.Row(i)[i:])
	}
	return r
}

// factorPivoted is factorPanels with column pivoting, which it records in order.
func factorPivoted(ctx context.Context, k kernel.Set, a kernel.Dense, order []int) (reflectors, error) {
	const sketchingPays = 160 // the order from which R-CPQR beats dgeqp3
	if min(a.Rows, a.Cols) >= sketchingPays {
		return factorPanels(ctx, k, a, newSketchPivoter(k, a, order))
	}
	k.Pivots(a.Clone(), order)
	row := make([]float64, a.Cols)
	for i := range a.Rows {
		copy(a.Row(i), vector.Gather(row, a.Row(i), order))
	}
	return factorPanels(ctx, k, a, nil)
}

// sketchPivoter keeps Y = G·A for the part of A that is not yet factored, where G
// is Gaussian with a few more rows than a panel has columns. Columns that are good
// pivots for Y are good pivots for A.
type sketchPivoter struct {
	gaussian kernel.Dense // Gᵀ, rotated along with A
	sketch   kernel.Dense // Y
	order    []int
	width    int // of a panel
}

func newSketchPivoter(k kernel.Set, a kernel.Dense, order []int) *sketchPivoter {
	const oversampling = 10
	width := min(panelWidth(a), 72) // choosing a pivot costs a pass over the sketch, which grows with this
	height := width + oversampling
	p := &sketchPivoter{gaussian: kernel.NewDense(a.Rows, height), sketch: kernel.NewDense(height, a.Cols), order: order, width: width}
	random.Normal(p.gaussian.Data, oversampling, 0)
	k.Gemm(kernel.Transposed, kernel.AsIs, 1, p.gaussian, a, 0, p.sketch)
	return p
}

// choose swaps the best of the remaining columns into the places [from, to).
func (p *sketchPivoter) choose(k kernel.Set, a kernel.Dense, from, to int) {
	remaining := a.Cols - from
	best := make([]int, remaining)
	k.Pivots(p.sketch.ColRange(from, a.Cols).Clone(), best)
	// Turn the choice into swaps, following each column that a swap displaces.
	swaps, placeOf, columnAt := make([]int, to-from), vector.Range(remaining), vector.Range(remaining)
	for j := range swaps {
		place, displaced := placeOf[best[j]], columnAt[j]
		swaps[j], placeOf[displaced], columnAt[place] = place, place, displaced
	}
	applySwaps(p.order[from:], swaps)
	for _, m := range []kernel.Dense{a, p.sketch} {
		workers := kernel.Workers(k.Threads, 16*m.Rows*len(swaps))
		kernel.Parallel(workers, func(worker int) {
			first, end := kernel.Partition(m.Rows, worker, workers)
			for i := first; i < end; i++ {
				applySwaps(m.Row(i)[from:], swaps)
			}
		})
	}
}

func applySwaps[T any](x []T, swaps []int) {
	for j, other := range swaps {
		x[j], x[other] = x[other], x[j]
	}
}

// downdate removes the panel's rows from the sketch: G·A₂ = (GQ)₁R₁₂ + (GQ)₂A₂₂,
// and the last term is the sketch of what remains. No R₁₁⁻¹ enters, so a panel
// that is rank deficient does no harm.
func (p *sketchPivoter) downdate(k kernel.Set, a, t kernel.Dense, from, to int) {
	k.Reflect(kernel.Transposed, a.Slice(from, a.Rows, from, to), t, p.gaussian.RowRange(from, a.Rows))
	k.Gemm(kernel.Transposed, kernel.AsIs, -1, p.gaussian.RowRange(from, to), a.Slice(from, to, to, a.Cols), 1, p.sketch.ColRange(to, a.Cols))
}
