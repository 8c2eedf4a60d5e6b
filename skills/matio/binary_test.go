package matio

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/file/npy"
	"github.com/go-skills/lls/internal/kernel"
)

const (
	fixtureA  = "1.5 0; 0 -2; 3 0; 0 4"
	fixtureAB = fixtureA + " | 5; 6; 7; 8"
)

var fixtures = map[string]string{
	"csr.npz": fixtureA, "csc.npz": fixtureA, "coo.npz": fixtureA, "bsr.npz": fixtureA, "dia.npz": fixtureA,
	"fortran-big-endian.npy": fixtureA, "dense.mat": fixtureA, "scipy.rua": fixtureA,
	"with-b.npz": fixtureAB, "with-b.mat": fixtureAB, "problem.mat": fixtureAB, "libsvm.bz2": fixtureAB,
}

func TestFilesFromSciPy(t *testing.T) {
	for name, want := range fixtures {
		wantMatrix(t, fixture(name), nil, want)
		wantMatrix(t, gzipped(fixture(name)), nil, want)
		f, err := ReadFile(context.Background(), filepath.Join("..", "..", "testdata", "formats", name), nil)
		if err != nil || showFile(f) != want {
			t.Errorf("%s from disk: %v", name, err)
		}
	}
	wantRefusal(t, fixture("complex.mat"), nil, 0, "complex")
	wantRefusal(t, fixture("unnamed.npz"), nil, 0, "arr_0, arr_1.*none is named A")
}

func TestCutFilesAreRefused(t *testing.T) {
	for _, content := range []string{
		fixture("csr.npz"), fixture("problem.mat"), fixture("fortran-big-endian.npy"), gzipped("1,2\n3,4\n"),
	} {
		for n := 2; n < len(content); n += 3 {
			if f, err := readString(content[:n], nil); err == nil {
				t.Errorf("%d bytes of %.10q were read as %s", n, content, showFile(f))
			}
		}
	}
	damaged := []byte(gzipped(coordinate + "1 1 1\n1 1 2\n"))
	damaged[len(damaged)-6] ^= 1
	wantRefusal(t, string(damaged), nil, 0, "checksum")
}

func TestNpy(t *testing.T) {
	wantMatrix(t, npyFile("'|i1'", "False", "2, 2", "\x01\xff\x03\x04"), nil, "1 -1; 3 4")
	wantMatrix(t, npyFile("'|u1'", "True", "2L, 2L", "\x01\xff\x03\x04"), nil, "1 3; 255 4")
	wantMatrix(t, npyFile("'<i2'", "False", "2,", "\xfe\xff\x00\x01"), nil, "-2; 256")
	wantMatrix(t, npyFile("'>i4'", "False", "", "\xff\xff\xff\xfd"), nil, "-3")
	wantMatrix(t, npyFile("'|b1'", "False", "1, 2", "\x01\x00"), nil, "1 0")
	wantMatrix(t, npyFile("'<f4'", "False", "1,", "\x00\x00\xc0\x7f"), nil, "NaN")
	wantRefusal(t, npyFile("'<c16'", "False", "1,", ""), nil, 0, "complex")
	wantRefusal(t, npyFile("'|O'", "False", "1,", ""), nil, 0, "pickled")
	wantRefusal(t, npyFile("[('x', '<f8')]", "False", "1,", ""), nil, 0, "records")
	wantRefusal(t, npyFile("'<U3'", "False", "1,", ""), nil, 0, "<U3")
	wantRefusal(t, npyFile("'|u1'", "False", "1, 1, 1", "a"), nil, 0, "3 dimensions")
	wantRefusal(t, npyFile("'|u1'", "False", "-1,", "a"), nil, 0, "shape")
	wantRefusal(t, npyFile("'|u1'", "False", "1,", "ab"), nil, 0, "more data")
	wantRefusal(t, npyFile("'|u1'", "False", "2,", "a"), nil, 0, "cut short")
}

func TestFillByColumnsAcrossPanels(t *testing.T) {
	for _, shape := range [][2]int{{700_001, 3}, {2<<20 + 5, 2}} {
		a, count := kernel.NewDense(shape[0], shape[1]), 0.0
		must(0, fillByColumns(a, func(dst []float64) error {
			for k := range dst {
				dst[k] = count
				count++
			}
			return nil
		}))
		for k, v := range a.Data {
			if want := k%a.Cols*a.Rows + k/a.Cols; v != float64(want) {
				t.Fatalf("%v: entry %d is %v, not %d", shape, k, v, want)
			}
		}
	}
}

// tarOf takes names and contents in turn, as zipOf does.
func tarOf(members ...string) string {
	var b bytes.Buffer
	w := tar.NewWriter(&b)
	for k := 0; k < len(members); k += 2 {
		must(0, w.WriteHeader(&tar.Header{Name: members[k], Size: int64(len(members[k+1]))}))
		must(io.WriteString(w, members[k+1]))
	}
	must(0, w.Close())
	return b.String()
}

func zipOf(members ...string) string {
	var b bytes.Buffer
	w := zip.NewWriter(&b)
	for k := 0; k < len(members); k += 2 {
		must(io.WriteString(must(w.Create(members[k])), members[k+1]))
	}
	must(0, w.Close())
	return b.String()
}

func TestArchives(t *testing.T) {
	a, b := coordinate+"2 1 1\n1 1 3\n", coordinate+"2 1 1\n2 1 4\n"
	wantMatrix(t, gzipped(tarOf("m/m_c.mtx", "junk", "m/m_b.mtx", b, "m/._m.mtx", "junk", "m/m.mtx", a)), nil, "3; 0 | 0; 4")
	wantMatrix(t, tarOf("m_b/m_b.mtx", a, "m_b/m_b_b.mtx", b), nil, "3; 0 | 0; 4")
	wantMatrix(t, tarOf("any.mtx", a, "any_b.mtx", coordinate+"3 1 0\n"), nil, "3; 0")
	wantRefusal(t, tarOf("m/m.mtx", coordinate+"2 1 1\n1 1 x\n"), nil, 3, "^in:m/m.mtx, line 3")
	wantRefusal(t, tarOf("a.mtx", a, "c.mtx", a), nil, 0, "second matrix")
	wantRefusal(t, tarOf("m/notes.txt", "1"), nil, 0, "no matrix")
	wantRefusal(t, zipOf("[Content_Types].xml", ""), nil, 0, "save the sheet as CSV")
	wantRefusal(t, zipOf("format.npy", npyFile("'|S3'", "False", "", "csr"), "shape.npy", npyFile("'|u1'", "False", "2,", "\x01\x01")), nil, 0, "indptr")
}

func TestForeignFilesAreNamed(t *testing.T) {
	for content, cause := range map[string]string{
		"":                          "empty",
		gzipped(""):                 "empty",
		"MATLAB 7.3 MAT-file":       "-v7",
		"\xfd7zXZ\x00":              "xz",
		"<!DOCTYPE html>\n<p>1</p>": "HTML",
		"\x7fELF\x02\x01\x01\x00":   "binary",
	} {
		wantRefusal(t, content, nil, 0, cause)
	}
}

// The published files of one matrix must agree, whatever their formats.
func TestPublishedFilesAgree(t *testing.T) {
	data := os.Getenv("SKILLS_DATA")
	if data == "" {
		t.Skip("SKILLS_DATA is not set")
	}
	read := func(path string) *File { return must(ReadFile(context.Background(), filepath.Join(data, path), nil)) }
	for _, name := range []string{"Maragal_1.mat", "animal_small.hb", "illc1033.rra"} {
		stem := "florida/" + strings.TrimSuffix(name, filepath.Ext(name))
		f := read("formats/" + name)
		if !mat.EqualApprox(f.A, read(stem+".mtx.gz").A, 1e-14) || !mat.EqualApprox(f.B, read(stem+".rhs.mtx.gz").A, 1e-14) {
			t.Errorf("%s differs from its Matrix Market form", name)
		}
	}
	if showFile(read("formats/lp_afiro.mat")) != showFile(read("formats/lp_afiro.rra")) {
		t.Error("the two forms of lp_afiro differ")
	}
	for _, path := range must(filepath.Glob(filepath.Join(data, "formats", "*"))) {
		isComplex := strings.Contains(filepath.Base(path), "complex") || strings.Contains(filepath.Base(path), "hermitian")
		if _, err := ReadFile(context.Background(), path, nil); isComplex && !errors.Is(err, npy.ErrComplex) || !isComplex && err != nil {
			t.Errorf("%s: %v", path, err)
		}
	}
}
