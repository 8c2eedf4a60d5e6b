package matio

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/file/npy"
)

const coordinate = "%%MatrixMarket matrix coordinate real general\n"

// show prints a matrix as "1 2; 3 4", with every digit.
func show(a mat.Matrix) string {
	rows, _ := a.Dims()
	lines := make([]string, rows)
	for i := range lines {
		lines[i] = strings.Trim(fmt.Sprint(mat.Row(nil, i, a)), "[]")
	}
	return strings.Join(lines, "; ")
}

// showFile appends any right-hand sides after a bar.
func showFile(f *File) string {
	if f.B == nil {
		return show(f.A)
	}
	return show(f.A) + " | " + show(f.B)
}

func readString(content string, opts *Options) (*File, error) {
	return Read(context.Background(), strings.NewReader(content), "in", opts)
}

func wantMatrix(t *testing.T, content string, opts *Options, want string) {
	t.Helper()
	f, err := readString(content, opts)
	if err != nil {
		t.Errorf("%.200q: %v", content, err)
	} else if got := showFile(f); got != want {
		t.Errorf("%.200q: got %s, want %s", content, got, want)
	}
}

func wantRefusal(t *testing.T, content string, opts *Options, line int, cause string) {
	t.Helper()
	_, err := readString(content, opts)
	parseErr, ok := errors.AsType[*ParseError](err)
	if !ok || parseErr.Line != line || !regexp.MustCompile(cause).MatchString(err.Error()) {
		t.Errorf("%.200q: got %v, want /%s/ on line %d", content, err, cause, line)
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func gzipped(content string) string {
	var b bytes.Buffer
	w := must(gzip.NewWriterLevel(&b, gzip.BestSpeed))
	must(w.Write([]byte(content)))
	must(0, w.Close())
	return b.String()
}

func fixture(name string) string {
	return string(must(os.ReadFile(filepath.Join("..", "..", "testdata", "formats", name))))
}

// npyFile returns a version 1 file with the given header values.
func npyFile(descr, fortranOrder, shape, data string) string {
	dict := fmt.Sprintf("{'descr': %s, 'fortran_order': %s, 'shape': (%s), }\n", descr, fortranOrder, shape)
	return npy.Magic + "\x01\x00" + string([]byte{byte(len(dict)), 0}) + dict + data
}
