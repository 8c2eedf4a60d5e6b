package matio

import (
	"io"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/kernel"

	"github.com/go-skills/lls/internal/file/npy"
)

// readDense reads a rows×cols array of e from r, which draws on in.
func (in *input) readDense(r io.Reader, e npy.Element, rows, cols int64, byColumns bool) (mat.Matrix, error) {
	if err := in.holds(float64(rows)*float64(cols), float64(e.Size)); err != nil {
		return nil, err
	}
	if err := in.budget.reserveDense(rows, cols); err != nil {
		return nil, err
	}
	a := kernel.NewDense(int(rows), int(cols))
	var err error
	if byColumns {
		err = fillByColumns(a, func(dst []float64) error { return e.ReadFloats(r, dst) })
	} else {
		err = e.ReadFloats(r, a.Data)
	}
	if err != nil {
		return nil, err
	}
	return denseResult(a)
}
