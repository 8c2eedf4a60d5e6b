package subspace

import (
	"cmp"
	"math"

	"github.com/go-skills/lls/internal/base/vector"
)

const defaultTolerance = 1e-8

// watch is what the stopping tests remember.
type watch struct {
	startSize, startGradient, largestGradient float64
	// A confirmation costs as much as a sweep of iterations. So it waits until the
	// estimates have been small for a sweep, and for longer after each failure.
	quiet, failures int
	loudness        float64 // the 2-norm of those estimates

	lowestValue, lowestGradient float64
	gainedAt                    int  // the last iteration that lowered either
	idle, strikes               int  // steps without effect, and runs of them without a smaller gradient
	rejected                    bool // a step has been, since f last fell
}

// sweep is the number of iterations that use as many directions as there are variables.
func (r *run) sweep() int { return (r.variables + r.Dimension - 1) / r.Dimension }

func (r *run) tolerance() float64 {
	if r.Tolerance > 0 {
		return r.Tolerance
	}
	// The gradients of a distant start say little of those near the solution.
	distance := max(1, r.startSize/max(1, vector.MaxAbs(r.here.X)))
	return defaultTolerance * min(1, r.largestGradient/distance)
}

func (r *run) gradientNorm() float64 { return vector.Norm(r.box().ProjectGradient(r.here.X, r.here.G)) }

// sharpen moves on from forward to central differences, and reports whether it did.
func (r *run) sharpen() bool {
	if r.eval.Differences.Central || !r.problem.UsesDifferences() {
		return false
	}
	r.eval.Differences.Central, r.here.G, r.kept = true, nil, nil
	return true
}

// confirm reports whether the full gradient is within the tolerance.
func (r *run) confirm() (bool, error) {
	if r.sharpen(); r.here.G == nil {
		if err := r.problem.Gradient(r.here); err != nil {
			return false, err
		}
	}
	norm := r.gradientNorm()
	r.largestGradient = max(r.largestGradient, norm)
	return norm <= r.tolerance(), nil
}

// testGradient ends the run at a stationary point. Otherwise it returns the model to
// go on with, which is another if this one has missed negative curvature.
func (r *run) testGradient(m *model) (*model, error) {
	estimate := r.gradientEstimate(m)
	r.startGradient, r.largestGradient = cmp.Or(r.startGradient, estimate), max(r.largestGradient, estimate)
	if r.iterations == 0 && estimate <= defaultTolerance && estimate > r.tolerance() {
		// The start may be a saddle up to rounding, and then the tolerance is out of reach.
		concave, err := r.concaveModel(m)
		return cmp.Or(concave, m), err
	}
	if !r.looksSmall(estimate) || r.gaussNewton() && r.Tolerance == 0 && estimate > 0 {
		return m, nil // for Gauss-Newton testStep knows better, since ‖g‖ depends on the units
	}
	if m.lasting && r.sharpen() {
		fresh, err := r.draw()
		if err != nil {
			return nil, err
		}
		return r.testGradient(fresh)
	}
	if small, err := r.confirm(); err != nil || !small {
		r.quiet, r.loudness, r.failures = 0, 0, r.failures+1
		return m, err
	}
	return r.converge(m)
}

// looksSmall reports whether the gradient is worth confirming.
func (r *run) looksSmall(estimate float64) bool {
	const longestWait = 10
	if r.here.G != nil {
		return estimate <= r.tolerance()
	}
	r.quiet, r.loudness = r.quiet+1, math.Hypot(r.loudness, estimate)
	if r.loudness > r.tolerance()*math.Sqrt(float64(r.quiet)) {
		r.quiet, r.loudness = 0, 0
	}
	affordable := r.MaxDirections == 0 || r.variables <= r.MaxDirections-r.eval.Counts.Directions
	return affordable && r.quiet >= min(r.failures+1, longestWait)*r.sweep()
}

// converge ends the run at a stationary point, unless ARC can go on from there.
func (r *run) converge(m *model) (*model, error) {
	concave, err := r.concaveModel(m)
	if concave == nil && err == nil {
		err = errConverged
	}
	return concave, err
}

// testStep ends Gauss-Newton when its unrestricted step would change nothing. A step
// that the trust region cut short proves nothing, however small it is.
func (r *run) testStep(t *trial) error {
	const fit, digits, vanished = 1e-20, 1e-14, 1e-64
	if !r.gaussNewton() || r.Tolerance > 0 {
		return nil
	}
	done := r.here.F < vanished*min(1, r.startValue)
	if t.Shift == 0 && !t.clipped {
		done = done || t.Decrease < fit*r.here.F || within(t.move, r.here.X, digits, 0)
	}
	if done && !r.sharpen() {
		return errConverged
	}
	return nil
}

// within reports whether each |move[j]| is at most relative·|x[j]| + absolute.
func within(move, x []float64, relative, absolute float64) bool {
	for j, change := range move {
		if !(math.Abs(change) <= relative*math.Abs(x[j])+absolute) {
			return false
		}
	}
	return true
}
