package matio

import (
	"bufio"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/klauspost/compress/gzip"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/file/atomicfile"
)

// WriteFile writes a to path, in the format of its extension: .mtx, .npy, .csv,
// or .tsv or .txt for columns separated by tabs. A further .gz compresses it.
//
// Every value reads back exactly, so the text formats refuse NaN and Inf. A
// column mat.Vector becomes a one-dimensional .npy array. A sparse matrix stays
// sparse in .mtx; the other formats spell out its zeros, up to 2³⁰ entries in
// all. The file is replaced atomically, and is untouched if writing fails.
func WriteFile(path string, a mat.Matrix) error {
	encode, compress, err := encoderFor(path)
	if err != nil {
		return err
	}
	return atomicfile.Write(path, func(w io.Writer) error {
		m, err := newOutgoing(a)
		if err != nil {
			return err
		}
		if !compress {
			return encode.buffered(w, m)
		}
		compressor := gzip.NewWriter(w)
		if err := encode.buffered(compressor, m); err != nil {
			return err
		}
		return compressor.Close()
	})
}

// CheckWritable reports what is wrong with path as a destination of [WriteFile],
// such as an unknown extension or a missing folder, so that a program can fail
// before long work. It leaves nothing behind.
func CheckWritable(path string) error {
	if _, _, err := encoderFor(path); err != nil {
		return err
	}
	return atomicfile.Check(path)
}

// An encoder writes a matrix in one format.
type encoder func(w *bufio.Writer, m *outgoing) error

func encoderFor(path string) (encode encoder, compress bool, err error) {
	plain, compress := strings.CutSuffix(strings.ToLower(path), ".gz")
	switch filepath.Ext(plain) {
	case ".mtx":
		encode = encodeMarket
	case ".npy":
		encode = encodeNpy
	case ".csv":
		encode = tableEncoder(',')
	case ".tsv", ".txt":
		encode = tableEncoder('\t')
	default:
		err = fmt.Errorf("cannot write %s: the extension must be .mtx, .npy, .csv, .tsv or .txt, optionally followed by .gz", path)
	}
	return encode, compress, err
}

func (encode encoder) buffered(w io.Writer, m *outgoing) error {
	buffer := bufio.NewWriterSize(w, 256<<10)
	if err := encode(buffer, m); err != nil {
		return err
	}
	return buffer.Flush()
}
