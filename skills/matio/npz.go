package matio

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/klauspost/compress/zip"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/file/npy"
	"github.com/go-skills/lls/internal/file/text"
	"github.com/go-skills/lls/internal/kernel"
)

// npzReader reads a zip archive of .npy files: plain arrays from numpy.savez, or
// the parts of one matrix from scipy.sparse.save_npz.
type npzReader struct {
	in      *input
	members map[string]*zip.File
}

func readNpz(in *input) (*File, error) {
	archive, err := openZip(in)
	if err != nil {
		return nil, err
	}
	if len(archive.File) > maxMembers {
		return nil, errTooManyMembers
	}
	z := npzReader{in, map[string]*zip.File{}}
	arrays := bundle{}
	for _, f := range archive.File {
		if f.Name == "[Content_Types].xml" || f.Name == "content.xml" {
			return nil, text.ErrWorkbook
		}
		if name, ok := strings.CutSuffix(f.Name, ".npy"); ok {
			z.members[name] = f
			arrays[name] = func() (mat.Matrix, error) { return readMember(z, name, readNpyMatrix) }
		}
	}
	switch {
	case len(arrays) == 0:
		return nil, errors.New("the zip archive holds no .npy file: unpack it first")
	case arrays["format"] == nil || arrays["shape"] == nil:
		return in.choose(arrays, "npz")
	}
	a, err := z.readSparse()
	if err != nil {
		return nil, err
	}
	return &File{A: a, Format: "npz"}, nil
}

// openZip holds a stream in memory, since a zip archive keeps its index at the end.
func openZip(in *input) (*zip.Reader, error) {
	var at io.ReaderAt = in.source
	size := in.source.size
	if in.depth > 0 || in.source.at == nil {
		room := in.budget.limit + headSize // the index of the archive is no part of the result
		whole, err := io.ReadAll(io.LimitReader(in.Reader, room+1))
		if err != nil {
			return nil, err
		}
		if size = int64(len(whole)); size > room {
			return nil, in.budget.reserve(float64(size))
		}
		at = bytes.NewReader(whole)
	}
	in.size = size
	archive, err := zip.NewReader(at, size)
	if err != nil {
		return nil, fmt.Errorf("the zip archive is damaged or cut short: %w", err)
	}
	return archive, nil
}

func readMember[T any](z npzReader, name string, read func(*input) (T, error)) (result T, err error) {
	f := z.members[name]
	if f == nil {
		return result, fmt.Errorf("the sparse matrix lacks its part %s.npy", name)
	}
	where := memberName(z.in.name, f.Name)
	r, err := f.Open()
	if err != nil {
		return result, located(where, err)
	}
	defer func() { _ = r.Close() }() // a bad checksum is reported by Read
	if result, err = read(z.in.inner(r, where, int64(f.UncompressedSize64))); err != nil {
		return result, located(where, err)
	}
	return result, nil
}

// flatArray is a .npy array of any shape, in C order.
type flatArray[T any] struct {
	shape  []int64
	values []T
}

func readFlat[T any](z npzReader, name string, size float64, read func(npy.Element, io.Reader, int) ([]T, error)) (flatArray[T], error) {
	return readMember(z, name, func(in *input) (array flatArray[T], err error) {
		h, err := npy.ReadHeader(in)
		if err != nil {
			return array, err
		}
		e, err := h.Element()
		if err != nil {
			return array, err
		}
		if h.ByColumns && len(h.Shape) > 1 {
			return array, errors.New("a part of a sparse matrix in Fortran order is not supported: save the matrix as csr")
		}
		n := 1.0
		for _, side := range h.Shape {
			n = min(n*float64(side), 1<<63)
		}
		if err := in.holds(n, float64(e.Size)); err != nil {
			return array, err
		}
		if err := in.budget.reserve(n * size); err != nil {
			return array, err
		}
		values, err := read(e, in, int(n))
		if err != nil {
			return array, err
		}
		return flatArray[T]{h.Shape, values}, endOfArray(in)
	})
}

// ints reads the named parts in turn.
func (z npzReader) ints(names ...string) ([][]int, error) {
	parts := make([][]int, len(names))
	for k, name := range names {
		array, err := readFlat(z, name, indexBytes, npy.Element.ReadInts)
		if err != nil {
			return nil, err
		}
		parts[k] = array.values
	}
	return parts, nil
}

func readFormatName(in *input) (string, error) {
	if _, err := npy.ReadHeader(in); err != nil {
		return "", err
	}
	name, err := io.ReadAll(io.LimitReader(in, 64))
	return string(bytes.ReplaceAll(name, []byte{0}, nil)), err // bytes or UTF-32
}

func (z npzReader) readSparse() (*csr.Matrix, error) {
	format, err := readMember(z, "format", readFormatName)
	if err != nil {
		return nil, err
	}
	names := map[string][]string{
		"csr": {"shape", "indptr", "indices"},
		"csc": {"shape", "indptr", "indices"},
		"bsr": {"shape", "indptr", "indices"},
		"coo": {"shape", "row", "col"},
		"dia": {"shape", "offsets"},
	}[format]
	if names == nil {
		return nil, fmt.Errorf("the sparse format %s is not csr, csc, coo, bsr or dia", text.Quote(format))
	}
	parts, err := z.ints(names...)
	if err != nil {
		return nil, err
	}
	data, err := readFlat(z, "data", floatBytes, func(e npy.Element, r io.Reader, n int) ([]float64, error) {
		values := kernel.NewFloats(n)
		return values, e.ReadFloats(r, values)
	})
	if err != nil {
		return nil, err
	}
	if len(parts[0]) != 2 {
		return nil, fmt.Errorf("the sparse array has %d dimensions, and a matrix has 2", len(parts[0]))
	}
	rows, cols := parts[0][0], parts[0][1]
	if err := checkSparseDims(int64(rows), int64(cols), int64(len(data.values))); err != nil {
		return nil, err
	}
	if format == "csr" {
		return csr.New(rows, cols, parts[1], parts[2], data.values)
	}
	if err := z.in.budget.reserve(float64(rows) * indexBytes); err != nil {
		return nil, err
	}
	switch format {
	case "csc":
		return fromColumns(rows, cols, parts[1], parts[2], data.values)
	case "coo":
		return fromCoordinates(rows, cols, parts[1], parts[2], data.values)
	case "bsr":
		return fromBlocks(rows, cols, parts[1], parts[2], data)
	}
	return fromDiagonals(rows, cols, parts[1], data)
}

var errSparseParts = errors.New("the sizes of the sparse matrix's parts do not agree")

func fromCoordinates(rows, cols int, row, col []int, values []float64) (*csr.Matrix, error) {
	if len(row) != len(values) || len(col) != len(values) {
		return nil, errSparseParts
	}
	b := csr.NewBuilder(rows, cols)
	b.Grow(len(values))
	for k, v := range values {
		b.Add(row[k], col[k], v)
	}
	return b.Build()
}

// fromBlocks takes compressed rows whose entries are dense blocks.
func fromBlocks(rows, cols int, start, index []int, data flatArray[float64]) (*csr.Matrix, error) {
	b := csr.NewBuilder(rows, cols)
	if len(data.values) == 0 && len(index) == 0 {
		return b.Build()
	}
	if len(data.shape) != 3 || len(data.values) == 0 || data.shape[0] != int64(len(index)) {
		return nil, errSparseParts
	}
	height, width := int(data.shape[1]), int(data.shape[2])
	// Only to validate the pointers and the indices.
	if _, err := csr.New(rows/height, cols/width, start, index, data.values[:len(index)]); err != nil {
		return nil, fmt.Errorf("in the blocks of the sparse matrix: %w", err)
	}
	for i := range rows / height {
		for k := start[i]; k < start[i+1]; k++ {
			for at, v := range data.values[k*height*width:][:height*width] {
				b.Add(i*height+at/width, index[k]*width+at%width, v)
			}
		}
	}
	return b.Build()
}

// fromDiagonals takes one row of data for each diagonal, indexed by column.
func fromDiagonals(rows, cols int, offsets []int, data flatArray[float64]) (*csr.Matrix, error) {
	if len(data.shape) != 2 || data.shape[0] != int64(len(offsets)) {
		return nil, errSparseParts
	}
	b := csr.NewBuilder(rows, cols)
	for k, offset := range offsets {
		length := int(data.shape[1])
		for j, v := range data.values[k*length:][:min(length, cols)] {
			if i := j - offset; v != 0 && i >= 0 && i < rows {
				b.Add(i, j, v)
			}
		}
	}
	return b.Build()
}
