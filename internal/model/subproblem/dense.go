package subproblem

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/triangle"
)

// Dense is a model with any symmetric H. Each shift costs a Cholesky factorization.
type Dense struct {
	kernels  kernel.Set
	g        []float64
	h, r     kernel.Dense
	factored float64 // the shift whose factor r holds, or NaN
	size     float64
}

// NewDense returns the model whose H is in the upper triangle of h. It keeps g and h.
func NewDense(k kernel.Set, g []float64, h kernel.Dense) *Dense {
	sums := make([]float64, len(g))
	for i := range sums {
		for j, v := range h.Row(i)[i:] {
			sums[i] += math.Abs(v)
			if j > 0 {
				sums[i+j] += math.Abs(v)
			}
		}
	}
	return &Dense{kernels: k, g: g, h: h, r: kernel.NewDense(len(g), len(g)), factored: math.NaN(), size: vector.MaxAbs(sums)}
}

// Gradient implements Model.
func (d *Dense) Gradient() []float64 { return d.g }

// Curvature implements Model.
func (d *Dense) Curvature(s []float64) (sum float64) {
	for i, si := range s {
		row := d.h.Row(i)
		sum += si * (row[i]*si + 2*floats.Dot(row[i+1:], s[i+1:]))
	}
	return sum
}

// Size returns ‖H‖∞, which bounds its eigenvalues.
func (d *Dense) Size() float64 { return d.size }

func (d *Dense) concavity() float64 { return d.size }

// Above reports whether the eigenvalues of H are all above the bound, up to rounding.
func (d *Dense) Above(bound float64) bool {
	if -bound == d.factored {
		return true
	}
	// Growing the diagonal by its own rounding error lets a semidefinite H pass,
	// and does not depend on the units of the variables.
	slack := 4 * float64(len(d.g)+1) * vector.Roundoff
	for i := range d.g {
		copy(d.r.Row(i)[i:], d.h.Row(i)[i:])
		entry := d.h.At(i, i)
		if entry == 0 {
			entry = max(d.size*vector.Roundoff*vector.Roundoff, 0x1p-900)
		}
		d.r.Set(i, i, entry+slack*math.Abs(entry)-bound)
	}
	d.factored = math.NaN()
	if !d.kernels.Cholesky(d.r) {
		return false
	}
	d.factored = -bound
	return true
}

// Definite reports whether H stays positive definite when its diagonal is lowered by that
// fraction of itself. The answer does not depend on the units of the variables.
func (d *Dense) Definite(margin float64) bool {
	for i := range d.g {
		copy(d.r.Row(i)[i:], d.h.Row(i)[i:])
		d.r.Set(i, i, (1-margin)*d.h.At(i, i))
	}
	d.factored = math.NaN()
	return d.kernels.Cholesky(d.r)
}

func (d *Dense) solve(ctx context.Context, shift float64) (*shifted, error) {
	if err := ctx.Err(); err != nil || !d.Above(-shift) {
		return nil, err
	}
	factor, s := triangle.New(d.kernels, d.r), slices.Clone(d.g)
	floats.Scale(-1, s)
	factor.Solve(kernel.Transposed, s)
	factor.Solve(kernel.AsIs, s)
	unit := slices.Clone(s)
	if length := vector.Normalize(unit); !(length <= math.MaxFloat64) {
		return nil, nil
	}
	factor.Solve(kernel.Transposed, unit)
	return &shifted{s: s, pole: 1 / floats.Dot(unit, unit), factor: &factor}, nil
}
