package rsd

import (
	"context"
	"math"
	"slices"
	"sync/atomic"

	"github.com/go-skills/lls/internal/kernel"
)

// agree reports whether two numbers are finite, and equal but for their last few digits.
func agree(a, b float64) bool { return a-b == 0 || math.Abs(a-b) < 1e-13*math.Abs(a) }

// isPlainlySymmetric reports whether each entry of a square matrix agrees with its mirror. That is
// usual, and takes a fraction of the time of a search for each mirror.
func (c *columns) isPlainlySymmetric(ctx context.Context, threads int) bool {
	if c.isSparse {
		return sparseIsSymmetric(c.sparse)
	}
	const tile = 32
	a := c.dense
	var differs atomic.Bool
	err := kernel.EachChunk(ctx, kernel.Workers(threads, c.entries()), a.Rows, tile, func(_, from, to int) {
		buffer := make([]float64, tile*tile)
		for first := from; first < a.Cols && !differs.Load(); first += tile {
			last := min(first+tile, a.Cols)
			mirror := kernel.Shaped(buffer, to-from, last-first)
			mirror.CopyTransposed(a.Slice(first, last, from, to))
			for i := range mirror.Rows {
				row := a.Row(from + i)[first:last]
				for j, v := range mirror.Row(i) {
					if !agree(v, row[j]) {
						differs.Store(true)
					}
				}
			}
		}
	})
	return err == nil && !differs.Load()
}

// sparseIsSymmetric uses that the rows are sorted: the entries of a column are met in the order of their mirrors.
func sparseIsSymmetric(a kernel.CSR) bool {
	next := slices.Clone(a.RowStart)
	for i := range a.Rows {
		for e := next[i]; e < a.RowStart[i+1]; e++ { // those before the diagonal have been matched
			j := a.Col[e]
			mirror := next[j]
			if j < i || mirror == a.RowStart[j+1] || a.Col[mirror] != i || !agree(a.Value[mirror], a.Value[e]) {
				return false
			}
			next[j]++
		}
	}
	return true
}
