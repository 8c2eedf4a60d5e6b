package route

import (
	"context"

	"github.com/go-skills/lls/internal/solver/factor"
	"github.com/go-skills/lls/internal/solver/precond"
	"github.com/go-skills/lls/internal/solver/system"
	"github.com/go-skills/lls/internal/sparse/cholesky"
	"github.com/go-skills/lls/internal/sparse/qr"
	"github.com/go-skills/lls/internal/sparse/rfactor"
)

// SparseGram is the sparse Cholesky factor of ÃᵀÃ.
type SparseGram struct {
	// MostFlops, unless 0, gives up on a factor whose analysis prices it higher.
	MostFlops float64
}

// Name implements Route.
func (SparseGram) Name() string { return "sparse Gram" }

// Cost implements Route. Its time is the least, for a factor with no fill.
func (SparseGram) Cost(p Profile, m Machine) (Cost, error) { return sparseCost(p, m), nil }

// Build implements Route.
func (g SparseGram) Build(ctx context.Context, a *system.System, job *Job) (precond.Preconditioner, error) {
	s, err := analyze(ctx, a, g.MostFlops, job)
	if err != nil {
		return nil, err
	}
	job.ForNewRidge = g
	analysis := job.Analysis
	// To promote a weak column takes some twenty products with the factor and with A, at a
	// third of the speed of a factorization. Past half the price of QR, that is the better route.
	const flopsPerEntry, few = 20 * 2 * 3, 16
	flopsOfQR, _ := qr.Cost(analysis, s.Kernels.Threads)
	worthPromoting := flopsOfQR / 2 / (flopsPerEntry * (analysis.Entries + float64(s.A.Entries()) + 1))
	return factor.RevealRank(ctx, a, factor.SparseJob{
		B: a.Matrix,
		Factorize: func(d rfactor.Dropping) (factor.SparseTriangle, error) {
			return cholesky.Factorize(ctx, analysis, s, d)
		},
		DenseRows: analysis.DenseRows,
		Flops:     analysis.Flops, Entries: analysis.Entries,
		MostPromoted: analysis.DenseRows + few + int(worthPromoting),
		SpareBytes:   job.SpareBytes - analysis.Bytes,
	})
}
