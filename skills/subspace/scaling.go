package subspace

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
)

// A startStrategy sets the first steps of Gauss-Newton when it scales by the Jacobian.
type startStrategy struct {
	radiusFactor float64 // the first radius, relative to the size of x
	columnFloor  float64 // the least first norm of column j, relative to ‖r‖/max(|xⱼ|, 1)
}

var (
	defaultStart     = startStrategy{radiusFactor: 0.1, columnFloor: 1}
	minpackStart     = startStrategy{radiusFactor: 100}
	smallRadiusStart = startStrategy{radiusFactor: 0.01, columnFloor: 1}
	unitRadiusStart  = startStrategy{radiusFactor: 1, columnFloor: 1}
)

// scalesByJacobian reports whether this is Gauss-Newton in the whole space, with no Scale given.
func (r *run) scalesByJacobian() bool { return r.gaussNewton() && r.Scale == nil }

// gaussNewton reports whether this is Gauss-Newton in the whole space.
func (r *run) gaussNewton() bool {
	return r.residuals != nil && r.curved && r.Method.usesRatioTest() && r.Dimension == r.variables
}

// rescale updates the scale from the norms of the Jacobian's columns. Each variable is measured
// by the largest norm that its column has had (Moré, 1978), so that it takes no huge steps when
// its column shrinks. There are three departures from that rule.
//
//   - The first norms have a floor, so that a column that starts small causes no huge step either.
//   - The remembered norm is at most maxRatio times the current one, or the scaled column could
//     fall below the rank tolerance.
//   - A long run resets the scale now and then, since that of a distant start may be what slows it.
func (r *run) rescale(norms []float64) {
	const maxRatio, resetEvery, tiny = 1e6, 200, 0x1p-500
	r.rescalings++
	if r.scale == nil {
		r.scale = make([]float64, r.variables)
		residual := vector.Norm(r.here.R)
		for j, norm := range norms {
			floor := r.strategy.columnFloor * residual / max(math.Abs(r.here.X[j]), 1)
			r.scale[j] = 1 / max(norm, floor, tiny)
		}
		return
	}
	for j, norm := range norms {
		switch {
		case norm <= tiny: // keep the scale
		case r.rescalings%resetEvery == 0:
			r.scale[j] = 1 / norm
		default:
			r.scale[j] = max(min(r.scale[j], 1/norm), 1/(maxRatio*norm))
		}
	}
}

// scaled returns x in the scaled variables. It may return x itself.
func (r *run) scaled(x []float64) []float64 {
	if r.scale == nil {
		return x
	}
	return floats.DivTo(make([]float64, len(x)), x, r.scale)
}
