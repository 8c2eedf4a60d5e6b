package skills

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/lsqr"
)

// On an ill-conditioned A, the last digits of a backward stable x come from the rounding
// errors in r and Aᵀr, and so vary with the sketch by a digit or so. One more pass, on a
// residual formed in twice the precision, removes that. Such a residual costs some thirty
// plain ones, so only a small A gets it.
func (l *leastSquares) isWorthPolishing() bool {
	const mostEntries, leastCondition = 1 << 16, 1e6
	toFullAccuracy := l.Tolerance <= aim && l.smallEnough == 0 && l.limit == 0
	isSmall := float64(l.rows)*float64(l.cols) <= mostEntries && !l.byRowsOnly && l.system.Source.Shape().Layout != rows.MatrixFree
	return toFullAccuracy && isSmall && l.sketchRows > 0 && l.system.ridge == nil &&
		l.factor != nil && len(l.factor.Free) == 0 && l.factor.condition() > leastCondition
}

// polish improves y, whose certificate is c, or else leaves both as they are.
func (l *leastSquares) polish(y []float64, c certificate) (certificate, error) {
	if err := l.measureTwiceAsPrecisely(y); err != nil || l.residualNorm == 0 {
		return c, err
	}
	const gain = 1e-3
	polished, first := make([]float64, len(y)), 0.0
	err := l.pass(polished, l.inverse(), lsqr.Result{}, func(r lsqr.Result) float64 {
		first = max(first, r.GradientNorm)
		return ratio(r.GradientNorm, gain*first)
	})
	better := c
	if floats.Add(polished, y); err == nil {
		better, err = l.measure(polished)
	}
	if err == nil && better.backwardError <= max(c.backwardError, 2*goal) {
		copy(y, polished)
		return better, nil
	} else if failed(err) {
		err = nil // y was good enough already
	}
	return c, err
}

// measureTwiceAsPrecisely sets the residual and the gradient of y.
func (l *leastSquares) measureTwiceAsPrecisely(y []float64) error {
	residual, gradient := slices.Clone(l.b), make([]float64, len(y))
	residualTail, gradientTail := make([]float64, len(l.b)), make([]float64, len(y))
	if err := l.system.DoNonZero(l.ctx, func(i, j int, v float64) { vector.AddProduct(&residual[i], &residualTail[i], -v, y[j]) }); err != nil {
		return err
	}
	err := l.system.DoNonZero(l.ctx, func(i, j int, v float64) {
		vector.AddProduct(&gradient[j], &gradientTail[j], v, residual[i])
		vector.AddProduct(&gradient[j], &gradientTail[j], v, residualTail[i])
	})
	floats.AddTo(l.gradient, gradient, gradientTail)
	l.residualNorm = vector.Norm(floats.AddTo(l.residual, residual, residualTail))
	return err
}
