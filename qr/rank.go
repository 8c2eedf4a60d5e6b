package qr

import (
	"context"
	"math"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/triangle"
)

// rotation is a plane rotation of the rows `row` and `row+1`.
type rotation struct {
	row      int
	cos, sin float64
}

func (g rotation) apply(op kernel.Op, a kernel.Dense) {
	if op == kernel.Transposed {
		g.sin = -g.sin
	}
	x, y := a.Row(g.row), a.Row(g.row+1)
	for j := range x {
		x[j], y[j] = g.cos*x[j]+g.sin*y[j], g.cos*y[j]-g.sin*x[j]
	}
}

// setRank makes the first `rank` columns R₁₁. It estimates the least singular value of R₁₁,
// and returns its right singular vector.
func (f *QR) setRank(rank int) []float64 {
	f.rank, f.leading = rank, triangle.New(f.kernels, f.r.Slice(0, rank, 0, rank))
	var singularVector []float64
	f.smallest, singularVector = f.leading.Smallest()
	return singularVector
}

// revealRank keeps the most columns whose least singular value exceeds the threshold.
func (f *QR) revealRank(ctx context.Context, threshold float64) error {
	rank := f.r.Rows
	for rank > 0 && math.Abs(f.r.At(rank-1, rank-1)) <= threshold {
		rank--
	}
	f.dropDependentColumns(ctx, rank, 0, threshold)
	return ctx.Err()
}

// dropDependentColumns lowers the rank, as in Chan's "Rank revealing QR factorizations" (1987),
// until R₁₁ is above the threshold. It reports false if that takes it below minRank.
func (f *QR) dropDependentColumns(ctx context.Context, rank, minRank int, threshold float64) bool {
	for ; rank >= minRank && ctx.Err() == nil; rank-- {
		singularVector := f.setRank(rank)
		if rank == 0 || f.smallest > threshold {
			return true
		}
		// The column with most weight in a near null vector is nearly a combination
		// of the others: placed last, its diagonal entry is at most √rank·σ.
		worst := 0
		for j, v := range singularVector {
			if math.Abs(v) > math.Abs(singularVector[worst]) {
				worst = j
			}
		}
		f.moveLast(worst, rank)
	}
	return false
}

// deflate reveals the rank of an unpivoted, square R by moving a few columns, at O(n²)
// each. If that fails, it leaves the factorization as it was and reports false.
func (f *QR) deflate(ctx context.Context, threshold float64) bool {
	const columnsPerMove = 128 // so that the moves cost well under a pivoted factorization
	maxMoves, smallPivots := f.cols/columnsPerMove, 0
	for j := range f.cols {
		if math.Abs(f.r.At(j, j)) <= threshold {
			smallPivots++
		}
	}
	if maxMoves == 0 || smallPivots > maxMoves {
		return false
	}
	if f.dropDependentColumns(ctx, f.cols, f.cols-maxMoves, threshold) {
		// Without pivots, nothing else says that all of R₂₂ is as small as its diagonal.
		if triangle.Largest(f.r.Slice(f.rank, f.cols, f.rank, f.cols)) <= math.Sqrt(float64(f.cols))*threshold {
			return true
		}
	}
	f.r, f.rotations, f.order = f.stages[0].R(), nil, vector.Range(f.cols)
	return false
}

// moveLast moves a column to the end of the first `rank`, and rotates R back to
// triangular form.
func (f *QR) moveLast(column, rank int) {
	cycle(f.order[column:rank])
	for i := range rank {
		cycle(f.r.Row(i)[column:rank])
	}
	for i := column; i < rank-1; i++ {
		above, below := f.r.At(i, i), f.r.At(i+1, i)
		if below == 0 {
			continue
		}
		length := math.Hypot(above, below)
		g := rotation{row: i, cos: above / length, sin: below / length}
		g.apply(kernel.AsIs, f.r.ColRange(i, f.r.Cols))
		f.r.Set(i+1, i, 0)
		f.rotations = append(f.rotations, g)
	}
}

// cycle moves the first entry to the end.
func cycle[T any](x []T) {
	first := x[0]
	copy(x, x[1:])
	x[len(x)-1] = first
}
