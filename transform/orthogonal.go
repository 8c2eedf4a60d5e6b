package transform

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/memory"
	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/linalg/sketch"
)

// orthogonalOperator deals each run of consecutive rows of A, one to each group, so that
// neighbours of high leverage are parted. All groups share one Q, behind their own signs.
type orthogonalOperator struct {
	groups int
	q      kernel.Dense // orthonormal rows, and a column for each run
	deals  []deal       // by run, then by group
}

// A deal is a row of A and its sign. In the last run, the row may be past the end.
type deal struct{ row, sign int32 }

func (BlockOrthogonal) draw(sketchRows, cols int, seed uint64) (operator, error) {
	if sketchRows > cols {
		return nil, fmt.Errorf("%d rows of length %d cannot be orthogonal", sketchRows, cols)
	}
	if err := checkTabulated(cols); err != nil {
		return nil, err
	}
	groups := (sketchRows + sketch.GroupRows - 1) / sketch.GroupRows
	height, runs := (sketchRows+groups-1)/groups, (cols+groups-1)/groups
	if err := memory.CheckDense(height, runs); err != nil {
		return nil, err
	}
	s := orthogonalOperator{groups: groups, q: haarRows(height, runs, seed), deals: make([]deal, runs*groups)}
	stream := random.For(seed, -1)
	for first := 0; first < len(s.deals); first += groups {
		run := s.deals[first:][:groups]
		for i := range run { // the inside-out shuffle
			j, sign := stream.Signed(i + 1)
			run[i] = run[j]
			run[j] = deal{int32(first + i), int32(sign)}
		}
	}
	return s, nil
}

// haarRows draws a matrix with orthonormal rows, by Gram-Schmidt applied twice.
func haarRows(height, width int, seed uint64) kernel.Dense {
	q := kernel.NewDense(height, width)
	for i := range height {
		row := random.Normal(q.Row(i), seed, i)
		for range 2 {
			for j := range i {
				floats.AddScaled(row, -floats.Dot(row, q.Row(j)), q.Row(j))
			}
		}
		vector.Normalize(row)
	}
	return q
}

// apply gathers the rows of a group, some at a time, and multiplies them by their columns of Q.
// That reads A once, and threads own separate groups.
func (s orthogonalOperator) apply(ctx context.Context, dst kernel.Dense, a rows.Matrix) error {
	const entriesPerChunk = 1 << 19
	k := a.Kernels
	return a.Blocks(ctx, 0, dst.Cols, func(b rows.Submatrix) error {
		out, depth := columnsOf(dst, b), min(s.q.Cols, max(24, 1<<15/b.Cols()))
		firstRun, endRun := b.Offset/s.groups, (b.Offset+b.Rows()+s.groups-1)/s.groups
		perChunk := 1 + entriesPerChunk/(1+(endRun-firstRun)*b.Cols())
		return kernel.EachChunk(ctx, kernel.Workers(k.Threads, 4*b.Rows()*b.Cols()), s.groups, perChunk, func(_, from, to int) {
			scratch := kernel.GetWorkspace(depth * b.Cols())
			defer scratch.Release()
			buffer, selection := scratch.Take(depth, b.Cols()), sketch.Regular(depth, b.Rows(), 1)
			for group := from; group < to; group++ {
				sum := out.RowRange(kernel.Partition(out.Rows, group, s.groups))
				size := math.Sqrt(float64(s.q.Cols) / float64(sum.Rows))
				for run := firstRun; run < endRun && ctx.Err() == nil; run += depth {
					gathered := buffer.RowRange(0, min(depth, endRun-run))
					gathered.Clear()
					b.AddSparseLeftProduct(k.Loops, gathered, s.selectRows(selection.RowRange(0, gathered.Rows), b, group, run))
					k.Backend.Serial.Gemm(kernel.AsIs, kernel.AsIs, size, s.q.Slice(0, sum.Rows, run, run+gathered.Rows), gathered, 1, sum)
				}
			}
		})
	})
}

// selectRows overwrites selection, so that it picks what b gives a group in the runs from the first on.
func (s orthogonalOperator) selectRows(selection kernel.CSR, b rows.Submatrix, group, firstRun int) kernel.CSR {
	count := 0
	for r := range selection.Rows {
		dealt := s.deals[(firstRun+r)*s.groups+group]
		if i := int(dealt.row) - b.Offset; 0 <= i && i < b.Rows() {
			selection.Col[count], selection.Value[count] = i, float64(dealt.sign)*b.WeightOf(i)
			count++
		}
		selection.RowStart[r+1] = count
	}
	return selection
}
