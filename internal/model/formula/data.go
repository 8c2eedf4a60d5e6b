package formula

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/go-skills/lls/internal/file/frame"
	"github.com/go-skills/lls/internal/file/text"
	"github.com/go-skills/lls/internal/model/expr"
	"github.com/go-skills/lls/internal/model/ols"
)

// Data is a design's variables in the rows of one table.
type Data struct {
	// Codes holds the level of each of the design's Effects in each row, or −1 if the row has
	// none that the fit had. In a Sample it has only the complete rows, and must not be changed.
	Codes [][]int32

	design   *Design
	table    *frame.Frame
	values   []values
	absorbed []values
}

// Sample is the data of a fit.
type Sample struct {
	*Data
	Rows    []int     // those of the table that are complete
	Y       []float64 // in those rows
	Dropped int       // for a missing value; rows outside a subset do not count
	gaps    []gap     // largest first
}

// gap counts the rows in which one column or variable has no value.
type gap struct {
	column string
	rows   int
}

// Evaluate applies the design to another table, which need not have the response.
func (d *Design) Evaluate(table *frame.Frame) (*Data, error) {
	data, err := d.evaluate(evaluator{table: table, facts: d.facts, reserve: unlimited})
	if err == nil {
		data.matchLevels()
		data.matchEffects()
	}
	return data, err
}

func (d *Design) evaluate(e evaluator) (_ *Data, err error) {
	table := e.table
	data := &Data{design: d, table: table, values: make([]values, len(d.variables))}
	for k, v := range d.variables {
		if data.values[k], err = v.evaluate(e); err == nil {
			continue
		}
		if c, absent := table.Column(v.inner.Text); absent == nil && v.name == v.inner.Text && e.learning {
			err = WithRemedy(err, c)
			return nil, fmt.Errorf("%w; if the column holds categories, write C(%s)", err, expr.Quote(v.name))
		}
		return nil, err
	}
	data.absorbed = make([]values, len(d.absorbed))
	for k, v := range d.absorbed {
		if data.absorbed[k], err = v.evaluate(e); err != nil {
			return nil, err
		}
	}
	return data, nil
}

func (data *Data) matchLevels() {
	for k, v := range data.design.variables {
		if x := &data.values[k]; v.isFactor {
			x.level = match(v.known(), x.factor)
		}
	}
}

// sample finds the complete rows, and learns the levels from them.
func (d *Design) sample(e evaluator, keep []bool, further []string) (_ *Sample, err error) {
	s, table := &Sample{}, e.table
	y, err := d.response.evaluate(e)
	if err != nil {
		if c, absent := table.Column(d.response.name); absent == nil {
			err = WithRemedy(err, c)
		}
		return nil, err
	}
	if s.Data, err = d.evaluate(e); err != nil {
		return nil, err
	}
	variables, all := slices.Concat([]*variable{d.response}, d.variables, d.absorbed), slices.Concat([]values{y}, s.values, s.absorbed)
	if err := s.findComplete(variables, all, keep, further); err != nil {
		return nil, err
	}
	if s.Dropped > len(s.Rows) {
		d.Notes = append(d.Notes, frame.MostlyDropped(s.Dropped, s.Dropped+len(s.Rows), s.gaps[0].column, s.gaps[0].rows))
	}
	for k, v := range variables {
		for i := 0; v.node.Kind != expr.Name && i < len(s.Rows); i++ { // a column is finite unless it is missing
			if !all[k].isDefined(s.Rows[i]) {
				return nil, fmt.Errorf("%s: %s is not a finite number", table.Place(s.Rows[i]), v.name)
			}
		}
		if v.width = len(all[k].columns); v.isFactor && k <= len(d.variables) {
			if err := v.learnLevels(all[k].factor, s.Rows); err != nil {
				return nil, err
			}
			doubts, err := v.doubts(table, all[k].factor, len(s.Rows))
			if d.Notes = append(d.Notes, doubts...); err != nil {
				return nil, err
			}
		}
	}
	s.Y = frame.Select(y.columns[0], s.Rows)
	s.matchLevels()
	s.learnEffects()
	s.absorbed = nil
	return s, nil
}

// findComplete finds the rows, among those to keep, in which each variable and each further column has a value.
func (s *Sample) findComplete(variables []*variable, all []values, keep []bool, further []string) error {
	incomplete := make([]bool, s.table.Rows)
	drop := func(name string, lacks func(row int) bool) {
		count := 0
		for row := range incomplete {
			if lacks(row) && (keep == nil || keep[row]) {
				incomplete[row], count = true, count+1
			}
		}
		if count > 0 {
			s.gaps = append(s.gaps, gap{name, count})
		}
	}
	var needed []string
	for _, v := range variables {
		if !v.fillsGaps {
			needed = append(needed, v.inputs...)
		}
	}
	seen := make(map[string]bool, len(needed))
	for _, name := range append(needed, further...) {
		c, err := s.table.Column(name)
		if err != nil {
			return err
		}
		if !seen[name] {
			seen[name] = true
			drop(name, c.IsMissing)
		}
	}
	for k, v := range variables {
		if v.fillsGaps || v.makesGaps {
			drop(v.name, func(row int) bool {
				if incomplete[row] || !all[k].isNA(row) {
					return false
				}
				return v.makesGaps || missingInput(v.inputs, s.table, row) != "" // or else it is outside a function's domain
			})
		}
	}
	slices.SortStableFunc(s.gaps, func(a, b gap) int { return b.rows - a.rows })
	s.Rows = make([]int, 0, len(incomplete))
	for row, dropped := range incomplete {
		if dropped {
			s.Dropped++
		} else if keep == nil || keep[row] {
			s.Rows = append(s.Rows, row)
		}
	}
	if len(s.Rows) == 0 {
		return fmt.Errorf("no row is complete: %s", s.DescribeMissing())
	}
	return nil
}

// DescribeMissing says where values are missing, as in "sex lacks 11, mass lacks 2".
func (s *Sample) DescribeMissing() string {
	const listed = 5
	missing := s.gaps
	var parts []string
	for _, m := range missing[:min(len(missing), listed)] {
		parts = append(parts, fmt.Sprint(m.column, " lacks ", m.rows))
	}
	if len(missing) > listed {
		parts = append(parts, "…")
	}
	return strings.Join(parts, ", ")
}

// Fault is why a row of a table has no row in the design.
type Fault int

// The faults.
const (
	None Fault = iota
	MissingValue
	UnseenLevel
	NotFinite
)

// Check returns the first fault of a row, and says what it is.
func (data *Data) Check(row int) (Fault, string) {
	for v, x := range data.all() {
		switch {
		case !x.isDefined(row):
			if name := missingInput(v.inputs, data.table, row); name != "" {
				return MissingValue, "no value of " + name
			}
			if v.makesGaps && x.isNA(row) {
				return MissingValue, "no value of " + v.name
			}
			return NotFinite, "no finite value of " + v.name
		case v.isFactor && x.level[x.factor.Codes[row]] < 0:
			return UnseenLevel, fmt.Sprintf("unseen level %s of %s", text.Quote(x.factor.Levels[x.factor.Codes[row]]), v.name)
		}
	}
	for t := 0; data.absorbed != nil && t < len(data.Codes); t++ {
		if e := &data.design.Effects[t]; data.Codes[t][row] < 0 {
			return UnseenLevel, fmt.Sprintf("unseen level %s of %s", text.Quote(data.levelInRow(e, row)), e.Name)
		}
	}
	return None, ""
}

// all yields the variables of the terms and then those of the effects, which a Sample does not keep.
func (data *Data) all() iter.Seq2[*variable, *values] {
	return func(yield func(*variable, *values) bool) {
		for k := range data.values {
			if !yield(data.design.variables[k], &data.values[k]) {
				return
			}
		}
		for k := range data.absorbed {
			if !yield(data.design.absorbed[k], &data.absorbed[k]) {
				return
			}
		}
	}
}

// Respelt says which level of a row without a fault was matched as a number, and not by its spelling, if any.
func (data *Data) Respelt(row int) string {
	for v, x := range data.all() {
		if v.isFactor {
			code := int(x.factor.Codes[row])
			if own, known := x.factor.Spelling(code), v.known().Spelling(x.level[code]); own != known {
				return fmt.Sprintf("took %s for the level %s of %s, which is the same number", text.Quote(own), text.Quote(known), v.name)
			}
		}
	}
	return ""
}

// Offset returns the sum of the offsets in a row.
func (data *Data) Offset(row int) (sum float64) {
	for _, k := range data.design.offsets {
		sum += data.values[k].columns[0][row]
	}
	return sum
}

// Row adds to dst the design's entries in a row that has no fault.
func (data *Data) Row(row int, dst *ols.Row) {
	for t := range data.design.Terms {
		term := &data.design.Terms[t]
		data.addProducts(dst, row, term.parts, term.From, term.To-term.From, 1)
	}
}

// addProducts fills the width columns from first on, which the parts span.
func (data *Data) addProducts(dst *ols.Row, row int, parts []part, first, width int, value float64) {
	if len(parts) == 0 {
		dst.Add(first, value)
		return
	}
	slowest, rest := parts[len(parts)-1], parts[:len(parts)-1]
	x, stride := &data.values[slowest.variable], width/slowest.width
	if x.factor != nil {
		if k := x.level[x.factor.Codes[row]] - slowest.skipped; k >= 0 {
			data.addProducts(dst, row, rest, first+k*stride, stride, value)
		}
	}
	for k, column := range x.columns {
		data.addProducts(dst, row, rest, first+k*stride, stride, value*column[row])
	}
}
