package route

import (
	"context"
	"errors"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/solver/precond"
	"github.com/go-skills/lls/internal/solver/system"
	"github.com/go-skills/lls/internal/sparse/sparsechol"
)

// SparseGram is the sparse Cholesky factor of ÃᵀÃ.
type SparseGram struct {
	// MostFlops, unless 0, gives up on a factor whose analysis prices it higher.
	MostFlops float64

	analysis *sparsechol.Analysis // from an earlier build, or nil. It serves any ridge
}

// ErrTooCostly says that a sparse factor is past its limit on flops or on memory.
const ErrTooCostly = system.Failure("a sparse factor would cost too much")

// Cost implements Route. Its time is the least, for a factor with no fill.
func (SparseGram) Cost(p Profile, m Machine) (Cost, error) {
	return Cost{Seconds: leastSparseSeconds(p, m), Bytes: iterationBytes(p, m)}, nil
}

func leastSparseSeconds(p Profile, m Machine) float64 {
	const ( // in units of reading one dense entry
		analysedTerm  = 10   // a multiply-add of the Gram matrix, in its pattern and its values
		analysedEntry = 80   // an entry of A, transposed and permuted
		orderedColumn = 7000 // a column, in the ordering and the factor's bookkeeping
	)
	return (analysedTerm*p.SparseGramWork+analysedEntry*p.Entries+orderedColumn*p.Short)*m.Word + gramIterations*passSeconds(p, m)
}

// Build implements Route.
func (g SparseGram) Build(ctx context.Context, a *system.System, job *Job) (precond.Preconditioner, error) {
	normal, err := enterSparse(ctx, a, job)
	if err != nil {
		return nil, err
	}
	if g.analysis == nil {
		g.analysis, err = sparsechol.Analyze(ctx, normal, sparsechol.Limits{Bytes: job.SpareBytes, Flops: g.MostFlops})
		if err != nil {
			return nil, asFailure(err)
		}
	}
	if job.Reused {
		job.Again = g
	}
	l, err := g.analysis.Factorize(ctx, normal)
	if err != nil {
		return nil, asFailure(err)
	}
	n, err := newOperator(l, a.Problem.Seed)
	if err != nil {
		return nil, err
	}
	n.evidence.GradientNoise = vector.Roundoff * n.evidence.Condition * a.DataShare
	n.evidence.HasPivots, n.evidence.SmallPivots = true, max(0, l.Shifted()-len(a.Empty))
	return n, nil
}

// enterSparse starts the factoring phase, and returns Ã as the sparse factors take it.
func enterSparse(ctx context.Context, a *system.System, job *Job) (sparsechol.System, error) {
	if err := job.Stopwatch.Enter(ctx, a.Problem, system.Factoring); err != nil {
		return sparsechol.System{}, err
	}
	stored, err := a.Data.WholeCSR(ctx)
	return sparsechol.System{A: stored, Weight: a.Data.Weight, Scale: a.Data.Scale, Ridge: a.Ridge, Kernels: a.Problem.Kernels()}, err
}

func asFailure(err error) error {
	if errors.Is(err, sparsechol.ErrTooCostly) {
		return ErrTooCostly
	}
	return err
}
