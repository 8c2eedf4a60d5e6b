package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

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

// fit fits from the given start. If that leads nowhere, it tries one of its own. The fit is nil only for bad input or an interruption.
func (job *curveJob) fit(ctx context.Context, m *curveModel, progress *progressBar) (*subspace.Fit, error) {
	const clearlyLower = 1 - 1e-6
	fit, err := job.fitFrom(ctx, m, m.start, progress)
	if fit == nil || len(job.start.names) == 0 || !job.isDeadEnd(fit, err) {
		return fit, err
	}
	second, secondErr := job.fitFrom(ctx, m, slices.Repeat([]float64{math.NaN()}, len(m.start)), progress)
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	isBetter := second != nil && (second.Value < clearlyLower*fit.Value || err != nil && secondErr == nil && clearlyLower*second.Value <= fit.Value)
	if !isBetter {
		return fit, err
	}
	job.notes = append(job.notes, fmt.Sprintf("--start led to a dead end, at an RSS of %.6g, so this fit is from a start that was sought", fit.RSS))
	second.Iterations += fit.Iterations
	return second, secondErr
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
	fit, err = subspace.FitResiduals(ctx, m.residuals(), start, &job.options)
	if fit == nil {
		return nil, m.translateError(err)
	}
	return fit, err
}

func (job *curveJob) loss() oracle.Loss {
	return oracle.Loss{Kind: oracle.LossKind(job.options.Loss), Scale: job.options.LossScale, BlockSize: 1}
}

func (job *curveJob) searchProblem(m *curveModel) guess.Problem {
	problem := guess.Problem{Count: len(m.rows), Lower: job.options.Lower, Upper: job.options.Upper, Loss: job.loss(),
		Rows: func(rows []int) func(r, p []float64) {
			program, roots := m.compile(m.difference, selectRows(m.columns, rows)), frame.Select(m.roots, rows)
			return func(r, p []float64) {
				program.Eval(r, p)
				floats.Mul(r, roots)
			}
		},
	}
	for _, operand := range m.inputs(m.right) {
		problem.Predictors = append(problem.Predictors, m.columns[operand.Key()])
	}
	if responses := m.inputs(m.left); len(responses) > 0 {
		problem.Response = m.columns[responses[0].Key()]
	}
	return problem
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
