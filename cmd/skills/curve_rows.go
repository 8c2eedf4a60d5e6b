package main

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/spf13/cobra"

	"github.com/go-skills/lls/internal/file/frame"
	"github.com/go-skills/lls/internal/file/text"
	"github.com/go-skills/lls/internal/model/expr"
	"github.com/go-skills/lls/internal/model/formula"
)

// curveRows holds some rows of a table, as the numbers that a model needs.
type curveRows struct {
	table   *frame.Frame
	rows    []int                // their indices in the table
	columns map[string][]float64 // by the keys of the model's operands
	roots   []float64            // the square roots of the weights
}

func (c *curveRows) place(observation int) string { return c.table.Place(c.rows[observation]) }

// bind takes the rows of the fit, which are those that lack no value and have some weight.
func (job *curveJob) bind(m *curveModel, table *frame.Frame) error {
	operands := slices.DeleteFunc(m.difference.Operands(), func(operand *expr.Node) bool {
		return operand.Kind == expr.Name && (slices.Contains(m.parameters, operand.Text) || !table.Has(operand.Text))
	})
	columns, err := m.columnsOf(table, operands)
	if err != nil {
		return err
	}
	roots, err := job.rootsOf(table)
	if err != nil {
		return err
	}
	incomplete, needed := make([]bool, table.Rows), [][]float64{roots}
	for _, column := range columns {
		needed = append(needed, column)
	}
	for _, column := range needed {
		for row, value := range column {
			incomplete[row] = incomplete[row] || math.IsNaN(value)
		}
	}
	rows, complete := make([]int, 0, table.Rows), 0
	for row, root := range roots {
		if incomplete[row] {
			continue
		}
		if err := job.checkRoot(table, row, root); err != nil {
			return err
		}
		if complete++; root > 0 {
			rows = append(rows, row)
		}
	}
	used := slices.DeleteFunc(append(without(m.difference.Names(), m.parameters), job.weightColumn()), func(name string) bool { return !table.Has(name) })
	if warning := table.MostlyMissing(used, complete); warning != "" {
		job.notes = append(job.notes, warning)
	}
	if len(rows) == 0 {
		return fmt.Errorf("%s has no row to fit: each lacks a value or has weight 0", table.Source)
	}
	m.curveRows = &curveRows{table, rows, selectRows(columns, rows), frame.Select(roots, rows)}
	return nil
}

func selectRows(columns map[string][]float64, rows []int) map[string][]float64 {
	selected := map[string][]float64{}
	for key, column := range columns {
		selected[key] = frame.Select(column, rows)
	}
	return selected
}

// loadNewRows reads every row of the table to predict, if there is one. An unknown weight is NaN.
func (job *curveJob) loadNewRows(cmd *cobra.Command, m *curveModel, progress *progressBar) (*curveRows, error) {
	if job.predictPath == "" {
		return nil, nil
	}
	job.skip = 0 // which counts the lines of the first file
	table, err := job.readTable(cmd, job.predictPath, without(m.right.Names(), m.parameters), progress)
	if err != nil {
		return nil, err
	}
	c := &curveRows{table: table, roots: slices.Repeat([]float64{math.NaN()}, table.Rows)}
	if c.columns, err = m.columnsOf(table, m.inputs(m.right)); err != nil {
		return nil, err
	}
	if weights := job.weightColumn(); weights == "" || table.Has(weights) {
		if c.roots, err = job.rootsOf(table); err != nil {
			return nil, err
		}
	}
	for row, root := range c.roots {
		if err := job.checkRoot(table, row, root); err != nil {
			return nil, err
		}
	}
	return c, nil
}

// columnsOf returns the numbers of each operand, with NaN for the missing ones.
func (m *curveModel) columnsOf(table *frame.Frame, operands []*expr.Node) (columns map[string][]float64, err error) {
	columns = map[string][]float64{}
	for _, operand := range operands {
		if key := operand.Key(); operand.NeedsTable() {
			columns[key], err = m.derive(table, operand)
		} else {
			columns[key], err = numbersOf(table, key)
		}
		if err != nil {
			return nil, err
		}
	}
	return columns, nil
}

func numbersOf(table *frame.Frame, name string) ([]float64, error) {
	column, err := table.Column(name)
	if err != nil {
		return nil, err
	}
	values, err := table.Numbers(name)
	if err != nil {
		return nil, formula.WithRemedy(err, column)
	}
	return values, nil
}

// derive evaluates an operand such as days(x) or g == "a". What the table of the fit settles, such as the order of dates, holds for any other.
func (m *curveModel) derive(table *frame.Frame, operand *expr.Node) (values []float64, err error) {
	if known := m.derived[operand.Key()]; known != nil {
		return known.Values(table)
	}
	for _, name := range operand.Names() {
		if slices.Contains(m.parameters, name) {
			return nil, fmt.Errorf("--model: %w", operand.Errorf("%v takes a column, and %s is a parameter", operand, expr.Quote(name)))
		}
	}
	m.derived[operand.Key()], values, err = formula.NewOperand(operand, table)
	if _, inModel := errors.AsType[*expr.Error](err); inModel {
		err = fmt.Errorf("--model: %w", err)
	}
	return values, err
}

// categoryOf returns the column of words whose levels an operand tests, or nil if it is no such test.
func (c *curveRows) categoryOf(operand *expr.Node) *frame.Column {
	if !operand.IsTextCondition() || len(operand.Names()) != 1 {
		return nil
	}
	column, err := c.table.Column(operand.Names()[0])
	if err != nil || !column.IsText() || column.Remedy(column.Name) != "" { // dates are no categories
		return nil
	}
	return column
}

// unseenLevels returns, for the new rows in which a condition tests a level that no row of the fit had, the reason not
// to predict them. The condition would put such a row with the other groups, and it may only be misspelt.
func (m *curveModel) unseenLevels(c *curveRows) map[int]string {
	reasons := map[int]string{}
	for _, operand := range m.inputs(m.right) {
		old := m.categoryOf(operand)
		if old == nil {
			continue
		}
		column, _ := c.table.Column(old.Name) // the operand has been evaluated there
		known, factor, seen := old.Factor(), column.Factor(), map[string]bool{}
		for _, row := range m.rows {
			seen[known.Spelling(int(known.Codes[row]))] = true
		}
		for row, code := range factor.Codes {
			if code >= 0 && !seen[factor.Spelling(int(code))] {
				reasons[row] = fmt.Sprintf("unseen level %s of %s", text.Quote(factor.Spelling(int(code))), expr.Quote(old.Name))
			}
		}
	}
	return reasons
}

// rootsOf returns what multiplies each row's residual: NaN if that is missing, and a negative number if it is not valid.
func (job *curveJob) rootsOf(table *frame.Frame) ([]float64, error) {
	roots := slices.Repeat([]float64{1}, table.Rows)
	if job.weightColumn() == "" {
		return roots, nil
	}
	values, err := numbersOf(table, job.weightColumn())
	for row, value := range values {
		if roots[row] = math.Sqrt(value); job.sigma != "" {
			roots[row] = 1 / value
		}
		if value < 0 || math.IsInf(roots[row], 0) {
			roots[row] = -1
		}
	}
	return roots, err
}

func (job *curveJob) checkRoot(table *frame.Frame, row int, root float64) error {
	if !(root < 0) {
		return nil
	}
	values, _ := table.Numbers(job.weightColumn()) // as rootsOf has
	return fmt.Errorf("%s: %s is %v; a weight must not be negative, and a standard deviation must be positive",
		table.Place(row), expr.Quote(job.weightColumn()), values[row])
}
