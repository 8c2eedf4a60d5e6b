package sparsechol

import (
	"context"
	"math"
	"sync/atomic"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/sparse/order"
)

// gramPattern is the strict upper triangle of the Gram matrix of the sparse rows, in
// the order of the columns of A. Its rows are not sorted.
type gramPattern struct {
	start, col []int32
}

func (g *gramPattern) row(j int) []int32 { return g.col[g.start[j]:g.start[j+1]] }

// gramChunk returns how many rows of the Gram matrix a worker takes at a time: few
// enough to share out uneven work, and to notice a cancellation.
func gramChunk(cols int, work float64) int {
	const workPerChunk = 1 << 14
	return int(min(1+float64(cols)*workPerChunk/(work+1), 1024))
}

// findGramPattern gives up once it has found more than mostEntries.
func findGramPattern(ctx context.Context, s *System, c *columns, work, mostEntries float64) (gramPattern, error) {
	n, workers := s.A.Cols, s.workers(work)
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
			seenIn[worker] = filled(n, none)
		}
		cols := found[worker][:0]
		for j := from; j < to && ctx.Err() == nil; j++ {
			before := len(cols)
			cols = appendGramRow(cols, &s.A, c.of(j), int32(j), seenIn[worker])
			start[j+1] = int32(len(cols) - before)
			if float64(total.Load())+float64(len(cols)) > mostEntries {
				stop()
			}
		}
		total.Add(int64(len(cols)))
		found[worker], chunks[from/size] = cols, append([]int32(nil), cols...)
	})
	if float64(total.Load()) > mostEntries {
		return gramPattern{}, ErrTooCostly
	}
	if err != nil {
		return gramPattern{}, err
	}
	for j := range n {
		start[j+1] += start[j]
	}
	col := make([]int32, 0, start[n])
	for _, chunk := range chunks {
		col = append(col, chunk...)
	}
	return gramPattern{start, col}, nil
}

// appendGramRow appends the columns after j that share a row of A with it.
func appendGramRow(cols []int32, a *kernel.CSR, column []entry, j int32, seenIn []int32) []int32 {
	col, _ := stored(a)
	full := len(cols) + a.Cols - 1 - int(j)
	for _, e := range column {
		if len(cols) == full {
			break
		}
		for _, k := range col[e.at+1 : e.end] {
			if seenIn[k] != j {
				seenIn[k] = j
				cols = append(cols, int32(k))
			}
		}
	}
	return cols
}

// graph returns the pattern with its mirror image. Its rows are sorted, so that ties in
// the ordering do not depend on the order of the rows of A.
func (g *gramPattern) graph(ctx context.Context) (order.Graph, error) {
	n := len(g.start) - 1
	start := make([]int32, n+2)
	for j := range rowsUntilDone(ctx, n) {
		start[j+2] += int32(len(g.row(j)))
		for _, k := range g.row(j) {
			start[k+2]++
		}
	}
	start, next := countsToStarts(start)
	adjacent := make([]int32, 2*len(g.col))
	for j := range rowsUntilDone(ctx, n) {
		for _, k := range g.row(j) {
			adjacent[next[k]] = int32(j)
			next[k]++
		}
	}
	// Row k still holds only its lower part when its turn comes.
	from := int32(0)
	for k := range rowsUntilDone(ctx, n) {
		lower := adjacent[from:next[k]]
		from = next[k] + int32(len(g.row(k)))
		for _, j := range lower {
			adjacent[next[j]] = int32(k)
			next[j]++
		}
	}
	return order.Graph{Start: start, Adjacent: adjacent}, ctx.Err()
}

// values returns the diagonal of the Gram matrix, and its entries on the pattern.
func (g *gramPattern) values(ctx context.Context, s *System, c *columns, work float64) (diagonal, upper []float64, err error) {
	n, workers := s.A.Cols, s.workers(work)
	diagonal, upper = make([]float64, n), kernel.NewFloats(len(g.col))
	sums := make([][]float64, workers)
	err = kernel.EachChunk(ctx, workers, n, gramChunk(n, work), func(worker, from, to int) {
		if sums[worker] == nil {
			sums[worker] = make([]float64, n)
		}
		sum := sums[worker]
		for j := from; j < to && ctx.Err() == nil; j++ {
			scale := factorAt(s.Scale, j)
			addGramRow(sum, s, c.of(j), scale)
			diagonal[j], sum[j] = sum[j]*scale+s.ridgeSquared(j), 0
			out := upper[g.start[j]:]
			for p, k := range g.row(j) {
				out[p], sum[k] = sum[k]*factorAt(s.Scale, int(k)), 0
			}
		}
	})
	return diagonal, upper, err
}

// addGramRow adds the upper part of a column's row of the Gram matrix to sum, short
// of the scales of the other columns.
func addGramRow(sum []float64, s *System, column []entry, scale float64) {
	col, value := stored(&s.A)
	for _, e := range column {
		cols, values := col[e.at:e.end], value[e.at:e.end]
		multiple := s.multiple(e.row, values[0], scale)
		for p, k := range cols {
			sum[k] += multiple * values[p]
		}
	}
}

// permuted is a gramPattern in the order of elimination.
type permuted struct {
	gramPattern
	source []int32 // the place of each entry in the original pattern
}

func (g *gramPattern) permute(ctx context.Context, position []int32) (permuted, error) {
	start := make([]int32, len(position)+2)
	for j := range rowsUntilDone(ctx, len(position)) {
		pj := position[j]
		for _, k := range g.row(j) {
			start[min(pj, position[k])+2]++
		}
	}
	start, next := countsToStarts(start)
	col, source := make([]int32, len(g.col)), make([]int32, len(g.col))
	for j := range rowsUntilDone(ctx, len(position)) {
		pj := position[j]
		for p, k := range g.row(j) {
			row := min(pj, position[k])
			col[next[row]], source[next[row]] = max(pj, position[k]), g.start[j]+int32(p)
			next[row]++
		}
	}
	return permuted{gramPattern{start, col}, source}, ctx.Err()
}
