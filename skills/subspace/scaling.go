package subspace

import (
	"math"

	"github.com/go-skills/lls/internal/base/vector"
)

// opening is how Gauss-Newton sets out when it scales the variables itself.
type opening struct {
	reach     float64 // the first radius, as a part of the size of x
	restraint float64 // the least influence that a variable is credited with, as in rescale
}

var (
	cautious = opening{reach: 0.1, restraint: 1}
	bold     = opening{reach: 100} // as MINPACK does
	timid    = opening{reach: 0.01, restraint: 1}
	middling = opening{reach: 1, restraint: 1}
)

// scalesItself reports whether this is Gauss-Newton in the whole space, with no Scale given.
func (r *run) scalesItself() bool { return r.gaussNewton() && r.Scale == nil }

func (r *run) gaussNewton() bool {
	return r.residuals != nil && r.curved && r.Method.monitored() && r.Dimension == r.variables
}

// rescale measures each variable by the largest norm that its column has had (Moré,
// 1978), so that one whose influence fades is not sent off to infinity. Nor is one with
// little influence at the start, which counts as enough to explain r by a change of its
// own size. The memory is limited, or a column could get too small to count for the rank.
// A long run also forgets now and then, since the scales of a distant start may be what slows it.
func (r *run) rescale(norms []float64) {
	const longestMemory, forgetEvery = 1e6, 200
	r.rescalings++
	first := r.scale == nil
	if first {
		r.scale = make([]float64, r.variables)
	}
	residual := vector.Norm(r.here.R)
	for j, norm := range norms {
		if first {
			r.scale[j] = 1 / max(norm, r.restraint*residual/max(math.Abs(r.here.X[j]), 1), 0x1p-500)
		} else if norm > 0x1p-500 && r.rescalings%forgetEvery == 0 {
			r.scale[j] = 1 / norm
		} else if norm > 0x1p-500 {
			r.scale[j] = max(min(r.scale[j], 1/norm), 1/(longestMemory*norm))
		}
	}
}
