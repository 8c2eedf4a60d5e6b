package kernel

// The public cgo.Kernels returns a Set, so other modules can call its methods and those
// of its fields. The names in this file are kept for them.

// DeprecatedLoops are other names of four methods of Loops.
type DeprecatedLoops interface {
	// Deprecated: Use SpMM.
	MixDense(dst Dense, s CSR, a Dense)
	// Deprecated: Use SpMMTrans.
	ScatterDense(dst Dense, s CSR, a Dense)
	// Deprecated: Use SpGEMM.
	MixCSR(dst Dense, s, a CSR)
	// Deprecated: Use SpGEMMUpper.
	MixCSRUpper(dst Dense, s, a CSR, diagonal int)
}

// MixDense implements DeprecatedLoops.
func (l GoLoops) MixDense(dst Dense, s CSR, a Dense) { l.SpMM(dst, s, a) }

// ScatterDense implements DeprecatedLoops.
func (l GoLoops) ScatterDense(dst Dense, s CSR, a Dense) { l.SpMMTrans(dst, s, a) }

// MixCSR implements DeprecatedLoops.
func (l GoLoops) MixCSR(dst Dense, s, a CSR) { l.SpGEMM(dst, s, a) }

// MixCSRUpper implements DeprecatedLoops.
func (l GoLoops) MixCSRUpper(dst Dense, s, a CSR, diagonal int) { l.SpGEMMUpper(dst, s, a, diagonal) }

// AddCoarseGram is AddInt16Gram with the backend's Coarse tile.
//
// Deprecated: Use AddInt16Gram.
func (k Set) AddCoarseGram(c, a Dense, weight []float64) {
	backend := *k.Backend
	backend.Int16 = backend.Coarse
	k.Backend = &backend
	k.AddInt16Gram(c, a, weight)
}
