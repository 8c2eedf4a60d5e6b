package sparsetest

import (
	"math"
	"os"
	"path/filepath"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/sparse/normal"
)

// CollectionFile returns the path of a matrix of the SuiteSparse collection. It skips the test
// unless SKILLS_DATA is set.
func CollectionFile(t testing.TB, name string) string {
	root := os.Getenv("SKILLS_DATA")
	if root == "" {
		t.Skip("SKILLS_DATA is not set")
	}
	return filepath.Join(root, "florida", name+".mtx.gz")
}

// Tall returns a, or its transpose if it is wide, with unit columns. It may overwrite a.
func Tall(a mat.Matrix) normal.System {
	m := Must(csr.From(a))
	if rows, cols := m.Dims(); rows < cols {
		m = m.Transpose()
	}
	rows, cols := m.Dims()
	start, col, value := m.Raw()
	norms := make([]float64, cols)
	for p, j := range col {
		norms[j] = math.Hypot(norms[j], value[p])
	}
	for p, j := range col {
		if norms[j] > 0 {
			value[p] /= norms[j]
		}
	}
	s := NewSystem(cols)
	s.A = kernel.CSR{Rows: rows, Cols: cols, RowStart: start, Col: col, Value: value}
	return s
}
