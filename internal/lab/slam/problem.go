// Package slam has sparse nonlinear least squares problems from robotics and vision, with exact
// Jacobians: planar pose graphs and bundle adjustments. They are read from files or simulated.
//
// testdata/ceres.cc solves the same files with Ceres, as the peer of this package's benchmark.
package slam

import (
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/skills/subspace"
)

// A Model is a [PoseGraph] or a [Bundle].
type Model interface {
	// Problem returns the residuals and their start. The residuals serve one run at a time.
	Problem() (subspace.Residuals, []float64)
}

// blockJacobian lays out a Jacobian in dense blocks of rows.
type blockJacobian struct {
	rowStart, col []int
}

// add appends a block of that many rows with the given ranges of columns, which ascend.
func (j *blockJacobian) add(rows int, ranges ...[2]int) {
	for range rows {
		j.rowStart = append(j.rowStart, len(j.col))
		for _, r := range ranges {
			for col := r[0]; col < r[1]; col++ {
				j.col = append(j.col, col)
			}
		}
	}
}

// residuals wraps a function that sets r, or if that is nil, the values of the Jacobian.
func (j *blockJacobian) residuals(variables, blockSize int, evaluate func(r, values, x []float64)) subspace.Residuals {
	count, values := len(j.rowStart), make([]float64, len(j.col))
	matrix, err := csr.New(count, variables, append(j.rowStart, len(j.col)), j.col, values)
	if err != nil {
		panic(err) // a model with an index out of range, which no reader returns
	}
	return subspace.Residuals{
		Count: count, BlockSize: blockSize,
		Func: func(r, x []float64) { evaluate(r, nil, x) },
		Jacobian: func(x []float64) mat.Matrix {
			evaluate(nil, values, x)
			return matrix
		},
	}
}

func newBlockJacobian(rows, entries int) *blockJacobian {
	return &blockJacobian{rowStart: make([]int, 0, rows+1), col: make([]int, 0, entries)}
}
