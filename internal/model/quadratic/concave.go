package quadratic

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
)

// FindsNegativeCurvature looks for a direction in a subspace along which a symmetric n×n Q
// curves downward by more than rounding explains. True proves that the quadratic has no lower
// bound there. False proves nothing if n is large and the curvature slight.
//
// multiply sets dst to Qx, and project overwrites x with its part in the subspace. The search is
// by conjugate gradients, which meet such a direction once a Ritz value is negative.
func FindsNegativeCurvature(n int, multiply func(dst, x []float64), project func(x []float64) error) (bool, error) {
	const mostSteps, slight, solved = 50, 1e-8, 1e-20
	residual, product := random.Normal(make([]float64, n), 0, 0), make([]float64, n)
	multiply(product, residual)
	size := vector.Norm(product) / vector.Norm(residual)
	if !(size > 1e-300) {
		return false, nil
	}
	curvature := func(d []float64) float64 { // of Q/size + slight·I
		multiply(product, d)
		floats.Scale(1/size, product)
		floats.AddScaled(product, slight, d)
		return floats.Dot(d, product)
	}
	if err := project(residual); err != nil {
		return false, err
	}
	d, squares := slices.Clone(residual), floats.Dot(residual, residual)
	for step := 0; step < mostSteps && squares > solved; step++ {
		dQd := curvature(d)
		if !(dQd > 0) {
			err := project(d) // rounding may have led it out
			return err == nil && curvature(d) < 0, err
		}
		floats.AddScaled(residual, -squares/dQd, product)
		if err := project(residual); err != nil {
			return false, err
		}
		last := squares
		squares = floats.Dot(residual, residual)
		floats.AddScaledTo(d, residual, squares/last, d)
	}
	return false, nil
}
