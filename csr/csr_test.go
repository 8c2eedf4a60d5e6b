package csr_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/james-bowman/sparse"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
)

func TestEveryWayInGivesTheSameMatrix(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 50 {
		rows, cols := 1+rng.IntN(9), 1+rng.IntN(9)
		want, builder := mat.NewDense(rows, cols, nil), csr.NewBuilder(rows, cols)
		coo := sparse.NewCOO(rows, cols, nil, nil, nil)
		for range rng.IntN(2 * rows * cols) {
			i, j, v := rng.IntN(rows), rng.IntN(cols), float64(rng.IntN(9)-4)
			want.Set(i, j, want.At(i, j)+v)
			builder.Add(i, j, v)
			coo.Set(i, j, v)
		}
		built, err := builder.Build()
		if err != nil {
			t.Fatal(err)
		}
		inputs := map[string]mat.Matrix{
			"builder": built, "dense": want, "COO": coo, "CSR": coo.ToCSR(), "CSC": coo.ToCSC(),
			"view": built.Transpose().T(), "round trip": built.ToSparse(),
		}
		for name, input := range inputs {
			got, err := csr.From(input)
			if err != nil || !mat.Equal(got, want) {
				t.Fatalf("%s: got %v, %v; want %v", name, got, err, want)
			}
			rowStart, colIndex, _ := got.Raw()
			for i := range rows {
				row := colIndex[rowStart[i]:rowStart[i+1]]
				if !slices.IsSorted(row) || len(slices.Compact(slices.Clone(row))) != len(row) {
					t.Fatalf("%s: row %d has columns %v", name, i, row)
				}
			}
		}
	}
}

func TestProducts(t *testing.T) {
	a, _ := csr.From(mat.NewDense(3, 2, []float64{1, 2, 0, 0, -3, 4}))
	y, x := []float64{9, 9, 9}, []float64{9, 9}
	if err := a.MulVec(y, []float64{1, 10}); err != nil || !floats.Equal(y, []float64{21, 0, 37}) {
		t.Errorf("A x = %v, %v", y, err)
	}
	if err := a.MulTransVec(x, []float64{1, 10, 100}); err != nil || !floats.Equal(x, []float64{-299, 402}) {
		t.Errorf("Aᵀ y = %v, %v", x, err)
	}
	if a.MulVec(x, x) == nil || a.MulTransVec(y, y) == nil {
		t.Error("a vector of the wrong length was accepted")
	}
}

func TestNewSharesSortedArraysAndLeavesOthersAlone(t *testing.T) {
	values := []float64{1, 2, 3}
	sorted, _ := csr.New(1, 3, []int{0, 3}, []int{0, 1, 2}, values)
	if _, _, got := sorted.Raw(); &got[0] != &values[0] {
		t.Error("sorted input was copied")
	}
	cols := []int{2, 0, 2}
	merged, _ := csr.New(1, 3, []int{0, 3}, cols, values)
	if merged.NNZ() != 2 || merged.At(0, 2) != 4 || !slices.Equal(cols, []int{2, 0, 2}) || values[0] != 1 {
		t.Errorf("merged to %v, and left the input as %v, %v", mat.Formatted(merged), cols, values)
	}
}

func TestUnsoundStructureIsNamed(t *testing.T) {
	second := func(_ *csr.Matrix, err error) error { return err }
	stray := csr.NewBuilder(2, 2)
	stray.Add(2, 1, 1)
	one := []float64{1}
	for want, err := range map[string]error{
		"entry (2, 1)":         second(stray.Build()),
		"entry (1, 5)":         second(csr.New(2, 2, []int{0, 0, 1}, []int{5}, one)),
		"entry (0, -1)":        second(csr.From(sparse.NewCSR(1, 2, []int{0, 1}, []int{-1}, one))),
		"CSC":                  second(csr.From(sparse.NewCSC(2, 1, []int{0, 1}, []int{7}, one))),
		"need 3 row starts":    second(csr.New(2, 2, []int{0, 1}, []int{0}, one)),
		"row 1 starts at 4":    second(csr.New(2, 2, []int{0, 4, 1}, []int{0}, one)),
		"2 column indices":     second(csr.New(1, 2, []int{0, 1}, []int{0, 1}, one)),
		"run from 0 to 2":      second(csr.New(1, 2, []int{0, 2}, []int{0}, one)),
		"-1×2 matrix is outsi": second(csr.NewBuilder(-1, 2).Build()),
		"nil":                  second(csr.From((*sparse.CSR)(nil))),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func ExampleBuilder() {
	b := csr.NewBuilder(2, 3)
	b.Add(1, 2, 4)
	b.Add(0, 0, 1)
	b.Add(1, 2, 0.5)
	a, err := b.Build()
	if err != nil {
		panic(err)
	}
	fmt.Println(a.NNZ(), a.At(1, 2))
	// Output: 2 4.5
}
