package skills

import (
	"context"
	"fmt"
	"runtime"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/linalg/cluster"
	"github.com/go-skills/lls/internal/linalg/rows"
)

// Reducer joins processes that solve one problem together. Package cgo/mpi has one for MPI.
//
// Each process passes its own rows of A, of b and of the weights, in the order of the ranks,
// and each gets the same x. One without rows passes an empty matrix, such as &mat.Dense{}.
// The limits of a [Stream] apply, whether A is one or not.
//
// The processes must make the same calls in the same order, one at a time, with the same
// options, build and kind of processor, since each repeats the factorization and relies
// on the others getting the same bits. They take the least Threads and MaxMemory among
// them. An error or a cancellation on one ends the call on all, at their next sum.
type Reducer interface {
	// Rank returns this process's place, from 0, and Size the number of processes.
	Rank() int
	Size() int
	// Sum sets x to the sum of every process's x, with the same bits on each, as
	// MPI_Allreduce does. It should fail if another process has died.
	Sum(x []float64) error
}

// ProcessError says that another process of a [Reducer] failed. That one has the error itself.
type ProcessError struct {
	Rank   int
	Reason string // for people; rows count from that process's first
}

func (e *ProcessError) Error() string {
	return fmt.Sprintf("skills: process %d failed: %s", e.Rank, e.Reason)
}

// comm is nil for a process on its own.
func (p *problem) comm() *cluster.Communicator { return p.weighted.Comm }

// join settles with the other processes all that steers the solve: the size, this one's
// place in it, and the resources. err is what this one has found wrong so far.
func (p *problem) join(err error) error {
	comm := p.comm()
	each, err := comm.Gather([]float64{
		float64(p.ownRows), float64(p.cols), float64(p.kernels().Threads), float64(p.MaxMemory),
		indicator(p.Weights != nil), p.streamSpeed,
	}, err)
	if err != nil {
		return err
	}
	heights, widths, threads, budgets, weighted, speeds := each[0], each[1], each[2], each[3], each[4], each[5]
	p.rows, p.mostOwnRows, p.cols = int(floats.Sum(heights)), int(slices.Max(heights)), int(slices.Max(widths))
	for rank, width := range widths {
		if heights[rank] > 0 && int(width) != p.cols {
			return badInput("A", "has %.0f columns on process %d, and %d on process %d", width, rank, p.cols, floats.MaxIdx(widths))
		}
		if speed := speeds[rank]; speed > 0 && (p.streamSpeed == 0 || speed < p.streamSpeed) {
			p.streamSpeed = speed
		}
	}
	p.weighted.Offset, p.weighted.WholeRows = int(floats.Sum(heights[:comm.Rank()])), p.rows
	if p.ownRows == 0 {
		p.weighted.Source = rows.FromStream(0, p.cols, func(context.Context, func(mat.Matrix) error) error { return nil })
	}
	if p.Weights == nil && slices.Max(weighted) > 0 {
		p.Weights = slices.Repeat([]float64{1}, p.ownRows)
	}
	p.Threads, p.MaxMemory = int(slices.Min(threads)), int64(min(slices.Min(budgets), 1<<62))
	p.weighted.Kernels = cgo.Kernels(p.Threads)

	common := p.Options
	common.Weights, common.Progress, common.Reducer, common.Sketch.Distribution = nil, nil, nil, nil
	// A pointer prints by its value only at the top level.
	if err := p.requireSame("the Options", common, fmt.Sprintf("%#v", p.Sketch.Distribution)); err != nil {
		return err
	}
	return p.requireSame("the builds or the processors", cgo.Describe(), runtime.GOARCH, p.kernels().Backend.Int16.FlopsPerSecond)
}

// requireSame is an exchange, which fails on all processes if they differ in the values.
func (p *problem) requireSame(name string, values ...any) error {
	same, err := p.comm().Same(values...)
	if err == nil && !same {
		return badInput(name, "must be the same on every process")
	}
	return err
}

// confirm withdraws an x that differs between the processes. They would have summed
// products with different vectors, which voids its certificate.
func (p *problem) confirm(t *task) {
	if p.comm() == nil || t.result == nil || t.err != nil && !failed(t.err) {
		return
	}
	if same, err := p.comm().Same(t.result.X); err != nil {
		t.err = err
	} else if !same {
		t.result, t.err = nil, badInput("Reducer", "left the processes with different bits: its sums, or their arithmetic, differ")
	}
}
