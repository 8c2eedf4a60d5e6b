package skills

import (
	"context"
	"errors"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/solver/plan"
)

// SolveMany is [Solve] for each column of b. It is [Factorize] and then [Factorization.SolveMany],
// except that the route is chosen for that number of columns.
func SolveMany(ctx context.Context, a, b mat.Matrix, options *Options) ([]*Result, error) {
	if options.hasConstraints() {
		f, err := Factorize(ctx, a, options)
		if err != nil {
			return nil, err
		}
		return f.SolveMany(ctx, b)
	}
	p, err := newProblem(ctx, inMemory(a), options)
	if err != nil {
		return nil, public(err)
	}
	ctx = p.Comm().Watch(ctx)
	all, count, err := p.CheckRightHandSides(ctx, b)
	if err != nil {
		return nil, public(err)
	}
	p.Columns = count
	f, err := plan.Factorize(ctx, p, true)
	if err != nil {
		return nil, public(err)
	}
	return solveMany(ctx, f, all, count)
}

// SolveMany solves for each column of b, by matrix-matrix products. A *mat.Dense or the transpose of one is
// read in place. The error is that of the first column to have one; each result is then as [Solve] describes.
//
// If [Auto] took a sketch, and b has so many columns that a factor of A itself is quicker, f builds and keeps one.
func (f *Factorization) SolveMany(ctx context.Context, b mat.Matrix) ([]*Result, error) {
	if f.isConstrained(ctx) {
		return solveManyConstrained(ctx, f.constrained, b)
	}
	if err := f.check(ctx); err != nil {
		return nil, err
	}
	p := f.built.Problem()
	ctx = p.Comm().Watch(ctx)
	all, count, err := p.CheckRightHandSides(ctx, b)
	if err != nil {
		return nil, public(err)
	}
	return solveMany(ctx, f.built, all, count)
}

func solveMany(ctx context.Context, f *plan.Factorization, b rows.Matrix, count int) ([]*Result, error) {
	results, storage, p := make([]*Result, count), kernel.NewArray[Result](count), f.Problem()
	err := f.SolveMany(ctx, b, count, func(column int, r plan.Result) {
		if r.Solution != nil {
			storage[column].set(&r, p)
			results[column] = &storage[column]
		}
	})
	if failed, ok := errors.AsType[*plan.ColumnError](err); ok {
		return results, columnError(failed.Err, failed.Column)
	}
	return results, public(err)
}

// columnError is the public error of one right-hand side among many.
func columnError(err error, column int) error {
	return &plan.ColumnError{Column: column, Err: public(err)}
}
