package rsd

import (
	"slices"

	"github.com/go-skills/lls/internal/kernel"
)

// A rowSum builds a square sparse matrix, each row as a sum of sparse vectors. It stores the whole diagonal.
type rowSum struct {
	kernel.CSR
	sums   []float64
	isUsed []bool
}

func newRowSum(n, expectedEntries int) *rowSum {
	return &rowSum{
		CSR:  kernel.CSR{Rows: n, Cols: n, RowStart: make([]int, 1, n+1), Col: make([]int, 0, expectedEntries), Value: make([]float64, 0, expectedEntries)},
		sums: make([]float64, n), isUsed: make([]bool, n),
	}
}

func (s *rowSum) add(col int, v float64) {
	if !s.isUsed[col] {
		s.isUsed[col], s.Col = true, append(s.Col, col)
	}
	s.sums[col] += v
}

func (s *rowSum) addRow(multiple float64, cols []int, values []float64) {
	for k, col := range cols {
		s.add(col, multiple*values[k])
	}
}

func (s *rowSum) endRow() {
	row := len(s.RowStart) - 1
	s.add(row, 0)
	cols := s.Col[s.RowStart[row]:]
	slices.Sort(cols)
	for _, col := range cols {
		s.Value = append(s.Value, s.sums[col])
		s.sums[col], s.isUsed[col] = 0, false
	}
	s.RowStart = append(s.RowStart, len(s.Col))
}
