package route

import (
	"context"

	"github.com/go-skills/lls/internal/solver/precond"
	"github.com/go-skills/lls/internal/solver/system"
)

// Iterative leaves LSQR with the column scales alone.
type Iterative struct{}

// Name implements Route.
func (Iterative) Name() string { return "plain iteration" }

// Cost implements Route. Its time is that of one iteration.
func (Iterative) Cost(p Profile, m Machine) (Cost, error) {
	const vectorColumn = 12 // words of work on the short vectors, for each column
	return Cost{Seconds: passSeconds(p, m) + vectorColumn*p.Short*m.Word, Bytes: iterationBytes(p, m)}, nil
}

// Build implements Route.
func (Iterative) Build(ctx context.Context, a *system.System, job *Job) (precond.Preconditioner, error) {
	return precond.Identity(a.Cols()), job.Stopwatch.Enter(ctx, a.Problem, system.Factoring)
}
