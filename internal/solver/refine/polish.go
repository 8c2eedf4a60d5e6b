package refine

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/solver/system"
	"github.com/go-skills/lls/lsqr"
)

// On an ill-conditioned A, the last digits of a backward stable x come from the rounding
// errors in r and Aᵀr, and so vary with the sketch by a digit or so. One more pass, on a
// residual formed in twice the precision, removes that. Such a residual costs some thirty
// plain ones, so only a small A gets it.
func (l *leastSquares) isWorthPolishing() bool {
	const mostEntries, leastCondition = 1 << 16, 1e6
	p := l.system.Problem
	toFullAccuracy := p.Tolerance <= innerTolerance && l.residualTarget == 0 && p.MaxIterations == 0
	isSmall := float64(p.Rows)*float64(p.Cols) <= mostEntries && !p.ByRowsOnly && p.Layout() != rows.MatrixFree
	variesWithSeed := l.evidence.SketchRows > 0 && l.evidence.Condition > leastCondition
	return toFullAccuracy && isSmall && variesWithSeed && l.system.Ridge == nil
}

// polish improves y, whose certificate is c, or else leaves both as they are.
func (l *leastSquares) polish(y []float64, c certificate) (certificate, error) {
	if err := l.setResidualTwiceAsPrecisely(y); err != nil || l.residualNorm == 0 {
		return c, err
	}
	const gain = 1e-3
	polished, first := make([]float64, len(y)), 0.0
	err := l.passOnResidual(polished, lsqr.Result{}, func(r lsqr.Result) float64 {
		first = max(first, r.GradientNorm)
		return vector.Ratio(r.GradientNorm, gain*first)
	})
	floats.Add(polished, y)
	better := c
	if err == nil {
		better, err = l.certify(polished)
	}
	if err == nil && better.backwardError <= max(c.backwardError, 2*targetBackwardError) {
		copy(y, polished)
		return better, nil
	}
	if system.IsFailure(err) {
		return c, nil // y was good enough already
	}
	return c, err
}

func (l *leastSquares) setResidualTwiceAsPrecisely(y []float64) error {
	residual, gradient := slices.Clone(l.b), make([]float64, len(y))
	residualTail, gradientTail := make([]float64, len(l.b)), make([]float64, len(y))
	err := l.system.Data.DoNonZero(l.ctx, func(i, j int, v float64) {
		vector.AddProduct(&residual[i], &residualTail[i], -v, y[j])
	})
	if err != nil {
		return err
	}
	err = l.system.Data.DoNonZero(l.ctx, func(i, j int, v float64) {
		vector.AddProduct(&gradient[j], &gradientTail[j], v, residual[i])
		vector.AddProduct(&gradient[j], &gradientTail[j], v, residualTail[i])
	})
	floats.AddTo(l.gradient, gradient, gradientTail)
	l.residualNorm = vector.Norm(floats.AddTo(l.residual, residual, residualTail))
	return err
}
