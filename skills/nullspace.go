package skills

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/qr"
)

// NullSpace returns an orthonormal basis, in columns, of the directions in which x
// can move without changing the objective. It is empty at full column rank.
//
// The Iterative route, and the factor of a wide A, do not hold those directions.
// A is then factored again, by a route that does.
func (f *Factorization) NullSpace(ctx context.Context) (*mat.Dense, error) {
	s := f.first
	if s == nil {
		return nil, errNotFactorized
	}
	ctx = s.comm().Watch(ctx)
	if s.rank() == s.cols {
		return &mat.Dense{}, nil
	}
	if s.factor == nil && (s.probed == nil || len(s.system.empty) > 0) || s.transposed {
		p := *s.problem
		p.Method, p.Solution = Auto, Basic
		if s.transposed && s.factor != nil {
			p.Ridge = 0 // it is negligible, or the rank would be full
		}
		again, err := p.factorization(ctx, true)
		if err != nil {
			return nil, err
		}
		return again.NullSpace(ctx)
	}
	nullity := float64(s.cols - s.rank())
	if err := s.fits(8 * nullity * (2*float64(s.cols) + nullity)); err != nil {
		return nil, err
	}
	projector, err := s.nullProjector(ctx)
	if err != nil {
		return nil, public(err)
	}
	basis, err := qr.Factorize(ctx, s.onKernels(projector.Columns()), &qr.Options{PivotOnlyIfNeeded: true, Overwrite: true})
	if err != nil {
		return nil, err
	}
	return basis.Q(), nil
}
