package skills

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
)

// SolveMany solves for each column of b. The columns share their passes over A, as
// matrix-matrix products. The error is that of the first column to have one; each
// result is then as [Solve] describes.
func (f *Factorization) SolveMany(ctx context.Context, b mat.Matrix) ([]*Result, error) {
	if f.first == nil {
		return nil, errNotFactorized
	}
	s := f.first
	ctx = s.comm().Watch(ctx)
	all, count, err := s.checkRightHandSides(ctx, b)
	if err != nil {
		return nil, public(err)
	}
	height := s.ownRows
	results, width := make([]*Result, count), s.batchWidth()
	var firstErr error
	for from := 0; from < count; from += width {
		batch := kernel.NewDense(min(width, count-from), height)
		panel := kernel.NewDense(height, batch.Rows)
		if height > 0 {
			if err := all.CopyTo(ctx, panel, from); err != nil {
				return results, err
			}
		}
		batch.CopyTransposed(panel)
		tasks := make([]*task, batch.Rows)
		for k := range tasks {
			if tasks[k], err = s.newTask(batch.Row(k), nil); err != nil {
				return results, public(err)
			}
		}
		s.complete(ctx, tasks)
		for k, t := range tasks {
			results[from+k] = t.result
			if t.err != nil && firstErr == nil {
				firstErr = fmt.Errorf("%w (column %d of b)", public(t.err), from+k)
			}
		}
		if firstErr != nil && !errors.Is(firstErr, ErrNotConverged) {
			break
		}
	}
	return results, firstErr
}

// checkRightHandSides returns b and its number of columns.
func (p *problem) checkRightHandSides(ctx context.Context, b mat.Matrix) (all rows.Matrix, count int, err error) {
	all.Kernels = p.kernels()
	if all.Source, err = p.sourceOf(ctx, "b", b); err == nil {
		var height int
		if height, count = all.Dims(); height != p.ownRows {
			err = badInput("b", "has %d rows, and A has %d", height, p.ownRows)
		} else if err = p.fits(8 * float64(count) * float64(p.cols)); err == nil {
			_, err = all.ColumnNorms(ctx)
		}
	}
	if bad, ok := errors.AsType[*rows.NonFiniteError](err); ok {
		bad.Name = "b"
	}
	each, err := p.comm().Gather([]float64{float64(count)}, err)
	if err != nil {
		return all, 0, err
	}
	most := int(slices.Max(each[0])) // a process without rows cannot tell
	if p.ownRows > 0 && count != most {
		err = badInput("b", "has %d columns, and %d on another process", count, most)
	}
	return all, most, p.comm().Agree(err)
}

// batchWidth is how many right-hand sides to solve at once: enough for matrix
// products to run at full speed, within a quarter of the memory budget.
func (s *stage) batchWidth() int {
	const most, bytesPerEntry = 64, 12 * 8
	return int(max(1, min(most, s.MaxMemory/4/bytesPerEntry/int64(s.mostOwnRows+s.cols))))
}
