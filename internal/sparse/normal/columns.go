package normal

import (
	"context"

	"github.com/go-skills/lls/internal/kernel"
)

// Columns finds the entries of the sparse rows of A by column. It holds no values,
// so it serves for any weights and scales.
type Columns struct {
	start   []int32
	Entries []Entry
}

// Entry locates an entry of A, and the end of its row, in the slices that Stored returns.
// The end spares the passes over a column one cache miss for each row.
type Entry struct{ Row, At, End int32 }

// Stored returns the columns and values of a, from its first row on.
func Stored(a *kernel.CSR) (col []int, value []float64) {
	if a.Rows == 0 {
		return nil, nil
	}
	return a.Col[a.RowStart[0]:], a.Value[a.RowStart[0]:]
}

// ColumnsBytes is the memory in use during IndexColumns.
func ColumnsBytes(s *System) float64 {
	return 12*float64(s.A.Entries()) + 4*float64(s.A.Cols)*float64(1+s.Workers(float64(s.A.Entries())))
}

// IndexColumns is a counting sort, in which each worker takes a range of rows.
func IndexColumns(ctx context.Context, s *System, split RowSplit) (Columns, error) {
	a := s.A
	workers := s.Workers(float64(a.Entries()))
	next := make([][]int32, workers)
	eachRow := func(visit func(next []int32, row int32, cols []int)) error {
		kernel.Parallel(workers, func(worker int) {
			const pollEvery = 1 << 12
			from, to := kernel.Partition(a.Rows, worker, workers)
			for i := from; i < to && (i%pollEvery != 0 || ctx.Err() == nil); i++ {
				if cols := a.Col[a.RowStart[i]:a.RowStart[i+1]]; len(cols) <= split.Longest {
					visit(next[worker], int32(i), cols)
				}
			}
		})
		return ctx.Err()
	}
	for worker := range next {
		next[worker] = make([]int32, a.Cols)
	}
	err := eachRow(func(count []int32, _ int32, cols []int) {
		for _, j := range cols {
			count[j]++
		}
	})
	if err != nil {
		return Columns{}, err
	}
	start := make([]int32, a.Cols+1)
	for j := range a.Cols {
		at := start[j]
		for _, own := range next {
			own[j], at = at, at+own[j]
		}
		start[j+1] = at
	}
	entries := make([]Entry, start[a.Cols])
	err = eachRow(func(next []int32, row int32, cols []int) {
		from := a.RowStart[row] - a.RowStart[0]
		for p, j := range cols {
			entries[next[j]] = Entry{row, int32(from + p), int32(from + len(cols))}
			next[j]++
		}
	})
	return Columns{start, entries}, err
}

// Of returns the entries of column j, by ascending row.
func (c *Columns) Of(j int) []Entry { return c.Entries[c.start[j]:c.start[j+1]] }

// Multiple returns Ã[i, j]·Weight[i], given A[i, j] and Scale[j]. Its products with
// row i of A are terms of the Gram matrix short of one scale, so they stay in range.
func (s *System) Multiple(i int32, value, scale float64) float64 {
	weight := FactorAt(s.Weight, int(i))
	return value * weight * scale * weight
}
