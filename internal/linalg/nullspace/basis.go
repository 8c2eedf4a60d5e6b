// Package nullspace represents the null space of a column-scaled matrix A·D, and
// finds the minimum-norm solution in the units of A itself.
//
// Throughout, y is the scaled unknown and x = D y the caller's. Scaling can differ
// by hundreds of orders of magnitude between columns, so an error at rounding
// level in y can be all of x. An orthonormal basis would spread such errors to
// every entry. A basis in echelon form keeps exact zeros, and is used instead.
package nullspace

import (
	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
)

// Basis says how each free column is a combination of the basic ones:
//
//	column Free[j] = Σᵢ Relations[j, i] · column Basic[i].
type Basis struct {
	Basic, Free []int
	Relations   kernel.Dense
}

// Vector sets y to the null vector whose free entries are given.
func (b Basis) Vector(y, free []float64) {
	basic := make([]float64, len(b.Basic))
	b.addRelations(basic, -1, free)
	vector.Scatter(y, basic, b.Basic)
	vector.Scatter(y, free, b.Free)
}

// ToBasic sets y to the basic solution with the same product A·D·y: it moves y along
// the null space until its free entries are zero.
func (b Basis) ToBasic(y []float64) {
	vector.Scatter(y, b.basicSolution(y), b.Basic)
	for _, j := range b.Free {
		y[j] = 0
	}
}

// basicSolution returns the basic entries of what ToBasic makes of y.
func (b Basis) basicSolution(y []float64) []float64 {
	basic := vector.Gather(make([]float64, len(b.Basic)), y, b.Basic)
	b.addRelations(basic, 1, vector.Gather(make([]float64, len(b.Free)), y, b.Free))
	return basic
}

// addRelations adds sign·Relationsᵀ·free to basic.
func (b Basis) addRelations(basic []float64, sign float64, free []float64) {
	for j, multiple := range free {
		if multiple != 0 {
			floats.AddScaled(basic, sign*multiple, b.Relations.Row(j))
		}
	}
}
