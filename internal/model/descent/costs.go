package descent

import "github.com/go-skills/lls/internal/model/oracle"

// Nominal costs, in the time that a sparse product takes for one entry. No clock is read, so a
// problem always takes the same route.
const (
	DenseEntryCost = 0.3
	FlopCost       = 0.03 // in a factorization
	VectorsCost    = 4    // of the vector operations in a step of conjugate gradients, for each variable
)

// SparseCosts returns those of a solve with a sparse factor, and of computing it.
func SparseCosts(entries, flops float64, columns int) (solve, factor float64) {
	return 2*entries + 20*float64(columns), FlopCost*flops + 8*entries + 40*float64(columns)
}

// ProductCost is that of a product with h.
func ProductCost(h oracle.Operand) float64 {
	if h.IsSparse {
		return float64(h.Sparse.Entries())
	}
	return DenseEntryCost * float64(h.Dense.Rows) * float64(h.Dense.Cols)
}
