// Package npy reads the header of NumPy's .npy format, and arrays of binary numbers.
package npy

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/go-skills/lls/internal/file/text"
)

// ErrComplex refuses complex data, in any format.
var ErrComplex = errors.New("the data are complex, and only real matrices are supported")

// Magic starts every file.
const Magic = "\x93NUMPY"

// Header describes the array in one of NumPy's .npy files.
type Header struct {
	Descr     string // the type, such as "<f8"
	ByColumns bool
	Shape     []int64
}

// The header is a Python dictionary with these three keys.
var (
	descrKey = regexp.MustCompile(`['"]descr['"]\s*:\s*['"]([^'"]*)['"]`)
	orderKey = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*(True|False)`)
	shapeKey = regexp.MustCompile(`['"]shape['"]\s*:\s*\(([^)]*)\)`)

	records = regexp.MustCompile(`['"]descr['"]\s*:\s*\[`)
	numeric = regexp.MustCompile(`^[<>|=]?(f[48]|[iu][1248]|b1)$`)
)

// ReadHeader reads up to the first number.
func ReadHeader(r io.Reader) (h Header, err error) {
	const maxHeader = 1 << 16
	var start [len(Magic) + 2]byte
	if _, err := io.ReadFull(r, start[:]); err != nil {
		return h, err
	}
	version := start[len(Magic)]
	if string(start[:len(Magic)]) != Magic || version < 1 || version > 3 {
		return h, errors.New("this is not a .npy file of version 1, 2 or 3")
	}
	var length [4]byte // version 1 has only the low half
	if _, err := io.ReadFull(r, length[:min(2*version, 4)]); err != nil {
		return h, err
	}
	n := binary.LittleEndian.Uint32(length[:])
	if n > maxHeader {
		return h, fmt.Errorf("a header of %d bytes exceeds the limit of %d", n, maxHeader)
	}
	dict := make([]byte, n)
	if _, err := io.ReadFull(r, dict); err != nil {
		return h, err
	}
	if records.Match(dict) {
		return h, errors.New("the array holds records with named fields, not plain numbers")
	}
	descr, order, shape := descrKey.FindSubmatch(dict), orderKey.FindSubmatch(dict), shapeKey.FindSubmatch(dict)
	if descr == nil || order == nil || shape == nil {
		return h, fmt.Errorf("the header lacks descr, fortran_order or shape: %s", text.Quote(dict))
	}
	h.Descr, h.ByColumns = string(descr[1]), string(order[1]) == "True"
	for word := range strings.FieldsSeq(strings.ReplaceAll(string(shape[1]), ",", " ")) {
		size, ok := text.Count(strings.TrimSuffix(word, "L")) // Python 2 marked long integers
		if !ok {
			return h, fmt.Errorf("the shape %s is not made of whole numbers within the limit of 18 digits", text.Quote(shape[1]))
		}
		h.Shape = append(h.Shape, size)
	}
	return h, nil
}

// Element returns the type of the numbers, if they are real.
func (h Header) Element() (Element, error) {
	code := strings.TrimLeft(h.Descr, "<>|=")
	switch {
	case numeric.MatchString(h.Descr):
		e := Element{Kind: code[0], Size: int(code[1] - '0'), BigEndian: h.Descr[0] == '>'}
		if e.Kind == 'b' {
			e.Kind = 'u'
		}
		return e, nil
	case strings.HasPrefix(code, "c"):
		return Element{}, ErrComplex
	case strings.HasPrefix(code, "O"):
		return Element{}, errors.New("the array holds pickled Python objects: save numbers, or use scipy.sparse.save_npz for a sparse matrix")
	}
	return Element{}, fmt.Errorf("the type %s is not supported: save the array as float64", text.Quote(h.Descr))
}

// Dims returns the size of the array as a matrix. A vector is one column.
func (h Header) Dims() (rows, cols int64, err error) {
	if len(h.Shape) > 2 {
		return 0, 0, fmt.Errorf("the array has %d dimensions, and a matrix has at most 2", len(h.Shape))
	}
	shape := [2]int64{1, 1}
	copy(shape[:], h.Shape)
	return shape[0], shape[1], nil
}
