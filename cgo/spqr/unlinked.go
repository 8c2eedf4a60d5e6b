//go:build !(cgo && spqr && !purego)

package spqr

import "github.com/go-skills/lls/internal/kernel"

// Available says whether this build links SuiteSparseQR.
const Available = false

// Version returns that of SuiteSparseQR's headers, or "" in a build without it.
func Version() string { return "" }

func factorize(kernel.CSR, kernel.Dense, Options) (*Factor, kernel.Dense, error) {
	return nil, kernel.Dense{}, ErrUnavailable
}

func backslash([]float64, kernel.CSR, []float64, int) (int, error) { return 0, ErrUnavailable }
