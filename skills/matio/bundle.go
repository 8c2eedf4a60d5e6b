package matio

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/file/text"
	"github.com/go-skills/lls/internal/kernel"
)

// maxMembers bounds the files of an archive and the variables of a .mat file.
const maxMembers = 10000

var errTooManyMembers = fmt.Errorf("the file has more members than the limit of %d", maxMembers)

// bundle holds the named matrices of a .npz or .mat file. One that cannot be
// read is an error only if it is chosen.
type bundle map[string]func() (mat.Matrix, error)

// choose takes the matrix named A, or else the only one, and the right-hand
// sides named b.
func (in *input) choose(found bundle, format string) (*File, error) {
	names := slices.Sorted(maps.Keys(found))
	name := "A"
	switch {
	case len(names) == 0:
		return nil, errors.New("the file holds no numeric matrix")
	case len(names) == 1:
		name = names[0]
	case found[name] == nil:
		return nil, fmt.Errorf("the file holds %d matrices, %s, and none is named A", len(names), text.Quote(strings.Join(names, ", ")))
	}
	a, err := found[name]()
	if err != nil {
		return nil, fmt.Errorf("in %s: %w", text.Quote(name), err)
	}
	file := &File{A: a, Format: format}
	if others := slices.DeleteFunc(names, func(s string) bool { return s == name || s == "b" }); len(others) > 0 {
		in.note("read A, and skipped %s", text.Quote(strings.Join(others, ", ")))
	}
	if name == "b" || found["b"] == nil {
		return file, nil
	}
	b, err := found["b"]()
	if err != nil {
		return nil, fmt.Errorf(`in "b": %w`, err)
	}
	return file, in.attach(file, b)
}

// attach makes b the right-hand sides of file, if its shape allows.
func (in *input) attach(file *File, b mat.Matrix) (err error) {
	rows, _ := file.A.Dims()
	switch bRows, bCols := b.Dims(); {
	case bRows == rows && rows > 0 && bCols > 0:
		file.B, err = in.densify(b)
	case bRows == 1 && bCols == rows && rows > 0: // SciPy saves a vector to .mat as a row
		var row *mat.Dense
		if row, err = in.densify(b); err == nil {
			file.B = kernel.Column(row.RawRowView(0)).Mat()
		}
	default:
		in.note("skipped b, which is %d×%d while A has %d rows", bRows, bCols, rows)
	}
	return err
}

// densify takes a matrix as File.A holds it.
func (in *input) densify(b mat.Matrix) (*mat.Dense, error) {
	sparse, ok := b.(*csr.Matrix)
	if !ok {
		return b.(*mat.Dense), nil
	}
	rows, cols := b.Dims()
	// As with the sides of a sparse matrix, nothing in the file vouches for the zeros.
	if limit := freeDim + dimPerEntry*int64(sparse.NNZ()); cols > 1 && int64(rows)*int64(cols) > limit {
		return nil, fmt.Errorf("the %d×%d sparse right-hand sides exceed the limit of %d entries when made dense", rows, cols, limit)
	}
	if err := in.budget.reserveDense(int64(rows), int64(cols)); err != nil {
		return nil, err
	}
	dense := kernel.NewDense(rows, cols)
	sparse.DoNonZero(dense.Set)
	return dense.Mat(), nil
}

// fromColumns returns the matrix with the given compressed columns.
func fromColumns(rows, cols int, start, row []int, values []float64) (*csr.Matrix, error) {
	transposed, err := csr.New(cols, rows, start, row, values)
	if err != nil {
		return nil, fmt.Errorf("in the transpose of the sparse matrix: %w", err)
	}
	return transposed.Transpose(), nil
}
