// Package shards reads a matrix whose rows lie in a list of files: whole, or a block at a
// time, and all of its rows or one process's.
package shards

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/base/memory"
	"github.com/go-skills/lls/internal/file/text"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/skills/matio"
)

// Matrix is the rows of some files, one file after another.
type Matrix struct {
	Columns Columns
	Header  []string // the names of the columns, if any file has them
	Notes   []string // what the readers decided, for people

	files   []*file
	options matio.Options
	budget  float64
	buffers [][]float64 // of Blocks, which serves one caller at a time
}

// Columns is what the files must agree on.
type Columns struct {
	Count    int
	FromZero bool // LIBSVM files number their features from 0
}

// ArraySize returns the dimensions of a sound, plain .npy file, and otherwise zeros.
func ArraySize(path string) (rows, cols int) {
	if f, _ := openArray(path); f != nil {
		return f.rows, f.cols
	}
	return 0, 0
}

// Open finds the size of each file, which parses those that are not plain arrays. It keeps
// what it parsed as long as the whole is well within the budget, in bytes.
func Open(ctx context.Context, paths []string, options matio.Options, budget int64) (*Matrix, error) {
	const mostNotes = 5
	m, total, released := &Matrix{options: options, budget: float64(budget)}, 0.0, 0
	m.options.Progress = nil // later reads are on other goroutines
	for _, path := range paths {
		f, err := openArray(path)
		if err != nil {
			return nil, err
		}
		if f.array == nil {
			notes, err := f.describe(ctx, options)
			if err != nil {
				return nil, err
			}
			for _, note := range notes[:min(len(notes), mostNotes-len(m.Notes))] {
				m.Notes = append(m.Notes, path+": "+note)
			}
		}
		if f.rows == 0 {
			continue
		}
		if err := m.checkHeader(f); err != nil {
			return nil, err
		}
		m.files, m.Columns.FromZero = append(m.files, f), m.Columns.FromZero || f.fromZero
		if total += f.bytes(f.rows); total > m.budget/2 { // the rest is for parsing
			for ; released < len(m.files); released++ {
				m.files[released].held = nil
			}
		}
	}
	return m, m.Align(m.Columns)
}

// checkHeader refuses a file whose names show that its columns are not the others'.
func (m *Matrix) checkHeader(f *file) error {
	if m.Header == nil {
		m.Header = f.names
	}
	for j := range min(len(f.names), len(m.Header)) {
		if f.names[j] != m.Header[j] {
			first := m.files[slices.IndexFunc(m.files, func(f *file) bool { return f.names != nil })]
			return fmt.Errorf("column %d is %s in %s, and %s in %s", j+1, text.Quote(f.names[j]), f.path, text.Quote(m.Header[j]), first.path)
		}
	}
	return nil
}

// Align widens the matrix to at least the given columns, which only LIBSVM files allow.
func (m *Matrix) Align(least Columns) error {
	m.Columns = least
	widest := "another process's file"
	for _, f := range m.files {
		if cols := f.cols + f.shift(least.FromZero); cols > m.Columns.Count {
			m.Columns.Count, widest = cols, f.path
		}
	}
	for _, f := range m.files {
		if !f.isLibsvm && f.cols != m.Columns.Count {
			return fmt.Errorf("%s has %d columns, and %s has %d", f.path, f.cols, widest, m.Columns.Count)
		}
	}
	return nil
}

// Dims returns the numbers of rows and columns.
func (m *Matrix) Dims() (rows, cols int) {
	for _, f := range m.files {
		rows += f.to - f.from
	}
	return rows, m.Columns.Count
}

// Keep narrows the matrix to its rows [from, to).
func (m *Matrix) Keep(from, to int) {
	offset := 0
	m.files = slices.DeleteFunc(m.files, func(f *file) bool {
		first, height := f.from, f.to-f.from
		f.from, f.to = first+max(from-offset, 0), first+min(to-offset, height)
		offset += height
		return f.from >= f.to
	})
}

// Locate returns the file that has a row of the matrix, and the row's place in it.
func (m *Matrix) Locate(row int) (path string, place int) {
	for _, f := range m.files {
		if row < f.to-f.from {
			return f.path, f.from + row
		}
		row -= f.to - f.from
	}
	return "", row
}

// CarriedB returns the right-hand sides that the files carry, and nil if none does.
func (m *Matrix) CarriedB() (*mat.Dense, error) {
	carrier := slices.IndexFunc(m.files, func(f *file) bool { return f.b != nil })
	if carrier < 0 {
		return nil, nil
	}
	rows, _ := m.Dims()
	b, offset := kernel.NewDense(rows, kernel.ViewOf(m.files[carrier].b).Cols), 0
	for _, f := range m.files {
		if f.b == nil || kernel.ViewOf(f.b).Cols != b.Cols {
			return nil, fmt.Errorf("%s and %s do not carry the same number of right-hand sides: name a b", m.files[carrier].path, f.path)
		}
		b.RowRange(offset, offset+f.to-f.from).Copy(kernel.ViewOf(f.b).RowRange(f.from, f.to))
		offset += f.to - f.from
	}
	return b.Mat(), nil
}

// Bytes returns the memory that Load needs for its result.
func (m *Matrix) Bytes() float64 {
	dense, sparse := m.bytesByStorage()
	if m.isSparse() {
		return sparse
	}
	return dense
}

func (m *Matrix) bytesByStorage() (dense, sparse float64) {
	for _, f := range m.files {
		dense += 8 * float64(f.to-f.from) * float64(m.Columns.Count)
		if sparse += f.bytes(f.to - f.from); !f.isSparse {
			sparse += f.bytes(f.to - f.from) // the indices
		}
	}
	return dense, sparse
}

// isSparse chooses the smaller storage for files of both kinds.
func (m *Matrix) isSparse() bool {
	dense, sparse := m.bytesByStorage()
	return sparse < dense || !slices.ContainsFunc(m.files, func(f *file) bool { return !f.isSparse })
}

// Load returns the whole, as a *mat.Dense or a *csr.Matrix.
func (m *Matrix) Load(ctx context.Context) (mat.Matrix, error) {
	rows, cols := m.Dims()
	if m.Bytes() > float64(memory.Total()) {
		return nil, fmt.Errorf("%s and the files with it need %s, more than the machine has", m.files[0].path, memory.Format(m.Bytes()))
	}
	defer func() {
		for _, f := range m.files {
			f.held = nil
		}
	}()
	if m.isSparse() {
		start, col, value := make([]int, 1, rows+1), make([]int, 0, int(m.Bytes()/16)), make([]float64, 0, int(m.Bytes()/16))
		err := m.Blocks(ctx, func(block mat.Matrix) error {
			sparse, err := csr.From(block)
			if err != nil {
				return err
			}
			starts, cols, values := sparse.Raw()
			for _, end := range starts[1:] {
				start = append(start, len(col)+end)
			}
			col, value = append(col, cols...), append(value, values...)
			return nil
		})
		if err != nil {
			return nil, err
		}
		return csr.New(rows, cols, start, col, value)
	}
	whole, offset := kernel.NewDense(rows, cols), 0
	return whole.Mat(), m.Blocks(ctx, func(block mat.Matrix) error {
		if sparse, ok := block.(*csr.Matrix); ok {
			sparse.DoNonZero(func(i, j int, v float64) { whole.Set(offset+i, j, v) })
		} else {
			dense := kernel.ViewOf(block.(*mat.Dense))
			whole.RowRange(offset, offset+dense.Rows).Copy(dense)
		}
		height, _ := block.Dims()
		offset += height
		return nil
	})
}
