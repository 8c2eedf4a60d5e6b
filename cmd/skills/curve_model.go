package main

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/go-skills/lls/internal/base/memory"
	"github.com/go-skills/lls/internal/file/frame"
	"github.com/go-skills/lls/internal/file/text"
	"github.com/go-skills/lls/internal/model/expr"
	"github.com/go-skills/lls/internal/model/formula"
)

// curveModel is a model, bound to the rows of a table that take part in the fit.
type curveModel struct {
	left, right, difference *expr.Node

	parameters []string
	start      []float64 // NaN where none is given
	doubts     []string  // about the names that were taken as parameters, and about the fit

	*curveRows
	derived map[string]*formula.Operand // those such as days(x) and g == "a", by their keys
}

func (job *curveJob) loadModel(cmd *cobra.Command, path string, progress *progressBar) (m *curveModel, err error) {
	m = &curveModel{derived: map[string]*formula.Operand{}}
	if m.left, m.right, err = expr.ParseModel(job.formula); err != nil {
		return nil, fmt.Errorf("--model: %w", err)
	}
	m.difference = &expr.Node{Kind: expr.Operator, Text: "-", Args: []*expr.Node{m.left, m.right}}
	if err := expr.CheckFunctions(m.difference, nil); err != nil {
		return nil, fmt.Errorf("--model: %w", err)
	}
	names := m.difference.Names()
	for _, name := range job.start.names {
		if !slices.Contains(names, name) {
			return nil, fmt.Errorf("--start names %s, which is not in the model%s", text.Quote(name), text.Suggest(name, names))
		}
	}
	table, err := job.readTable(cmd, path, without(names, job.start.names), progress)
	if err != nil {
		return nil, err
	}
	if err := job.nameParameters(m, table); err != nil {
		return nil, err
	}
	if err := job.placeValues(m); err != nil {
		return nil, err
	}
	if err := job.bind(m, table); err != nil {
		return nil, err
	}
	if err := memory.CheckDense(len(m.rows), 3*len(m.parameters)); err != nil { // the Jacobian and its copies
		return nil, fmt.Errorf("%d rows and %d parameters: %w", len(m.rows), len(m.parameters), err)
	}
	if _, err := expr.Compile(m.difference, m.parameters, m.columns); err != nil {
		return nil, fmt.Errorf("--model: %w", err)
	}
	return m, nil
}

func without(names, others []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return slices.Contains(others, name) })
}

func (job *curveJob) weightColumn() string { return cmp.Or(job.weights, job.sigma) }

// readTable reads those of the named columns that the table has, and the weights.
func (job *curveJob) readTable(cmd *cobra.Command, path string, names []string, progress *progressBar) (table *frame.Frame, err error) {
	o, err := job.readOptions(path, progress)
	if err != nil {
		return nil, err
	}
	if weights := job.weightColumn(); weights != "" && !slices.Contains(names, weights) {
		names = append(names, weights)
	}
	options := frame.Options{Columns: names, Decimal: o.Decimal, Header: frame.Header(o.Header), Skip: o.Skip, Missing: job.missing,
		Threads: o.Threads, MaxBytes: job.options.MaxMemory, Progress: o.Progress}
	if path == "-" {
		table, err = frame.Read(cmd.Context(), cmd.InOrStdin(), "standard input", options)
	} else {
		table, err = frame.ReadFile(cmd.Context(), path, options)
	}
	if err != nil {
		return nil, err
	}
	for _, note := range table.Notes {
		job.notes = append(job.notes, table.Source+": "+note)
	}
	return table, nil
}

// nameParameters lists the names of --start, and then the other names that are no column. One of those
// may be a column that was mistyped, so it refuses a model that makes no sense otherwise, and records its doubts.
func (job *curveJob) nameParameters(m *curveModel, table *frame.Frame) error {
	for _, name := range job.start.names {
		if slices.Contains(table.Names, name) {
			job.notes = append(job.notes, fmt.Sprintf("%s is a parameter, so the column of that name is not used", expr.Quote(name)))
		}
	}
	var inferred []string
	for _, operand := range m.difference.Operands() {
		if name := operand.Text; operand.Kind == expr.Name && !table.Has(name) && !expr.IsConstant(name) && !slices.Contains(job.start.names, name) {
			inferred = append(inferred, name)
		}
	}
	m.parameters = slices.Concat(job.start.names, inferred)
	if len(m.parameters) == 0 {
		return fmt.Errorf("the model has no parameter: each of its names is a column of %s; --start makes a parameter of one", table.Source)
	}
	usesColumn := func(side *expr.Node) bool { return slices.ContainsFunc(without(side.Names(), m.parameters), table.Has) }
	undeclared := without(inferred, slices.Concat(job.lower.names, job.upper.names))
	for k, side := range []*expr.Node{m.left, m.right} {
		suspects := slices.DeleteFunc(side.Names(), func(name string) bool { return !slices.Contains(undeclared, name) })
		if len(suspects) == 0 || usesColumn(side) {
			continue
		}
		name := suspects[len(suspects)-1]
		if near := slices.IndexFunc(suspects, func(name string) bool { return nearMiss(name, table.Names) != "" }); near >= 0 {
			name = suspects[near]
		}
		return fmt.Errorf("the %s side of the model uses no column: %s is neither a column of %s nor in --start%s",
			[]string{"left", "right"}[k], text.Quote(name), table.Source, text.Suggest(name, table.Names))
	}
	if !usesColumn(m.difference) {
		return fmt.Errorf("the model uses no column of %s", table.Source)
	}
	for _, name := range undeclared {
		hint := nearMiss(name, append(slices.Clip(table.Names), "pi"))
		if name == "e" && isBase(m.difference, name) {
			hint = "; for the exponential function write exp(x)"
		}
		if hint != "" {
			m.doubts = append(m.doubts, fmt.Sprintf("%s is no column of %s, so it was taken as a parameter%s", text.Quote(name), table.Source, hint))
		}
	}
	if len(inferred) > 0 {
		for k, name := range inferred {
			inferred[k] = expr.Quote(name)
		}
		job.notes = append(job.notes, "took as parameters the names that are no column: "+strings.Join(inferred, ", "))
	}
	job.notes = append(job.notes, m.doubts...)
	return nil
}

// nearMiss asks whether a known name was meant, if one is close. Otherwise it returns "".
func nearMiss(name string, known []string) string {
	if hint := text.Suggest(name, known); strings.HasSuffix(hint, "?") {
		return hint
	}
	return ""
}

// isBase reports whether the name is raised to a power.
func isBase(model *expr.Node, name string) bool {
	for n := range model.All() {
		if n.Is("^", 2) && n.Args[0].Kind == expr.Name && n.Args[0].Text == name {
			return true
		}
	}
	return false
}

// placeValues puts the start and the bounds in the order of the parameters.
func (job *curveJob) placeValues(m *curveModel) (err error) {
	o := &job.options
	if o.Lower, err = job.lower.inOrder("--lower", m.parameters, math.Inf(-1)); err != nil {
		return err
	}
	if o.Upper, err = job.upper.inOrder("--upper", m.parameters, math.Inf(1)); err != nil {
		return err
	}
	m.start, _ = job.start.inOrder("--start", m.parameters, math.NaN()) // its names are parameters
	for j, value := range m.start {
		switch {
		case value < o.Lower[j] || value > o.Upper[j]:
			return fmt.Errorf("%s starts at %v, outside its bounds [%v, %v]", expr.Quote(m.parameters[j]), value, o.Lower[j], o.Upper[j])
		case o.Lower[j] > o.Upper[j]:
			return fmt.Errorf("the lower bound of %s is %v, above its upper bound of %v", expr.Quote(m.parameters[j]), o.Lower[j], o.Upper[j])
		}
	}
	return nil
}

// compile binds a part of the model to columns that have the names of the fit's.
func (m *curveModel) compile(part *expr.Node, columns map[string][]float64) *expr.Program {
	program, _ := expr.Compile(part, m.parameters, columns) // loadModel has compiled the whole
	return program
}

// evaluate returns a part of the model in the rows of the fit.
func (m *curveModel) evaluate(part *expr.Node, parameters []float64) []float64 {
	values := make([]float64, len(m.rows))
	m.compile(part, m.columns).Eval(values, parameters)
	return values
}

// inputs returns the operands of a part of the model that are columns of the fit.
func (m *curveModel) inputs(part *expr.Node) []*expr.Node {
	return slices.DeleteFunc(part.Operands(), func(operand *expr.Node) bool {
		return m.columns[operand.Key()] == nil || slices.Contains(m.parameters, operand.Key())
	})
}
