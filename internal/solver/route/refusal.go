package route

import (
	"context"

	"github.com/go-skills/lls/internal/solver/precond"
	"github.com/go-skills/lls/internal/solver/system"
)

// Refusal ends a solve with an error, where a policy would rather do that than go on.
type Refusal struct{ Err error }

// Name implements Route.
func (Refusal) Name() string { return "refusal" }

// Cost implements Route.
func (Refusal) Cost(Profile, Machine) (Cost, error) { return Cost{}, nil }

// Build implements Route.
func (r Refusal) Build(context.Context, *system.System, *Job) (precond.Preconditioner, error) {
	return nil, r.Err
}
