package csr

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/kernel"
)

// Matrix is a sparse matrix in compressed sparse row form. The zero value is
// the 0×0 matrix.
type Matrix struct {
	raw kernel.CSR
}

// New returns the rows×cols matrix whose row i has the entries
// values[rowStart[i]:rowStart[i+1]], in the columns that colIndex gives.
//
// If every row is sorted and free of duplicates, the matrix shares the three
// slices, and the caller must not change rowStart or colIndex afterwards.
// Otherwise it holds a sorted copy in which duplicates are summed.
func New(rows, cols int, rowStart, colIndex []int, values []float64) (*Matrix, error) {
	if err := checkDims(rows, cols); err != nil {
		return nil, err
	}
	if err := checkRowStarts(rows, rowStart, len(colIndex), len(values)); err != nil {
		return nil, err
	}
	canonical := true
	for i := range rows {
		previous := -1
		for _, j := range colIndex[rowStart[i]:rowStart[i+1]] {
			if j < 0 || j >= cols {
				return nil, outOfRange(i, j, rows, cols)
			}
			if j <= previous {
				canonical = false
			}
			previous = j
		}
	}
	raw := kernel.CSR{Rows: rows, Cols: cols, RowStart: rowStart, Col: colIndex, Value: values}
	if !canonical {
		raw = mergeDuplicates(raw.Transpose().Transpose())
	}
	return &Matrix{raw}, nil
}

// maxDim bounds the rows and the columns of a matrix, since a transpose
// allocates in proportion to either.
const maxDim = 1<<31 - 2

func checkDims(rows, cols int) error {
	if rows < 0 || cols < 0 || rows > maxDim || cols > maxDim {
		return fmt.Errorf("csr: a %d×%d matrix is outside the limit of 0 to %d rows and columns", rows, cols, maxDim)
	}
	return nil
}

func checkRowStarts(rows int, rowStart []int, indices, values int) error {
	switch {
	case len(rowStart) != rows+1:
		return fmt.Errorf("csr: %d rows need %d row starts, not %d", rows, rows+1, len(rowStart))
	case indices != values:
		return fmt.Errorf("csr: %d column indices for %d values", indices, values)
	case rowStart[0] != 0 || rowStart[rows] != values:
		return fmt.Errorf("csr: row starts run from %d to %d, not from 0 to the %d values", rowStart[0], rowStart[rows], values)
	}
	for i := range rows {
		if rowStart[i+1] < rowStart[i] {
			return fmt.Errorf("csr: row %d starts at %d and ends at %d", i, rowStart[i], rowStart[i+1])
		}
	}
	return nil
}

func outOfRange(i, j, rows, cols int) error {
	return fmt.Errorf("csr: entry (%d, %d) is outside a %d×%d matrix", i, j, rows, cols)
}

// mergeDuplicates sums, in place, the neighbours in a row that share a column.
func mergeDuplicates(a kernel.CSR) kernel.CSR {
	kept, next := 0, 0
	for i := range a.Rows {
		first := kept
		for ; next < a.RowStart[i+1]; next++ {
			if kept > first && a.Col[kept-1] == a.Col[next] {
				a.Value[kept-1] += a.Value[next]
				continue
			}
			a.Col[kept], a.Value[kept] = a.Col[next], a.Value[next]
			kept++
		}
		a.RowStart[i+1] = kept
	}
	a.Col, a.Value = a.Col[:kept], a.Value[:kept]
	return a
}

// Dims returns the numbers of rows and columns.
func (m *Matrix) Dims() (rows, cols int) { return m.raw.Rows, m.raw.Cols }

// NNZ returns the number of stored entries.
func (m *Matrix) NNZ() int { return len(m.raw.Value) }

// At returns entry (i, j). As mat.Matrix requires, it panics if an index is out
// of range.
func (m *Matrix) At(i, j int) float64 {
	if i < 0 || i >= m.raw.Rows {
		panic(mat.ErrRowAccess)
	}
	if j < 0 || j >= m.raw.Cols {
		panic(mat.ErrColAccess)
	}
	cols, values := m.raw.Row(i)
	if k, found := slices.BinarySearch(cols, j); found {
		return values[k]
	}
	return 0
}

// T returns a transposed view, without copying.
func (m *Matrix) T() mat.Matrix { return mat.Transpose{Matrix: m} }

// Transpose returns a transposed copy.
func (m *Matrix) Transpose() *Matrix { return &Matrix{m.raw.Transpose()} }

// Raw returns the matrix's own arrays, as [New] takes them. The caller must not
// change rowStart or colIndex.
func (m *Matrix) Raw() (rowStart, colIndex []int, values []float64) {
	if m.raw.RowStart == nil {
		return []int{0}, nil, nil
	}
	return m.raw.RowStart, m.raw.Col, m.raw.Value
}

// DoNonZero calls fn for each stored entry that is not zero, in row order.
func (m *Matrix) DoNonZero(fn func(i, j int, v float64)) {
	for i := range m.raw.Rows {
		cols, values := m.raw.Row(i)
		for k, j := range cols {
			if values[k] != 0 {
				fn(i, j, values[k])
			}
		}
	}
}

// MulVec sets dst to A x. The two must not overlap.
func (m *Matrix) MulVec(dst, x []float64) error {
	if len(dst) != m.raw.Rows || len(x) != m.raw.Cols {
		return fmt.Errorf("csr: a %d×%d matrix cannot map %d entries to %d", m.raw.Rows, m.raw.Cols, len(x), len(dst))
	}
	clear(dst)
	kernel.GoLoops{}.StepCSR(m.raw, kernel.Step{V: x, U: dst})
	return nil
}

// MulTransVec sets dst to Aᵀ y. The two must not overlap.
func (m *Matrix) MulTransVec(dst, y []float64) error {
	if len(dst) != m.raw.Cols || len(y) != m.raw.Rows {
		return fmt.Errorf("csr: the transpose of a %d×%d matrix cannot map %d entries to %d", m.raw.Rows, m.raw.Cols, len(y), len(dst))
	}
	clear(dst)
	kernel.GoLoops{}.StepCSR(m.raw, kernel.Step{U: y, W: dst})
	return nil
}
