package kerneltest

import (
	"slices"

	"github.com/go-skills/lls/internal/kernel"
)

// checkConcurrentCallers requires callers that share one Algebra to get the bits
// that each would get alone.
func checkConcurrentCallers(tr *trial) {
	const callers, rows, cols = 6, 700, 70
	tr.begin("%d callers", callers)
	work := func(a kernel.Dense) []float64 {
		r, t, panel, x := kernel.NewDense(cols, cols), kernel.NewDense(cols, cols), a.Clone(), a.Clone()
		tr.Syrk(1, a, r)
		if !tr.Cholesky(r) {
			tr.t.Error("refused the Gram matrix of a tall random matrix")
		}
		tr.PanelQR(panel, t)
		tr.Reflect(kernel.Transposed, panel, t, x)
		tr.Trsm(kernel.AsIs, r, x.RowRange(0, cols))
		return slices.Concat(r.Data, t.Data, x.Data)
	}
	var inputs [callers]kernel.Dense
	var together [callers][]float64
	for k := range inputs {
		inputs[k] = tr.matrix(rows, cols)
	}
	kernel.Parallel(callers, func(k int) { together[k] = work(inputs[k]) })
	for k, a := range inputs {
		if !slices.Equal(together[k], work(a)) {
			tr.fail("caller %d got other bits than it does alone", k)
		}
	}
}
