package nullspace

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
)

// dominance bounds each relation, in the caller's units, once the basis is balanced.
const dominance = 32

// balancer changes a basis until no null vector, in the caller's units, is much
// larger anywhere than at its own free column. Such a basis is well conditioned in
// those units, whatever the scales.
type balancer struct {
	Basis
	scale []float64 // D
	noise []float64 // by column: the error in its entry of a null vector of norm 1
	size  []float64 // by null vector: the norm to which its errors are proportional
}

// balance returns a balanced copy of b, or ErrInexact if the exchanges do not end.
func balance(ctx context.Context, b Basis, scale, noise []float64) (Basis, error) {
	t := balancer{
		Basis: Basis{Basic: slices.Clone(b.Basic), Free: slices.Clone(b.Free), Relations: b.Relations.Clone()},
		scale: scale, noise: noise, size: make([]float64, len(b.Free)),
	}
	for j := range t.Free {
		t.size[j] = math.Hypot(1, vector.Norm(t.Relations.Row(j)))
		t.dropNoise(j)
	}
	// Each exchange multiplies a determinant by more than the dominance, so the
	// sweeps end. The limit guards against rounding errors undoing that.
	const maxSweeps = 100
	for range maxSweeps {
		converged := true
		for j := range t.Free {
			if err := ctx.Err(); err != nil {
				return Basis{}, err
			}
			if i := t.dominantEntry(j); i >= 0 {
				t.exchange(j, i)
				converged = false
			}
		}
		if converged {
			return t.Basis, nil
		}
	}
	return Basis{}, ErrInexact
}

// ErrInexact says that rounding errors leave the minimum-norm solution undetermined.
var ErrInexact = errors.New("the null space is too inexact to find the shortest solution")

// dropNoise zeroes the entries of null vector j that are at rounding level. In a column
// that unscaling would magnify, it also zeroes those within the column's noise. Elsewhere
// they stay: such errors cancel in the product with A, so removing only some of them
// would raise the residual.
func (t *balancer) dropNoise(j int) {
	relation, magnified := t.Relations.Row(j), dominance*t.scale[t.Free[j]]
	for i, column := range t.Basic {
		level := 2 * vector.Roundoff
		if t.scale[column] > magnified {
			level = max(level, t.noise[column])
		}
		if math.Abs(relation[i]) <= level*t.size[j] {
			relation[i] = 0
		}
	}
}

// dominantEntry returns the basic place that should become null vector j's free
// column, or −1.
func (t *balancer) dominantEntry(j int) int {
	best, largest := -1, dominance*t.scale[t.Free[j]]
	for i, v := range t.Relations.Row(j) {
		if size := math.Abs(v) * t.scale[t.Basic[i]]; size > largest {
			best, largest = i, size
		}
	}
	return best
}

// exchange swaps Free[j] and Basic[i], by a step of Gauss-Jordan elimination.
func (t *balancer) exchange(j, i int) {
	solved := t.Relations.Row(j)
	pivot := solved[i]
	solved[i] = -1
	floats.Scale(-1/pivot, solved)
	t.size[j] /= math.Abs(pivot)
	t.Free[j], t.Basic[i] = t.Basic[i], t.Free[j]
	for other := range t.Free {
		relation := t.Relations.Row(other)
		if multiple := relation[i]; other != j && multiple != 0 {
			relation[i] = 0
			floats.AddScaled(relation, multiple, solved)
			t.size[other] = max(t.size[other], math.Abs(multiple)*t.size[j])
			t.dropNoise(other)
		}
	}
}
