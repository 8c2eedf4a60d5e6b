package shards

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/file/npy"
	"github.com/go-skills/lls/internal/lab/testmat"
	"github.com/go-skills/lls/skills/matio"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func write(t *testing.T, texts map[string]string) {
	for name, text := range texts {
		must(t, os.WriteFile(name, []byte(text), 0o600))
	}
}

// writeFortran writes big-endian 16-bit integers, by columns.
func writeFortran(t *testing.T, path string, a mat.Matrix) {
	rows, cols := a.Dims()
	dict := fmt.Sprintf("{'descr': '>i2', 'fortran_order': True, 'shape': (%d, %d), }\n", rows, cols)
	data := append(binary.LittleEndian.AppendUint16([]byte(npy.Magic+"\x01\x00"), uint16(len(dict))), dict...)
	for j := range cols {
		for i := range rows {
			data = binary.BigEndian.AppendUint16(data, uint16(int16(a.At(i, j))))
		}
	}
	must(t, os.WriteFile(path, data, 0o600))
}

func open(t *testing.T, budget int64, paths ...string) *Matrix {
	t.Helper()
	m, err := Open(t.Context(), paths, matio.Options{}, budget)
	must(t, err)
	return m
}

func TestEveryRangeOfMixedShards(t *testing.T) {
	t.Chdir(t.TempDir())
	const rows, cols = 150, 19
	rng := rand.New(rand.NewPCG(1, 1))
	a := mat.NewDense(rows, cols, nil)
	a.Apply(func(_, _ int, _ float64) float64 { return float64(rng.IntN(2) * (rng.IntN(99) - 49)) }, a)
	part := func(from, to int) mat.Matrix { return a.Slice(from, to, 0, cols) }
	paths := []string{"0.npy", "1.mtx", "empty.mtx", "2.npy", "3.csv"}
	must(t, errors.Join(matio.WriteFile(paths[0], part(0, 40)), matio.WriteFile(paths[1], testmat.Sparse(part(40, 100))), matio.WriteFile(paths[4], part(141, rows))))
	write(t, map[string]string{paths[2]: "%%MatrixMarket matrix coordinate real general\n0 19 0\n"})
	writeFortran(t, paths[3], part(100, 141))
	for trial := range 60 {
		from := rng.IntN(rows) * min(trial, 1)
		to := rows - rng.IntN(rows-from)*min(trial, 1)
		m := open(t, []int64{1 << 30, 20000, 1}[trial%3], paths...)
		m.Keep(from, to)
		got, err := m.Load(t.Context())
		if err != nil || !mat.Equal(got, part(from, to)) {
			t.Fatalf("rows %d to %d are wrong: %v", from, to, err)
		}
	}
	m := open(t, 1, paths...)
	m.Keep(45, rows)
	if path, row := m.Locate(60); path != "2.npy" || row != 5 {
		t.Errorf("row 105 is row %d of %s", row, path)
	}
}

func TestLibsvmShardsShareTheirFeatures(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, map[string]string{"a.svm": "7 1:1 3:2\n", "b.svm": "8 2:5\n9 1:6\n", "zero.svm": "1 0:4 1:3\n", "c.csv": "1,2,3\n4,5,6\n"})
	for _, c := range []struct {
		paths []string
		want  *mat.Dense
	}{
		{[]string{"a.svm", "b.svm"}, mat.NewDense(3, 3, []float64{1, 0, 2, 0, 5, 0, 6, 0, 0})},
		{[]string{"a.svm", "zero.svm"}, mat.NewDense(2, 4, []float64{0, 1, 0, 2, 4, 3, 0, 0})},
	} {
		if got, err := open(t, 1, c.paths...).Load(t.Context()); err != nil || !mat.Equal(got, c.want) {
			t.Errorf("%v: %v, %v", c.paths, got, err)
		}
	}
	if b, err := open(t, 1, "a.svm", "b.svm").CarriedB(); err != nil || !slices.Equal(b.RawMatrix().Data, []float64{7, 8, 9}) {
		t.Errorf("the labels are %v, %v", b, err)
	}
	if _, err := open(t, 1, "a.svm", "c.csv").CarriedB(); err == nil {
		t.Error("labels were made up for c.csv")
	}
	if _, err := Open(t.Context(), []string{"a.svm", "zero.svm", "c.csv"}, matio.Options{}, 1); err == nil || !strings.Contains(err.Error(), "c.csv has 3 columns") {
		t.Errorf("got %v", err)
	}
}

func TestShardsMustNameTheirColumnsAlike(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, map[string]string{"bare.csv": "1,2.5\n", "xy.csv": "x,y\n3,4.5\n", "labelled.csv": ",x,y\n0,5,6.5\n", "yx.csv": "y,x\n7,8.5\n"})
	open(t, 1, "bare.csv", "xy.csv", "labelled.csv")
	_, err := Open(t.Context(), []string{"bare.csv", "xy.csv", "yx.csv"}, matio.Options{}, 1)
	if err == nil || err.Error() != `column 1 is "y" in yx.csv, and "x" in xy.csv` {
		t.Errorf("got %v", err)
	}
}

func TestAFileThatChangesBetweenPasses(t *testing.T) {
	t.Chdir(t.TempDir())
	a := testmat.Normal(rand.New(rand.NewPCG(2, 2)), 500, 4)
	for _, path := range []string{"A.npy", "A.csv"} {
		for want, spoil := range map[string]func() error{
			"cut short": func() error { return os.Truncate(path, 3000) },
			"went away": func() error { return os.Remove(path) },
			"changed":   func() error { return os.Chtimes(path, time.Time{}, time.Now().Add(time.Second)) },
			" changed":  func() error { return matio.WriteFile(path, a) }, // another file, with the same bytes
		} {
			must(t, matio.WriteFile(path, a))
			m := open(t, 8000, path)
			pass := func() error { return m.Blocks(t.Context(), func(mat.Matrix) error { return nil }) }
			must(t, errors.Join(pass(), spoil()))
			if err := pass(); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), path) {
				t.Errorf("%s, %s: got %v", path, want, err)
			}
		}
	}
}

func TestAPassEndsWhenAsked(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, matio.WriteFile("A.npy", mat.NewDense(500, 4, nil)))
	m, enough := open(t, 8000, "A.npy"), errors.New("enough")
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	for want, stop := range map[error]func() error{enough: func() error { return enough }, context.Canceled: func() error { cancel(); return nil }} {
		blocks, own := 0, map[bool]context.Context{true: t.Context(), false: ctx}[want == enough]
		if err := m.Blocks(own, func(mat.Matrix) error { blocks++; return stop() }); !errors.Is(err, want) || blocks != 1 {
			t.Errorf("%d blocks, then %v", blocks, err)
		}
	}
}

func TestExpand(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.Mkdir("in", 0o700))
	write(t, map[string]string{"A-10": "", "A-2": "", "A-1": "", "odd,[name]": "", "in/B": "", "in/list": "\ufeff# shards\r\nB\r\n\r\n \"../A-1*\"\r\n", "none": "\n"})
	for argument, want := range map[string]string{
		"A-*": "A-1 A-2 A-10", "A-10, A-?": "A-10 A-1 A-2", "odd,[name]": "odd,[name]", "missing": "missing", "@in/list": "in/B A-1 A-10",
		"A-1,A-*": "A-1,A-* names A-1 twice", "A-1,C": "no file matches C", "@none": "@none names no file", "[": "[: syntax error in pattern",
	} {
		paths, _, err := Expand(argument)
		if got := strings.Join(paths, " "); err == nil && got != want || err != nil && err.Error() != want {
			t.Errorf("%s: got %q, %v", argument, got, err)
		}
	}
}

func TestDealGivesEachFileToOneProcess(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, map[string]string{"a": strings.Repeat("x", 900), "b": strings.Repeat("x", 500), "c": strings.Repeat("x", 400), "d": ""})
	for size, want := range map[int]string{1: "[[a b c d]]", 2: "[[a] [b c d]]", 4: "[[a] [] [b] [c d]]"} {
		hands := make([][]string, size)
		for rank := range hands {
			hands[rank], _ = Deal([]string{"a", "b", "c", "d"}, rank, size)
		}
		if fmt.Sprint(hands) != want {
			t.Errorf("got %v, want %s", hands, want)
		}
	}
}
