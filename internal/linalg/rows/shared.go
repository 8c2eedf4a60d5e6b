package rows

import (
	"context"
	"math"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/cluster"
)

// Placement says that a Matrix is one process's rows of a taller one. Its norms, Gram matrix
// and steps are then those of the whole matrix, and each is a collective operation that all
// processes must call. Its dimensions, its blocks and its vectors with an entry for each row
// remain local. The zero value is a matrix that is not distributed.
type Placement struct {
	Comm              *cluster.Communicator
	Offset, WholeRows int
}

// SumOverProcesses returns the value of a linear function, such as a sketch, at the whole
// matrix. Each process applies it to the matrix that has its own rows, in their places, and
// zeros for the others'. It is a collective operation.
func (m Matrix) SumOverProcesses(linear func(Matrix) (kernel.Dense, error)) (kernel.Dense, error) {
	if m.Comm == nil {
		return linear(m)
	}
	term, err := linear(Matrix{Source: zeroPadded{m}, Scale: m.Scale, Kernels: m.Kernels})
	if err := m.Comm.Agree(err); err != nil {
		return term, err
	}
	return term, m.Comm.Sum(term.Data, nil)
}

// zeroPadded yields one process's blocks, weights included, at their offsets in the whole.
type zeroPadded struct{ own Matrix }

func (s zeroPadded) Shape() Shape {
	_, cols := s.own.Dims()
	return Shape{Rows: s.own.WholeRows, Cols: cols, Layout: Streamed}
}

func (s zeroPadded) Blocks(ctx context.Context, from, to int, yield func(Submatrix) error) error {
	return s.own.Blocks(ctx, from, to, func(b Submatrix) error {
		b.Offset += s.own.Offset
		return yield(b)
	})
}

func (s zeroPadded) Transposed() Source { return (&stream{rows: s.own.WholeRows}).Transposed() }

// GlobalNorm returns the norm of a distributed vector, of which u has an entry for each
// local row. Entries past those are the same on every process, and count once. It is a
// collective operation.
func (m Matrix) GlobalNorm(u []float64) (float64, error) {
	if m.Comm == nil {
		return vector.Norm(u), nil
	}
	rows, _ := m.Dims()
	norm := []float64{vector.Norm(u[:rows])}
	err := m.Comm.Hypot(norm, nil)
	return math.Hypot(norm[0], vector.Norm(u[rows:])), err
}

// sumSteps adds up the processes' steps, in one all-reduce of cols + 1 numbers for each.
func (m Matrix) sumSteps(err error, steps ...*Step) error {
	if m.Comm == nil {
		return err
	}
	var packed []float64
	for _, s := range steps {
		packed = append(append(packed, s.W...), s.Squares)
	}
	err = m.Comm.Sum(packed, err)
	for _, s := range steps {
		s.Squares, packed = packed[copy(s.W, packed)], packed[len(s.W)+1:]
	}
	return err
}
