package kernel

import (
	"slices"
	"testing"
)

// These tests hold the Go algebra to more than the Algebra interface promises.

func TestPanelQRLeavesAZeroColumnUnreflected(t *testing.T) {
	a, factor := Shaped([]float64{1, 0, 2, 0, 3, 0}, 3, 2), NewDense(2, 2)
	Portable.Algebra(1).PanelQR(a, factor)
	if tau := factor.At(1, 1); tau != 0 {
		t.Errorf("tau = %v, want 0", tau)
	}
}

func TestTrsmDividesByASubnormalPivot(t *testing.T) {
	const pivot = 0x1p-1060 // its reciprocal overflows
	b := []float64{3 * pivot, 0}
	Portable.Algebra(1).Trsm(AsIs, Column([]float64{pivot}), Shaped(b, 1, 2))
	if want := []float64{3, 0}; !slices.Equal(b, want) {
		t.Errorf("x = %v, want %v", b, want)
	}
}

func TestPivotsOrdersColumnsOfAnyScale(t *testing.T) {
	scales := []float64{1e-300, 1e200, 1e-200, 1, 1e300}
	a, order := NewDense(5, 5), make([]int, 5)
	for j, scale := range scales {
		a.Set(j, j, scale)
	}
	Portable.Algebra(1).Pivots(a, order)
	if want := []int{4, 1, 3, 2, 0}; !slices.Equal(order, want) {
		t.Errorf("order %v, want %v", order, want)
	}
}
