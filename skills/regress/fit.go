package regress

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/base/argument"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/file/frame"
	"github.com/go-skills/lls/internal/file/text"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/model/absorb"
	"github.com/go-skills/lls/internal/model/expr"
	"github.com/go-skills/lls/internal/model/formula"
	"github.com/go-skills/lls/internal/model/ols"
	"github.com/go-skills/lls/skills"
)

// Fit regresses y on an intercept and the columns of x, which is any dense or
// sparse matrix. A NaN is an error here, and not a missing value.
func Fit(ctx context.Context, x mat.Matrix, y []float64, options *Options) (*Model, error) {
	if ctx == nil {
		return nil, badInput("ctx", "is nil")
	}
	o, err := options.resolve(len(y))
	if err != nil {
		return nil, err
	}
	job := fitting{options: o, budget: budget{limit: o.MaxMemory}}
	row, err := matrixRows(ctx, x, !o.NoIntercept, job.budget.reserve)
	if err != nil {
		return nil, err
	}
	height, width := x.Dims()
	switch {
	case height != len(y):
		return nil, badInput("y", "has %d entries, and x has %d rows", len(y), height)
	case height == 0 || width == 0 && o.NoIntercept:
		return nil, badInput("x", "is empty: %d×%d", height, width)
	case o.Names != nil && len(o.Names) != width:
		return nil, badInput("Names", "has %d entries, and x has %d columns", len(o.Names), width)
	case o.Subset != "":
		return nil, badInput("Subset", "needs a table: give weight 0 to the rows of a matrix that are to be left out")
	case o.WeightColumn != "" || o.clusterColumns() != nil:
		return nil, badInput("WeightColumn", "and ClusterColumn need a table: use Weights, and Clusters or ClusterLabels")
	}
	if i := rows.FirstNonFinite(y); i >= 0 {
		return nil, &skills.EntryError{Name: "y", Row: i, Col: -1, Value: y[i]}
	}
	if i := rows.FirstNonFinite(o.Offsets); i >= 0 {
		return nil, &skills.EntryError{Name: "Offsets", Row: i, Col: -1, Value: o.Offsets[i]}
	}
	if i := o.Family.firstImpossible(y); i >= 0 {
		return nil, badInput("y", "is %v in row %d, and %s", y[i], i, o.Family.support())
	}
	if err := job.budget.reserve(formula.BytesPerColumn * float64(width)); err != nil {
		return nil, err
	}
	job.problem = ols.Problem{Row: row, Weights: o.Weights, Intercept: !o.NoIntercept, Parents: make([]*ols.Row, width)}
	if !o.NoIntercept {
		job.names, job.problem.Parents = []string{formula.InterceptName}, append([]*ols.Row{nil}, slices.Repeat([]*ols.Row{ols.Unit(0)}, width)...)
	}
	job.names = append(job.names, o.Names...)
	for j := len(o.Names); j < width; j++ {
		job.names = append(job.names, fmt.Sprint("x", j+1))
	}
	for j, name := range job.names {
		job.terms = append(job.terms, formula.Term{Name: name, From: j, To: j + 1})
	}
	job.y, job.offsets = y, o.Offsets
	m := &Model{Rows: vector.Range(height)}
	job.takeClusterLabels(m.Rows)
	err = job.run(ctx, m)
	if err == nil {
		return m, nil
	}
	if bad, ok := errors.AsType[*rows.NonFiniteError](err); ok {
		err = &skills.EntryError{Name: "x", Row: bad.Row, Col: bad.Col - (len(job.names) - width), Value: bad.Value}
	}
	return nil, err
}

// matrixRows returns the function that yields the rows of x, after a 1 if there is an intercept.
func matrixRows(ctx context.Context, x mat.Matrix, intercept bool, reserve func(float64) error) (func(i int, dst *ols.Row), error) {
	if argument.IsNil(x) {
		return nil, badInput("x", "is nil")
	}
	source, err := rows.Adapt(ctx, x, reserve)
	if err != nil {
		return nil, err
	}
	shape, first := source.Shape(), 0
	if intercept {
		first = 1
	}
	m, isSparse := rows.Matrix{Source: source, Kernels: cgo.Kernels(1)}, shape.Layout == rows.Sparse
	var sparse kernel.CSR
	var dense kernel.Dense
	if isSparse {
		sparse, err = m.WholeCSR(ctx)
	} else if stored, ok := m.Stored(); ok {
		dense = stored
	} else {
		if err := reserve(8 * float64(shape.Rows) * float64(shape.Cols)); err != nil {
			return nil, err
		}
		dense = kernel.NewDense(shape.Rows, shape.Cols)
		err = m.CopyTo(ctx, dense, 0)
	}
	return func(i int, dst *ols.Row) {
		if intercept {
			dst.Add(0, 1)
		}
		if isSparse {
			cols, values := sparse.Row(i)
			for k, j := range cols {
				dst.Add(first+j, values[k])
			}
			return
		}
		for j, v := range dense.Row(i) {
			dst.Add(first+j, v)
		}
	}, err
}

// FitFormula fits a formula such as "log(y) ~ x + I(x^2) + group*C(year)" to the
// rows of a table in which none of the columns that it uses is missing. The factors after
// a bar, as in "wage ~ tenure | worker + firm:year", are absorbed, and may be of any size.
func FitFormula(ctx context.Context, table *Table, source string, options *Options) (*Model, error) {
	if ctx == nil {
		return nil, badInput("ctx", "is nil")
	}
	if table == nil || table.Rows() == 0 {
		return nil, badInput("table", "has no rows")
	}
	o, err := options.resolve(table.Rows())
	if err != nil {
		return nil, err
	}
	if o.Names != nil || o.NoIntercept {
		return nil, badInput("Names", "and NoIntercept are for a matrix: a formula names its columns, and takes - 1")
	}
	if o.Offsets != nil {
		return nil, badInput("Offsets", "are for a matrix: a formula takes offset( )")
	}
	job, f := fitting{options: o, budget: budget{limit: o.MaxMemory}}, &table.frame
	extraColumns := slices.DeleteFunc(append(o.clusterColumns(), o.WeightColumn), func(name string) bool { return name == "" })
	var keep []bool
	if o.Subset != "" {
		if keep, err = formula.Subset(o.Subset, f); err != nil {
			return nil, inSubset(err)
		}
	}
	design, sample, err := formula.NewIn(source, f, keep, extraColumns, job.budget.reserve)
	if err != nil {
		return nil, inFormula(err)
	}
	if i := o.Family.firstImpossible(sample.Y); i >= 0 {
		return nil, fmt.Errorf("%s: %s is %v, and %s", f.Place(sample.Rows[i]), design.Response, sample.Y[i], o.Family.support())
	}
	if design.Effects != nil && o.Aliased == MinNorm {
		return nil, badInput("Aliased", "cannot be min-norm with absorbed effects, which take no part in a norm")
	}
	job.takeSample(design, sample)
	m := &Model{Formula: design.Formula, Rows: sample.Rows, Dropped: sample.Dropped, Notes: design.Notes,
		design: design, missing: sample.DescribeMissing(), missingMarks: table.missingMarks}
	if err := job.takeColumns(f, m); err != nil {
		return nil, err
	}
	err = job.run(ctx, m)
	if err == nil {
		return m, nil
	}
	if bad, ok := errors.AsType[*rows.NonFiniteError](err); ok {
		err = fmt.Errorf("%s: %s is too large for double precision", f.Place(sample.Rows[bad.Row]), append(job.names, design.Response)[bad.Col])
	}
	if _, ok := errors.AsType[*skills.MemoryError](err); ok && job.largeFactors() != "" {
		err = fmt.Errorf("%w; large factors need little memory if they are absorbed, after a bar: %s ~ … | %s", err, design.Response, job.largeFactors())
	}
	return nil, err
}

func (job *fitting) takeSample(design *formula.Design, sample *formula.Sample) {
	job.names, job.terms, job.y, job.references = design.Names, design.Terms, sample.Y, design.References
	job.problem = ols.Problem{Intercept: design.Intercept, Parents: design.Parents,
		Row: func(i int, dst *ols.Row) { sample.Row(sample.Rows[i], dst) }}
	if slices.ContainsFunc(sample.Rows, func(row int) bool { return sample.Offset(row) != 0 }) {
		job.offsets = make([]float64, len(sample.Rows))
		for i, row := range sample.Rows {
			job.offsets[i] = sample.Offset(row)
		}
	}
	for k, effect := range design.Effects {
		job.factors = append(job.factors, absorb.Factor{Codes: sample.Codes[k], Levels: effect.Count})
	}
}

func isLargeFactor(term formula.Term) bool { return term.HasFactor && term.To-term.From >= 100 }

// largeFactors lists the terms that would be better after a bar, as they would be written there.
func (job *fitting) largeFactors() string {
	var names []string
	for _, term := range job.terms {
		// In a term of factors alone, each variable has a level in the name of a column.
		if isLargeFactor(term) && strings.Count(job.names[term.From]+":", "]:") > strings.Count(term.Name, ":") {
			names = append(names, term.Name)
		}
	}
	return strings.Join(names, " + ")
}

// takeColumns finds the weights and the clusters of the rows that are used.
func (job *fitting) takeColumns(f *frame.Frame, m *Model) (err error) {
	used, weights := m.Rows, job.options.Weights
	if name := job.options.WeightColumn; name != "" {
		weights, err = f.Numbers(name)
		if err != nil {
			return err
		}
	}
	if weights != nil {
		job.problem.Weights = frame.Select(weights, used)
		if i := firstBadWeight(job.problem.Weights); i >= 0 {
			return fmt.Errorf("%s: the weight %v is negative", f.Place(used[i]), job.problem.Weights[i])
		}
	}
	job.takeClusterLabels(used)
	for _, name := range job.options.clusterColumns() {
		c, err := f.Column(name)
		if err != nil {
			return err
		}
		groups := c.Factor().In(used)
		if groups.Twins != nil {
			m.note("%s and %s are equal as numbers, and are kept apart as clusters of %s", text.Quote(groups.Twins[0]), text.Quote(groups.Twins[1]), name)
		}
		job.clusters = append(job.clusters, absorb.Factor{Codes: groups.Codes, Levels: len(groups.Levels)})
	}
	return nil
}

// takeClusterLabels numbers the labels of the rows that are used.
func (job *fitting) takeClusterLabels(used []int) {
	for _, labels := range job.options.clusterLabels() {
		codes, numbers := make([]int32, len(used)), map[int]int32{}
		for i, row := range used {
			code, seen := numbers[labels[row]]
			if !seen {
				code = int32(len(numbers))
				numbers[labels[row]] = code
			}
			codes[i] = code
		}
		job.clusters = append(job.clusters, absorb.Factor{Codes: codes, Levels: len(numbers)})
	}
}

func inSubset(err error) error { return fmt.Errorf("in the subset, %w", err) }

// inFormula makes clear that the position in a syntax error refers to the formula.
func inFormula(err error) error {
	if _, ok := errors.AsType[*expr.Error](err); ok {
		return fmt.Errorf("in the formula, %w", err)
	}
	return err
}
