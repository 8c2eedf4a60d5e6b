// Package formula turns a model formula and a table into a design matrix, by the
// rules of R's model.matrix with treatment contrasts.
package formula

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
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

	source  string
	columns []string // of the table, that the formula names or its dot stands for
	facts   *Facts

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

func parse(source string) (left, right *expr.Node, err error) {
	if left, right, err = expr.ParseModel(source); err != nil {
		return nil, nil, err
	}
	return left, right, cmp.Or(expr.CheckFunctions(left, ownFunctions), expr.CheckFunctions(right, ownFunctions))
}

// Columns returns the names that a formula mentions, and whether it has a dot.
func Columns(source string) (names []string, dot bool, err error) {
	left, right, err := parse(source)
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
	return NewIn(source, table, nil, further, reserve)
}

// NewIn is New for the rows that [Subset] has chosen, or for all if keep is nil. As in R, levels
// come from the rows that are used, but means, knots and breaks from the whole table.
func NewIn(source string, table *frame.Frame, keep []bool, further []string, reserve func(bytes float64) error) (*Design, *Sample, error) {
	d := &Design{facts: newFacts()}
	if err := d.expand(source, table); err != nil {
		return nil, nil, err
	}
	columns := float64(len(d.absorbed)+len(d.Effects)) / 2 // of 32-bit codes
	for _, v := range d.variables {
		if v.inner.Kind != expr.Name {
			columns++
		}
	}
	if err := reserve(8 * columns * float64(table.Rows)); err != nil {
		return nil, nil, err
	}
	s, err := d.sample(evaluator{table: table, facts: d.facts, learning: true, reserve: reserve}, keep, further)
	if err != nil {
		return nil, nil, err
	}
	d.chooseContrasts()
	if err := d.layOut(reserve); err != nil {
		return nil, nil, err
	}
	return d, s, nil
}

// Inputs returns the columns that [Design.Evaluate] may read.
func (d *Design) Inputs() (names []string) {
	for _, v := range slices.Concat(d.variables, d.absorbed) {
		names = append(names, v.inputs...)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Contains reports whether one term has all the variables of another, and more, as a:b has those of a.
// The type II test of a term leaves out the terms that contain it.
func (t *Term) Contains(other *Term) bool {
	return len(t.parts) > len(other.parts) && variablesOf(t.parts).contains(variablesOf(other.parts))
}

// IsIndicators reports whether a term is of factors alone, so that no row has two entries in it.
func (d *Design) IsIndicators(t *Term) bool {
	return !slices.ContainsFunc(t.parts, func(p part) bool { return !d.variables[p.variable].isFactor })
}

// expand finds the terms, with the main effects first, and their variables.
func (d *Design) expand(source string, table *frame.Frame) error {
	left, right, err := parse(source)
	if err != nil {
		return err
	}
	d.source, d.Formula = source, left.String()+" ~ "+right.String()
	mentioned := setOf(append(left.Names(), right.Names()...))
	for _, c := range table.Columns {
		if mentioned["."] || mentioned[c.Name] {
			d.columns = append(d.columns, c.Name)
		}
	}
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
	if isTaken := setOf(taken); mentioned["."] {
		e.dot = slices.DeleteFunc(slices.Clone(d.columns), func(name string) bool { return isTaken[name] })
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
			if place[k], d.variables = len(d.variables), append(d.variables, v); v.name == d.Response && n.String() == left.String() {
				return n.Errorf("the response cannot also be a term")
			}
		}
	}
	if d.Intercept = e.intercept && effects == nil; d.Intercept {
		d.Terms = []Term{{Name: InterceptName}}
	}
	const mostNameBytes = 64 << 20
	nameBytes := 0
	for _, p := range products {
		if k := slices.IndexFunc(p, func(v int) bool { return e.variables[v].IsCall("offset") }); k >= 0 {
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
		}
		term.Name = strings.Join(names, ":")
		if nameBytes += len(term.Name); nameBytes > mostNameBytes {
			return right.Errorf("the names of the terms exceed the limit of %d MiB", mostNameBytes>>20)
		}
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
	for t := range d.Terms {
		term := &d.Terms[t]
		all := variablesOf(term.parts)
		for k := range term.parts {
			p, v := &term.parts[k], d.variables[all[k]]
			if p.width = v.width; !v.isFactor {
				continue
			}
			term.HasFactor = true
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

// width is the number of a term's columns, which may be past any int.
func (t *Term) width() float64 {
	count := 1.0
	for _, p := range t.parts {
		count *= float64(p.width)
	}
	return count
}

// choices yields for each part of a term the level or the column that it has in one of the
// term's own columns. The first part changes fastest.
func (t *Term) choices(column int) iter.Seq2[part, int] {
	return func(yield func(part, int) bool) {
		for _, p := range t.parts {
			if !yield(p, column%p.width+p.skipped) {
				return
			}
			column /= p.width
		}
	}
}

func (d *Design) columnName(term *Term, column int) string {
	var names []string
	for p, k := range term.choices(column) {
		v := d.variables[p.variable]
		name := v.name
		if v.isFactor {
			name += "[" + v.levels[k] + "]"
		} else if v.basis != nil {
			name += fmt.Sprint("[", k+1, "]")
		}
		names = append(names, name)
	}
	return cmp.Or(strings.Join(names, ":"), InterceptName)
}

// layOut names the columns, and finds their parents.
func (d *Design) layOut(reserve func(bytes float64) error) error {
	known := indicators{}
	for t := range d.Terms {
		term := &d.Terms[t]
		count := term.width()
		if err := reserve(count * float64(BytesPerColumn+len(term.Name))); err != nil {
			return fmt.Errorf("%w, since the term %s has %.0f columns", err, term.Name, count)
		}
		term.From, term.To = len(d.Names), len(d.Names)+int(count)
		for column := range term.To - term.From {
			key, isIndicator := "", true
			for p, k := range term.choices(column) {
				if d.variables[p.variable].isFactor {
					key += levelKey(p.variable, k)
				} else {
					isIndicator = false
				}
			}
			parent := known[key]
			if isIndicator {
				known[key], parent = ols.Unit(len(d.Names)), nil
			}
			d.Names, d.Parents = append(d.Names, d.columnName(term, column)), append(d.Parents, parent)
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
