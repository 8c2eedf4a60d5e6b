package guess

import (
	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
)

// basis is a QR factorization that grows by columns, by modified Gram-Schmidt with
// reorthogonalization. A search makes thousands of them, with a few columns each.
type basis struct {
	q       [][]float64 // orthonormal
	r       [][]float64 // the columns of the triangle
	indices []int       // the caller's number for each column that was kept
}

// add appends a column, which it overwrites, unless that depends on the earlier ones or is not finite.
func (b *basis) add(index int, column []float64) {
	const rankTolerance = 1e-11
	norm := vector.Norm(column)
	along := b.remove(column)
	rest := vector.Norm(column)
	if rest < norm/100 {
		floats.Add(along, b.remove(column))
		rest = vector.Norm(column)
	}
	if rest > rankTolerance*norm && vector.IsFinite(1/rest) {
		floats.Scale(1/rest, column)
		b.q, b.r, b.indices = append(b.q, column), append(b.r, append(along, rest)), append(b.indices, index)
	}
}

// remove takes from v its part in the span, and returns the coordinates of that part.
func (b *basis) remove(v []float64) []float64 {
	along := make([]float64, len(b.q), len(b.q)+1)
	for k, q := range b.q {
		along[k] = floats.Dot(q, v)
		floats.AddScaled(v, -along[k], q)
	}
	return along
}

// solve returns the x of the given length that minimises ‖Ax + v‖, with 0 for the columns that were
// left out. It overwrites v with Ax + v.
func (b *basis) solve(length int, v []float64) []float64 {
	along, x := b.remove(v), make([]float64, length)
	for k := len(along) - 1; k >= 0; k-- {
		c := along[k] / b.r[k][k]
		floats.AddScaled(along[:k], -c, b.r[k][:k])
		x[b.indices[k]] = -c
	}
	return x
}
