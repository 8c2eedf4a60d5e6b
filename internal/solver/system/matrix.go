package system

import (
	"context"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
)

// Matrix is [Data; diag(Ridge)]: a matrix or its sketch, above the rows of a ridge.
type Matrix struct {
	Data  rows.Matrix
	Ridge []float64 // nil without a ridge
}

// Dims counts the ridge rows too, and of the others only this process's.
func (m Matrix) Dims() (rows, cols int) {
	rows, cols = m.Data.Dims()
	return rows + len(m.Ridge), cols
}

// Steps does fused LSQR steps in one pass. The ridge rows are the end of each U.
func (m Matrix) Steps(ctx context.Context, steps ...*rows.Step) error {
	if m.Ridge == nil {
		return m.Data.Steps(ctx, steps)
	}
	height, _ := m.Data.Dims()
	tails := make([][]float64, len(steps))
	for k, step := range steps {
		if u := step.U; u != nil {
			step.U, tails[k] = u[:height], u[height:]
			defer func() { step.U = u }()
		} else {
			tails[k] = make([]float64, len(m.Ridge))
		}
	}
	if err := m.Data.Steps(ctx, steps); err != nil {
		return err
	}
	for k, step := range steps {
		ridgeRows := kernel.Step{Weight: m.Ridge, V: step.V, Alpha: step.Alpha, U: tails[k]}
		for j := range m.Ridge {
			product := 0.0
			if step.V != nil {
				product = step.V[j]
			}
			u, multiple := ridgeRows.Advance(j, product)
			step.Squares += u * u
			if step.W != nil {
				step.W[j] += multiple
			}
		}
	}
	return nil
}

// Dense returns a copy with the rows of every process.
func (m Matrix) Dense(ctx context.Context) (kernel.Dense, error) {
	whole, err := m.Data.SumOverProcesses(func(own rows.Matrix) (kernel.Dense, error) {
		height, cols := own.Dims()
		whole := kernel.NewDense(height+len(m.Ridge), cols)
		return whole, own.CopyTo(ctx, whole.RowRange(0, height), 0)
	})
	if err != nil {
		return whole, err
	}
	for j, root := range m.Ridge {
		whole.Set(whole.Rows-len(m.Ridge)+j, j, root)
	}
	return whole, nil
}

// CSR returns a sparse copy.
func (m Matrix) CSR(ctx context.Context) (kernel.CSR, error) {
	height, cols := m.Dims()
	builder := csr.NewBuilder(height, cols)
	builder.Grow(m.Data.Source.Shape().Entries + len(m.Ridge))
	if err := m.Data.DoNonZero(ctx, builder.Add); err != nil {
		return kernel.CSR{}, err
	}
	for j, root := range m.Ridge {
		builder.Add(height-cols+j, j, root)
	}
	a, err := builder.Build()
	if err != nil {
		return kernel.CSR{}, err
	}
	return rows.ViewOf(a), nil
}
