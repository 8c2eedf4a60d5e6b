package sparsechol

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/lsqr"
	"github.com/go-skills/lls/skills/matio"
)

// readTall returns a matrix of the SuiteSparse collection, tall and with unit columns.
func readTall(t testing.TB, name string) System {
	root := os.Getenv("SKILLS_DATA")
	if root == "" {
		t.Skip("SKILLS_DATA is not set")
	}
	m := must(csr.From(must(matio.ReadFile(t.Context(), filepath.Join(root, "florida", name+".mtx.gz"), nil)).A))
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
	s := newSystem(cols)
	s.A = kernel.CSR{Rows: rows, Cols: cols, RowStart: start, Col: col, Value: value}
	return s
}

// Real problems with dense rows, or whose weak columns all depend on the others.
func TestCollectionReachesFullAccuracy(t *testing.T) {
	for _, name := range []string{"Franz1", "animal_large", "lp_cre_a", "lp_dfl001", "lp_fit2p"} {
		t.Run(name, func(t *testing.T) {
			s := readTall(t, name)
			f, x, b := complete(t, s), make([]float64, s.A.Cols), slices.Repeat([]float64{1}, s.A.Rows)
			must(lsqr.Solve(t.Context(), x, operator(s), b, &lsqr.Options{Preconditioner: asOperator{f}, ATol: 1e-7, MaxIterations: 5}))
			refine(s, f, x, b)
			refine(s, f, x, b)
			residual, gradient := refine(s, f, x, b)
			size, length := floats.Norm(s.A.Value, 2), floats.Norm(x, 2)
			if !(gradient <= 1e-15*size*(residual+size*length) && length < 1e5) {
				t.Errorf("residual %v, gradient %v, ‖x‖ = %v", residual, gradient, length)
			}
		})
	}
}
