package system

import (
	"context"
	"fmt"
	"runtime"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/linalg/cluster"
	"github.com/go-skills/lls/internal/linalg/rows"
)

// Comm joins the processes that share the rows of A. It is nil for a process on its own.
func (p *Problem) Comm() *cluster.Communicator { return p.Weighted.Comm }

// join settles with the other processes all that steers the solve: the size, this one's
// place in it, and the resources. err is what this one has found wrong so far. It
// returns this one's weights, which are ones if only others have any.
func (p *Problem) join(weights []float64, err error) ([]float64, error) {
	comm := p.Comm()
	each, err := comm.Gather([]float64{
		float64(p.OwnRows), float64(p.Cols), float64(p.Kernels().Threads), float64(p.MaxMemory),
		vector.Indicator(weights != nil), p.StreamSpeed,
	}, err)
	if err != nil {
		return nil, err
	}
	heights, widths, threads, budgets, weighted, speeds := each[0], each[1], each[2], each[3], each[4], each[5]
	p.Rows, p.MostOwnRows, p.Cols = int(floats.Sum(heights)), int(slices.Max(heights)), int(slices.Max(widths))
	for rank, width := range widths {
		if heights[rank] > 0 && int(width) != p.Cols {
			return nil, BadInput("A", "has %.0f columns on process %d, and %d on process %d", width, rank, p.Cols, floats.MaxIdx(widths))
		}
		if speed := speeds[rank]; speed > 0 && (p.StreamSpeed == 0 || speed < p.StreamSpeed) {
			p.StreamSpeed = speed
		}
	}
	p.Weighted.Offset, p.Weighted.WholeRows = int(floats.Sum(heights[:comm.Rank()])), p.Rows
	if p.OwnRows == 0 {
		p.Weighted.Source = rows.FromStream(0, p.Cols, func(context.Context, func(mat.Matrix) error) error { return nil })
	}
	if weights == nil && slices.Max(weighted) > 0 {
		weights = slices.Repeat([]float64{1}, p.OwnRows)
	}
	p.Threads, p.MaxMemory = int(slices.Min(threads)), int64(min(slices.Min(budgets), 1<<62))
	p.SPQR.Threads, p.Weighted.Kernels = p.Threads, cgo.Kernels(p.Threads)

	common := p.Settings
	common.Progress, common.Sketch.Distribution = nil, nil
	// The distribution is formatted apart, since a nested pointer would print as an address.
	if err := p.RequireSame("the Options", common, fmt.Sprintf("%#v", p.Sketch.Distribution)); err != nil {
		return nil, err
	}
	return weights, p.RequireSame("the builds or the processors", cgo.Describe(), runtime.GOARCH, p.Kernels().Backend.Int16.FlopsPerSecond)
}

// RequireSame is an exchange, which fails on all processes if they differ in the values.
func (p *Problem) RequireSame(name string, values ...any) error {
	same, err := p.Comm().Same(values...)
	if err == nil && !same {
		return BadInput(name, "must be the same on every process")
	}
	return err
}
