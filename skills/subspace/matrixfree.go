package subspace

import (
	"context"
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/model/descent"
	"github.com/go-skills/lls/internal/model/oracle"
	"github.com/go-skills/lls/skills"
)

// isMatrixFree reports whether checked options leave the method to the run, for residuals that
// give no Jacobian matrix and have too many variables for a dense one.
func (o *Options) isMatrixFree(residuals Residuals, variables int) bool {
	return o.automatic() && !o.bounded() && residuals.Jacobian == nil && variables > maxDenseModel
}

// matrixFreeLeastSquares is LeastSquares for such residuals. With Grad it takes quasi-Newton steps.
// Without, a gradient takes a Jacobian action for each variable. Those are the whole Jacobian, so
// it is kept for Gauss-Newton if its nonzeros fit in memory.
func matrixFreeLeastSquares(ctx context.Context, o Options, residuals Residuals, start []float64) (*Result, error) {
	funcs := residuals.funcs()
	hasGradient := residuals.Grad != nil && funcs.Loss.Kind == oracle.Squared
	isRandom := !hasGradient && o.takeRandomDirections(len(start), funcs.UsesDifferences())
	if !isRandom {
		o.takeWholeSpace(len(start))
	}
	if _, err := o.completeFor(len(start), true, true); err != nil {
		return nil, err
	}
	eval, inBlocks := o.newEvaluator(ctx, start, residuals.Concurrent), o
	inBlocks.Dimension = min(o.Dimension, blockWidth)
	problem, here, err := inBlocks.startLeastSquares(eval, residuals, start)
	if err != nil {
		return nil, err
	}
	if isRandom {
		r := newRun(ctx, o, eval, problem, here, true)
		return r.finish(r.loop())
	}
	if hasGradient {
		values := make([]float64, residuals.Count)
		objective := oracle.NewObjective(eval, oracle.ObjectiveFuncs{Grad: residuals.Grad, Func: func(x []float64) float64 {
			clear(values)
			residuals.Func(values, x)
			return floats.Dot(values, values) / 2
		}})
		r := newRun(ctx, o, eval, objective, here, true)
		return r.finish(r.loopWithMemory(descent.Config{Problem: objective}, false))
	}
	r, whole := newRun(ctx, o, eval, problem, here, true), &assembler{Residuals: problem, eval: eval, maxMemory: o.MaxMemory}
	_, err = whole.Reduce(here, eval.Identity, true)
	if _, tooLarge := errors.AsType[*skills.MemoryError](err); tooLarge {
		r.residuals = nil // the rules of Gauss-Newton do not apply
		return r.finish(r.loopWithMemory(descent.Config{Problem: problem, CostlyGradient: true}, false))
	} else if err != nil {
		return r.finish(err)
	}
	r.problem = whole
	return r.finish(r.minimizeSparse())
}

// blockWidth is the number of columns of the Jacobian to ask for at a time.
const blockWidth = 32

// An assembler is the oracle of residuals whose whole Jacobian is put together from its columns, without their zeros.
type assembler struct {
	*oracle.Residuals
	eval      *oracle.Evaluator
	maxMemory int64

	at      *oracle.Point
	central bool // the differences that whole came from
	whole   oracle.Derivatives
}

// Gradient implements oracle.Oracle.
func (a *assembler) Gradient(p *oracle.Point) error {
	d, err := a.Reduce(p, a.eval.Identity, true)
	if err == nil {
		p.G = d.Slopes
	}
	return err
}

// Reduce implements oracle.Oracle.
func (a *assembler) Reduce(p *oracle.Point, v *oracle.Directions, curved bool) (_ oracle.Derivatives, err error) {
	if v != a.eval.Identity {
		return a.Residuals.Reduce(p, v, curved)
	}
	if a.at != p || a.central != a.eval.Differences.Central {
		a.at = nil
		if a.whole, err = a.assemble(p); err != nil {
			return oracle.Derivatives{}, err
		}
		a.at, a.central = p, a.eval.Differences.Central
	}
	return a.whole, nil
}

func (a *assembler) assemble(p *oracle.Point) (whole oracle.Derivatives, err error) {
	const (
		bytesPerEntry = 80 // as a triplet, in the matrix, and in the model's copy
		denseShare    = 4  // a matrix with one nonzero in so many is stored as a dense one
	)
	var rows, cols []int
	var values []float64
	n := len(p.X)
	for block := range slices.Chunk(vector.Range(n), blockWidth) {
		d, err := a.Residuals.Reduce(p, oracle.Coordinates(a.eval.Kernels(), n, block), true)
		if err != nil {
			return whole, err
		}
		whole.Slopes, whole.ColumnNorms = append(whole.Slopes, d.Slopes...), append(whole.ColumnNorms, d.ColumnNorms...)
		for i := range a.Count() {
			for k, value := range d.Jacobian.Dense.Row(i) {
				if value != 0 {
					rows, cols, values = append(rows, i), append(cols, block[k]), append(values, value)
				}
			}
		}
		if need := bytesPerEntry * int64(len(values)); need > a.maxMemory {
			return whole, &skills.MemoryError{Need: need, Budget: a.maxMemory}
		}
	}
	whole.Jacobian = &oracle.Operand{IsSparse: true, Sparse: kernel.FromTriplets(a.Count(), n, rows, cols, values)}
	if len(values)/n > a.Count()/denseShare && a.eval.CheckMemory(a.Count(), n) == nil {
		dense, err := a.eval.ToDense(*whole.Jacobian)
		whole.Jacobian = &oracle.Operand{Dense: dense}
		return whole, err
	}
	return whole, nil
}
