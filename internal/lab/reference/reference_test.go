package reference

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

func TestSplitKeepsTheSmallEntriesOfNearlyParallelVectors(t *testing.T) {
	// The normal of this plane is (−2⁻⁶⁰, 1, 1).
	span := NewSpan([]Vector{{{0, 0x1p60}, {1, 1}}, {{0, 0x1p60}, {2, 1}}})
	inside, outside := span.Split([]float64{0, 3, 1})
	if !slices.Equal(inside, []float64{0x1p-59, 1, -1}) || !slices.Equal(outside, []float64{-0x1p-59, 2, 2}) {
		t.Errorf("%v inside and %v outside", inside, outside)
	}
}

func TestResidualSurvivesCancellation(t *testing.T) {
	a := Sparse{Rows: []Vector{{{0, 1 + 0x1p-40}, {1, 1}}}, Cols: 2}
	r := a.Residual([]float64{1 - 0x1p-40, -1}, []float64{0})
	if r[0] != 0x1p-80 {
		t.Error(r)
	}
}

func TestLeastBackwardErrorIsASharpLowerBound(t *testing.T) {
	const rows, cols = 90, 40
	rng := rand.New(rand.NewPCG(1, 1))
	normal := func(n int) (v []float64) {
		for range n {
			v = append(v, rng.NormFloat64())
		}
		return v
	}
	for _, condition := range []float64{1, 1e3, 1e6} {
		for _, noise := range []float64{0, 1e-6, 1e-3, 1} {
			graded := Decompose(mat.NewDense(rows, cols, normal(rows*cols)))
			a, dense := Sparse{Rows: make([]Vector, rows), Cols: cols}, new(mat.Dense)
			dense.Product(&graded.U, mat.NewDiagDense(cols, floats.LogSpan(make([]float64, cols), 1, 1/condition)), graded.V.T())
			for i := range rows {
				for j, value := range dense.RawRowView(i) {
					a.Rows[i] = append(a.Rows[i], Entry{j, value})
				}
			}
			scaled, norms := Equilibrate(dense)
			svd, b, miss := Decompose(scaled), a.Times(normal(cols)), normal(cols)
			floats.AddScaled(b, noise, normal(rows))
			x := floats.DivTo(make([]float64, cols), svd.Solve(b, cols), norms)
			floats.Scale(1e-9*floats.Norm(x, 2), miss)
			floats.Add(x, miss)
			estimate := svd.BackwardError(floats.MulTo(make([]float64, cols), x, norms), b)
			bound, blind := a.LeastBackwardError(x, b, norms, miss), a.LeastBackwardError(x, b, norms, normal(cols))
			if !(bound > 0.8*estimate && math.Max(bound, blind) < 1.001*estimate) {
				t.Errorf("condition %g, noise %g: %g, and %g with no hint, against %g", condition, noise, bound, blind, estimate)
			}
		}
	}
}
