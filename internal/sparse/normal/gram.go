package normal

import (
	"context"
	"math"
	"sync/atomic"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/sparse/indices"
	"github.com/go-skills/lls/internal/sparse/order"
)

// GramPattern is the strict upper triangle of the Gram matrix of the sparse rows, in
// the order of the columns of A. Its rows are not sorted.
type GramPattern struct {
	Start, Col []int32
}

// Row returns the columns of row j.
func (g *GramPattern) Row(j int) []int32 { return g.Col[g.Start[j]:g.Start[j+1]] }

// gramChunk returns how many rows of the Gram matrix a worker takes at a time: few
// enough to share out uneven work, and to notice a cancellation.
func gramChunk(cols int, work float64) int {
	const workPerChunk = 1 << 14
	return int(min(1+float64(cols)*workPerChunk/(work+1), 1024))
}

// FindGramPattern returns ErrTooCostly once it has found more than mostEntries. work is that
// of the RowSplit.
func FindGramPattern(ctx context.Context, s *System, c *Columns, work, mostEntries float64) (GramPattern, error) {
	n, workers := s.A.Cols, s.Workers(work)
	size := gramChunk(n, work)
	mostEntries = min(mostEntries, math.MaxInt32/2)
	ctx, stop := context.WithCancel(ctx)
	defer stop()

	start := make([]int32, n+1)
	chunks := make([][]int32, (n+size-1)/size)
	seenIn, found := make([][]int32, workers), make([][]int32, workers)
	var total atomic.Int64
	err := kernel.EachChunk(ctx, workers, n, size, func(worker, from, to int) {
		if seenIn[worker] == nil {
			seenIn[worker] = indices.Filled(n, indices.None)
		}
		cols := found[worker][:0]
		for j := from; j < to && ctx.Err() == nil; j++ {
			before := len(cols)
			cols = appendGramRow(cols, &s.A, c.Of(j), int32(j), seenIn[worker])
			start[j+1] = int32(len(cols) - before)
			if float64(total.Load())+float64(len(cols)) > mostEntries {
				stop()
			}
		}
		total.Add(int64(len(cols)))
		found[worker], chunks[from/size] = cols, append([]int32(nil), cols...)
	})
	if float64(total.Load()) > mostEntries {
		return GramPattern{}, ErrTooCostly
	}
	if err != nil {
		return GramPattern{}, err
	}
	for j := range n {
		start[j+1] += start[j]
	}
	col := make([]int32, 0, start[n])
	for _, chunk := range chunks {
		col = append(col, chunk...)
	}
	return GramPattern{start, col}, nil
}

// appendGramRow appends the columns after j that share a row of A with it.
func appendGramRow(cols []int32, a *kernel.CSR, column []Entry, j int32, seenIn []int32) []int32 {
	col, _ := Stored(a)
	full := len(cols) + a.Cols - 1 - int(j)
	for _, e := range column {
		if len(cols) == full {
			break
		}
		for _, k := range col[e.At+1 : e.End] {
			if seenIn[k] != j {
				seenIn[k] = j
				cols = append(cols, int32(k))
			}
		}
	}
	return cols
}

// Graph returns the pattern with its mirror image. Its rows are sorted, so that ties in
// the ordering do not depend on the order of the rows of A.
func (g *GramPattern) Graph(ctx context.Context) (order.Graph, error) {
	n := len(g.Start) - 1
	start := make([]int32, n+2)
	for j := range indices.UntilDone(ctx, n) {
		start[j+2] += int32(len(g.Row(j)))
		for _, k := range g.Row(j) {
			start[k+2]++
		}
	}
	start, next := indices.CountsToStarts(start)
	adjacent := make([]int32, 2*len(g.Col))
	for j := range indices.UntilDone(ctx, n) {
		for _, k := range g.Row(j) {
			adjacent[next[k]] = int32(j)
			next[k]++
		}
	}
	// Row k still holds only its lower part when its turn comes.
	from := int32(0)
	for k := range indices.UntilDone(ctx, n) {
		lower := adjacent[from:next[k]]
		from = next[k] + int32(len(g.Row(k)))
		for _, j := range lower {
			adjacent[next[j]] = int32(k)
			next[j]++
		}
	}
	return order.Graph{Start: start, Adjacent: adjacent}, ctx.Err()
}

// Values returns the diagonal of the Gram matrix, and its entries on the pattern.
func (g *GramPattern) Values(ctx context.Context, s *System, c *Columns, work float64) (diagonal, upper []float64, err error) {
	n, workers := s.A.Cols, s.Workers(work)
	diagonal, upper = make([]float64, n), kernel.NewFloats(len(g.Col))
	sums := make([][]float64, workers)
	err = kernel.EachChunk(ctx, workers, n, gramChunk(n, work), func(worker, from, to int) {
		if sums[worker] == nil {
			sums[worker] = make([]float64, n)
		}
		sum := sums[worker]
		for j := from; j < to && ctx.Err() == nil; j++ {
			scale := FactorAt(s.Scale, j)
			addGramRow(sum, s, c.Of(j), scale)
			diagonal[j], sum[j] = sum[j]*scale+s.RidgeSquared(j), 0
			out := upper[g.Start[j]:]
			for p, k := range g.Row(j) {
				out[p], sum[k] = sum[k]*FactorAt(s.Scale, int(k)), 0
			}
		}
	})
	return diagonal, upper, err
}

// addGramRow adds the upper part of a column's row of the Gram matrix to sum, short
// of the scales of the other columns.
func addGramRow(sum []float64, s *System, column []Entry, scale float64) {
	col, value := Stored(&s.A)
	for _, e := range column {
		cols, values := col[e.At:e.End], value[e.At:e.End]
		multiple := s.Multiple(e.Row, values[0], scale)
		for p, k := range cols {
			sum[k] += multiple * values[p]
		}
	}
}

// Permuted is a GramPattern in the order of elimination.
type Permuted struct {
	GramPattern
	Source []int32 // the place of each entry in the original pattern
}

// Permute moves each row and column j to position[j].
func (g *GramPattern) Permute(ctx context.Context, position []int32) (Permuted, error) {
	start := make([]int32, len(position)+2)
	for j := range indices.UntilDone(ctx, len(position)) {
		pj := position[j]
		for _, k := range g.Row(j) {
			start[min(pj, position[k])+2]++
		}
	}
	start, next := indices.CountsToStarts(start)
	col, source := make([]int32, len(g.Col)), make([]int32, len(g.Col))
	for j := range indices.UntilDone(ctx, len(position)) {
		pj := position[j]
		for p, k := range g.Row(j) {
			row := min(pj, position[k])
			col[next[row]], source[next[row]] = max(pj, position[k]), g.Start[j]+int32(p)
			next[row]++
		}
	}
	return Permuted{GramPattern{start, col}, source}, ctx.Err()
}
