package subproblem

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/skills"
)

// The line to the unbounded step follows a narrow valley, and clipping it climbs the wall.
func TestASearchLowersTheModelWhereClippingDoesNot(t *testing.T) {
	a := kernel.CSR{Rows: 2, Cols: 2, RowStart: []int{0, 2, 3}, Col: []int{0, 1, 1}, Value: []float64{1, -1, 0.01}}
	d := NewDamped(cgo.Kernels(1), skills.Options{})
	d.Load(a, []float64{1, 1}, nil, nil, []float64{30, math.Inf(1)})
	s, decrease, err := d.searchTowards(t.Context(), []float64{0, -0.01}, nil, []float64{100, 100}, 0, 0)
	if want := (1 - 0.75*0.75) / 2; err != nil || s[0] != 25 || s[1] != 25 || math.Abs(decrease-want) > 1e-12 {
		t.Errorf("%v gains %v, want %v: %v", s, decrease, want, err)
	}
}

// With orthogonal columns aⱼ, the step is −aⱼrⱼ/(aⱼ² + cⱼ + λ), clipped to its bounds.
func TestEveryRouteAddsTheDiagonal(t *testing.T) {
	const shift = 0.25
	a := kernel.CSR{Rows: 3, Cols: 3, RowStart: []int{0, 1, 2, 3}, Col: []int{0, 1, 2}, Value: []float64{1, 0.5, 1e-320}}
	r, g := []float64{1, 2, 3}, []float64{1, 1, 3e-320}
	for _, lower := range [][]float64{nil, {-0.5, -2, -2}} {
		want := []float64{-0.8, -1, 0}
		if lower != nil {
			want[0] = lower[0]
		}
		d := NewDamped(cgo.Kernels(1), skills.Options{})
		d.Load(a, []float64{1, 1, 1}, []float64{0, 0.5, 0}, lower, nil)
		direct, err := d.Step(t.Context(), r, g, shift, true)
		if err != nil || !d.isDirect || !floats.EqualApprox(direct, want, 1e-12) {
			t.Errorf("the factor gives %v, want %v: %v", direct, want, err)
		}
		if certified, err := d.certifiedStep(t.Context(), r, shift); err != nil || !floats.EqualApprox(certified, want, 1e-12) {
			t.Errorf("the solver gives %v, want %v: %v", certified, want, err)
		}
		if _, err := d.certifiedStep(t.Context(), r, 0); err != nil {
			t.Errorf("without damping: %v", err)
		}
	}
}
