package skills

import (
	"cmp"
	"context"
	"errors"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/argument"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/lsqr"
)

// Solve returns the x that minimises ‖Ax − b‖, with the weights and the ridge of the options.
//
// a may be any gonum matrix. A *mat.Dense, a slice or the transpose of one, a
// *csr.Matrix and a sorted james-bowman CSR are read in place. Other sparse types
// are converted to CSR, and anything else is copied entry by entry.
//
// If the error wraps [ErrNotConverged] or the context's error, the result holds
// the best x so far, or is nil if there is none yet. With any other error it may be nil.
func Solve(ctx context.Context, a mat.Matrix, b []float64, options *Options) (*Result, error) {
	if result := solveSmall(a, b, options); result != nil && ctx.Err() == nil {
		return result, nil
	}
	return solveOnce(ctx, inMemory(a), b, options)
}

func solveOnce(ctx context.Context, open opener, b []float64, options *Options) (*Result, error) {
	p, err := newProblem(ctx, open, options)
	if err != nil {
		return nil, public(err)
	}
	ctx = p.comm().Watch(ctx)
	if err := p.checkRightHandSide(b, nil); err != nil {
		return nil, err
	}
	f, err := p.factorization(ctx, false)
	if err != nil {
		return nil, err
	}
	return f.solve(ctx, b, nil)
}

func (p *problem) checkRightHandSide(b, start []float64) error {
	err := checkVector("b", b, p.ownRows, "rows")
	if err == nil && start != nil {
		err = checkVector("start", start, p.cols, "columns")
	}
	if err = p.comm().Agree(err); err == nil {
		err = p.requireSame("start", start)
	}
	return public(err)
}

// Factorization is the work that all right-hand sides share. Any number of
// goroutines may use it at once. It refers to A, which must not change meanwhile.
type Factorization struct{ first *stage }

// Factorize prepares a for many solves. It takes the matrices that [Solve] takes.
func Factorize(ctx context.Context, a mat.Matrix, options *Options) (*Factorization, error) {
	return factorizeForMany(ctx, inMemory(a), options)
}

// FactorizeOperator is [Factorize] for a matrix that is known only by its products.
// A factor costs one or two products a column; the Iterative method needs none.
// One solve calls the operator from one goroutine at a time.
func FactorizeOperator(ctx context.Context, a lsqr.Operator, options *Options) (*Factorization, error) {
	return factorizeForMany(ctx, func(_ context.Context, p *problem) (rows.Source, error) {
		switch {
		case argument.IsNil(a):
			return nil, badInput("A", "is nil")
		case p.comm() != nil:
			return nil, badInput("Reducer", "needs the rows of A, which an operator does not give")
		}
		return rows.FromOperator(a), nil
	}, options)
}

func factorizeForMany(ctx context.Context, open opener, options *Options) (*Factorization, error) {
	p, err := newProblem(ctx, open, options)
	if err != nil {
		return nil, public(err)
	}
	return p.factorization(p.comm().Watch(ctx), true)
}

func inMemory(a mat.Matrix) opener {
	return func(ctx context.Context, p *problem) (rows.Source, error) { return p.sourceOf(ctx, "A", a) }
}

func (o *Options) sourceOf(ctx context.Context, name string, a mat.Matrix) (rows.Source, error) {
	source, err := rows.Adapt(ctx, a, o.fits)
	if _, tooLarge := errors.AsType[*MemoryError](err); err != nil && !tooLarge && ctx.Err() == nil {
		err = badInput(name, "is unusable: %v", err)
	}
	return source, err
}

func (p *problem) factorization(ctx context.Context, reused bool) (*Factorization, error) {
	before := stage{problem: p, reused: reused}
	if p.byRowsOnly && p.census == (rows.Counts{}) {
		if err := p.admitsByRows(); err != nil {
			return nil, err
		}
		if err := before.during(ctx, Scaling, &before.time.Scale, p.survey); err != nil {
			return nil, public(err)
		}
	}
	plan, err := p.plan(ctx, reused)
	if err != nil {
		return nil, err
	}
	if p.weighted.Source.Shape().Layout == rows.MatrixFree {
		if err := p.checkAdjoint(ctx); err != nil {
			return nil, public(err)
		}
	}
	return factorizationFrom(ctx, before, plan)
}

func factorizationFrom(ctx context.Context, before stage, plan []attempt) (*Factorization, error) {
	first, err := firstThatHolds(ctx, before, plan)
	if err == nil {
		err = before.comm().Agree(nil) // on what was postponed since the last sum
	}
	if err != nil {
		return nil, public(err)
	}
	return &Factorization{first}, nil
}

// Rank returns the numerical rank, as in [Result].
func (f *Factorization) Rank() int {
	if f.first == nil {
		return -1
	}
	return f.first.rank()
}

var errNotFactorized = badInput("the Factorization", "did not come from Factorize")

// Solve solves for one right-hand side. Its errors are those of the package's [Solve].
func (f *Factorization) Solve(ctx context.Context, b []float64) (*Result, error) {
	return f.SolveFrom(ctx, b, nil)
}

// SolveFrom is Solve with a guess at x, such as the solution of a nearby problem.
// The guess can only save iterations: it does not change which minimiser is found,
// and it is ignored if it is poor, if it is nil, or if a wide A has been factored.
func (f *Factorization) SolveFrom(ctx context.Context, b, start []float64) (*Result, error) {
	if f.first == nil {
		return nil, errNotFactorized
	}
	ctx = f.first.comm().Watch(ctx)
	if err := f.first.checkRightHandSide(b, start); err != nil {
		return nil, err
	}
	return f.solve(ctx, b, start)
}

func (f *Factorization) solve(ctx context.Context, b, start []float64) (*Result, error) {
	t, err := f.first.newTask(b, start)
	if err != nil {
		return nil, public(err)
	}
	f.first.complete(ctx, []*task{t})
	return t.result, public(t.err)
}

// WithRidge returns the factorization for another λ, and leaves f as it is. It
// reuses f's sketch or Gram matrix, so a ridge path reads A only to iterate.
func (f *Factorization) WithRidge(ctx context.Context, ridge float64) (*Factorization, error) {
	if f.first == nil {
		return nil, errNotFactorized
	}
	s, p := f.first, *f.first.problem
	p.Ridge, ctx = ridge, p.comm().Watch(ctx)
	if err := cmp.Or(p.requireSame("Ridge", ridge), p.validate()); err != nil {
		return nil, public(err)
	}
	plan, err := p.plan(ctx, true)
	if err != nil {
		return nil, err
	}
	before := stage{problem: &p, reused: true}
	if (s.summary != nil || s.analysis != nil) && s.transposed == plan[0].transposed {
		before.summary, before.analysis, plan = s.summary, s.analysis, append([]attempt{s.attempt}, plan...)
	}
	return factorizationFrom(ctx, before, plan)
}
