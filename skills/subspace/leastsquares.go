package subspace

import (
	"context"
	"slices"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/model/oracle"
)

// LeastSquares returns a local minimiser of ½‖r(x)‖², starting from a point that it
// does not change. With nil options it is Gauss-Newton in a trust region, for a
// Jacobian of any shape and rank. A sparse Jacobian of over 64 columns takes the
// Levenberg-Marquardt method instead, as docs/nonlinear-sparse.md describes. The result
// is nil only if the start could not be evaluated, or the input is refused.
func LeastSquares(ctx context.Context, residuals Residuals, start []float64, options *Options) (*Result, error) {
	if ctx == nil {
		return nil, badInput("ctx", "is nil")
	}
	o, err := checkedOptions(options, start)
	if err != nil {
		return nil, err
	}
	if residuals.Pattern == nil && o.isMatrixFree(residuals, len(start)) {
		return matrixFreeLeastSquares(ctx, o, residuals, start)
	}
	r, err := leastSquaresRun(ctx, residuals, start, options)
	if err != nil {
		return nil, err
	}
	if !o.automatic() {
		return r.finish(r.loop())
	}
	return r.finish(r.defaultLoop())
}

// mostDenseVariables is the size up to which a sparse Jacobian is best treated as a dense one.
const mostDenseVariables = 64

// defaultLoop is run.loop for least squares whose options leave the method open.
func (r *run) defaultLoop() error {
	if r.variables > mostDenseVariables && r.Dimension == r.variables {
		isSparse, err := r.residuals.IsSparse(r.here)
		if err != nil {
			return err
		}
		if isSparse {
			return r.minimizeSparse()
		}
	}
	return r.loop()
}

func leastSquaresRun(ctx context.Context, residuals Residuals, start []float64, options *Options) (*run, error) {
	o, err := checkedOptions(options, start)
	if err != nil {
		return nil, err
	}
	curved, err := o.completeFor(len(start), true, residuals.Jacobian != nil || residuals.Pattern != nil)
	if err != nil {
		return nil, err
	}
	eval := o.newEvaluator(ctx, start, residuals.Concurrent)
	problem, here, err := o.startLeastSquares(eval, residuals, start)
	if err != nil {
		return nil, err
	}
	return newRun(ctx, o, eval, problem, here, curved), nil
}

// startResiduals names the residuals at the start in an error.
const startResiduals = "Func(start)"

// startLeastSquares returns the oracle of the residuals, and the start as it has evaluated it.
func (o *Options) startLeastSquares(eval *oracle.Evaluator, residuals Residuals, start []float64) (*oracle.Residuals, *oracle.Point, error) {
	switch {
	case residuals.Func == nil:
		return nil, nil, badInput("Func", "is nil")
	case residuals.Count < 1:
		return nil, nil, badInput("Count", "is %d, and must be at least 1", residuals.Count)
	}
	if err := residuals.checkLoss(); err != nil {
		return nil, nil, err
	}
	if err := eval.CheckMemory(residuals.Count, 1); err != nil {
		return nil, nil, err
	}
	funcs := residuals.funcs()
	if residuals.Pattern != nil && funcs.UsesDifferences() {
		var err error
		funcs.Colouring, err = eval.NewColouring(residuals.Pattern, residuals.Count)
		if err != nil {
			return nil, nil, err
		}
	}
	problem, here := oracle.NewResiduals(eval, funcs, o.Dimension), oracle.NewPoint(slices.Clone(start))
	if err := problem.Evaluate(here); err != nil {
		return nil, nil, err
	}
	if err := oracle.CheckFinite(startResiduals, problem.Raw(here)); err != nil {
		return nil, nil, err
	}
	if !vector.IsFinite(here.F) {
		return nil, nil, badInput("Func", "is so large at the start that its sum of squares overflows")
	}
	underflows := here.F < 1e-250 && vector.MaxAbs(here.R) > 0
	if underflows && o.Tolerance == 0 {
		return nil, nil, badInput("Func", "is so small at the start that its sum of squares would underflow")
	}
	eval.Differences.TermSize = min(1, vector.MaxAbs(problem.Raw(here)))
	return problem, here, nil
}
