package matio

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/text"
)

const npyMagic = "\x93NUMPY"

// npyHeader describes the array in one of NumPy's .npy files.
type npyHeader struct {
	descr     string // the type, such as "<f8"
	byColumns bool
	shape     []int64
}

// The header is a Python dictionary with these three keys.
var (
	npyDescr = regexp.MustCompile(`['"]descr['"]\s*:\s*['"]([^'"]*)['"]`)
	npyOrder = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*(True|False)`)
	npyShape = regexp.MustCompile(`['"]shape['"]\s*:\s*\(([^)]*)\)`)

	npyRecords = regexp.MustCompile(`['"]descr['"]\s*:\s*\[`)
	npyNumeric = regexp.MustCompile(`^[<>|=]?(f[48]|[iu][1248]|b1)$`)
)

func readNpy(in *input) (*File, error) {
	a, err := readNpyMatrix(in)
	if err != nil {
		return nil, err
	}
	return &File{A: a, Format: "npy"}, nil
}

func readNpyMatrix(in *input) (mat.Matrix, error) {
	h, err := readNpyHeader(in)
	if err != nil {
		return nil, err
	}
	e, err := h.element()
	if err != nil {
		return nil, err
	}
	if len(h.shape) > 2 {
		return nil, fmt.Errorf("the array has %d dimensions, and a matrix has at most 2", len(h.shape))
	}
	shape := append(h.shape, 1, 1)
	a, err := in.readDense(in, e, shape[0], shape[1], h.byColumns)
	if err != nil {
		return nil, err
	}
	return a, endOfArray(in)
}

func endOfArray(in *input) error {
	switch _, err := in.ReadByte(); err {
	case io.EOF:
		return nil
	case nil:
		return errors.New("there is more data than the shape in the header accounts for")
	default:
		return err
	}
}

func readNpyHeader(r io.Reader) (h npyHeader, err error) {
	const maxHeader = 1 << 16
	var start [len(npyMagic) + 2]byte
	if _, err := io.ReadFull(r, start[:]); err != nil {
		return h, err
	}
	version := start[len(npyMagic)]
	if string(start[:len(npyMagic)]) != npyMagic || version < 1 || version > 3 {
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
	if npyRecords.Match(dict) {
		return h, errors.New("the array holds records with named fields, not plain numbers")
	}
	descr, order, shape := npyDescr.FindSubmatch(dict), npyOrder.FindSubmatch(dict), npyShape.FindSubmatch(dict)
	if descr == nil || order == nil || shape == nil {
		return h, fmt.Errorf("the header lacks descr, fortran_order or shape: %s", text.Quote(dict))
	}
	h.descr, h.byColumns = string(descr[1]), string(order[1]) == "True"
	for word := range strings.FieldsSeq(strings.ReplaceAll(string(shape[1]), ",", " ")) {
		size, ok := text.Count(strings.TrimSuffix(word, "L")) // Python 2 marked long integers
		if !ok {
			return h, fmt.Errorf("the shape %s is not made of whole numbers within the limit of 18 digits", text.Quote(shape[1]))
		}
		h.shape = append(h.shape, size)
	}
	return h, nil
}

func (h npyHeader) element() (element, error) {
	code := strings.TrimLeft(h.descr, "<>|=")
	switch {
	case npyNumeric.MatchString(h.descr):
		e := element{kind: code[0], size: int(code[1] - '0'), bigEndian: h.descr[0] == '>'}
		if e.kind == 'b' {
			e.kind = 'u'
		}
		return e, nil
	case strings.HasPrefix(code, "c"):
		return element{}, errComplex
	case strings.HasPrefix(code, "O"):
		return element{}, errors.New("the array holds pickled Python objects: save numbers, or use scipy.sparse.save_npz for a sparse matrix")
	}
	return element{}, fmt.Errorf("the type %s is not supported: save the array as float64", text.Quote(h.descr))
}
