package skills

import (
	"context"
	"errors"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/solver/constrain"
	"github.com/go-skills/lls/internal/solver/system"
)

// ErrInfeasible is wrapped by the error of a problem whose bounds and equalities leave no x.
// The message says which of them conflict.
var ErrInfeasible = errors.New("skills: infeasible")

var errConstrained = badInput("the Factorization", "has bounds or equalities, which rule out a null space, a covariance, leverages and the choice of a ridge")

func (o *Options) hasConstraints() bool {
	return o != nil && (o.Lower != nil || o.Upper != nil || o.Equalities != nil || o.EqualTo != nil)
}

// isConstrained says that f has constraints, and that the call may go ahead.
func (f *Factorization) isConstrained(ctx context.Context) bool {
	return errors.Is(f.check(ctx), errConstrained)
}

// factorizeConstrained uses up the earlier solver, unless that is nil.
func factorizeConstrained(ctx context.Context, p *system.Problem, o *Options, earlier *constrain.Solver) (*Factorization, error) {
	set, err := constrain.Check(ctx, p, o.Lower, o.Upper, o.Equalities, o.EqualTo)
	if err != nil {
		return nil, public(err)
	}
	return newConstrained(constrain.New(ctx, p, set, earlier))
}

func newConstrained(solver *constrain.Solver, err error) (*Factorization, error) {
	if err != nil {
		return nil, public(err)
	}
	return &Factorization{constrained: solver}, nil
}

func solveConstrained(ctx context.Context, solver *constrain.Solver, b, start []float64) (*Result, error) {
	p := solver.Problem()
	if err := p.CheckRightHandSide(b, start); err != nil {
		return nil, public(err)
	}
	rhs, err := p.NewRightHandSide(b, start)
	if err != nil {
		return nil, public(err)
	}
	outcome := solver.Solve(ctx, rhs)[0]
	return constrainedResult(outcome, p), public(outcome.Err)
}

func solveManyConstrained(ctx context.Context, solver *constrain.Solver, b mat.Matrix) ([]*Result, error) {
	p := solver.Problem()
	all, count, err := p.CheckRightHandSides(ctx, b)
	if err != nil {
		return nil, public(err)
	}
	results, columns, width := make([]*Result, count), vector.Range(count), solver.BatchWidth()
	var firstErr error
	for from := 0; from < count; from += width {
		batch, err := p.NewRightHandSides(ctx, all, columns[from:min(from+width, count)])
		if err != nil {
			return results, public(err)
		}
		for k, outcome := range solver.Solve(ctx, batch...) {
			results[from+k] = constrainedResult(outcome, p)
			if outcome.Err != nil && firstErr == nil {
				firstErr = columnError(outcome.Err, from+k)
			}
		}
		if firstErr != nil && !errors.Is(firstErr, ErrNotConverged) {
			break
		}
	}
	return results, firstErr
}

// constrainedResult returns nil if there is no x.
func constrainedResult(outcome *constrain.Result, p *system.Problem) *Result {
	result := resultOf(&outcome.Result, p)
	if result != nil {
		result.Multipliers, result.EqualityMultipliers = outcome.Multipliers, outcome.EqualityMultipliers
	}
	return result
}
