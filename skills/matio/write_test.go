package matio

import (
	"context"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
)

func TestWrittenFilesReadBackExactly(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	values := []float64{0, math.Copysign(0, -1), math.MaxFloat64, math.SmallestNonzeroFloat64, 1.234, 1e21, 100, 0.1}
	for len(values) < 60 {
		values = append(values, math.Float64frombits(rng.Uint64()&^(1<<52)))
	}
	dense := mat.NewDense(12, 5, values)
	sparse := must(csr.New(4, 3, []int{0, 0, 2, 3, 3}, []int{0, 1, 1}, []float64{1.234, -7, 1e-300}))
	for name, a := range map[string]mat.Matrix{
		"dense": dense, "transposed": dense.T(), "slice": dense.Slice(1, 4, 1, 3), "row": dense.RowView(2).T(),
		"vector": dense.ColView(4), "sparse": sparse, "sparse transposed": sparse.T(), "foreign": sparse.ToSparse(),
		"like thousands": mat.NewDense(2, 2, []float64{1, 234, 2, 345}), "like groups": mat.NewDense(1, 2, []float64{1.234, 2.345}),
	} {
		for _, extension := range []string{".mtx", ".npy", ".csv", ".tsv", ".TXT", ".mtx.gz", ".npy.gz"} {
			path := filepath.Join(t.TempDir(), "a"+extension)
			must(0, WriteFile(path, a))
			f, err := ReadFile(context.Background(), path, nil)
			if err != nil || show(f.A) != show(a) {
				t.Errorf("%s as %s differs: %v", name, extension, err)
			} else if want := isSparse(a) && strings.HasPrefix(extension, ".mtx"); isSparse(f.A) != want {
				t.Errorf("%s as %s came back as %T", name, extension, f.A)
			}
		}
	}
}

func TestEmptyMatrixKeepsItsShape(t *testing.T) {
	for _, name := range []string{"a.mtx", "a.npy"} {
		path := filepath.Join(t.TempDir(), name)
		must(0, WriteFile(path, must(csr.NewBuilder(0, 4).Build())))
		if rows, cols := must(ReadFile(context.Background(), path, nil)).A.Dims(); rows != 0 || cols != 4 {
			t.Errorf("%s is %d×%d", name, rows, cols)
		}
	}
}

func TestVectorIsAOneDimensionalArray(t *testing.T) {
	path := filepath.Join(t.TempDir(), "x.npy")
	must(0, WriteFile(path, mat.NewVecDense(3, nil)))
	if content := string(must(os.ReadFile(path))); !strings.Contains(content, "'shape': (3,)") || len(content) != 128+3*8 {
		t.Errorf("wrote %q", content)
	}
}

func TestFailedWriteLeavesTheDestination(t *testing.T) {
	huge := must(csr.NewBuilder(1<<16, 1<<16).Build())
	for _, c := range []struct {
		name  string
		a     mat.Matrix
		cause string
	}{
		{"a.csv", mat.NewDense(1, 2, []float64{1, math.NaN()}), "row 1, column 2 is NaN"},
		{"a.mtx.gz", mat.NewVecDense(1, []float64{math.Inf(1)}), "Inf"},
		{"a.npy", huge, "write it as .mtx"},
		{"a.csv", huge, "write it as .mtx"},
		{"a.csv", &mat.Dense{}, "needs a row"},
		{"a.npy", (*mat.Dense)(nil), "nil"},
		{"a.xlsx", huge, "extension"},
	} {
		folder := t.TempDir()
		path := filepath.Join(folder, c.name)
		must(0, os.WriteFile(path, []byte("old"), 0o600))
		if err := WriteFile(path, c.a); err == nil || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("%s: got %v, want %q", c.name, err, c.cause)
		}
		if string(must(os.ReadFile(path))) != "old" || len(must(os.ReadDir(folder))) != 1 {
			t.Errorf("%s: the folder was changed", c.name)
		}
	}
}

func TestCheckWritable(t *testing.T) {
	folder := t.TempDir()
	must(0, os.Mkdir(filepath.Join(folder, "folder.npy"), 0o700))
	for name, want := range map[string]bool{"x.npy": true, "x.csv.gz": true, "x": false, "x.gz": false, "no/x.npy": false, "folder.npy": false} {
		if err := CheckWritable(filepath.Join(folder, name)); (err == nil) != want {
			t.Errorf("%s: %v", name, err)
		}
	}
	if len(must(os.ReadDir(folder))) != 1 {
		t.Error("the check left a file behind")
	}
}
