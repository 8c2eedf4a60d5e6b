package qr

import (
	"context"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/householder"
)

// factorPivoted overwrites a with the QR factorization of a[:, order]. On entry, order
// is the identity permutation.
func factorPivoted(ctx context.Context, k kernel.Set, a kernel.Dense, order []int) (householder.QR, error) {
	const minOrderToSketch = 160 // the order from which R-CPQR beats dgeqp3
	if min(a.Rows, a.Cols) >= minOrderToSketch {
		p := newSketchPivoter(k, a, order)
		return householder.Factor(ctx, k.Algebra, a, householder.Options{PanelWidth: p.width, Pivoter: p})
	}
	k.Pivots(a.Clone(), order)
	row := make([]float64, a.Cols)
	for i := range a.Rows {
		copy(a.Row(i), vector.Gather(row, a.Row(i), order))
	}
	return householder.Factor(ctx, k.Algebra, a, householder.Options{})
}

// sketchPivoter is the householder.Pivoter of R-CPQR.
//
// It keeps Y = G·A for the part of A that is not yet factored, where G
// is Gaussian with a few more rows than a panel has columns. Columns that are good
// pivots for Y are good pivots for A.
type sketchPivoter struct {
	kernels  kernel.Set
	gaussian kernel.Dense // Gᵀ, rotated along with A
	sketch   kernel.Dense // Y
	order    []int
	width    int // of a panel
}

func newSketchPivoter(k kernel.Set, a kernel.Dense, order []int) *sketchPivoter {
	const oversampling = 10
	width := min(householder.PanelWidth(a), 72) // choosing a pivot costs a pass over the sketch, which grows with this
	height := width + oversampling
	p := &sketchPivoter{kernels: k, gaussian: kernel.NewDense(a.Rows, height), sketch: kernel.NewDense(height, a.Cols), order: order, width: width}
	random.Normal(p.gaussian.Data, oversampling, 0)
	k.Gemm(kernel.Transposed, kernel.AsIs, 1, p.gaussian, a, 0, p.sketch)
	return p
}

// Choose swaps the best of the remaining columns into the places [from, to).
func (p *sketchPivoter) Choose(a kernel.Dense, from, to int) {
	k, remaining := p.kernels, a.Cols-from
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

// Downdate removes the panel's rows from the sketch: G·A₂ = (GQ)₁R₁₂ + (GQ)₂A₂₂,
// and the last term is the sketch of what remains. No R₁₁⁻¹ enters, so a panel
// that is rank deficient does no harm.
func (p *sketchPivoter) Downdate(a kernel.Dense, h householder.Reflector, from, to int) {
	h.Apply(p.kernels.Algebra, kernel.Transposed, p.gaussian.RowRange(from, a.Rows))
	p.kernels.Gemm(kernel.Transposed, kernel.AsIs, -1, p.gaussian.RowRange(from, to), a.Slice(from, to, to, a.Cols), 1, p.sketch.ColRange(to, a.Cols))
}
