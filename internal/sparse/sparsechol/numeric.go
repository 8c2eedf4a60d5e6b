package sparsechol

import (
	"context"
	"math"
	"sync/atomic"

	"github.com/go-skills/lls/internal/kernel"
)

// Cholesky returns the Cholesky factor of the Gram matrix. s.A is the matrix that was analysed,
// and the rest of s may differ. The only error is that of ctx.
//
// The method is left-looking by supernodes, after Ng and Peyton, "A supernodal Cholesky
// factorization algorithm for shared-memory multiprocessors" (1993). Each supernode
// takes its updates in a fixed order, so R has the same bits for any number of threads.
func (a *Analysis) Cholesky(ctx context.Context, s System, d Dropping) (*Factor, error) {
	diagonal, upper, err := a.gram.values(ctx, &s, &a.columns, a.split.work)
	if err != nil {
		return nil, err
	}
	f := a.newFactor(&s)
	job := factorization{
		Analysis: a, diagonal: diagonal, upper: upper, value: f.value,
		test: newPivotTest(d, a.order, a.roundingFloors(diagonal)), algebra: s.Kernels.Backend.Algebra(1),
	}
	job.planTasks()
	if err := job.run(ctx, a.factorWorkers(&s)); err != nil {
		return nil, err
	}
	return f, f.finish(ctx, job.test, gatherDenseRows(&s, a.split.dense, a.order))
}

// roundingFloors keep the pivots clear of the rounding errors of the Gram matrix. Those of a
// long column grow with its entries, since a sum of like terms is rounded with a bias.
func (a *Analysis) roundingFloors(diagonal []float64) []float64 {
	const squaredFloor, shortColumn = 1e-13, 1000 // about a thousand roundoffs
	floors := make([]float64, len(a.order))
	for k, j := range a.order {
		entries := float64(len(a.columns.of(int(j))))
		floors[k] = math.Sqrt(squaredFloor * max(1, entries/shortColumn) * diagonal[j])
	}
	return floors
}

func (a *Analysis) factorWorkers(s *System) int { return s.workers(a.Entries + a.Flops/16) }

// factorization is the state that the workers share.
type factorization struct {
	*Analysis
	diagonal, upper []float64 // the Gram matrix
	value           []float64 // R
	test            pivotTest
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
	f.taskOf = make([]int32, len(f.nodes))
	work := float64(workPerTask)
	for s := range f.nodes {
		if work >= workPerTask {
			f.taskStart, work = append(f.taskStart, s), 0
		}
		f.taskOf[s] = int32(len(f.taskStart) - 1)
		work += overhead + f.nodes[s].entries()*float64(f.nodes[s].height)
		for _, u := range f.updatesOf(s) {
			source := &f.nodes[u.source]
			work += overhead + float64(source.height)*float64(u.to-u.from)*float64(source.length-u.from)
		}
	}
	f.taskStart = append(f.taskStart, len(f.nodes))
}

func (f *factorization) run(ctx context.Context, workers int) error {
	f.done = make([]chan struct{}, len(f.taskStart)-1)
	for task := range f.done {
		f.done[task] = make(chan struct{})
	}
	var longest, largest int
	for _, node := range f.nodes {
		longest, largest = max(longest, int(node.length)), max(largest, int(node.height)*int(node.length))
	}
	var next atomic.Int64
	kernel.Parallel(min(workers, len(f.done)), func(int) {
		w := worker{
			factorization: f, place: make([]int32, len(f.order)), relative: make([]int32, longest),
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
	node := &w.nodes[s]
	panel, first := node.panel(w.value), int(node.first)
	for p, k := range node.columns(w.col) {
		w.place[k] = int32(p)
	}
	for i := range panel.Rows {
		row, source := panel.Row(i), w.permuted.source[w.permuted.start[first+i]:]
		row[i] = w.diagonal[w.order[first+i]]
		for p, k := range w.permuted.row(first + i) {
			row[w.place[k]] = w.upper[source[p]]
		}
	}
	for _, u := range w.updatesOf(s) {
		if task := w.taskOf[u.source]; !w.finished[task] {
			select {
			case <-w.done[task]:
				w.finished[task] = true
			case <-ctx.Done():
				return ctx.Err()
			}
		}
		// A product with the kernels costs a call and a pass over its result.
		const worthKernels = 512
		source := &w.nodes[u.source]
		w.test.subtractUpdate(source, u, w.col, w.value)
		if int64(source.height-1)*int64(u.to-u.from)*int64(source.length-u.from) < worthKernels {
			w.subtractRows(panel, source, u)
			continue
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		w.subtractProduct(panel, source, u)
	}
	factorPanel(w.algebra, panel, w.test.slice(first, first+panel.Rows))
	return nil
}

// subtractUpdate gives the pivot test its share of an update, from the columns and values of R.
func (t *pivotTest) subtractUpdate(source *supernode, u update, col []int32, value []float64) {
	probes, cols := t.probes, source.columns(col)[u.from:u.to]
	for r := range int(source.height) {
		row, known := value[source.valueAt+r*int(source.length)+int(u.from):], &probes[int(source.first)+r]
		for p, k := range cols {
			probes[k].subtract(row[p], known)
		}
	}
}

// placesOf returns where the columns of an update lie in the current panel. The first
// of them are also the rows that it changes.
func (w *worker) placesOf(source *supernode, u update) []int32 {
	cols := source.columns(w.col)[u.from:]
	places := w.relative[:len(cols)]
	for p, k := range cols {
		places[p] = w.place[k]
	}
	return places
}

// subtractRows applies an update as one outer product for each row of its source.
func (w *worker) subtractRows(panel kernel.Dense, source *supernode, u update) {
	places := w.placesOf(source, u)
	for r := range int(source.height) {
		row := w.value[source.valueAt+r*int(source.length)+int(u.from):][:len(places)]
		for i, at := range places[:u.to-u.from] {
			subtractScattered(panel.Data[int(at)*panel.Stride:], places[i:], row[i], row[i:])
		}
	}
}

// subtractProduct applies an update as a matrix product.
func (w *worker) subtractProduct(panel kernel.Dense, source *supernode, u update) {
	places := w.placesOf(source, u)
	right := source.panel(w.value).ColRange(int(u.from), int(source.length))
	left := right.ColRange(0, int(u.to-u.from))
	if at := int(places[0]); int(places[len(places)-1]) == at+len(places)-1 {
		// No gaps, so no scattering. What lands under the diagonal is never read.
		w.algebra.Gemm(kernel.Transposed, kernel.AsIs, -1, left, right, 1, panel.Slice(at, at+left.Cols, at, at+right.Cols))
		return
	}
	product := kernel.Shaped(w.product, left.Cols, right.Cols)
	w.algebra.Gemm(kernel.Transposed, kernel.AsIs, 1, left, right, 0, product)
	for i, at := range places[:left.Cols] {
		subtractScattered(panel.Row(int(at)), places[i:], 1, product.Row(i)[i:])
	}
}

// subtractScattered subtracts multiple·values[p] from x[places[p]].
func subtractScattered(x []float64, places []int32, multiple float64, values []float64) {
	values = values[:len(places)]
	for p, at := range places {
		x[at] -= multiple * values[p]
	}
}
