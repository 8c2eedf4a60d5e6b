package refine

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/solver/precond"
	"github.com/go-skills/lls/internal/solver/system"
	"github.com/go-skills/lls/lsqr"
)

// No conclusion may rest on a preconditioner that reveals no rank. The certificate then
// needs an a posteriori bound, and the minimum norm needs a probe for the null space or a
// second solve.

// solveWithoutRank refines y, which came from the caller if it is guessed.
func (l *leastSquares) solveWithoutRank(y []float64, guessed bool) (certificate, error) {
	c, err := refine(l, y)
	if err == nil && l.kind == system.MinNorm && l.probed == nil && (guessed || !l.iteratesToMinNorm()) {
		c, err = l.projectBySecondSolve(y, c)
	}
	if err != nil {
		return c, err
	}
	// In a y this long, rounding in Ãy shows in the residual. It has a small backward error
	// whether it comes from tiny singular values or from a magnified null vector, and only
	// a factor can tell which.
	const longest = 1e9
	l.rankInDoubt = vector.Norm(y) > longest*l.bNorm
	if l.rankInDoubt && l.limits.HasFallback && l.settings.MaxIterations == 0 {
		return c, system.Failure("x came out so long that the rank is in doubt")
	}
	return c, nil
}

// correctWithoutRank cannot judge the error in the fit, so it runs until the gradient or
// the residual is negligible.
func (l *leastSquares) correctWithoutRank(delta, y []float64, c *certificate, roundingLevel func() float64) error {
	gradientTolerance := innerTolerance * l.system.DataShare * l.system.Norm
	if l.evidence.SketchRows > 0 {
		gradientTolerance = max(gradientTolerance, 0.9*l.settings.Tolerance)
	}
	gradient, err := l.preconditionedGradient()
	if err != nil {
		return err
	}
	start := lsqr.Result{ResidualNorm: l.residualNorm, GradientNorm: vector.Norm(gradient)}
	// Near the noise in the gradient LSQR's step lengths go wild, and the plain step of
	// iterative refinement, which a complete factor makes nearly exact, takes over.
	const margin = 100
	noise := l.evidence.GradientNoise
	if start.GradientNorm <= margin*margin*noise*l.residualNorm && !l.isOutOfIterations() {
		l.iterations++
		err = precond.ApplyTo(l.preconditioner, kernel.AsIs, delta, gradient)
	} else {
		err = l.passOnResidual(delta, start, func(r lsqr.Result) float64 {
			byGradient := vector.Ratio(r.GradientNorm, max(gradientTolerance, margin*noise)*r.ResidualNorm)
			byResidual := vector.Ratio(r.ResidualNorm, max(roundingLevel(), l.residualTarget))
			return min(byGradient, byResidual)
		})
	}
	if err != nil {
		return err
	}
	return l.boundAPosteriori(delta, y, c)
}

// boundAPosteriori bounds the backward error of y where there is no R. For any δ, the square
// of η's numerator is at most ‖Ãδ‖² + ‖Ãᵀ(r − Ãδ)‖²/ω², and LSQR has just found a δ
// that makes the second term small. If y was already good, so is the first.
func (l *leastSquares) boundAPosteriori(delta, y []float64, c *certificate) error {
	if vector.Norm(delta) > vector.Norm(y) {
		return nil // y was only a start
	}
	scale, before := l.scaleOf(vector.Norm(y)), slices.Clone(l.residual)
	omega := l.omega(scale)
	if err := l.subtract(delta); err != nil {
		return err
	}
	floats.Sub(before, l.residual)
	fit, err := l.system.Data.GlobalNorm(before)
	if err == nil {
		c.backwardError = min(c.backwardError, math.Hypot(fit, vector.Ratio(vector.Norm(l.gradient), omega))/scale)
	}
	return err
}

// iteratesToMinNorm says that LSQR from zero gives the x of minimum norm by itself. It gives
// the y of minimum norm, and that only without a preconditioner.
func (r *Refiner) iteratesToMinNorm() bool {
	return r.evidence.Identity && (r.system.Form.Transposed || r.scalesWithin(1+largestBackwardError))
}

// scalesWithin says that no column scale is more than so many times another.
func (r *Refiner) scalesWithin(ratio float64) bool {
	return slices.Max(r.system.Scale) <= ratio*slices.Min(r.system.Scale)
}

// secondSolveSpread limits the scales for a second solve. It cannot scale columns, and errs
// by the roundoff times their spread.
const secondSolveSpread = 1 << 20

// projectBySecondSolve replaces the minimiser y by its projection on the row space of A,
// which is the minimum-norm solution of A x = A·D y, and certifies that. If it fails early,
// y keeps its old certificate.
func (l *leastSquares) projectBySecondSolve(y []float64, old certificate) (certificate, error) {
	a := l.system
	if !l.scalesWithin(secondSolveSpread) {
		return old, system.Failure("the columns differ too much in scale for LSQR to find the shortest solution")
	}
	fitted := &rows.Step{V: y, U: make([]float64, a.Problem.OwnRows)}
	if err := a.Data.Step(l.ctx, fitted); err != nil {
		return old, err
	}
	x, err := l.minNormWithFit(fitted.U, math.Sqrt(fitted.Squares))
	if err != nil {
		return old, err
	}
	c, err := refine(l, floats.DivTo(y, x, a.Scale))
	// That refinement may leave the row space, so it must be small.
	const negligible = 1e-8
	refined := floats.MulTo(make([]float64, len(y)), y, a.Scale)
	if err == nil && floats.Distance(refined, x, 2) > negligible*vector.Norm(x) {
		err = system.Failure("LSQR could not find the shortest solution")
	}
	return c, err
}

// minNormWithFit solves a consistent system by LSQR from zero, with one scale for all of A.
// To scale the rows would revive those that the first solve found negligible. The wide
// form has the sharper certificate, but needs Aᵀ.
func (s *solve) minNormWithFit(fit []float64, norm float64) (x []float64, err error) {
	p := *s.system.Problem
	p.Ridge = 0
	if p.Layout() == rows.Sparse && !p.ByRowsOnly { // for Aᵀ, and vectors
		if err := p.Fits(16*float64(p.Weighted.Source.Shape().Entries) + 160*float64(p.Rows+p.Cols)); err != nil {
			return nil, err
		}
	}
	unscaled, err := system.New(s.ctx, &p, system.Form{Transposed: !p.ByRowsOnly, Scales: system.OneScale})
	if err != nil {
		return nil, err
	}
	n := precond.Identity(unscaled.Cols())
	plain := &Refiner{system: unscaled, preconditioner: n, evidence: n.Evidence(), limits: Limits{PassIterations: LongestPass(&p)}}
	if s.limits.Trial && s.limits.HasFallback {
		plain.limits = Limits{PassIterations: 4 * s.limits.PassIterations, Trial: true, HasFallback: true}
	}
	second := plain.newSolve(s.ctx, plain.alone(s.ctx), s.iterations)
	if p.ByRowsOnly {
		x = make([]float64, p.Cols)
		_, err = refine(second.leastSquares(fit, norm), x)
		floats.Mul(x, unscaled.Scale)
	} else {
		x, _, err = second.wide(fit)
	}
	s.iterations = second.iterations
	return x, err
}
