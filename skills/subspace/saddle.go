package subspace

import (
	"cmp"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/model/oracle"
	"github.com/go-skills/lls/internal/model/subproblem"
)

// krylovDimension bounds the search for negative curvature. With no more variables
// than that, the search is exact.
const krylovDimension = 100

// indefiniteModel returns a model with negative curvature for R-ARC to step along, or nil
// if there is none, or the method is another. A random subspace easily misses it, so it is
// sought where Lanczos's method would find it. m is the current model, or nil.
func (r *run) indefiniteModel(m *model) (_ *model, err error) {
	problem, isObjective := r.problem.(*oracle.Objective)
	if r.Method != ARC || !isObjective {
		return nil, nil
	}
	if m == nil || !m.reusable {
		v := r.eval.Identity
		if r.variables > krylovDimension {
			v, err = r.krylovSpace(problem)
			if err != nil {
				return nil, err
			}
		}
		m, err = r.modelAlong(v)
		if err != nil {
			return nil, err
		}
		m.reusable = true
	}
	h := m.Model.(*subproblem.Dense)
	noise := 1e-6
	if problem.UsesDifferences() && !problem.HasHessian() {
		noise = 1e-4 // differences of differences
	}
	if h.Above(-cmp.Or(r.CurvatureTolerance, noise*h.Size())) {
		return nil, nil
	}
	return m, nil
}

// krylovSpace returns an orthonormal basis of u, Hu, H²u, … for a random u.
func (r *run) krylovSpace(problem *oracle.Objective) (*oracle.Directions, error) {
	basis, err := r.eval.NewDense(krylovDimension, r.variables)
	if err != nil {
		return nil, err
	}
	u := random.Normal(make([]float64, r.variables), r.sampler.nextSeed(), 0)
	count := 0
	for count < krylovDimension {
		before := vector.Norm(u)
		for range 2 { // Gram-Schmidt twice is enough
			for k := range count {
				floats.AddScaled(u, -floats.Dot(u, basis.Row(k)), basis.Row(k))
			}
		}
		if !(vector.Normalize(u) > 1e-10*before) {
			break // the space is invariant, so it holds every eigenvalue
		}
		copy(basis.Row(count), u)
		count++
		image, err := problem.HessianTimes(r.here, oracle.DenseDirections(r.kernels, kernel.Column(u)).Scaled(r.scale))
		if err != nil {
			return nil, err
		}
		u = image.Dense.Data
		if r.scale != nil {
			floats.Mul(u, r.scale)
		}
	}
	return oracle.OrthonormalDirections(r.kernels, basis.RowRange(0, count).Transpose()), nil
}
