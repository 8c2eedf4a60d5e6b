package shards

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/memory"
	"github.com/go-skills/lls/internal/kernel"
)

// piece is what one read brings: some rows of an array, or all of a parsed file.
type piece struct {
	*file
	first, end int
}

// pieces cuts arrays into blocks that are still in cache when they are used, yet tall
// enough for matrix products, as far as the budget allows.
func (m *Matrix) pieces() (all []piece) {
	const cachedBytes, productRows, partOfBudget = 4 << 20, 1024, 32
	rowBytes := 8 * float64(m.Columns.Count)
	height := int(max(1, min(max(cachedBytes/rowBytes, productRows), m.budget/partOfBudget/rowBytes)))
	if height > 256 {
		height -= height % 256
	}
	for _, f := range m.files {
		if f.array == nil {
			all = append(all, piece{f, f.from, f.to})
			continue
		}
		for first := f.from; first < f.to; first += height {
			all = append(all, piece{f, first, min(first+height, f.to)})
		}
	}
	return all
}

func (m *Matrix) parses() bool {
	return slices.ContainsFunc(m.files, func(f *file) bool { return f.array == nil })
}

// depth is how many pieces are in memory: one in use, and the others being read.
func (m *Matrix) depth() int {
	if m.parses() {
		return 2
	}
	return 3
}

// BytesPerSecond is a nominal speed of reading, for the cost model.
func (m *Matrix) BytesPerSecond() float64 {
	if m.parses() {
		return 1e8
	}
	return 2e9
}

// Spare returns what is left of the budget while Blocks runs.
func (m *Matrix) Spare() (int64, error) {
	// One shard is in use while the next is parsed. A sparse one is collected as triplets and
	// sorted, which takes more copies than the numbers of a table do.
	const denseCopies, sparseCopies = 3, 6
	need, path := 0.0, ""
	for _, p := range m.pieces() {
		bytes := denseCopies * p.bytes(p.end-p.first)
		if p.isSparse {
			bytes = sparseCopies * p.bytes(p.rows)
		} else if p.array == nil {
			bytes = denseCopies * p.bytes(p.rows)
		}
		if bytes > need {
			need, path = bytes, p.path
		}
	}
	if need >= m.budget {
		return 0, fmt.Errorf("streaming %s needs %s of memory, and the budget is %s: only a plain .npy file can be read in parts",
			path, memory.Format(need), memory.Format(m.budget))
	}
	return int64(m.budget - need), nil
}

// Blocks yields the rows in order, and reads ahead while yield runs.
func (m *Matrix) Blocks(ctx context.Context, yield func(mat.Matrix) error) error {
	type outcome struct {
		block mat.Matrix
		err   error
	}
	ctx, cancel := context.WithCancel(ctx)
	var reading sync.WaitGroup
	defer reading.Wait()
	defer cancel()
	pieces, depth := m.pieces(), m.depth()
	if m.buffers == nil {
		m.buffers = make([][]float64, depth)
	}
	outcomes := make([]chan outcome, depth)
	begin := func(k int) {
		p, slot, done := pieces[k], k%depth, make(chan outcome, 1)
		outcomes[slot] = done
		reading.Go(func() {
			var o outcome
			if p.array == nil {
				o.block, o.err = p.readParsed(ctx, m.options, m.Columns)
			} else {
				if size := (p.end - p.first) * p.cols; len(m.buffers[slot]) < size {
					m.buffers[slot] = kernel.NewFloats(size)
				}
				o.block, o.err = p.readArray(p.first, p.end, m.buffers[slot])
			}
			done <- o
		})
	}
	for k := range min(depth-1, len(pieces)) {
		begin(k)
	}
	for k := range pieces {
		o := <-outcomes[k%depth]
		if err := cmp.Or(ctx.Err(), o.err); err != nil {
			return err
		}
		if next := k + depth - 1; next < len(pieces) {
			begin(next)
		}
		if err := yield(o.block); err != nil {
			return err
		}
	}
	return nil
}
