package nullspace

import (
	"math"
	"reflect"
	"slices"
	"testing"

	"github.com/go-skills/lls/internal/kernel"
)

// sparseOf takes rows of alternating columns and values.
func sparseOf(cols int, rows ...[]float64) Sparse {
	a := kernel.CSR{Rows: len(rows), Cols: cols, RowStart: []int{0}}
	for _, row := range rows {
		for p := 0; p < len(row); p += 2 {
			a.Col, a.Value = append(a.Col, int(row[p])), append(a.Value, row[p+1])
		}
		a.RowStart = append(a.RowStart, len(a.Col))
	}
	return Sparse{A: a, Scale: slices.Repeat([]float64{1}, cols)}
}

func TestSplitDropsNoiseAndKeepsAGradedTail(t *testing.T) {
	// Columns 0 and 3 are equal, and so are 1 and 4. Column 2 meets both pairs, and is in no
	// null vector. Columns 5 to 7 are a chain whose entries fall by 1e10 each.
	m := sparseOf(8, []float64{0, 1, 2, 5, 3, 1}, []float64{1, 1, 2, 7, 4, 1}, []float64{2, 1},
		[]float64{5, 1e-10, 6, -1}, []float64{6, 1e-10, 7, -1}, []float64{0, 1, 1, 1})
	m.Weight = []float64{1, 1, 1, 1, 1, 0}
	got := m.Split([]float64{1, 2, 1e-17, -1, -2, 1, 1e-10, 1e-20}, slices.Repeat([]float64{1e-14}, 8))
	if want := [][]int{{0, 3}, {1, 4}, {5, 6, 7}}; !reflect.DeepEqual(got, want) {
		t.Errorf("the blocks are %v, want %v", got, want)
	}
}

func TestPinnedFollowsSingletonsWhileTheyStayLarge(t *testing.T) {
	m := sparseOf(6, []float64{1, 1, 2, 1}, []float64{0, 1}, []float64{0, 1, 1, 1}, []float64{2, 1, 3, 1e-6}, []float64{4, 1, 5, -1})
	if got, want := m.Pinned(1e4), []bool{true, true, true, false, false, false}; !slices.Equal(got, want) {
		t.Errorf("pinned %v, want %v", got, want)
	}
}

func TestALineIsProjectedInAnyUnits(t *testing.T) {
	for _, unit := range []float64{1, 1e8, 1e100} {
		// The two scaled columns are equal, so the shortest x has y₁/y₀ = unit².
		sum, y := NewDirectSum([]float64{unit, 1}), []float64{1, 0}
		sum.AddLine([]int{0, 1}, []float64{1, -1})
		sum.Project(y)
		if want := 1 / (1 + unit*unit); math.Abs(y[0]+y[1]-1) > 1e-15 || math.Abs(y[0]-want)*unit > 1e-15 {
			t.Errorf("unit %v: y = %v, want y₀ = %v", unit, y, want)
		}
	}
}
