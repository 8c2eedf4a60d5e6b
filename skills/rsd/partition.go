package rsd

import (
	"fmt"
	"slices"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/qr"
)

// splitColumns returns rank(A) independent columns of A, and the others.
func (r *run) splitColumns() (basis, others []int, err error) {
	if c := r.constraints; c.height > 0 {
		if err := r.checkMemory(16 * float64(c.height) * float64(r.n)); err != nil {
			return nil, nil, err
		}
		pivoted, err := qr.Factorize(r.ctx, c.transposed().T(), &qr.Options{Threads: r.Threads})
		if err != nil {
			return nil, nil, err
		}
		basis = slices.Sorted(slices.Values(pivoted.Pivots()[:c.height]))
	}
	others = slices.DeleteFunc(vector.Range(r.n), func(j int) bool { _, basic := slices.BinarySearch(basis, j); return basic })
	return basis, others, nil
}

// layOutBlocks partitions the variables outside a basis of the columns of A, and adds the basis
// to each part. Each variable can then move alone, so the blocks span the null space.
func (r *run) layOutBlocks() error {
	basis, others, err := r.splitColumns()
	if err != nil {
		return err
	}
	if len(others) > 0 && r.Dimension <= len(basis) {
		return badInput("Dimension", "is too small: a partition can move in the null space of A only if it exceeds the rank, which is %d", len(basis))
	}
	width := max(1, r.Dimension-len(basis))
	if err := r.reserve(8 * float64(len(others)/width+1) * float64(r.Dimension+3)); err != nil {
		return err
	}
	for part := range slices.Chunk(others, width) {
		r.Blocks = append(r.Blocks, slices.Concat(basis, part))
	}
	return r.checkStepMemory(r.Dimension, r.Dimension)
}

func (r *run) checkBlocks() error {
	seen := make([]bool, r.n)
	r.Dimension = 0
	for k, block := range r.Blocks {
		if fault := findFault(block, seen); fault != "" {
			return badInput(fmt.Sprintf("Blocks[%d]", k), "%s", fault)
		}
		r.Dimension = max(r.Dimension, len(block))
	}
	return r.checkStepMemory(r.Dimension, r.Dimension)
}
