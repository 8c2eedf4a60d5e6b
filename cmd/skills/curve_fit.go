package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/file/frame"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/model/expr"
	"github.com/go-skills/lls/internal/model/guess"
	"github.com/go-skills/lls/internal/model/oracle"
	"github.com/go-skills/lls/skills"
	"github.com/go-skills/lls/skills/subspace"
)

// fit fits from the given start. Unless that leaves mere noise, it also tries a start of its own.
// The fit is nil only for bad input or an interruption.
func (job *curveJob) fit(ctx context.Context, m *curveModel, progress *progressBar) (*subspace.Fit, error) {
	const clearlyLower, notablyLower, fewRows = 1 - 1e-6, 0.9, 50
	fit, err := job.fitFrom(ctx, m, m.start, progress)
	if fit == nil || len(job.start.names) == 0 {
		return fit, err
	}
	deadEnd, given := job.isDeadEnd(fit, err), job.newResult(m, fit)
	// Few rows can hide a pattern, and are quickly searched.
	isDoubtful := err == nil && !given.isExact() && (given.pattern().IsSuspect() || len(m.rows) < fewRows)
	if !deadEnd && !isDoubtful {
		return fit, err
	}
	second, secondErr := job.fitFrom(ctx, m, slices.Repeat([]float64{math.NaN()}, len(m.start)), progress)
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case second == nil:
		return fit, err
	}
	end := "a dead end"
	if deadEnd {
		if isBetter := second.Value < clearlyLower*fit.Value || err != nil && secondErr == nil && clearlyLower*second.Value <= fit.Value; !isBetter {
			return fit, err
		}
	} else {
		if !(second.Value < notablyLower*fit.Value) {
			return fit, err
		}
		// The start may have been meant to choose one peak of many. Then no fit leaves mere noise.
		explainsMore := secondErr == nil && given.pattern().IsSuspect() && len(m.rows) >= fewRows && !job.newResult(m, second).pattern().IsSuspect()
		if !explainsMore {
			job.warn(m, fmt.Sprintf("--start led to a local minimum: without it the RSS is %.6g, at %s", second.RSS, m.assign(second.Parameters)))
			return fit, err
		}
		end = "a local minimum"
	}
	job.notes = append(job.notes, fmt.Sprintf("--start led to %s, at an RSS of %.6g, so this fit is from a start that was sought", end, fit.RSS))
	second.Iterations += fit.Iterations
	return second, secondErr
}

// warn adds a note that also goes to standard error if the report is JSON.
func (job *curveJob) warn(m *curveModel, doubt string) {
	job.notes, m.doubts = append(job.notes, doubt), append(m.doubts, doubt)
}

// assign writes values of the parameters as --start takes them.
func (m *curveModel) assign(values []float64) string {
	items := make([]string, len(values))
	for j, value := range values {
		items[j] = fmt.Sprintf("%s=%.10g", m.parameters[j], value)
	}
	return strings.Join(items, ",")
}

// isDeadEnd reports whether a fit has failed, or has ended where the model is flat. The user's own limit on iterations is final.
func (job *curveJob) isDeadEnd(fit *subspace.Fit, err error) bool {
	if fit.Status == subspace.LimitReached {
		return !job.flags.Changed("max-iter")
	}
	return err != nil || fit.Rank < freeParameters(fit) && fit.DegreesOfFreedom > 0
}

func freeParameters(fit *subspace.Fit) (count int) {
	for _, fixed := range fit.AtBound {
		if !fixed {
			count++
		}
	}
	return count
}

// fitFrom finds the entries of the start that are NaN, and fits.
func (job *curveJob) fitFrom(ctx context.Context, m *curveModel, start []float64, progress *progressBar) (fit *subspace.Fit, err error) {
	where := "at the start"
	if slices.ContainsFunc(start, math.IsNaN) {
		progress.show("seeking a start", 0)
		if start, err = guess.Start(ctx, job.searchProblem(m), start); err != nil {
			return nil, err
		}
		where = "at the best start that was found; leave the row out, or give a --start"
	}
	for _, side := range []*expr.Node{m.left, m.right} {
		values := m.evaluate(side, start)
		if i := rows.FirstNonFinite(values); i >= 0 {
			return nil, fmt.Errorf("%s: %v is %v %s", m.place(i), side, values[i], where)
		}
	}
	job.options.Progress = func(p subspace.Progress) error {
		progress.show(fmt.Sprintf("iteration %d, loss %.4g", p.Iterations, 2*p.Value), 0)
		return nil
	}
	fit, err = job.descend(ctx, m, start)
	if fit == nil {
		return nil, m.translateError(err)
	}
	return fit, err
}

// curveRowIterations is the rows times the iterations after which a fit counts as slow. Tests lower it.
var curveRowIterations = 5_000_000

// descend fits from a whole start. On a long table it cannot afford to crawl along a valley, so
// a fit that is slow goes on by variable projection, and then has only a little longer.
func (job *curveJob) descend(ctx context.Context, m *curveModel, start []float64) (*subspace.Fit, error) {
	const fewestIterations, extension = 20, 2
	options, patience := job.options, max(curveRowIterations/len(m.rows), fewestIterations)
	if job.flags.Changed("max-iter") || patience >= options.MaxIterations/extension {
		return subspace.FitResiduals(ctx, m.residuals(), start, &options)
	}
	options.MaxIterations = patience
	first, err := subspace.FitResiduals(ctx, m.residuals(), start, &options)
	if first == nil || first.Status != subspace.LimitReached {
		return first, err
	}
	if start, err = guess.Refine(ctx, job.searchProblem(m), first.Parameters); err != nil {
		return nil, err
	}
	options.MaxIterations *= extension
	fit, err := subspace.FitResiduals(ctx, m.residuals(), start, &options)
	if fit == nil {
		return nil, err
	}
	if fit.Iterations += first.Iterations; fit.Status == subspace.LimitReached {
		err = fmt.Errorf("%w: %d iterations were not enough, and a table this long gets no more without --max-iter", skills.ErrNotConverged, fit.Iterations)
	}
	return fit, err
}

func (job *curveJob) loss() oracle.Loss {
	return oracle.Loss{Kind: oracle.LossKind(job.options.Loss), Scale: job.options.LossScale, BlockSize: 1}
}

func (job *curveJob) searchProblem(m *curveModel) guess.Problem {
	problem := guess.Problem{Count: len(m.rows), Lower: job.options.Lower, Upper: job.options.Upper, Loss: job.loss(), Predictors: m.predictors(),
		Rows: func(rows []int) func(r, p []float64) {
			program, roots := m.compile(m.difference, selectRows(m.columns, rows)), frame.Select(m.roots, rows)
			return func(r, p []float64) {
				program.Eval(r, p)
				floats.Mul(r, roots)
			}
		},
	}
	if responses := m.inputs(m.left); len(responses) > 0 {
		problem.Response = m.columns[responses[0].Key()]
	}
	return problem
}

func (m *curveModel) predictors() (columns [][]float64) {
	for _, operand := range m.inputs(m.right) {
		columns = append(columns, m.columns[operand.Key()])
	}
	return columns
}

func (m *curveModel) residuals() subspace.Residuals {
	program := m.compile(m.difference, m.columns)
	var jacobian *mat.Dense
	var values []float64
	return subspace.Residuals{
		Count: len(m.rows),
		Func: func(r, p []float64) {
			program.Eval(r, p)
			floats.Mul(r, m.roots)
		},
		Jacobian: func(p []float64) mat.Matrix {
			if jacobian == nil {
				jacobian, values = mat.NewDense(len(m.rows), len(p), nil), make([]float64, len(m.rows))
			}
			program.Jacobian(values, jacobian, p)
			for i, root := range m.roots {
				if root != 1 {
					floats.Scale(root, jacobian.RawRowView(i))
				}
			}
			return jacobian
		},
	}
}

// translateError rewrites a library error to name the table's lines and the model's parameters.
func (m *curveModel) translateError(err error) error {
	if bad, ok := errors.AsType[*skills.EntryError](err); ok && bad.Name == "Jacobian" {
		return fmt.Errorf("%s: the derivative of the model by %s is %v; try another --start, or a bound that keeps the model smooth",
			m.place(bad.Row), m.parameters[bad.Col], bad.Value)
	}
	if bad, ok := errors.AsType[*skills.InputError](err); ok && bad.Name == "Func" {
		return errors.New("the model " + bad.Reason)
	}
	return err
}
