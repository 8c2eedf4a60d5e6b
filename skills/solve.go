package skills

import (
	"context"
	"errors"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/argument"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/rows"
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
	p, err := adapt(ctx, a, options)
	if err != nil {
		return nil, err
	}
	if err := checkVector("b", b, p.rows, "rows"); err != nil {
		return nil, err
	}
	f, err := p.factorization(ctx, false)
	if err != nil {
		return nil, err
	}
	return f.solve(ctx, b, nil)
}

// Factorization is the work that all right-hand sides share. Any number of
// goroutines may use it at once. It refers to A, which must not change meanwhile.
type Factorization struct{ first *stage }

// Factorize prepares a for many solves. It takes the matrices that [Solve] takes.
func Factorize(ctx context.Context, a mat.Matrix, options *Options) (*Factorization, error) {
	p, err := adapt(ctx, a, options)
	if err != nil {
		return nil, err
	}
	return p.factorization(ctx, true)
}

// FactorizeOperator is [Factorize] for a matrix that is known only by its products.
// A factor costs one or two products a column; the Iterative method needs none.
// One solve calls the operator from one goroutine at a time.
func FactorizeOperator(ctx context.Context, a lsqr.Operator, options *Options) (*Factorization, error) {
	o, err := checkedOptions(options)
	if err != nil {
		return nil, err
	}
	if argument.IsNil(a) {
		return nil, badInput("A", "is nil")
	}
	p, err := newProblem(rows.FromOperator(a), o)
	if err != nil {
		return nil, err
	}
	return p.factorization(ctx, true)
}

func adapt(ctx context.Context, a mat.Matrix, options *Options) (*problem, error) {
	o, err := checkedOptions(options)
	if err != nil {
		return nil, err
	}
	source, err := o.sourceOf(ctx, "A", a)
	if err != nil {
		return nil, err
	}
	return newProblem(source, o)
}

func (o *Options) sourceOf(ctx context.Context, name string, a mat.Matrix) (rows.Source, error) {
	source, err := rows.Adapt(ctx, a, o.fits)
	if _, tooLarge := errors.AsType[*MemoryError](err); err != nil && !tooLarge && ctx.Err() == nil {
		err = badInput(name, "is unusable: %v", err)
	}
	return source, err
}

func (p *problem) factorization(ctx context.Context, reused bool) (*Factorization, error) {
	plan, err := p.plan(ctx, reused)
	if err != nil {
		return nil, err
	}
	if p.weighted.Source.Shape().Layout == rows.MatrixFree {
		if err := p.checkAdjoint(ctx); err != nil {
			return nil, public(err)
		}
	}
	return factorizationFrom(ctx, stage{problem: p, reused: reused}, plan)
}

func factorizationFrom(ctx context.Context, before stage, plan []attempt) (*Factorization, error) {
	first, err := firstThatHolds(ctx, before, plan)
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
	if err := checkVector("b", b, f.first.rows, "rows"); err != nil {
		return nil, err
	}
	if start != nil {
		if err := checkVector("start", start, f.first.cols, "columns"); err != nil {
			return nil, err
		}
	}
	return f.solve(ctx, b, start)
}

func (f *Factorization) solve(ctx context.Context, b, start []float64) (*Result, error) {
	t := f.first.newTask(b, start)
	f.first.complete(ctx, []*task{t})
	return t.result, public(t.err)
}

// SolveMany solves for each column of b. The columns share their passes over A, as
// matrix-matrix products. The error is that of the first column to have one; each
// result is then as [Solve] describes.
func (f *Factorization) SolveMany(ctx context.Context, b mat.Matrix) ([]*Result, error) {
	if f.first == nil {
		return nil, errNotFactorized
	}
	s := f.first
	source, err := s.sourceOf(ctx, "b", b)
	if err != nil {
		return nil, err
	}
	all := rows.Matrix{Source: source, Kernels: s.kernels()}
	height, count := all.Dims()
	if height != s.rows {
		return nil, badInput("b", "has %d rows, and A has %d", height, s.rows)
	}
	if err := s.fits(8 * float64(count) * float64(s.cols)); err != nil {
		return nil, err
	}
	if _, err := all.ColumnNorms(ctx); err != nil {
		if bad, ok := errors.AsType[*rows.NonFiniteError](err); ok {
			bad.Name = "b"
		}
		return nil, public(err)
	}
	results, width := make([]*Result, count), s.batchWidth()
	var firstErr error
	for from := 0; from < count; from += width {
		batch := kernel.NewDense(min(width, count-from), height)
		panel := kernel.NewDense(height, batch.Rows)
		if err := all.CopyTo(ctx, panel, from); err != nil {
			return results, err
		}
		batch.CopyTransposed(panel)
		tasks := make([]*task, batch.Rows)
		for k := range tasks {
			tasks[k] = s.newTask(batch.Row(k), nil)
		}
		s.complete(ctx, tasks)
		for k, t := range tasks {
			results[from+k] = t.result
			if t.err != nil && firstErr == nil {
				firstErr = fmt.Errorf("%w (column %d of b)", public(t.err), from+k)
			}
		}
		if firstErr != nil && !errors.Is(firstErr, ErrNotConverged) {
			break
		}
	}
	return results, firstErr
}

// batchWidth is how many right-hand sides to solve at once: enough for matrix
// products to run at full speed, within a quarter of the memory budget.
func (s *stage) batchWidth() int {
	const most, bytesPerEntry = 64, 12 * 8
	return int(max(1, min(most, s.MaxMemory/4/bytesPerEntry/int64(s.rows+s.cols))))
}

// WithRidge returns the factorization for another λ, and leaves f as it is. It
// reuses f's sketch or Gram matrix, so a ridge path reads A only to iterate.
func (f *Factorization) WithRidge(ctx context.Context, ridge float64) (*Factorization, error) {
	if f.first == nil {
		return nil, errNotFactorized
	}
	s, p := f.first, *f.first.problem
	p.Ridge = ridge
	if err := p.validate(); err != nil {
		return nil, err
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
