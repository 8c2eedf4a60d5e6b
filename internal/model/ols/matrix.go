package ols

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
)

// matrix is a working copy, with the kernels and the callbacks of its problem. The
// factorization takes other steps on a sparse one, so it reads the storage directly.
type matrix struct {
	isSparse bool
	dense    kernel.Dense
	sparse   kernel.CSR
	cols     int
	k        kernel.Set
	reserve  func(bytes float64) error
	progress func(fraction float64) error
}

func (m matrix) height() int {
	if m.isSparse {
		return m.sparse.Rows
	}
	return m.dense.Rows
}

// report returns the error of ctx, or else that of the progress callback.
func (m matrix) report(ctx context.Context, done, total int) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	return m.progress(float64(done) / float64(total))
}

func (m matrix) newDense(height, width int) (kernel.Dense, error) {
	if err := m.reserve(8 * float64(height) * float64(width)); err != nil {
		return kernel.Dense{}, err
	}
	return kernel.NewDense(height, width), nil
}

// allocate makes dense or sparse storage for about so many entries.
func (m *matrix) allocate(height, entries int) (err error) {
	const sparseBelow = 0.25
	m.isSparse = float64(entries) < sparseBelow*float64(height)*float64(m.cols)
	if !m.isSparse {
		m.dense, err = m.newDense(height, m.cols)
	} else if err = m.reserve(16*float64(entries) + 8*float64(height)); err == nil {
		m.sparse = kernel.CSR{Rows: height, Cols: m.cols, RowStart: make([]int, height+1),
			Col: make([]int, 0, entries), Value: make([]float64, 0, entries)}
	}
	return err
}

// setRow stores row i. It must be called for each row, in ascending order.
func (m *matrix) setRow(i int, row *Row) {
	if s := &m.sparse; m.isSparse {
		s.Col, s.Value = append(s.Col, row.Cols...), append(s.Value, row.Values...)
		s.RowStart[i+1] = len(s.Col)
		return
	}
	dense := m.dense.Row(i)
	for k, j := range row.Cols {
		dense[j] = row.Values[k]
	}
}

// rowRange returns a view of the rows [from, to).
func (m matrix) rowRange(from, to int) matrix {
	if m.isSparse {
		m.sparse = m.sparse.RowRange(from, to)
	} else {
		m.dense = m.dense.RowRange(from, to)
	}
	return m
}

func (m matrix) source() rows.Source {
	if m.isSparse {
		return rows.FromCSR(m.sparse)
	}
	return rows.FromDense(m.dense)
}

// byColumns calls the sparse-dense product add(dst, s, a), with each thread on its own columns.
func (m matrix) byColumns(s kernel.CSR, dst, a kernel.Dense, add func(kernel.Dense, kernel.CSR, kernel.Dense)) {
	const narrowest = 32
	workers := kernel.Workers(min(m.k.Threads, a.Cols/narrowest), s.Entries()*a.Cols)
	kernel.Parallel(workers, func(worker int) {
		from, to := kernel.Partition(a.Cols, worker, workers)
		add(dst.ColRange(from, to), s, a.ColRange(from, to))
	})
}

// multiply sets dst to the rows of m·c from first on.
func (m matrix) multiply(dst kernel.Dense, first int, c kernel.Dense) {
	if b := m.rowRange(first, first+dst.Rows); m.isSparse {
		dst.Clear()
		m.byColumns(b.sparse, dst, c, m.k.SpMM)
	} else {
		m.k.Gemm(kernel.AsIs, kernel.AsIs, 1, b.dense, c, 0, dst)
	}
}

// eachProduct yields m·c a few rows at a time. A product is valid only until visit returns.
func (m matrix) eachProduct(ctx context.Context, c kernel.Dense, visit func(first int, product kernel.Dense)) error {
	const cached, fewestRows = 1 << 16, 256
	block := kernel.NewDense(min(m.height(), max(fewestRows, cached/max(c.Cols, 16))), c.Cols)
	for first := 0; first < m.height() && c.Cols > 0; first += block.Rows {
		if err := m.report(ctx, first, m.height()); err != nil {
			return err
		}
		product := block.RowRange(0, min(block.Rows, m.height()-first))
		m.multiply(product, first, c)
		visit(first, product)
	}
	return nil
}

// normal sets dst to mᵀ·diag(factors)²·m·c, where nil stands for ones. Since it forms
// m·c first, its error grows with the norm of c, and not with the square of that.
// Unless squares is nil, it adds to it the squared norms of the columns of m·c.
func (m matrix) normal(ctx context.Context, dst, c kernel.Dense, factors, squares []float64) error {
	dst.Clear()
	return m.eachProduct(ctx, c, func(first int, e kernel.Dense) {
		if squares != nil {
			m.k.AddColumnSquares(squares, e, nil)
		}
		for i := 0; factors != nil && i < e.Rows; i++ {
			floats.Scale(factors[first+i]*factors[first+i], e.Row(i))
		}
		if b := m.rowRange(first, first+e.Rows); m.isSparse {
			m.byColumns(b.sparse, dst, e, m.k.SpMMTrans)
		} else {
			m.k.Gemm(kernel.Transposed, kernel.AsIs, 1, b.dense, e, 1, dst)
		}
	})
}

// accumulator is a sparse accumulator: a dense vector, and a list of its entries in use.
type accumulator struct {
	values  []float64
	inUse   []bool
	touched []int
}

func newAccumulator(n int) *accumulator {
	return &accumulator{values: make([]float64, n), inUse: make([]bool, n)}
}

func (a *accumulator) add(j int, v float64) {
	a.values[j] += v
	if !a.inUse[j] {
		a.inUse[j], a.touched = true, append(a.touched, j)
	}
}

// addRow adds a multiple of row i of s.
func (a *accumulator) addRow(s kernel.CSR, i int, multiple float64) {
	cols, values := s.Row(i)
	for k, j := range cols {
		a.add(j, multiple*values[k])
	}
}

func (a *accumulator) reset() {
	for _, j := range a.touched {
		a.values[j], a.inUse[j] = 0, false
	}
	a.touched = a.touched[:0]
}

func (a *accumulator) squares() (sum float64) {
	for _, j := range a.touched {
		sum += a.values[j] * a.values[j]
	}
	return sum
}

// sorted sets dst to the vector, and returns it.
func (a *accumulator) sorted(dst *Row) *Row {
	dst.Reset()
	slices.Sort(a.touched)
	for _, j := range a.touched {
		dst.Add(j, a.values[j])
	}
	return dst
}

// triplets collects the entries of a sparse matrix.
type triplets struct {
	rows, cols []int
	values     []float64
}

func (t *triplets) add(i, j int, v float64) {
	t.rows, t.cols, t.values = append(t.rows, i), append(t.cols, j), append(t.values, v)
}

func (t *triplets) csr(height, width int) kernel.CSR {
	return kernel.FromTriplets(height, width, t.rows, t.cols, t.values)
}
