package regress

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/enum"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/model/formula"
	"github.com/go-skills/lls/internal/model/ols"
)

// Prediction is the model's value for one new row. Unless Status is Predicted, its numbers are NaN.
// They are on the scale of the response. With absorbed effects there is only the Value.
type Prediction struct {
	Value, StdError float64
	// Lower and Upper bound the mean response.
	Lower, Upper float64
	// NewLower and NewUpper bound one new observation, whose variance is taken to be
	// Sigma²/weight for every kind of standard error. Only the Gaussian family has them.
	NewLower, NewUpper float64

	Status Status
	// Reason is for people. If Status is Predicted, it is empty unless a level such as 07 was taken for 7.
	Reason string
}

// Status says whether a row could be predicted.
type Status int

// The statuses.
const (
	// Predicted is success.
	Predicted Status = iota
	// MissingValue says that a column which the model needs has no value in the row.
	MissingValue
	// UnseenLevel says that a factor has a level which no row of the fit had.
	UnseenLevel
	// NotFinite says that a term is undefined, as the logarithm of 0 is.
	NotFinite
	// NotEstimable says that the row breaks a relation which held in every row of the
	// fit, so that solutions which fit equally well disagree on it. So does a row that joins two
	// components of the absorbed effects, or that is like the rows which were separated.
	NotEstimable
)

const notEstimable = "not estimable from the rows of the fit"

var statusNames = []string{"predicted", "missing-value", "unseen-level", "not-finite", "not-estimable"}

// String returns the name that the command line uses.
func (s Status) String() string { return enum.Name(statusNames, s) }

// MarshalText returns the name.
func (s Status) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText sets s from its name.
func (s *Status) UnmarshalText(text []byte) error {
	return enum.Parse(statusNames, s, "Status", text, badInput)
}

// Predict evaluates a model from [Fit] at each row of x. The weights matter only to
// the intervals for new observations, which are NaN for a weighted fit if weights is nil. Offsets are taken as zero.
func (m *Model) Predict(ctx context.Context, x mat.Matrix, weights []float64) ([]Prediction, error) {
	if err := m.checkCall(ctx); err != nil {
		return nil, err
	}
	if m.design != nil {
		return nil, badInput("x", "is a matrix, and the model has a formula: use PredictTable")
	}
	b := budget{limit: m.options.MaxMemory}
	row, err := matrixRows(ctx, x, m.intercept, b.reserve)
	if err != nil {
		return nil, err
	}
	height, width := x.Dims()
	if want := len(m.Coefficients) - m.intercepts(); width != want {
		return nil, badInput("x", "has %d columns, and the model has %d", width, want)
	}
	if _, err := (&Options{Weights: weights}).resolve(height); err != nil {
		return nil, err
	}
	return m.predict(ctx, height, weights, func(i int, dst *ols.Row) (p Prediction) {
		row(i, dst)
		return p
	})
}

// ReadOptions returns those with which to read a table for [Model.PredictTable]: the columns
// that it needs, and the marks of a missing value with which the table of the fit was read.
func (m *Model) ReadOptions() *ReadOptions {
	if m == nil || m.design == nil {
		return new(ReadOptions)
	}
	o := &ReadOptions{Columns: m.design.Inputs(), Missing: slices.Clone(m.missingMarks)}
	if name := m.options.WeightColumn; name != "" {
		o.Columns = append(o.Columns, name)
	}
	return o
}

// PredictTable evaluates a model from [FitFormula] at each row of a table. A weighted
// fit has intervals for new observations only if the table has its WeightColumn.
func (m *Model) PredictTable(ctx context.Context, table *Table) ([]Prediction, error) {
	if err := m.checkCall(ctx); err != nil {
		return nil, err
	}
	if m.design == nil || table == nil {
		return nil, badInput("table", "is nil, or the model has no formula: use Predict")
	}
	data, err := m.design.Evaluate(&table.frame)
	if err != nil {
		return nil, inFormula(err)
	}
	var weights []float64
	if name := m.options.WeightColumn; table.frame.Has(name) {
		weights, err = table.frame.Numbers(name)
		if err != nil {
			return nil, err
		}
	}
	statuses := [...]Status{formula.MissingValue: MissingValue, formula.UnseenLevel: UnseenLevel, formula.NotFinite: NotFinite}
	return m.predict(ctx, table.Rows(), weights, func(i int, dst *ols.Row) Prediction {
		if fault, reason := data.Check(i); fault != formula.None {
			return Prediction{Status: statuses[fault], Reason: reason}
		}
		data.Row(i, dst)
		effect, reason := m.effects.inRow(data.Codes, i, dst)
		if reason != "" {
			return Prediction{Status: NotEstimable, Reason: reason}
		}
		return Prediction{Value: data.Offset(i) + effect, Reason: data.Respelt(i)}
	})
}

// predict evaluates count rows. readRow sets dst to the entries of row i, and returns its offset
// and its effects as the Value, or else the Status that keeps it from being predicted.
func (m *Model) predict(ctx context.Context, count int, weights []float64, readRow func(i int, dst *ols.Row) Prediction) ([]Prediction, error) {
	const bytesPerPrediction = 72
	if err := (&budget{limit: m.options.MaxMemory}).reserve(bytesPerPrediction * float64(count)); err != nil {
		return nil, err
	}
	predictions, estimator, critical := make([]Prediction, count), m.fit.Estimator(m.variance), m.criticalValue()
	if m.effects != nil { // whose variances are not known
		estimator = m.fit.Estimator(nil)
	}
	var row ols.Row
	for i := range predictions {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		row.Reset()
		p, value, stdError := readRow(i, &row), math.NaN(), math.NaN()
		switch {
		case p.Status != Predicted:
		case rows.FirstNonFinite(row.Values) >= 0:
			p.Status, p.Reason = NotFinite, "an entry is not finite"
		case m.effects == nil && !estimator.IsEstimable(&row):
			p.Status, p.Reason = NotEstimable, notEstimable
		default:
			value, stdError = estimator.Estimate(&row)
		}
		deviation := m.Sigma
		if weights != nil {
			deviation /= math.Sqrt(weights[i])
		} else if m.weighted {
			deviation = math.NaN()
		}
		p.Value, p.StdError = p.Value+value, stdError
		p.Lower, p.Upper = p.Value-critical*stdError, p.Value+critical*stdError
		width := critical * math.Hypot(stdError, deviation)
		p.NewLower, p.NewUpper = p.Value-width, p.Value+width
		if f := m.Family; f != Gaussian {
			p.Value, p.StdError, p.Lower, p.Upper = f.mean(p.Value), f.variance(p.Value)*stdError, f.mean(p.Lower), f.mean(p.Upper)
		}
		if p.Status == Predicted && math.IsInf(p.Value, 0) {
			nan := math.NaN()
			p = Prediction{nan, nan, nan, nan, nan, nan, NotFinite, "the value is too large for double precision"}
		}
		predictions[i] = p
	}
	return predictions, nil
}
