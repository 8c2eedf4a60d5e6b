package skills

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/lsqr"
)

// The Iterative route and the sparse factors have no rank-revealing R: at most a
// preconditioner, on which no conclusion may rest. Their LSQR passes need the
// guards in this file, their certificate needs a witness, and their shortest
// solution needs a probe for the null space or a second solve.

// noiseFloor guards a pass whose operator may have a null space. Once such a pass
// has converged, it goes on to fit rounding errors as if they were singular values
// of 1e-16, and the iterate grows without bound.
type noiseFloor struct {
	rankTolerance float64
	longest       float64   // the iterate that singular values above the tolerance can give
	least         float64   // of the errors so far, as multiples of the target
	rebound       float64   // how far the gradient may yet swing up while LSQR converges
	best          []float64 // the iterate that had the least error; nil is zero
}

const leastRebound = 10

// passed reports whether that has begun, and then sets delta back to the best iterate.
func (n *noiseFloor) passed(delta []float64, length float64, r lsqr.Result, left float64) bool {
	// The operator has a norm of about 1 or more.
	belowTolerance := r.Condition/r.MatrixNorm*n.rankTolerance > 1 || length > n.longest
	if belowTolerance || n.least <= acceptable/aim && left > n.rebound*n.least {
		clear(delta[copy(delta, n.best):])
		return true
	}
	// Only real progress counts. A copy is not free, and a residual at rounding level goes on
	// falling by a hair while the iterate drifts into the null space.
	if left < n.least/4 || left < 0.9*n.least && left <= acceptable/aim {
		n.least, n.best, n.rebound = left, append(n.best[:0], delta...), leastRebound*r.Condition
	}
	return false
}

// forecast predicts the length of a pass from its recent rate.
type forecast struct{ logErrors []float64 } // the least so far, by iteration

// add records an iterate's error, as a multiple of the target. It returns the
// predicted total of iterations, or 0 if it is too early to tell.
func (f *forecast) add(left float64) float64 {
	const earliest = 12
	now, done := math.Log(left), len(f.logErrors)+1
	if done > 1 {
		now = min(now, f.logErrors[done-2])
	}
	if f.logErrors = append(f.logErrors, now); done < earliest {
		return 0
	}
	rate := (f.logErrors[done/3] - now) / float64(done-1-done/3)
	return float64(done) + now/rate
}

// tooSlow ends a trial of iteration, and tells the next attempt what it has to beat.
type tooSlow struct{ iterations float64 }

func (t tooSlow) Error() string { return t.Unwrap().Error() }

func (t tooSlow) Unwrap() error {
	if math.IsInf(t.iterations, 1) {
		return checkFailed("LSQR made no progress")
	}
	return checkFailed(fmt.Sprintf("LSQR would take some %.0f iterations", t.iterations))
}

// correctWithoutFactor cannot judge the error in the fit, so it runs until the
// gradient or the residual is negligible. target gives the latter's bound.
func (l *leastSquares) correctWithoutFactor(delta, y []float64, c *certificate, target func() float64) (err error) {
	relative, gradient := aim*l.system.dataShare*l.system.size, l.gradient
	if l.sparseSketch != nil {
		relative = max(relative, 0.9*l.Tolerance)
	}
	if l.preconditioner != nil {
		_, width := l.preconditioner.Dims()
		gradient = make([]float64, width)
		if err := l.preconditioner.MulTransVec(gradient, l.gradient); err != nil {
			return err
		}
	}
	start := lsqr.Result{ResidualNorm: l.residualNorm, GradientNorm: vector.Norm(gradient)}
	// A complete factor magnifies the rounding errors of the gradient, in directions
	// that Ã may not see. Near that level LSQR's step lengths go wild, and the plain
	// step of iterative refinement, which the factor makes nearly exact, takes over.
	const margin = 100
	noise := vector.Roundoff * l.roughCondition * l.system.dataShare * indicator(l.sparse == completeCholesky)
	if start.GradientNorm <= margin*margin*noise*l.residualNorm && (l.limit == 0 || l.iterations < l.limit) {
		l.iterations++
		err = l.preconditioner.MulVec(delta, gradient)
	} else {
		err = l.pass(delta, l.preconditioner, start, func(r lsqr.Result) float64 {
			return min(ratio(r.GradientNorm, max(relative, margin*noise)*r.ResidualNorm), ratio(r.ResidualNorm, max(target(), l.smallEnough)))
		})
	}
	if err != nil {
		return err
	}
	return l.witness(delta, y, c)
}

// witness bounds the backward error of y where there is no R. For any δ, the square
// of η's numerator is at most ‖Ãδ‖² + ‖Ãᵀ(r − Ãδ)‖²/ω², and LSQR has just found a δ
// that makes the second term small. If y was already good, so is the first.
func (l *leastSquares) witness(delta, y []float64, c *certificate) error {
	if vector.Norm(delta) > vector.Norm(y) {
		return nil // y was only a start
	}
	scale, before := l.scaleOf(vector.Norm(y)), slices.Clone(l.residual)
	omega := l.omega(scale)
	if err := l.subtract(delta); err != nil {
		return err
	}
	floats.Sub(before, l.residual)
	fit, err := l.system.GlobalNorm(before)
	if err == nil {
		c.backwardError = min(c.backwardError, math.Hypot(fit, ratio(vector.Norm(l.gradient), omega))/scale)
	}
	return err
}

// checkLength refuses a y so long that rounding in Ãy shows in the residual, unless no
// route is left. Such a y has a small backward error whether it comes from tiny
// singular values or from a magnified null vector, and only a factor can tell which.
func (s *solver) checkLength(y, b float64) error {
	const longest = 1e9
	if s.suspiciouslyLong = y > longest*b; s.suspiciouslyLong && len(s.fallbacks) > 0 && s.limit == 0 {
		return checkFailed("x came out so long that the rank is in doubt")
	}
	return nil
}

// findsShortest says that LSQR from zero gives the shortest x by itself. It gives
// the shortest y, and that only without a preconditioner.
func (s *stage) findsShortest() bool {
	return s.preconditioner == nil && (s.transposed || slices.Max(s.system.scale) <= (1+acceptable)*slices.Min(s.system.scale))
}

// canShorten says that a second solve is accurate enough. It cannot scale columns,
// and errs by the roundoff times their spread.
func (s *system) canShorten() bool { return slices.Max(s.scale) <= (1<<20)*slices.Min(s.scale) }

// shorten replaces the minimiser y by its projection on the row space of A, which is
// the shortest solution of A x = A·D y, and certifies that. If it fails early, y keeps
// its old certificate.
func (s *solver) shorten(form *leastSquares, y []float64, old certificate) (certificate, error) {
	if !s.system.canShorten() {
		return old, checkFailed("the columns differ too much in scale for LSQR to find the shortest solution")
	}
	fitted := &rows.Step{V: y, U: make([]float64, s.ownRows)}
	if err := s.system.Step(s.ctx, fitted); err != nil {
		return old, err
	}
	x, err := s.shortestWithFit(fitted.U, math.Sqrt(fitted.Squares))
	if err != nil {
		return old, err
	}
	c, err := s.refine(form, floats.DivTo(y, x, s.system.scale))
	// That refinement may leave the row space, so it must be small.
	const negligible = 1e-8
	if moved := floats.MulTo(make([]float64, len(y)), y, s.system.scale); err == nil && floats.Distance(moved, x, 2) > negligible*vector.Norm(x) {
		err = checkFailed("LSQR could not find the shortest solution")
	}
	return c, err
}

// shortestWithFit solves a consistent system by LSQR from zero, with one scale for all of A.
// To scale the rows would revive those that the first solve found negligible. The wide
// form has the sharper certificate, but needs Aᵀ.
func (s *solver) shortestWithFit(fit []float64, norm float64) (x []float64, err error) {
	if shape := s.system.Source.Shape(); shape.Layout == rows.Sparse && !s.byRowsOnly { // for Aᵀ, and vectors
		if err := s.fits(16*float64(shape.Entries) + 160*float64(s.rows+s.cols)); err != nil {
			return nil, err
		}
	}
	level := &stage{problem: s.problem, attempt: attempt{method: Iterative, patience: s.longestPass()}}
	if level.system, err = s.newSystem(s.ctx, !s.byRowsOnly, oneScale, 0); err != nil {
		return nil, err
	}
	if s.trial && len(s.fallbacks) > 0 {
		level.trial, level.patience, level.fallbacks = true, 4*s.patience, s.fallbacks
	}
	second := &solver{stage: level, ctx: s.ctx, ask: level.alone(s.ctx), iterations: s.iterations, limit: s.limit}
	if s.byRowsOnly {
		x = make([]float64, s.cols)
		_, err = second.leastSquares(fit, norm).solve(x)
		floats.Mul(x, level.system.scale)
	} else {
		x, _, err = second.solveWide(fit)
	}
	s.iterations = second.iterations
	return x, err
}
