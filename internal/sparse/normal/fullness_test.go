package normal_test

import (
	"math/rand/v2"
	"testing"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/sparse/normal"
	"github.com/go-skills/lls/internal/sparse/sparsetest"
)

func TestAFullGramMatrixIsToldFromOneThatOnlyTakesAsMuchWork(t *testing.T) {
	const cols, rows = 400, 8000
	rng := rand.New(rand.NewPCG(9, 9))
	scattered, banded, halves := sparsetest.NewSystem(cols), sparsetest.NewSystem(cols), sparsetest.NewSystem(cols)
	sparsetest.AddRandomRows(&scattered, rng, rows, 10, 12)
	for i := range rows {
		var band, half []int
		for k := range 11 {
			band = append(band, i%(cols-10)+k)
			half = append(half, i%2*cols/2+18*k+rng.IntN(18))
		}
		sparsetest.AddRow(&banded, band, sparsetest.Gaussian(rng, 11)...)
		sparsetest.AddRow(&halves, half, sparsetest.Gaussian(rng, 11)...)
	}
	sparsetest.AddRandomRows(&banded, rng, 3, cols, cols) // which are set aside
	for name, s := range map[string]normal.System{"scattered": scattered, "banded": banded, "halves": halves} {
		if got := normal.GramIsFull(s.A); got != (name == "scattered") || normal.GramWork(s.A) < cols*cols {
			t.Errorf("%s: got %v, at a work of %v", name, got, normal.GramWork(s.A))
		}
	}
	if normal.GramIsFull(kernel.CSR{}) {
		t.Error("no matrix is full")
	}
}
