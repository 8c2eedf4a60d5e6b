package factor

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/solver/system"
	"github.com/go-skills/lls/qr"
)

// QR overwrites b, which is a dense B, with its rank-revealing QR factorization. Unless
// it must always pivot, it does so only where a condition estimate asks for it.
func QR(ctx context.Context, a *system.System, b kernel.Dense, alwaysPivot bool) (*Triangular, error) {
	p := a.Problem
	factored, err := qr.Factorize(ctx, p.OnKernels(b),
		&qr.Options{RankTolerance: p.RankTolerance, PivotOnlyIfNeeded: !alwaysPivot, Overwrite: true})
	if err != nil {
		return nil, err
	}
	f := newTriangular(a, kernel.ViewOf(factored.R()), factored.Pivots(), factored.Rank())
	f.qr = factored
	return f, nil
}

// HasQ reports whether R came from QR.
func (f *Triangular) HasQ() bool { return f.qr != nil }

// SolveByQ sets the rows of y to R⁻¹Q₁ᵀ times the columns of b, which has no ridge rows.
func (f *Triangular) SolveByQ(y, b kernel.Dense) error {
	if ridge := f.system.Ridge; ridge != nil {
		padded := kernel.NewDense(b.Rows+len(ridge), b.Cols)
		padded.RowRange(0, b.Rows).Copy(b)
		b = padded
	}
	rotated, err := f.qr.MulQTrans(f.system.Problem.OnKernels(b))
	if err != nil {
		return err
	}
	c := kernel.ViewOf(rotated).RowRange(0, len(f.rank.Basic))
	f.r.SolveColumns(kernel.AsIs, c)
	coefficients := c.Transpose()
	for k := range y.Rows {
		vector.Scatter(y.Row(k), coefficients.Row(k), f.rank.Basic)
	}
	return nil
}

// TrailingNorm is the InFactored of f: ‖R₂₂·free‖. A Cholesky factor has no R₂₂, and gives 0.
func (f *Triangular) TrailingNorm(_, free []float64) (norm float64, err error) {
	if f.qr == nil {
		return 0, nil
	}
	r, rank := kernel.ViewOf(f.qr.R()), len(f.rank.Basic)
	for i := rank; i < r.Rows; i++ {
		norm = math.Hypot(norm, floats.Dot(r.Row(i)[rank:], free))
	}
	return norm, nil
}
