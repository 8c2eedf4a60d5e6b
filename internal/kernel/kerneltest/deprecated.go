package kerneltest

import "github.com/go-skills/lls/internal/kernel"

// checkDeprecatedNames requires the same bits from both names of a kernel. A backend
// that embeds kernel.GoLoops fails here if it overrides only one of them.
//
//nolint:staticcheck // the deprecated names are the subject
func checkDeprecatedNames(tr *trial) {
	const n = 2 * kernel.Int16Cols
	tr.begin("order %d", n)
	a, s, start := tr.matrix(n, n), tr.sparse(n, n, n, true), tr.matrix(n, n)
	same := func(name string, deprecated, current func(dst kernel.Dense)) {
		got, want := start.Clone(), start.Clone()
		deprecated(got)
		current(want)
		if at := firstDifference(got.Data, want.Data); at >= 0 {
			tr.fail("%s gives %v at offset %d, want %v", name, got.Data[at], at, want.Data[at])
		}
	}
	same("MixDense", func(c kernel.Dense) { tr.MixDense(c, s, a) }, func(c kernel.Dense) { tr.SpMM(c, s, a) })
	same("ScatterDense", func(c kernel.Dense) { tr.ScatterDense(c, s, a) }, func(c kernel.Dense) { tr.SpMMTrans(c, s, a) })
	same("MixCSR", func(c kernel.Dense) { tr.MixCSR(c, s, s) }, func(c kernel.Dense) { tr.SpGEMM(c, s, s) })
	same("MixCSRUpper", func(c kernel.Dense) { tr.MixCSRUpper(c, s, s, 3) }, func(c kernel.Dense) { tr.SpGEMMUpper(c, s, s, 3) })
	same("AddCoarseGram", func(c kernel.Dense) { tr.AddCoarseGram(c, a, nil) }, func(c kernel.Dense) { tr.AddInt16Gram(c, a, nil) })
	if got, want := tr.Backend.Coarse.FlopsPerSecond, tr.Backend.Int16.FlopsPerSecond; got != want {
		tr.fail("Coarse has the speed %v, and Int16 %v", got, want)
	}
}
