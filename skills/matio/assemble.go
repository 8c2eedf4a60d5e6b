package matio

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/kernel"
)

// denseResult returns a as File.A holds it.
func denseResult(a kernel.Dense) (mat.Matrix, error) {
	if a.Empty() {
		return csr.NewBuilder(a.Rows, a.Cols).Build()
	}
	return a.Mat(), nil
}

// fillByColumns fills a from values that arrive column by column. It transposes
// a panel at a time, so that there is never a second copy of the whole.
func fillByColumns(a kernel.Dense, next func(dst []float64) error) error {
	if a.Empty() {
		return nil
	}
	if a.Rows == 1 || a.Cols == 1 {
		return next(a.Data)
	}
	const panelEntries = 2 << 20
	height := min(a.Rows, panelEntries)
	width := min(a.Cols, panelEntries/height) // 1 if a column does not fit
	buffer := kernel.NewFloats(height * width)
	for j := 0; j < a.Cols; j += width {
		for i := 0; i < a.Rows; i += height {
			block := a.Slice(i, i+min(height, a.Rows-i), j, j+min(width, a.Cols-j))
			panel := kernel.Shaped(buffer, block.Cols, block.Rows)
			if err := next(panel.Data); err != nil {
				return err
			}
			block.CopyTransposed(panel)
		}
	}
	return nil
}

// symmetry is the factor that turns a stored entry into its mirror image.
type symmetry float64

const (
	general       symmetry = 0
	symmetric     symmetry = 1
	skewSymmetric symmetry = -1
)

// triplets builds a sparse matrix from a file that may store only a triangle.
type triplets struct {
	*csr.Builder
	symmetry     symmetry
	above, below bool
}

// newTriplets checks a header's sizes and makes room for its entries.
func (in *input) newTriplets(rows, cols, stored int64, s symmetry) (*triplets, error) {
	const shortestEntry = 2 // a digit and a space
	if err := s.checkShape(rows, cols); err != nil {
		return nil, err
	}
	if err := in.holds(float64(stored), shortestEntry); err != nil {
		return nil, err
	}
	if s != general {
		stored *= 2
	}
	if err := in.budget.reserveSparse(rows, cols, stored); err != nil {
		return nil, err
	}
	t := &triplets{Builder: csr.NewBuilder(int(rows), int(cols)), symmetry: s}
	t.Grow(int(stored))
	return t, nil
}

func (s symmetry) checkShape(rows, cols int64) error {
	if s != general && rows != cols {
		return fmt.Errorf("a symmetric or skew-symmetric matrix must be square, not %d×%d", rows, cols)
	}
	return nil
}

func (t *triplets) add(i, j int, v float64) error {
	t.Add(i, j, v)
	switch {
	case t.symmetry == general:
	case i != j:
		// Mirroring a file that has both triangles would double its entries.
		if t.above, t.below = t.above || i < j, t.below || i > j; t.above && t.below {
			return errors.New("there are entries on both sides of the diagonal, but the header says that only one triangle is stored")
		}
		t.Add(j, i, float64(t.symmetry)*v)
	case t.symmetry == skewSymmetric && v != 0:
		return errors.New("a skew-symmetric matrix must have zeros on its diagonal")
	}
	return nil
}
