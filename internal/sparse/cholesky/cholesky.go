// Package cholesky computes the supernodal Cholesky factor of a sparse Gram matrix, on the
// pattern that package symbolic found.
package cholesky

import (
	"context"
	"math"
	"sync/atomic"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/sparse/normal"
	"github.com/go-skills/lls/internal/sparse/rfactor"
	"github.com/go-skills/lls/internal/sparse/symbolic"
)

// Factorize returns the Cholesky factor of the Gram matrix. s.A is the matrix that was analysed,
// and the rest of s may differ. The only error is that of ctx.
//
// The method is left-looking by supernodes, after Ng and Peyton, "A supernodal Cholesky
// factorization algorithm for shared-memory multiprocessors" (1993). Each supernode
// takes its updates in a fixed order, so R has the same bits for any number of threads.
func Factorize(ctx context.Context, a *symbolic.Analysis, s normal.System, d rfactor.Dropping) (*rfactor.Factor, error) {
	diagonal, upper, err := a.Gram.Values(ctx, &s, &a.Columns, a.Split.Work)
	if err != nil {
		return nil, err
	}
	f := a.NewFactor(&s)
	job := factorization{
		Analysis: a, diagonal: diagonal, upper: upper, value: f.Value,
		test: rfactor.NewPivotTest(d, a.Order, roundingFloors(a, diagonal)), algebra: s.Kernels.Backend.Algebra(1),
	}
	job.planTasks()
	if err := job.run(ctx, a.CholeskyWorkers(&s)); err != nil {
		return nil, err
	}
	return f, f.Finish(ctx, job.test, normal.GatherDenseRows(&s, a.Split.Dense, a.Order))
}

// roundingFloors keep the pivots clear of the rounding errors of the Gram matrix. Those of a
// long column grow with its entries, since a sum of like terms is rounded with a bias.
func roundingFloors(a *symbolic.Analysis, diagonal []float64) []float64 {
	const squaredFloor, shortColumn = 1e-13, 1000 // about a thousand roundoffs
	floors := make([]float64, len(a.Order))
	for k, j := range a.Order {
		entries := float64(len(a.Columns.Of(int(j))))
		floors[k] = math.Sqrt(squaredFloor * max(1, entries/shortColumn) * diagonal[j])
	}
	return floors
}

// factorization is the state that the workers share.
type factorization struct {
	*symbolic.Analysis
	diagonal, upper []float64 // the Gram matrix
	value           []float64 // R
	test            rfactor.PivotTest
	algebra         kernel.Algebra

	// A task is a range of supernodes. Workers take the tasks in order and wait only
	// for earlier ones, so the earliest unfinished task can always go on.
	taskStart []int
	taskOf    []int32
	done      []chan struct{}
}

// planTasks makes tasks of enough work to repay a wait on another thread.
func (f *factorization) planTasks() {
	const workPerTask, overhead = 1 << 19, 64
	f.taskOf = make([]int32, len(f.Nodes))
	work := float64(workPerTask)
	for s := range f.Nodes {
		if work >= workPerTask {
			f.taskStart, work = append(f.taskStart, s), 0
		}
		f.taskOf[s] = int32(len(f.taskStart) - 1)
		work += overhead + f.Nodes[s].Entries()*float64(f.Nodes[s].Height)
		for _, u := range f.UpdatesOf(s) {
			source := &f.Nodes[u.Source]
			work += overhead + float64(source.Height)*float64(u.To-u.From)*float64(source.Length-u.From)
		}
	}
	f.taskStart = append(f.taskStart, len(f.Nodes))
}

func (f *factorization) run(ctx context.Context, workers int) error {
	f.done = make([]chan struct{}, len(f.taskStart)-1)
	for task := range f.done {
		f.done[task] = make(chan struct{})
	}
	var longest, largest int
	for _, node := range f.Nodes {
		longest, largest = max(longest, int(node.Length)), max(largest, int(node.Height)*int(node.Length))
	}
	var next atomic.Int64
	kernel.Parallel(min(workers, len(f.done)), func(int) {
		w := worker{
			factorization: f, place: make([]int32, len(f.Order)), relative: make([]int32, longest),
			product: kernel.NewFloats(largest), finished: make([]bool, len(f.done)),
		}
		for task := int(next.Add(1)) - 1; task < len(f.done); task = int(next.Add(1)) - 1 {
			w.finished[task] = true
			for s := f.taskStart[task]; s < f.taskStart[task+1]; s++ {
				if w.factorNode(ctx, s) != nil {
					return
				}
			}
			close(f.done[task])
			if ctx.Err() != nil {
				return
			}
		}
	})
	return ctx.Err()
}

// worker is the state of one thread.
type worker struct {
	*factorization
	place    []int32 // of each column of R within the current panel
	relative []int32 // place, for the columns of the current update
	product  []float64
	finished []bool // the tasks that this worker need not wait for
}

func (w *worker) factorNode(ctx context.Context, s int) error {
	node := &w.Nodes[s]
	panel, first := node.Panel(w.value), int(node.First)
	for p, k := range node.Columns(w.Col) {
		w.place[k] = int32(p)
	}
	for i := range panel.Rows {
		row, source := panel.Row(i), w.Permuted.Source[w.Permuted.Start[first+i]:]
		row[i] = w.diagonal[w.Order[first+i]]
		for p, k := range w.Permuted.Row(first + i) {
			row[w.place[k]] = w.upper[source[p]]
		}
	}
	for _, u := range w.UpdatesOf(s) {
		if task := w.taskOf[u.Source]; !w.finished[task] {
			select {
			case <-w.done[task]:
				w.finished[task] = true
			case <-ctx.Done():
				return ctx.Err()
			}
		}
		// A product with the kernels costs a call and a pass over its result.
		const worthKernels = 512
		source := &w.Nodes[u.Source]
		w.test.SubtractUpdate(source, u.From, u.To, w.Col, w.value)
		if int64(source.Height-1)*int64(u.To-u.From)*int64(source.Length-u.From) < worthKernels {
			w.subtractRows(panel, source, u)
			continue
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		w.subtractProduct(panel, source, u)
	}
	factorPanel(w.algebra, panel, w.test.Slice(first, first+panel.Rows))
	return nil
}

// placesOf returns where the columns of an update lie in the current panel. The first
// of them are also the rows that it changes.
func (w *worker) placesOf(source *rfactor.Supernode, u symbolic.Update) []int32 {
	cols := source.Columns(w.Col)[u.From:]
	places := w.relative[:len(cols)]
	for p, k := range cols {
		places[p] = w.place[k]
	}
	return places
}

// subtractRows applies an update as one outer product for each row of its source.
func (w *worker) subtractRows(panel kernel.Dense, source *rfactor.Supernode, u symbolic.Update) {
	places := w.placesOf(source, u)
	for r := range int(source.Height) {
		row := w.value[source.ValueAt+r*int(source.Length)+int(u.From):][:len(places)]
		for i, at := range places[:u.To-u.From] {
			rfactor.SubtractScattered(panel.Data[int(at)*panel.Stride:], places[i:], row[i], row[i:])
		}
	}
}

// subtractProduct applies an update as a matrix product.
func (w *worker) subtractProduct(panel kernel.Dense, source *rfactor.Supernode, u symbolic.Update) {
	places := w.placesOf(source, u)
	right := source.Panel(w.value).ColRange(int(u.From), int(source.Length))
	left := right.ColRange(0, int(u.To-u.From))
	if at := int(places[0]); int(places[len(places)-1]) == at+len(places)-1 {
		// No gaps, so no scattering. What lands under the diagonal is never read.
		w.algebra.Gemm(kernel.Transposed, kernel.AsIs, -1, left, right, 1, panel.Slice(at, at+left.Cols, at, at+right.Cols))
		return
	}
	product := kernel.Shaped(w.product, left.Cols, right.Cols)
	w.algebra.Gemm(kernel.Transposed, kernel.AsIs, 1, left, right, 0, product)
	for i, at := range places[:left.Cols] {
		rfactor.SubtractScattered(panel.Row(int(at)), places[i:], 1, product.Row(i)[i:])
	}
}
