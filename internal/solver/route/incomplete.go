package route

import (
	"context"

	"github.com/go-skills/lls/internal/solver/precond"
	"github.com/go-skills/lls/internal/solver/system"
	"github.com/go-skills/lls/internal/sparse/sparsechol"
)

// Incomplete is an incomplete Cholesky factor of a sparse ÃᵀÃ.
type Incomplete struct{}

// Cost implements Route. Its time is that of one iteration.
func (Incomplete) Cost(p Profile, m Machine) (Cost, error) {
	const solvedColumn = 200 // words of work in the triangular solves, for each column
	return Cost{Seconds: passSeconds(p, m) + solvedColumn*p.Short*m.Word, Bytes: iterationBytes(p, m)}, nil
}

// Build implements Route.
func (Incomplete) Build(ctx context.Context, a *system.System, job *Job) (precond.Preconditioner, error) {
	normal, err := enterSparse(ctx, a, job)
	if err != nil {
		return nil, err
	}
	l, err := sparsechol.Incomplete(ctx, normal, sparsechol.Limits{Bytes: job.SpareBytes}, 0)
	if err != nil {
		return nil, asFailure(err)
	}
	return newOperator(l, a.Problem.Seed)
}
