package rows

import (
	"context"
	"math"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/cluster"
)

// Placement says that a Matrix is one process's rows of a taller one. Its norms, Gram matrix
// and steps then speak of the whole, and each is an exchange that all processes must make.
// Its dimensions, its blocks and its long vectors remain its own. The zero value is a
// matrix that is whole.
type Placement struct {
	Comm              *cluster.Communicator
	Offset, WholeRows int
}

// SumOverProcesses returns a linear function of the whole matrix. Each process applies it to the
// matrix that has its own rows, in their places, and zeros for the others'.
func (m Matrix) SumOverProcesses(linear func(Matrix) (kernel.Dense, error)) (kernel.Dense, error) {
	if m.Comm == nil {
		return linear(m)
	}
	term, err := linear(Matrix{Source: inPlace{m}, Scale: m.Scale, Kernels: m.Kernels})
	if err := m.Comm.Agree(err); err != nil {
		return term, err
	}
	return term, m.Comm.Sum(term.Data, nil)
}

// inPlace yields a share's blocks, weights included, at their offsets in the whole.
type inPlace struct{ own Matrix }

func (s inPlace) Shape() Shape {
	_, cols := s.own.Dims()
	return Shape{Rows: s.own.WholeRows, Cols: cols, Layout: Streamed}
}

func (s inPlace) Blocks(ctx context.Context, from, to int, yield func(Block) error) error {
	return s.own.Blocks(ctx, from, to, func(b Block) error {
		b.Offset += s.own.Offset
		return yield(b)
	})
}

func (s inPlace) Transposed() Source { return (&stream{rows: s.own.WholeRows}).Transposed() }

// GlobalNorm returns the norm of a vector that has an entry for each row. Entries past the
// rows are the same on every process, and count once.
func (m Matrix) GlobalNorm(u []float64) (float64, error) {
	if m.Comm == nil {
		return vector.Norm(u), nil
	}
	rows, _ := m.Dims()
	norm := []float64{vector.Norm(u[:rows])}
	err := m.Comm.Hypot(norm, nil)
	return math.Hypot(norm[0], vector.Norm(u[rows:])), err
}

// sumSteps joins the processes' steps, in one exchange of cols + 1 numbers for each.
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
