package subspace

import (
	"context"
	"errors"
	"math"
	"reflect"
	"slices"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/model/guess"
	"github.com/go-skills/lls/skills"
)

// FitCurve returns the p that minimises Σ wᵢ(model(x[i], p) − y[i])², by Gauss-Newton
// from the start, with finite differences. X is float64 for a curve, or any type for
// several predictors. The model must not change p. The minimum is a local one. If steps
// were rejected on the way, or the Jacobian lacks rank at the end, it is the best of a few
// runs, which Iterations and Progress count as one.
//
// A NaN in the start asks for that parameter to be found. Those that enter linearly are solved
// for, and the others are sought within their bounds, at scales that the numbers in x and y suggest.
// The search is deterministic. It calls the model with wild values, for which that may return NaN,
// and its calls are not in Counts.
//
// If the error wraps skills.ErrNotConverged, the fit is that of the best p so far. That
// includes a p that has run off to where the model no longer depends on it. With any
// other error the fit is nil.
func FitCurve[X any](ctx context.Context, model func(x X, p []float64) float64, x []X, y, start []float64, options *FitOptions) (*Fit, error) {
	if ctx == nil {
		return nil, badInput("ctx", "is nil")
	}
	var o FitOptions
	if options != nil {
		o = *options
	}
	weights := o.Weights
	o.Weights = nil
	if weights == nil {
		weights = slices.Repeat([]float64{1}, len(y))
	}
	switch {
	case model == nil:
		return nil, badInput("model", "is nil")
	case len(x) != len(y):
		return nil, badInput("x", "has %d entries, and y has %d", len(x), len(y))
	case len(weights) != len(y):
		return nil, badInput("Weights", "has %d entries, and y has %d", len(weights), len(y))
	}
	var used []int
	var roots []float64
	for i, w := range weights {
		switch {
		case !(w >= 0 && vector.IsFinite(w)):
			return nil, &skills.EntryError{Name: "Weights", Row: i, Col: -1, Value: w}
		case w > 0 && !vector.IsFinite(y[i]):
			return nil, &skills.EntryError{Name: "y", Row: i, Col: -1, Value: y[i]}
		case w > 0:
			used, roots = append(used, i), append(roots, math.Sqrt(w))
		}
	}
	if len(used) == 0 {
		return nil, badInput("y", "has no observation of positive weight")
	}
	if slices.ContainsFunc(start, math.IsNaN) {
		var err error
		start, err = o.findStart(ctx, start, guess.Problem{
			Count: len(used), Predictors: numbersIn(x, used), Response: vector.Gather(make([]float64, len(used)), y, used),
			Rows: func(rows []int) func(r, p []float64) {
				return func(r, p []float64) {
					for at, k := range rows {
						r[at] = roots[k] * (model(x[used[k]], p) - y[used[k]])
					}
				}
			},
		})
		if err != nil {
			return nil, err
		}
	}
	fit, err := FitResiduals(ctx, Residuals{Count: len(used), Func: func(r, p []float64) {
		for k, i := range used {
			r[k] = roots[k] * (model(x[i], p) - y[i])
		}
	}}, start, &o)
	if bad, ok := errors.AsType[*skills.EntryError](err); ok && bad.Name == startResiduals {
		bad.Name, bad.Row = "the model at the start, for x", used[bad.Row]
	}
	return fit, err
}

// findStart fills in the NaN entries of a start, once it has seen that the fit would not be refused.
func (o *FitOptions) findStart(ctx context.Context, given []float64, problem guess.Problem) ([]float64, error) {
	options := &Options{Lower: o.Lower, Upper: o.Upper, MaxIterations: o.MaxIterations, Threads: o.Threads, MaxMemory: o.MaxMemory}
	filled := slices.Clone(given)
	for j, value := range given {
		if math.IsNaN(value) {
			filled[j] = 0
			if j < len(o.Lower) && o.Lower[j] > 0 {
				filled[j] = o.Lower[j]
			} else if j < len(o.Upper) && o.Upper[j] < 0 {
				filled[j] = o.Upper[j]
			}
		}
	}
	checked, err := checkedOptions(options, filled)
	if err != nil {
		return nil, err
	}
	residuals := Residuals{Count: problem.Count, Loss: o.Loss, LossScale: o.LossScale}
	if err := residuals.checkLoss(); err != nil {
		return nil, err
	}
	if err := checked.newEvaluator(ctx, filled, false).CheckMemory(problem.Count, len(given)); err != nil {
		return nil, err
	}
	problem.Lower, problem.Upper, problem.Loss = o.Lower, o.Upper, residuals.loss()
	return guess.Start(ctx, problem, given)
}

// numbersIn returns as columns the numbers in some rows of x, whose entries may be numbers, or
// structs, arrays or slices of them. It takes the first few, and ignores anything else.
func numbersIn[X any](x []X, rows []int) (columns [][]float64) {
	const mostColumns, mostDepth = 16, 3
	var numbers []float64
	var collect func(v reflect.Value, depth int)
	collect = func(v reflect.Value, depth int) {
		switch kind := v.Kind(); {
		case len(numbers) == mostColumns || depth > mostDepth:
		case v.CanFloat():
			numbers = append(numbers, v.Float())
		case v.CanInt():
			numbers = append(numbers, float64(v.Int()))
		case v.CanUint():
			numbers = append(numbers, float64(v.Uint()))
		case kind == reflect.Pointer || kind == reflect.Interface:
			collect(v.Elem(), depth+1)
		case kind == reflect.Struct:
			for k := range v.NumField() {
				collect(v.Field(k), depth+1)
			}
		case kind == reflect.Array || kind == reflect.Slice:
			for k := range min(v.Len(), mostColumns) {
				collect(v.Index(k), depth+1)
			}
		}
	}
	all := reflect.ValueOf(x)
	for at, i := range rows {
		numbers = numbers[:0]
		collect(all.Index(i), 0)
		for k, number := range numbers {
			if k == len(columns) {
				columns = append(columns, slices.Repeat([]float64{number}, len(rows)))
			}
			columns[k][at] = number
		}
	}
	return columns
}
