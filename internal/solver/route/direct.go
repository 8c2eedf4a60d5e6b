package route

import (
	"context"

	"github.com/go-skills/lls/internal/solver/factor"
	"github.com/go-skills/lls/internal/solver/precond"
	"github.com/go-skills/lls/internal/solver/system"
)

// Direct is rank-revealing Householder QR of a dense copy of Ã.
type Direct struct{}

// Name implements Route.
func (Direct) Name() string { return "dense QR" }

// Cost implements Route.
func (Direct) Cost(p Profile, m Machine) (Cost, error) {
	n, d := p.dims()
	height := withRidgeRows(p, n)
	return Cost{
		Seconds:    m.Reading + n*d*m.Exchange + qrSeconds(m, n, d) + 4*n*d*m.Word + checkIterations*iterationSeconds(p, m),
		Bytes:      denseFactorBytes(p, m, usualTriangles, qrWords(height, d)),
		LAPACKRows: max(height, d),
	}, nil
}

// Build implements Route.
func (Direct) Build(ctx context.Context, a *system.System, job *Job) (precond.Preconditioner, error) {
	if err := job.Stopwatch.Enter(ctx, a.Problem, system.Factoring); err != nil {
		return nil, err
	}
	whole, err := a.Dense(ctx)
	if err != nil {
		return nil, err
	}
	r, err := factor.QR(ctx, a, whole, false)
	if err != nil {
		return nil, err
	}
	return withStart(r, reduction{system: a, matrix: a.Matrix}), factor.VerifyRank(ctx, a, r.Evidence().Rank, nil)
}
