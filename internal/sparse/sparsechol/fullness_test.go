package sparsechol

import (
	"math/rand/v2"
	"testing"

	"github.com/go-skills/lls/internal/kernel"
)

func TestAFullGramMatrixIsToldFromOneThatOnlyTakesAsMuchWork(t *testing.T) {
	const cols, rows = 400, 8000
	rng := rand.New(rand.NewPCG(9, 9))
	scattered, banded, halves := newSystem(cols), newSystem(cols), newSystem(cols)
	scattered.addRandomRows(rng, rows, 10, 12)
	for i := range rows {
		var band, half []int
		for k := range 11 {
			band = append(band, i%(cols-10)+k)
			half = append(half, i%2*cols/2+18*k+rng.IntN(18))
		}
		banded.addRow(band, normal(rng, 11)...)
		halves.addRow(half, normal(rng, 11)...)
	}
	banded.addRandomRows(rng, 3, cols, cols) // which are set aside
	for name, s := range map[string]System{"scattered": scattered, "banded": banded, "halves": halves} {
		if got := GramIsFull(s.A); got != (name == "scattered") || GramWork(s.A) < cols*cols {
			t.Errorf("%s: got %v, at a work of %v", name, got, GramWork(s.A))
		}
	}
	if GramIsFull(kernel.CSR{}) {
		t.Error("no matrix is full")
	}
}
