//go:build !(cgo && spqr && !purego)

package spqr

import "github.com/go-skills/lls/internal/kernel"

const linked = false

func version() string { return "" }

func factorize(kernel.CSR, int, int, int64) (kept []int, r kernel.CSR, release func(), err error) {
	return nil, r, nil, ErrUnavailable
}

func backslash([]float64, kernel.CSR, []float64, int) (rank int, err error) {
	return 0, ErrUnavailable
}
