package skills

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/linalg/triangle"
	"github.com/go-skills/lls/lsqr"
	"github.com/go-skills/lls/qr"
)

// leastSquares is the form min ‖Ãy − b‖ for the scaled system Ã.
type leastSquares struct {
	*solver
	b []float64 // without the ridge rows, where it is zero
	// b and r count by the data's share in the system. Otherwise, under a ridge that
	// dwarfs A, any tiny y would pass.
	bNorm float64

	// Of the y that was measured last: r = b − Ãy, and Ãᵀr.
	residual, gradient []float64
	residualNorm       float64
	fitError           float64   // ‖R⁻ᵀÃᵀr‖, which is about ‖Ã(y − y*)‖
	sum                []float64 // workspace
	long               []float64 // LSQR's u, once it has run

	shortening shortening
}

func (s *solver) leastSquares(b []float64, bNorm float64) *leastSquares {
	height, cols := s.system.dims()
	return &leastSquares{
		solver: s, b: b, bNorm: bNorm * s.system.dataShare,
		residual: kernel.NewFloats(height), gradient: make([]float64, cols), sum: make([]float64, cols),
	}
}

// subtract takes Ãy from the residual, and updates its norm and the gradient.
func (l *leastSquares) subtract(y []float64) error {
	step := &rows.Step{V: floats.ScaleTo(l.sum, -1, y), Alpha: -1, U: l.residual, W: l.gradient}
	err := l.ask(request{step: step})
	l.residualNorm = math.Sqrt(step.Squares)
	if err == nil && !(l.residualNorm+vector.Norm(l.gradient) <= math.MaxFloat64) {
		return errOverflow
	}
	return err
}

// The certificate is the Karlson-Walden estimate of the backward error:
//
//	η = ‖(ÃᵀÃ + ω²I)^(−1/2) Ãᵀr‖ / scale,    ω = ‖r‖·‖Ã‖_F / scale,
//
// with RᵀR in place of ÃᵀÃ, and scale = √(‖b‖² + ‖Ã‖_F²‖y‖²).
func (l *leastSquares) scaleOf(yNorm float64) float64 {
	return math.Hypot(l.bNorm, l.system.size*yNorm)
}

func (l *leastSquares) omega(scale float64) float64 {
	return l.residualNorm * l.system.dataShare * l.system.size / scale
}

func (l *leastSquares) measure(y []float64) (certificate, error) {
	return l.certify(y, func(g []float64, omega float64) (float64, error) { return l.factor.r.DampedNormBound(g, omega), nil })
}

func (l *leastSquares) remeasure(y []float64) (certificate, error) { return l.certify(y, l.dampedNorm) }

// certify takes the function for ‖(RᵀR + ω²I)^(−1/2) g‖, or a bound on it.
func (l *leastSquares) certify(y []float64, dampedNorm func(g []float64, omega float64) (float64, error)) (c certificate, err error) {
	clear(l.residual[copy(l.residual, l.b):])
	if err := l.subtract(y); err != nil {
		return c, err
	}
	c.residualNorm = l.residualNorm
	if l.system.ridge != nil || l.residualNorm < 0x1p-450 {
		if c.residualNorm, err = l.system.GlobalNorm(l.residual[:len(l.b)]); err != nil {
			return c, err
		}
	}
	c.withinOptions = l.residualNorm <= l.smallEnough
	scale := l.scaleOf(vector.Norm(y))
	omega, g := l.omega(scale), l.gradient
	if l.factor != nil {
		g = vector.Gather(make([]float64, len(l.factor.Basic)), g, l.factor.Basic)
	}
	// The numerator has two bounds that need no R.
	numerator := min(l.residualNorm, ratio(vector.Norm(g), omega))
	if l.sparseSketch != nil && l.Tolerance > 0 { // a verified sketch, so the thesis's rule applies
		_, rank := l.preconditioner.Dims()
		preconditioned := make([]float64, rank)
		if err := l.preconditioner.MulTransVec(preconditioned, g); err != nil {
			return c, err
		}
		c.withinOptions = c.withinOptions || vector.Norm(preconditioned) <= l.Tolerance*l.residualNorm
	}
	if l.factor != nil && numerator > 0 {
		undamped := slices.Clone(g)
		if err := l.ask(request{op: kernel.Transposed, x: undamped}); err != nil {
			return c, err
		}
		l.fitError = vector.Norm(undamped)
		c.withinOptions = c.withinOptions || l.fitError <= l.Tolerance*l.residualNorm
		numerator = min(numerator, l.fitError)
		// The sharper figure is worth a solve only if it might end the refinement.
		if numerator <= goal*scale*max(1, omega/l.factor.smallest)*1e3 || c.withinOptions {
			damped, err := dampedNorm(g, omega)
			if err != nil {
				return c, err
			}
			if damped < numerator {
				numerator = damped
			}
		}
	}
	c.backwardError = ratio(numerator, scale)
	return c, nil
}

// dampedNorm is exact, at the cost of factoring [R; ωI].
func (l *leastSquares) dampedNorm(g []float64, omega float64) (float64, error) {
	stacked := kernel.NewDense(2*len(g), len(g))
	l.factor.r.CopyTo(stacked)
	for j := range g {
		stacked.Set(len(g)+j, j, omega)
	}
	damped, err := qr.Factorize(l.ctx, l.onKernels(stacked), &qr.Options{RankTolerance: 1e-300, PivotOnlyIfNeeded: true, Overwrite: true})
	if err != nil {
		return 0, err
	}
	z := vector.Gather(make([]float64, len(g)), g, damped.Pivots())
	triangle.New(l.kernels(), kernel.ViewOf(damped.R())).Solve(kernel.Transposed, z)
	return vector.Norm(z), nil
}

func (l *leastSquares) correct(delta, y []float64, c *certificate) error {
	// A pass cannot be more exact than the rounding of its own correction.
	length := vector.Norm(y)
	target := func() float64 { return aim * l.scaleOf(max(length-l.change, l.change)) }
	if l.factor != nil {
		start := lsqr.Result{ResidualNorm: l.residualNorm, GradientNorm: l.fitError}
		return l.pass(delta, l.inverse(), start, func(r lsqr.Result) float64 {
			// With a good preconditioner, the gradient is the error in the fit.
			return min(ratio(r.GradientNorm, max(target(), 0.9*l.Tolerance*r.ResidualNorm)), ratio(r.ResidualNorm, l.smallEnough))
		})
	}
	return l.correctWithoutFactor(delta, y, c, target)
}

// pass runs LSQR on the residual that was measured last.
func (l *leastSquares) pass(delta []float64, preconditioner lsqr.Operator, start lsqr.Result, remaining func(lsqr.Result) float64) (err error) {
	norm := l.residualNorm
	if norm < 0x1p-450 { // its squares may have underflowed
		if norm, err = l.system.GlobalNorm(l.residual); err != nil {
			return err
		}
	}
	if l.long == nil {
		l.long = kernel.NewFloats(len(l.residual))
	}
	copy(l.long, l.residual)
	return l.iterate(delta, &hiddenRows{l, norm}, []float64{norm}, preconditioner, start, remaining)
}

// hiddenRows is the operator of such a pass. Past its start, LSQR touches its long vector u
// only through Step. So the vector stays here, where it may be spread over processes, and
// LSQR holds one number in its place: its length.
type hiddenRows struct {
	*leastSquares
	length float64 // of the vector `long`
}

func (h *hiddenRows) Dims() (rows, cols int) { return 1, len(h.gradient) }

func (h *hiddenRows) Step(w, u, v []float64, alpha float64) (float64, error) {
	step := &rows.Step{V: v, Alpha: alpha * (u[0] / h.length), U: h.long, W: w}
	err := h.ask(request{step: step})
	h.length = math.Sqrt(step.Squares)
	u[0] = h.length
	return h.length, err
}

// MulTransVec is called only at the start, on a multiple of the residual, whose product is known.
func (h *hiddenRows) MulTransVec(dst, u []float64) error {
	floats.ScaleTo(dst, ratio(u[0], h.length), h.gradient)
	return nil
}

func (*hiddenRows) MulVec(_, _ []float64) error { return errors.ErrUnsupported } // Step serves instead
