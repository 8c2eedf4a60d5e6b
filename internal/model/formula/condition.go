package formula

import (
	"math"
	"slices"
	"strings"

	"github.com/go-skills/lls/internal/file/frame"
	"github.com/go-skills/lls/internal/file/text"
	"github.com/go-skills/lls/internal/model/expr"
)

// isCondition reports whether n is true or false, which makes it a factor.
func isCondition(n *expr.Node) bool {
	switch n = bare(n); {
	case n.IsCall("ifelse") && len(n.Args) == 3:
		return !slices.ContainsFunc(n.Args[1:], func(branch *expr.Node) bool {
			return !isCondition(branch) && !isName(branch, "TRUE", "FALSE", "NA")
		})
	case n.Kind == expr.Operator:
		return strings.ContainsAny(n.Text, "<>=!&|%")
	}
	return n.IsCall("is.na")
}

func isName(n *expr.Node, names ...string) bool {
	return n.Kind == expr.Name && slices.Contains(names, n.Text)
}

func indicator(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

// compareWithText evaluates g == "a", g != "a", g %in% c("a", "b") and date < "2021-03-14".
func (e *evaluator) compareWithText(n *expr.Node) ([]float64, error) {
	if strings.ContainsAny(n.Text, "<>") {
		return e.compareWithDate(n)
	}
	subject, wanted := n.Args[0], n.Args[1:]
	if n.Text == "%in%" {
		wanted = items(n.Args[1])
	} else if subject.Kind == expr.String {
		subject, wanted = n.Args[1], n.Args[:1]
	}
	f, err := e.categories(subject)
	if err != nil {
		return nil, err
	}
	ifMissing := math.NaN()
	if n.Text == "%in%" { // which in R is never NA
		count := len(wanted)
		wanted = slices.DeleteFunc(slices.Clone(wanted), func(item *expr.Node) bool { return isName(item, "NA") })
		ifMissing = indicator(len(wanted) < count)
	}
	learnt, err := recall(e, e.facts.Comparisons, n, func() (Levels, error) { return levelsLike(f, subject, wanted) })
	if err != nil {
		return nil, err
	}
	known := learnt.factor()
	named, err := findAll(known, subject, wanted)
	if err != nil {
		return nil, damaged(n)
	}
	isNamed := make([]bool, len(known.Levels))
	for _, k := range named {
		isNamed[k] = true
	}
	levels, x := match(known, f), make([]float64, len(f.Codes))
	for i, code := range f.Codes {
		if x[i] = ifMissing; code >= 0 {
			x[i] = indicator((levels[code] >= 0 && isNamed[levels[code]]) != (n.Text == "!="))
		}
	}
	return x, nil
}

// findAll returns the levels that some items name. One that is no level is probably misspelt.
func findAll(f *frame.Factor, subject *expr.Node, wanted []*expr.Node) ([]int, error) {
	index, levels := newLevelIndex(f), make([]int, len(wanted))
	for k, item := range wanted {
		name, err := label(item)
		if err != nil {
			return nil, err
		}
		if levels[k] = index.find(name); levels[k] < 0 {
			return nil, item.Errorf("%s is never %s%s", strings.Trim(subject.String(), "`"), text.Quote(name), text.Suggest(name, f.Levels))
		}
	}
	return levels, nil
}

// levelsLike keeps the levels that are wanted, and those that a later table must not have taken for them.
func levelsLike(f *frame.Factor, subject *expr.Node, wanted []*expr.Node) (kept Levels, _ error) {
	named, err := findAll(f, subject, wanted)
	if err != nil {
		return kept, err
	}
	keys := map[string]bool{}
	for _, k := range named {
		keys[asNumber(f.Levels[k])] = true
	}
	var names, spellings []string
	for k, level := range f.Levels {
		if keys[asNumber(level)] {
			names, spellings = append(names, level), append(spellings, f.Spelling(k))
		}
	}
	return newLevels(names, spellings), nil
}

// compareWithDate compares both sides as days.
func (e *evaluator) compareWithDate(n *expr.Node) ([]float64, error) {
	side := slices.IndexFunc(n.Args, func(arg *expr.Node) bool { return arg.Kind == expr.String })
	date, subject := n.Args[side], n.Args[1-side]
	cell := &frame.Frame{Rows: 1, Columns: []*frame.Column{frame.NewText("date", []string{date.Text})}}
	days, _, err := cell.Convert(frame.Conversion{Function: "days", Column: "date", Order: "ymd"})
	if err != nil || math.IsNaN(days[0]) || subject.Kind != expr.Name && !subject.IsCall("days") {
		return nil, date.Errorf(`text has no order, so %s needs numbers, or a column of dates and a date such as "2021-03-14"`, n.Text)
	}
	if subject.Kind == expr.Name {
		call := subject.Renamed("days")
		call.Kind, call.Args = expr.Call, []*expr.Node{subject}
		subject = call
	}
	inDays := *n
	inDays.Args = make([]*expr.Node, 2)
	inDays.Args[side], inDays.Args[1-side] = date.Replaced(days), subject
	return e.compute(&inDays)
}

// comparesTextColumns reports whether n is such as origin == destination.
func (e *evaluator) comparesTextColumns(n *expr.Node) bool {
	return (n.Is("==", 2) || n.Is("!=", 2)) && e.isColumn(n.Args[0]) && e.isColumn(n.Args[1]) &&
		(isText(n.Args[0], e.table) || isText(n.Args[1], e.table))
}

func (e *evaluator) compareColumns(n *expr.Node) ([]float64, error) {
	a, err := e.categories(n.Args[0])
	if err != nil {
		return nil, err
	}
	b, err := e.categories(n.Args[1])
	if err != nil {
		return nil, err
	}
	levels, x := match(a, b), make([]float64, e.table.Rows)
	for i := range x {
		if x[i] = math.NaN(); a.Codes[i] >= 0 && b.Codes[i] >= 0 {
			x[i] = indicator((levels[b.Codes[i]] == int(a.Codes[i])) == (n.Text == "=="))
		}
	}
	return x, nil
}

// isMissing evaluates is.na( ).
func (e *evaluator) isMissing(call *expr.Node) ([]float64, error) {
	args, err := arguments(call, "x")
	if err != nil {
		return nil, err
	}
	var lacks func(row int) bool
	switch subject := bare(args[0]); {
	case e.isColumn(subject):
		c, err := e.table.Column(subject.Text)
		if err != nil {
			return nil, err
		}
		lacks = c.IsMissing
	case isText(subject, e.table):
		f, err := e.categories(subject)
		if err != nil {
			return nil, err
		}
		lacks = func(row int) bool { return f.Codes[row] < 0 }
	default:
		values, err := e.compute(subject)
		if err != nil {
			return nil, err
		}
		lacks = func(row int) bool { return math.IsNaN(values[row]) }
	}
	x := make([]float64, e.table.Rows)
	for row := range x {
		x[row] = indicator(lacks(row))
	}
	return x, nil
}
