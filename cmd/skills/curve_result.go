package main

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/model/expr"
	"github.com/go-skills/lls/internal/model/guess"
	"github.com/go-skills/lls/internal/model/oracle"
	"github.com/go-skills/lls/skills/matio"
	"github.com/go-skills/lls/skills/regress"
	"github.com/go-skills/lls/skills/subspace"
)

// curveResult is a fitted model.
type curveResult struct {
	*curveModel
	fit           *subspace.Fit
	loss          oracle.Loss
	level         float64
	knownVariance bool

	observed, fitted []float64 // the two sides
	weighted         []float64 // their difference, times the roots of the weights
}

func (job *curveJob) newResult(m *curveModel, fit *subspace.Fit) *curveResult {
	r := &curveResult{curveModel: m, fit: fit, loss: job.loss(), level: job.level, knownVariance: job.options.KnownVariance,
		observed: m.evaluate(m.left, fit.Parameters), fitted: m.evaluate(m.right, fit.Parameters)}
	r.weighted = floats.SubTo(make([]float64, len(m.rows)), r.observed, r.fitted)
	floats.Mul(r.weighted, m.roots)
	return r
}

// isExact reports whether the residuals are rounding errors.
func (r *curveResult) isExact() bool {
	const exact = 1e-11
	return r.fit.DegreesOfFreedom == 0 || vector.MaxAbs(r.weighted) <= exact*vector.MaxAbs(r.observed)*vector.MaxAbs(r.roots)
}

// pattern says how far the residuals are from noise. It finds nothing if the parameters are so many as to correlate them.
func (r *curveResult) pattern() guess.Pattern {
	problem := guess.Problem{Predictors: r.predictors(), Loss: r.loss}
	if pattern := problem.PatternOf(r.weighted); !r.isExact() && (pattern.Correlation > 0 || r.fit.DegreesOfFreedom > 3*r.fit.Rank) {
		return pattern
	}
	return guess.Pattern{}
}

// critical returns the number of standard errors in half an interval of that coverage.
func (r *curveResult) critical(level float64) float64 {
	if r.knownVariance || r.fit.DegreesOfFreedom == 0 {
		return -distuv.UnitNormal.Quantile((1 - level) / 2)
	}
	return -distuv.StudentsT{Sigma: 1, Nu: float64(r.fit.DegreesOfFreedom)}.Quantile((1 - level) / 2)
}

// estimate returns a part of the model in the leading rows of some columns, with its standard errors by the delta method.
func (r *curveResult) estimate(part *expr.Node, columns map[string][]float64, count int) (values, stdErrors []float64) {
	const blockRows = 1024
	values, stdErrors = make([]float64, count), make([]float64, count)
	jacobian, block := mat.NewDense(blockRows, len(r.parameters), nil), map[string][]float64{}
	for first := 0; first < count; first += blockRows {
		end := min(first+blockRows, count)
		for key, column := range columns {
			block[key] = column[first:end]
		}
		r.compile(part, block).Jacobian(values[first:end], jacobian, r.fit.Parameters)
		for i := first; i < end; i++ {
			stdErrors[i] = r.fit.StdErrorOf(jacobian.RawRowView(i - first))
		}
	}
	return values, stdErrors
}

// predict evaluates the right side of the model in each of the new rows.
func (r *curveResult) predict(c *curveRows) []predictedRow {
	values, stdErrors := r.estimate(r.right, c.columns, c.table.Rows)
	rows, critical, inputs, nan := make([]predictedRow, len(values)), r.critical(r.level), r.inputs(r.right), math.NaN()
	unseen := r.unseenLevels(c)
	for i, value := range values {
		status, reason, stdError := regress.Predicted, "", stdErrors[i]
		missing := slices.IndexFunc(inputs, func(operand *expr.Node) bool { return math.IsNaN(c.columns[operand.Key()][i]) })
		switch {
		case missing >= 0:
			status, reason = regress.MissingValue, "no value of "+expr.Quote(inputs[missing].Names()[0])
		case unseen[i] != "":
			status, reason = regress.UnseenLevel, unseen[i]
		case !vector.IsFinite(value):
			status, reason = regress.NotFinite, "the model is not finite"
		case math.IsNaN(stdError) && (!math.IsNaN(r.fit.Sigma) || r.fit.Rank < freeParameters(r.fit)):
			status, reason = regress.NotEstimable, "not estimable from the rows of the fit"
		}
		if status != regress.Predicted {
			value, stdError = nan, nan
		}
		mean, single := critical*stdError, critical*math.Hypot(stdError, r.fit.Sigma/c.roots[i])
		rows[i] = predictedRow{Line: c.table.Line(i), Value: number(value), StdError: number(stdError),
			Lower: number(value - mean), Upper: number(value + mean), NewLower: number(value - single), NewUpper: number(value + single),
			Status: status, Reason: nilIfZero(reason)}
	}
	return rows
}

func (job *curveJob) write(r *curveResult, report *curveReport) error {
	for _, file := range []struct {
		path  string
		write func(path string) error
	}{
		{job.files.estimates, r.writeEstimates}, {job.files.residuals, r.writeResiduals}, {job.files.predictions, report.predicted.write},
		{job.files.plot, func(path string) error { return job.plot(path, r, report) }},
	} {
		if file.path != "" {
			if err := file.write(file.path); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *curveResult) writeEstimates(path string) error {
	return matio.WriteFile(path, mat.NewVecDense(len(r.parameters), r.fit.Parameters))
}

// writeResiduals writes a line for every row of the table, left out or not, so that the two align.
// The leverages are those of the tangent plane, with the weights that a robust loss has ended with.
func (r *curveResult) writeResiduals(path string) error {
	_, stdErrors := r.estimate(r.difference, r.columns, len(r.rows))
	lossRoots := r.loss.Weights(r.weighted)
	return writeRecords(path, "line,fitted,residual,standardized,leverage,cooks_distance", r.table.Rows, func(row int) []string {
		i, used := slices.BinarySearch(r.rows, row)
		if !used {
			return record(r.table.Line(row), slices.Repeat([]float64{math.NaN()}, 5)...)
		}
		slope := lossRoots[i] * lossRoots[i]
		share := r.roots[i] * stdErrors[i] / r.fit.Sigma
		h := min(slope*share*share, 1)
		z := r.weighted[i] / (r.fit.Sigma * math.Sqrt(1-h))
		if h > 1-1e-10 { // the row is fitted exactly, whatever it holds
			z = math.NaN()
		}
		return record(r.table.Line(row), r.fitted[i], r.observed[i]-r.fitted[i], z, h, slope*z*z*h/(1-h)/float64(r.fit.Rank))
	})
}
