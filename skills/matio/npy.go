package matio

import (
	"errors"
	"io"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/file/npy"
)

func readNpy(in *input) (*File, error) {
	a, err := readNpyMatrix(in)
	if err != nil {
		return nil, err
	}
	return &File{A: a, Format: "npy"}, nil
}

func readNpyMatrix(in *input) (mat.Matrix, error) {
	h, err := npy.ReadHeader(in)
	if err != nil {
		return nil, err
	}
	e, err := h.Element()
	if err != nil {
		return nil, err
	}
	rows, cols, err := h.Dims()
	if err != nil {
		return nil, err
	}
	a, err := in.readDense(in, e, rows, cols, h.ByColumns)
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
