package sparsechol

import (
	"context"

	"github.com/go-skills/lls/internal/kernel"
)

// columns finds the entries of the sparse rows of A by column. It holds no values,
// so it serves for any weights and scales.
type columns struct {
	start   []int32
	entries []entry
}

// entry locates an entry of A, and the end of its row, in the slices that stored returns.
// The end spares the passes over a column one cache miss for each row.
type entry struct{ row, at, end int32 }

// stored returns the columns and values of a, from its first row on.
func stored(a *kernel.CSR) (col []int, value []float64) {
	if a.Rows == 0 {
		return nil, nil
	}
	return a.Col[a.RowStart[0]:], a.Value[a.RowStart[0]:]
}

func columnsBytes(s *System) float64 {
	return 12*float64(s.A.Entries()) + 4*float64(s.A.Cols)*float64(1+s.workers(float64(s.A.Entries())))
}

// indexColumns is a counting sort, in which each worker takes a range of rows.
func indexColumns(ctx context.Context, s *System, split rowSplit) (columns, error) {
	a := s.A
	workers := s.workers(float64(a.Entries()))
	next := make([][]int32, workers)
	eachRow := func(visit func(next []int32, row int32, cols []int)) error {
		kernel.Parallel(workers, func(worker int) {
			const pollEvery = 1 << 12
			from, to := kernel.Partition(a.Rows, worker, workers)
			for i := from; i < to && (i%pollEvery != 0 || ctx.Err() == nil); i++ {
				if cols := a.Col[a.RowStart[i]:a.RowStart[i+1]]; len(cols) <= split.longest {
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
		return columns{}, err
	}
	start := make([]int32, a.Cols+1)
	for j := range a.Cols {
		at := start[j]
		for _, own := range next {
			own[j], at = at, at+own[j]
		}
		start[j+1] = at
	}
	entries := make([]entry, start[a.Cols])
	err = eachRow(func(next []int32, row int32, cols []int) {
		from := a.RowStart[row] - a.RowStart[0]
		for p, j := range cols {
			entries[next[j]] = entry{row, int32(from + p), int32(from + len(cols))}
			next[j]++
		}
	})
	return columns{start, entries}, err
}

func (c *columns) of(j int) []entry { return c.entries[c.start[j]:c.start[j+1]] }

// multiple returns Ã[i, j]·Weight[i], given A[i, j] and Scale[j]. Its products with
// row i of A are terms of the Gram matrix short of one scale, so they stay in range.
func (s *System) multiple(i int32, value, scale float64) float64 {
	weight := factorAt(s.Weight, int(i))
	return value * weight * scale * weight
}
