package rsd

import (
	"math"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/model/oracle"
)

// A hessian is what the default method knows of the second derivatives of f.
type hessian struct {
	// action sets dst, which is zero, to Hv.
	action func(dst []float64, at *oracle.Point, v []float64) error
	// diagonal is nil if that costs as much as the matrix.
	diagonal func(at *oracle.Point) ([]float64, error)
	// matrix is nil if H is diagonal, and that says all.
	matrix  func(at *oracle.Point) (oracle.Operand, error)
	isDense bool

	actionCost, diagonalCost, matrixCost float64
	matrixBytes                          float64 // of one that has to be formed
}

// operand returns the transpose, on the same storage.
func (c *columns) operand() oracle.Operand {
	return oracle.Operand{IsSparse: c.isSparse, Dense: c.dense, Sparse: c.sparse}
}

// columnsOf takes a symmetric matrix.
func columnsOf(h oracle.Operand) *columns {
	if h.IsSparse {
		return sparseColumns(h.Sparse)
	}
	return denseColumns(h.Dense)
}

func (c *columns) diagonal() []float64 {
	diagonal := kernel.NewFloats(c.count)
	for j := range diagonal {
		diagonal[j] = c.at(j, j)
	}
	return diagonal
}

// isDominant reports whether a symmetric matrix is diagonally dominant to rounding, which proves it semidefinite.
func (c *columns) isDominant(diagonal []float64) bool {
	for j, entry := range diagonal {
		_, values := c.column(j)
		sum := 0.0
		for _, v := range values {
			sum += math.Abs(v)
		}
		if sum > (2+1e-12)*entry {
			return false
		}
	}
	return true
}
