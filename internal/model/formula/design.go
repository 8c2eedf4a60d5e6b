// Package formula turns a model formula and a table into a design matrix, by the
// rules of R's model.matrix with treatment contrasts.
package formula

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-skills/lls/internal/file/frame"
	"github.com/go-skills/lls/internal/model/expr"
	"github.com/go-skills/lls/internal/model/ols"
)

// InterceptName is the name of the intercept's column and term.
const InterceptName = "(Intercept)"

// BytesPerColumn is about what a column costs in its name, its results and bookkeeping.
const BytesPerColumn = 600

// Design is what a formula has come to mean on the table of a fit. Several
// goroutines may use it at once.
type Design struct {
	Formula, Response string // tidied
	Intercept         bool
	Names             []string // of the columns
	Terms             []Term
	// Effects are the terms after the bar. They span the constant, so with them there is no
	// intercept, though factors go without their first level as if there were one.
	Effects []Effect
	// Parents holds for each column the indicator of its levels, without its numeric
	// variables, if earlier columns make that up.
	Parents []*ols.Row
	// References holds the columns that the terms of one factor go without, as sums of others.
	References []*ols.Row

	Notes []string // reasons for doubt

	response  *variable
	variables []*variable // those of the terms and the offsets
	offsets   []int
	absorbed  []*variable // those of the effects
}

// Term is a range of columns.
type Term struct {
	Name      string
	From, To  int
	HasFactor bool
	parts     []part
}

// part is one variable of a term.
type part struct {
	variable int
	skipped  int // 1 if a factor goes without its first level
	width    int
}

// Columns returns the names that a formula mentions, and whether it has a dot.
func Columns(source string) (names []string, dot bool, err error) {
	left, right, err := expr.ParseModel(source)
	if err != nil {
		return nil, false, err
	}
	names = append(left.Names(), right.Names()...)
	dot = slices.Contains(names, ".")
	return slices.DeleteFunc(names, func(name string) bool { return name == "." }), dot, nil
}

// New binds a formula to a table. It uses the rows in which neither a variable
// nor one of the further columns is missing, and asks reserve before it allocates.
func New(source string, table *frame.Frame, further []string, reserve func(bytes float64) error) (*Design, *Sample, error) {
	d := &Design{}
	if err := d.expand(source, table); err != nil {
		return nil, nil, err
	}
	columns := float64(len(d.absorbed)+len(d.Effects)) / 2 // of 32-bit codes
	for _, v := range d.variables {
		if v.polynomial != nil {
			columns += float64(v.polynomial.degree)
		} else if v.inner.Kind != expr.Name {
			columns++
		}
	}
	if err := reserve(8 * columns * float64(table.Rows)); err != nil {
		return nil, nil, err
	}
	s, err := d.sample(table, further)
	if err != nil {
		return nil, nil, err
	}
	d.chooseContrasts()
	if err := d.layOut(reserve); err != nil {
		return nil, nil, err
	}
	return d, s, nil
}

// expand finds the terms, with the main effects first, and their variables.
func (d *Design) expand(source string, table *frame.Frame) error {
	left, right, err := expr.ParseModel(source)
	if err != nil {
		return err
	}
	d.Formula = left.String() + " ~ " + right.String()
	if d.response, err = newVariable(left, table); err != nil {
		return err
	}
	if d.Response = d.response.name; d.response.inner != left {
		return left.Errorf("the response must be one numeric column")
	}
	d.response.isFactor = false
	right, effects, err := splitAtBar(right)
	if err != nil {
		return err
	}
	taken := d.response.inputs
	if effects != nil {
		if err := d.expandEffects(effects, table); err != nil {
			return err
		}
		taken = append(effects.Names(), taken...)
	}
	e := expander{index: map[string]int{}, intercept: true}
	for _, c := range table.Columns {
		if !slices.Contains(taken, c.Name) {
			e.dot = append(e.dot, c.Name)
		}
	}
	products, err := e.expandWhole(right, false)
	if err != nil {
		return err
	}
	slices.SortStableFunc(products, func(a, b product) int { return cmp.Compare(len(a), len(b)) })
	used, place := union(products...), map[int]int{}
	for k, n := range e.variables {
		v, err := newVariable(n, table) // so that a misspelt name after a minus is noticed
		if err != nil {
			return err
		}
		if _, found := slices.BinarySearch(used, k); found {
			if place[k], d.variables = len(d.variables), append(d.variables, v); n.String() == left.String() {
				return n.Errorf("the response cannot also be a term")
			}
		}
	}
	if d.Intercept = e.intercept && effects == nil; d.Intercept {
		d.Terms = []Term{{Name: InterceptName}}
	}
	for _, p := range products {
		if k := slices.IndexFunc(p, func(v int) bool { return isCall(e.variables[v], "offset") }); k >= 0 {
			if d.offsets = append(d.offsets, place[p[k]]); len(p) > 1 {
				return e.variables[p[k]].Errorf("an offset cannot be part of an interaction")
			}
			continue
		}
		var term Term
		var names []string
		for _, k := range p {
			v := d.variables[place[k]]
			names, term.parts = append(names, v.name), append(term.parts, part{variable: place[k]})
			term.HasFactor = term.HasFactor || v.isFactor
		}
		term.Name = strings.Join(names, ":")
		d.Terms = append(d.Terms, term)
	}
	if len(d.Terms) == 0 && effects == nil {
		return errors.New("the formula has neither a term nor an intercept")
	}
	return nil
}

func variablesOf(parts []part) (p product) {
	for _, part := range parts {
		p = append(p, part.variable)
	}
	return p
}

// chooseContrasts lets a factor skip its first level if the rest of its term lies
// within an earlier term. Without an intercept, the first that would skip does not.
func (d *Design) chooseContrasts() {
	spare := !d.Intercept && d.Effects == nil
	earlier := make([][]product, len(d.variables)) // the terms that hold each variable
	for _, term := range d.Terms {
		all := variablesOf(term.parts)
		for k := range term.parts {
			p, v := &term.parts[k], d.variables[all[k]]
			if p.width = 1; v.polynomial != nil {
				p.width = v.polynomial.degree
			}
			if !v.isFactor {
				continue
			}
			rest := slices.Delete(slices.Clone(all), k, k+1)
			if len(rest) == 0 || slices.ContainsFunc(earlier[rest[0]], func(t product) bool { return t.contains(rest) }) {
				if p.skipped = 1; spare {
					p.skipped, spare = 0, false
				}
			}
			p.width = len(v.levels) - p.skipped
		}
		for _, v := range all {
			earlier[v] = append(earlier[v], all)
		}
	}
}

// layOut names the columns. Within a term, the first variable changes fastest.
func (d *Design) layOut(reserve func(bytes float64) error) error {
	known := indicators{}
	for t := range d.Terms {
		term, count := &d.Terms[t], 1.0
		for _, p := range term.parts {
			count *= float64(p.width)
		}
		if err := reserve(count * float64(BytesPerColumn+len(term.Name))); err != nil {
			return fmt.Errorf("%w, since the term %s has %.0f columns", err, term.Name, count)
		}
		term.From, term.To = len(d.Names), len(d.Names)+int(count)
		for column := range term.To - term.From {
			var names, levels []string
			for _, p := range term.parts {
				v, k := d.variables[p.variable], column%p.width
				name := v.name
				if v.isFactor {
					name += "[" + v.levels[k+p.skipped] + "]"
					levels = append(levels, levelKey(p.variable, k+p.skipped))
				} else if v.polynomial != nil {
					name += fmt.Sprint("[", k+1, "]")
				}
				names, column = append(names, name), column/p.width
			}
			key := strings.Join(levels, "")
			parent := known[key]
			if len(levels) == len(names) {
				known[key], parent = ols.Unit(len(d.Names)), nil
			}
			d.Names, d.Parents = append(d.Names, cmp.Or(strings.Join(names, ":"), InterceptName)), append(d.Parents, parent)
		}
		if term.HasFactor && len(term.parts) == 1 {
			known.complete(term)
		}
	}
	d.findReferences(known[""])
	return nil
}

// findReferences writes the column that a term of one factor goes without as the rest
// of that term, which is the constant for a main effect, less the term's columns.
func (d *Design) findReferences(constant *ols.Row) {
	columns := map[string]*ols.Row{"": constant}
	for _, term := range d.Terms {
		if !term.HasFactor && term.To == term.From+1 {
			columns[variablesOf(term.parts).key()] = ols.Unit(term.From)
		}
		rest := slices.DeleteFunc(slices.Clone(term.parts), func(p part) bool { return p.skipped > 0 })
		if whole := columns[variablesOf(rest).key()]; whole != nil && len(rest) == len(term.parts)-1 {
			d.References = append(d.References, term.added(whole, -1))
		}
	}
}

// added returns a row plus a multiple of the sum of the term's columns.
func (t *Term) added(row *ols.Row, multiple float64) *ols.Row {
	sum := &ols.Row{Cols: slices.Clone(row.Cols), Values: slices.Clone(row.Values)}
	for j := t.From; j < t.To; j++ {
		sum.Add(j, multiple)
	}
	return sum
}

// indicators are sums of columns, by the keys of the levels in which they are 1.
type indicators map[string]*ols.Row

func levelKey(variable, level int) string { return fmt.Sprint(variable, level, ";") }

// complete adds what follows from a factor's levels adding up to 1: the level that
// it skips, or else that constant.
func (known indicators) complete(factor *Term) {
	if p := factor.parts[0]; p.skipped == 0 {
		known[""] = factor.added(new(ols.Row), 1)
	} else if constant := known[""]; constant != nil { // or else it is absorbed
		known[levelKey(p.variable, 0)] = factor.added(constant, -1)
	}
}
