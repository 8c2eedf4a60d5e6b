package regress

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/model/absorb"
	"github.com/go-skills/lls/internal/model/ols"
)

// leastSquares regresses one response after another on a design and its absorbed effects. It removes
// the effects from every column, and regresses what is left: the theorem of Frisch, Waugh and Lovell.
type leastSquares struct {
	design  ols.Problem // as given, with the response and the weights of the last solve
	problem ols.Problem // the same, without the effects
	fit     *ols.Fit
	budget  *budget
	held    float64 // the bytes that fit has reserved

	// With absorbed effects, row j of within is column j of [X y], less D times row j of removed.
	// A solve starts from what the last one removed.
	factors         []absorb.Factor
	projector       *absorb.Projector
	within, removed kernel.Dense
	originals       []ols.Spread
}

func (job *fitting) newLeastSquares(design ols.Problem, factors []absorb.Factor) (_ *leastSquares, err error) {
	ls := &leastSquares{design: design, budget: &job.budget, factors: factors}
	if factors == nil {
		return ls, nil
	}
	levels := absorb.Offsets(factors)[len(factors)]
	if err := job.budget.reserve(8 * float64(design.Cols+1) * float64(len(job.y)+levels)); err != nil {
		return nil, err
	}
	ls.within, ls.removed = kernel.NewDense(design.Cols+1, len(job.y)), kernel.NewDense(design.Cols+1, levels)
	ls.projector, err = absorb.NewProjector(factors, job.resources())
	return ls, err
}

func (job *fitting) resources() absorb.Resources {
	return absorb.Resources{Threads: job.problem.Kernels.Threads, Reserve: job.budget.reserve, Spare: job.budget.spare, Progress: job.problem.Progress}
}

// solveAside fits a design and the job's effects to another response or with other weights. It leaves the solve
// in hand as it is, and gives back its memory, so the fit is for a brief look.
func (job *fitting) solveAside(ctx context.Context, design ols.Problem, y, weights []float64) (*ols.Fit, error) {
	defer func(used float64) { job.budget.used = used }(job.budget.used)
	design.Sandwiches = 0
	ls, err := job.newLeastSquares(design, job.factors)
	if err != nil {
		return nil, err
	}
	err = ls.solve(ctx, y, weights)
	return ls.fit, err
}

// solve sets fit. It keeps y and the weights, which must not change while that is in use.
func (ls *leastSquares) solve(ctx context.Context, y, weights []float64) error {
	ls.design.Y, ls.design.Weights = y, weights
	ls.problem, ls.fit = ls.design, nil
	if ls.projector != nil {
		if err := ls.removeEffects(ctx); err != nil {
			return err
		}
	}
	return ls.refit(ctx)
}

// refit sets fit after a change to problem.
func (ls *leastSquares) refit(ctx context.Context) (err error) {
	ls.fit, ls.budget.used, ls.held = nil, ls.budget.used-ls.held, 0
	ls.problem.Reserve = func(bytes float64) error {
		ls.held += bytes
		return ls.budget.reserve(bytes)
	}
	ls.fit, err = ols.Solve(ctx, &ls.problem)
	return err
}

func (ls *leastSquares) removeEffects(ctx context.Context) error {
	d, within := &ls.design, ls.within
	y := within.Row(d.Cols)
	copy(y, d.Y)
	if i := rows.FirstNonFinite(y); i >= 0 {
		return &rows.NonFiniteError{Row: i, Col: d.Cols, Value: y[i]}
	}
	if ls.originals == nil {
		if err := ls.copyColumns(ctx); err != nil {
			return err
		}
	} else {
		ls.originals[d.Cols] = ols.SpreadOf(y, d.Weights)
		absorb.AddEffects(y, -1, ls.factors, ls.removed.Row(d.Cols))
	}
	ls.projector.SetWeights(d.Weights)
	total := float64(len(y))
	if d.Weights != nil {
		total = floats.Sum(d.Weights) / slices.Max(d.Weights)
	}
	for j, original := range ls.originals {
		if err := ls.projector.Remove(ctx, within.Row(j), ls.removed.Row(j), original.Noise*math.Sqrt(total)); err != nil {
			return err
		}
	}
	ls.problem.Y, ls.problem.Originals, ls.problem.Parents = y, ls.originals, make([]*ols.Row, d.Cols)
	ls.problem.Row = func(i int, dst *ols.Row) {
		for j := range d.Cols {
			dst.Add(j, within.At(j, i))
		}
	}
	return nil
}

// copyColumns puts X in within, and measures it and y.
func (ls *leastSquares) copyColumns(ctx context.Context) error {
	const betweenChecks = 1 << 12
	var row ols.Row
	for i := range ls.within.Cols {
		if i%betweenChecks == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		row.Reset()
		ls.design.Row(i, &row)
		if k := rows.FirstNonFinite(row.Values); k >= 0 {
			return &rows.NonFiniteError{Row: i, Col: row.Cols[k], Value: row.Values[k]}
		}
		for k, j := range row.Cols {
			ls.within.Set(j, i, row.Values[k])
		}
	}
	ls.originals = make([]ols.Spread, ls.within.Rows)
	return kernel.EachChunk(ctx, ls.design.Kernels.Threads, ls.within.Rows, 1, func(_, j, _ int) {
		ls.originals[j] = ols.SpreadOf(ls.within.Row(j), ls.design.Weights)
	})
}

// forgetResponse makes the next solve start from effects of zero, as suits a response unlike the last.
func (ls *leastSquares) forgetResponse() {
	if ls.projector != nil {
		clear(ls.removed.Row(ls.design.Cols))
	}
}
