package subspace

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/model/oracle"
)

// pastSteps are the last Options.PastSteps steps of a run in random subspaces.
type pastSteps struct {
	x     []float64   // where the last one ended
	steps [][]float64 // in the scaled variables, the newest first
}

// addTo returns the subspace of an iteration: the random directions v, the past steps, and the
// gradient if the slopes along v would need it anyway.
//
// Past steps are of no use without curvature. A problem with no Hessian cannot afford differences
// along all of v, so v is then replaced by the one direction in it of steepest descent.
func (p *pastSteps) addTo(r *run, v *oracle.Directions) (*oracle.Directions, error) {
	if p.x != nil && !slices.Equal(p.x, r.here.X) {
		step := r.scaled(floats.SubTo(make([]float64, r.variables), r.here.X, p.x))
		p.steps = slices.Insert(p.steps[:min(len(p.steps), r.PastSteps-1)], 0, step)
	}
	p.x = r.here.X

	objective, isObjective := r.problem.(*oracle.Objective)
	condenses := isObjective && !objective.HasHessian() && r.Curvature == AutoCurvature && r.Method != ARC
	along, more := v, p.steps
	if isObjective && objective.SlopesNeedGradient() {
		along = r.eval.Identity
	}
	if condenses || along != v {
		slopes, err := objective.Slopes(r.here, along.Scaled(r.scale))
		if err != nil {
			return nil, err
		}
		if vector.MaxAbs(slopes) == 0 { // any direction will do
			slopes[0] = 1
		}
		more = slices.Concat([][]float64{along.Combine(slopes)}, more)
	}
	room := r.variables
	if !condenses {
		room -= v.Count()
	}
	basis, err := r.orthonormalRows(more, room)
	switch {
	case err != nil || basis.Rows == 0:
		return v, err
	case condenses:
		return oracle.OrthonormalDirections(r.kernels, basis.Transpose()), nil
	}
	return v.With(basis), nil
}

// orthonormalRows returns at most so many rows, which span the first of the vectors.
func (r *run) orthonormalRows(vectors [][]float64, most int) (kernel.Dense, error) {
	const dependent = 1e-6 // the sine of the angle with the others
	basis, err := r.eval.NewDense(min(len(vectors), most), r.variables)
	count := 0
	for _, v := range vectors {
		if count == basis.Rows {
			break
		}
		u := basis.Row(count)
		copy(u, v)
		vector.Normalize(u)
		for k := range count {
			floats.AddScaled(u, -floats.Dot(u, basis.Row(k)), basis.Row(k))
		}
		if vector.Normalize(u) > dependent {
			count++
		}
	}
	return basis.RowRange(0, count), err
}
