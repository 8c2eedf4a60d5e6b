package subproblem

import (
	"math"
	"testing"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/skills"
)

// The line to the unbounded step follows a narrow valley, and clipping it climbs the wall.
func TestASearchLowersTheModelWhereClippingDoesNot(t *testing.T) {
	a := kernel.CSR{Rows: 2, Cols: 2, RowStart: []int{0, 2, 3}, Col: []int{0, 1, 1}, Value: []float64{1, -1, 0.01}}
	d := NewDamped(cgo.Kernels(1), skills.Options{})
	d.Load(a, []float64{1, 1}, nil, []float64{30, math.Inf(1)})
	s, decrease, err := d.searchTowards(t.Context(), []float64{0, -0.01}, nil, []float64{100, 100}, 0, 0)
	if want := (1 - 0.75*0.75) / 2; err != nil || s[0] != 25 || s[1] != 25 || math.Abs(decrease-want) > 1e-12 {
		t.Errorf("%v gains %v, want %v: %v", s, decrease, want, err)
	}
}
