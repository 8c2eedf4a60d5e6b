package rows

import (
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/kernel"
)

// Step is the fused LSQR step with a Matrix M: U ← M V − Alpha·U, then W ← MᵀU.
// A nil V skips the first half, and a nil W the second.
type Step struct {
	V       []float64
	Alpha   float64
	U, W    []float64
	Squares float64 // receives ‖U‖²
}

// scaled sets dst to diag(scale)·x.
func scaled(dst, scale, x []float64) []float64 {
	if scale == nil || x == nil {
		return x
	}
	return floats.MulTo(dst, scale, x)
}

// Step does s, in one pass over A if it is stored by rows.
func (m Matrix) Step(ctx context.Context, s *Step) error { return m.sumSteps(m.ownStep(ctx, s), s) }

func (m Matrix) ownStep(ctx context.Context, s *Step) error {
	_, cols := m.Dims()
	scratch := kernel.GetWorkspace(cols)
	defer scratch.Release()
	v := scaled(scratch.Take(1, cols).Data, m.Scale, s.V)
	defer scaled(s.W, m.Scale, s.W)
	if source, ok := m.Source.(multiplier); ok {
		return m.stepByProducts(ctx, source, v, s)
	}
	clear(s.W)
	s.Squares = 0
	return m.Blocks(ctx, 0, cols, func(b Block) error {
		squares, err := m.sumOverRows(ctx, b, s.W, func(chunk Block, w []float64) float64 {
			return chunk.step(m.Kernels, kernel.Step{V: v, Alpha: s.Alpha, U: s.U[chunk.Offset:], W: w})
		})
		s.Squares += squares
		return err
	})
}

// step does s with the block's weights. U starts at the block's first row.
func (b Block) step(k kernel.Set, s kernel.Step) float64 {
	if s.Weight, s.U = b.Weight, s.U[:b.Rows()]; b.IsSparse {
		return k.StepCSR(b.Sparse, s)
	}
	return k.StepDense(b.Dense, s)
}

func (m Matrix) stepByProducts(ctx context.Context, source multiplier, v []float64, s *Step) error {
	scratch := kernel.GetWorkspace(len(s.U))
	defer scratch.Release()
	long := scratch.Take(1, len(s.U)).Data
	if v != nil {
		if err := source.multiply(ctx, m.Kernels, kernel.AsIs, long, v); err != nil {
			return err
		}
	}
	step := kernel.Step{Weight: m.Weight, V: v, Alpha: s.Alpha, U: s.U}
	for i, product := range long {
		_, long[i] = step.Advance(i, product)
	}
	s.Squares = floats.Dot(s.U, s.U)
	if s.W == nil {
		return nil
	}
	return source.multiply(ctx, m.Kernels, kernel.Transposed, s.W, long)
}

// Steps does several steps, with matrix-matrix products if there are enough to
// repay packing them. A step may have a nil U if it has a V and no Alpha.
func (m Matrix) Steps(ctx context.Context, steps []*Step) error {
	return m.sumSteps(m.ownSteps(ctx, steps), steps...)
}

func (m Matrix) ownSteps(ctx context.Context, steps []*Step) error {
	const leastBatch, leastDenseBatch, mostBatch = 4, 13, 256
	switch layout := m.Source.Shape().Layout; {
	case (layout == RowMajor || layout == Streamed) && len(steps) > 1 && len(steps) < leastDenseBatch:
		return m.stepInTurns(ctx, steps)
	case layout == MatrixFree || len(steps) < leastBatch:
		return m.stepEach(ctx, steps)
	}
	batches := (len(steps) + mostBatch - 1) / mostBatch
	for batch := range batches {
		from, to := kernel.Partition(len(steps), batch, batches)
		if err := m.stepTogether(ctx, steps[from:to]); err != nil {
			return err
		}
	}
	return nil
}

func (m Matrix) stepEach(ctx context.Context, steps []*Step) error {
	var unwanted []float64
	for _, s := range steps {
		own := *s
		if s.U == nil {
			if rows, _ := m.Dims(); unwanted == nil {
				unwanted = kernel.NewFloats(rows)
			}
			own.U = unwanted
		}
		if err := m.ownStep(ctx, &own); err != nil {
			return err
		}
		s.Squares = own.Squares
	}
	return nil
}

// stepInTurns reads A from memory once: each step has its turn at a few rows while they are in cache.
func (m Matrix) stepInTurns(ctx context.Context, steps []*Step) error {
	_, cols := m.Dims()
	// Each step has a row of w, with the squares at its end.
	v, w := make([][]float64, len(steps)), kernel.NewDense(len(steps), cols+1)
	for k, s := range steps {
		v[k] = scaled(make([]float64, cols), m.Scale, s.V)
	}
	const entriesInCache = 1 << 14
	err := m.Blocks(ctx, 0, cols, func(b Block) error {
		height := 4 * max(1, entriesInCache/4/(1+b.Entries()/max(b.Rows(), 1)))
		_, err := m.sumOverRows(ctx, b, w.Data, func(chunk Block, sum []float64) float64 {
			unwanted := make([]float64, height)
			for from := 0; from < chunk.Rows(); from += height {
				rows := chunk.RowRange(from, min(from+height, chunk.Rows()))
				for k, s := range steps {
					own := sum[k*w.Stride:]
					step := kernel.Step{V: v[k], Alpha: s.Alpha, U: unwanted, W: own[:len(s.W)]}
					if s.U != nil {
						step.U = s.U[rows.Offset:]
					}
					own[cols] += rows.step(m.Kernels, step)
				}
			}
			return 0
		})
		return err
	})
	for k, s := range steps {
		copy(s.W, w.Row(k))
		scaled(s.W, m.Scale, s.W)
		s.Squares = w.At(k, cols)
	}
	return err
}

func (m Matrix) stepTogether(ctx context.Context, steps []*Step) error {
	_, cols := m.Dims()
	// Each step has a column of v and of w, and the last row of w has the squares.
	v, w := kernel.NewDense(cols, len(steps)), kernel.NewDense(cols+1, len(steps))
	forward, backward := false, false
	for k, s := range steps {
		for j, value := range s.V {
			v.Set(j, k, value*factor(m.Scale, j))
		}
		forward, backward = forward || s.V != nil, backward || s.W != nil
	}
	serial := m.Kernels.Backend.With(1)
	err := m.Blocks(ctx, 0, cols, func(b Block) error {
		_, err := m.sumOverRows(ctx, b, w.Data, func(chunk Block, sum []float64) float64 {
			const height = 128 // so that the rows are still in cache for the second product
			scratch := kernel.GetWorkspace(height * len(steps))
			defer scratch.Release()
			buffer, w := scratch.Take(height, len(steps)), kernel.Shaped(sum, cols+1, len(steps))
			for from := 0; from < chunk.Rows() && ctx.Err() == nil; from += height {
				rows := chunk.RowRange(from, min(from+height, chunk.Rows()))
				u := buffer.RowRange(0, rows.Rows())
				u.Clear()
				if forward {
					rows.addProduct(serial, kernel.AsIs, u, v)
				}
				advanceAll(steps, rows, u, w.Row(cols))
				if backward {
					rows.addProduct(serial, kernel.Transposed, w.RowRange(0, cols), u)
				}
			}
			return 0
		})
		return err
	})
	for k, s := range steps {
		for j := range s.W {
			s.W[j] = w.At(j, k) * factor(m.Scale, j)
		}
		s.Squares = w.At(cols, k)
	}
	return err
}

// advanceAll turns the products of b's rows, in u, into the multiples due to w.
func advanceAll(steps []*Step, b Block, u kernel.Dense, squares []float64) {
	unwanted := make([]float64, u.Rows)
	for k, s := range steps {
		step := kernel.Step{Weight: b.Weight, V: s.V, Alpha: s.Alpha, U: unwanted}
		if s.U != nil {
			step.U = s.U[b.Offset:]
		}
		for i := range u.Rows {
			value, multiple := step.Advance(i, u.At(i, k))
			squares[k] += value * value
			u.Set(i, k, multiple)
		}
	}
}

// addProduct adds op(b)·x to dst, without b's weights.
func (b Block) addProduct(k kernel.Set, op kernel.Op, dst, x kernel.Dense) {
	switch {
	case !b.IsSparse:
		k.Gemm(op, kernel.AsIs, 1, b.Dense, x, 1, dst)
	case op == kernel.AsIs:
		k.SpMM(dst, b.Sparse, x)
	default:
		k.SpMMTrans(dst, b.Sparse, x)
	}
}
