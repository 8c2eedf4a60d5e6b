package formula

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/file/frame"
	"github.com/go-skills/lls/internal/file/text"
	"github.com/go-skills/lls/internal/model/expr"
)

// variable is a factor, or one or more numeric columns, with all that the data
// of the fit have settled about it.
type variable struct {
	name   string
	inner  *expr.Node // the column or the arithmetic that it is made from
	inputs []string   // the columns that it reads

	statistics  map[*expr.Node][]float64     // what the calls of mean( ) and the like have learnt
	compared    map[*expr.Node]*frame.Factor // the levels that each == has met in the fit
	conversions map[*expr.Node]frame.Conversion
	polynomial  *polynomial

	isFactor  bool
	reference *expr.Node // the level that was asked to come first
	levels    []string
	spellings []string // of the levels, in the table of the fit
}

// values are a variable's in the rows of one table.
type values struct {
	columns [][]float64
	factor  *frame.Factor // with the table's own levels
	level   []int         // the variable's level for each of those, or −1
}

// newVariable interprets a leaf of a formula.
func newVariable(n *expr.Node, table *frame.Frame) (*variable, error) {
	v := &variable{name: n.String(), inner: n, statistics: map[*expr.Node][]float64{},
		compared: map[*expr.Node]*frame.Factor{}, conversions: map[*expr.Node]frame.Conversion{}}
	var err error
	switch {
	case n.Kind == expr.Name:
		c, err := table.Column(n.Text)
		if err != nil {
			return nil, err
		}
		v.name, v.isFactor = n.Text, c.IsText()
	case isCall(n, "poly"):
		v.polynomial, err = newPolynomial(n)
	case isCall(n, "offset"):
		_, err = arguments(n, "x")
	case isCall(n, "C", "factor", "as.factor", "relevel"):
		var args []*expr.Node
		if args, err = arguments(n, "x", "ref"); err == nil {
			v.isFactor, v.reference = true, args[1]
		}
	}
	if err != nil {
		return nil, err
	}
	if n.Kind == expr.Call && (v.isFactor || v.polynomial != nil || isCall(n, "offset")) {
		v.inner = n.Args[0]
	}
	for v.isFactor && isCall(v.inner, "C", "factor", "as.factor") && len(v.inner.Args) == 1 {
		v.inner = v.inner.Args[0]
	}
	v.isFactor = v.isFactor || isCondition(n)
	v.inputs = slices.DeleteFunc(v.inner.Names(), func(name string) bool { return expr.IsConstant(name) && !table.Has(name) })
	return v, nil
}

func isCall(n *expr.Node, names ...string) bool {
	return n.Kind == expr.Call && slices.Contains(names, n.Text)
}

// isCondition reports whether n is true or false, which makes it a factor.
func isCondition(n *expr.Node) bool {
	for n.Kind == expr.Group || isCall(n, "I") && len(n.Args) == 1 {
		n = n.Args[0]
	}
	return n.Kind == expr.Operator && strings.ContainsAny(n.Text, "<>=!&|")
}

// arguments matches a call's arguments to names. The first is required, and comes first.
func arguments(call *expr.Node, names ...string) ([]*expr.Node, error) {
	args := make([]*expr.Node, len(names))
	for i, arg := range call.Args {
		if arg.Keyword != "" {
			i = slices.Index(names, arg.Keyword)
		}
		if i < 0 || i >= len(names) || args[i] != nil {
			return nil, arg.Errorf("%s takes only %s", call.Text, strings.Join(names, ", "))
		}
		args[i] = arg
	}
	if args[0] == nil || args[0] != call.Args[0] {
		return nil, call.Errorf("%s needs a column as its first argument", call.Text)
	}
	return args, nil
}

// evaluate returns the variable in a table. The first call learns from that table.
func (v *variable) evaluate(table *frame.Frame) (values, error) {
	if v.isFactor && v.inner.Kind == expr.Name {
		c, err := table.Column(v.inner.Text)
		if err != nil {
			return values{}, err
		}
		return values{factor: c.Factor()}, nil
	}
	x, err := v.compute(v.inner, table)
	switch {
	case err != nil:
		return values{}, err
	case v.isFactor:
		f := frame.NewNumbers("", x).Factor()
		for k := 0; k < len(f.Levels) && isCondition(v.inner); k++ {
			f.Levels[k] = map[string]string{"0": "FALSE", "1": "TRUE"}[f.Levels[k]]
		}
		return values{factor: f}, nil
	case v.polynomial != nil:
		columns, err := v.polynomial.evaluate(x)
		return values{columns: columns}, err
	}
	return values{columns: [][]float64{x}}, nil
}

// isDefined reports whether a row has finite values, or some level.
func (x *values) isDefined(row int) bool {
	if x.factor != nil {
		return x.factor.Codes[row] >= 0
	}
	for _, column := range x.columns {
		if !vector.IsFinite(column[row]) {
			return false
		}
	}
	return true
}

// learnLevels keeps the levels that occur in the given rows, with the reference first.
func (v *variable) learnLevels(f *frame.Factor, rows []int) error {
	f = f.In(rows)
	for _, k := range levelOrder(f.Levels) {
		v.levels, v.spellings = append(v.levels, f.Levels[k]), append(v.spellings, f.Spelling(k))
	}
	if len(v.levels) < 2 {
		return fmt.Errorf("%s has only the level %s in the rows that are used, and a factor needs two", v.name, text.Quote(v.levels[0]))
	}
	if v.reference == nil {
		return nil
	}
	wanted := v.reference.String()
	if v.reference.Kind == expr.String || v.reference.Kind == expr.Name {
		wanted = v.reference.Text
	}
	k := find(v.known(), wanted)
	if k < 0 {
		return v.reference.Errorf("there is no level %s%s", text.Quote(wanted), text.Suggest(wanted, v.levels))
	}
	v.levels = slices.Concat(v.levels[k:k+1], v.levels[:k], v.levels[k+1:])
	v.spellings = slices.Concat(v.spellings[k:k+1], v.spellings[:k], v.spellings[k+1:])
	return nil
}

// known returns the levels of the fit.
func (v *variable) known() *frame.Factor {
	return &frame.Factor{Levels: v.levels, Spellings: v.spellings}
}

// levelOrder returns the indices of levels, with numbers by value, and text as in a dictionary.
func levelOrder(levels []string) []int {
	numbers, lower := make([]float64, len(levels)), make([]string, len(levels))
	allNumbers := true
	for k, level := range levels {
		if lower[k] = strings.ToLower(level); allNumbers {
			numbers[k], allNumbers = text.Float(level)
		}
	}
	order := vector.Range(len(levels))
	slices.SortFunc(order, func(a, b int) int {
		if allNumbers && numbers[a] != numbers[b] {
			return cmp.Compare(numbers[a], numbers[b])
		}
		return cmp.Or(strings.Compare(lower[a], lower[b]), strings.Compare(levels[b], levels[a]))
	})
	return order
}

func (v *variable) twinsNote(f *frame.Factor) string {
	return fmt.Sprintf("%s and %s are equal as numbers, and are kept apart as levels of %s; C(as.numeric(%s)) would join them",
		text.Quote(f.Twins[0]), text.Quote(f.Twins[1]), v.name, v.inner)
}

// doubts gives the reasons to think that a factor's levels in so many rows are not what
// was meant. It refuses a column of text with one for each row, which would leave nothing to estimate.
func (v *variable) doubts(table *frame.Frame, f *frame.Factor, rows int) (notes []string, _ error) {
	const fewLevels = 20
	if f.Twins != nil {
		notes = append(notes, v.twinsNote(f))
	}
	if c, err := table.Column(v.name); err == nil && v.name == v.inner.Text {
		if remedy := c.Remedy(expr.Quote(v.name)); remedy != "" {
			notes = append(notes, fmt.Sprintf("%s is taken as a factor of %d levels, such as %s: %s", v.name, len(v.levels), text.Quote(v.levels[0]), remedy))
		}
	}
	if a, b, found := lookAlike(v.levels); found {
		notes = append(notes, fmt.Sprintf("%s and %s are two levels of %s, and may be meant as one", text.Quote(a), text.Quote(b), v.name))
	}
	if v.name == v.inner.Text && len(v.levels) > max(fewLevels, rows/3) {
		doubt := fmt.Errorf("%s has %d levels in %d rows, such as %s: if it is an identifier, remove it with - %s, and otherwise write C(%[5]s)",
			v.name, len(v.levels), rows, text.Quote(v.levels[0]), expr.Quote(v.name))
		if notes = append(notes, doubt.Error()); len(v.levels) == rows {
			return nil, doubt
		}
	}
	return notes, nil
}

// lookAlike finds two levels that differ only in case, width, spaces or a final point.
func lookAlike(levels []string) (a, b string, found bool) {
	seen := make(map[string]string, len(levels))
	for _, level := range levels {
		key := strings.TrimSuffix(strings.Join(strings.Fields(strings.ToLower(norm.NFKC.String(level))), ""), ".")
		if other, found := seen[key]; found {
			return other, level, true
		}
		seen[key] = level
	}
	return "", "", false
}

// match returns for each level of f the index of the known one, or −1. Failing the same
// spelling, 07 matches 7 and 7.0, since programs rewrite numbers, unless either side has
// two spellings of that number, which shows that they are different labels.
func match(known, f *frame.Factor) []int {
	exact := make(map[string]int, len(known.Levels))
	for k := range known.Levels {
		exact[known.Spelling(k)] = k + 1
	}
	indices := make([]int, len(f.Levels))
	for k := range indices {
		indices[k] = exact[f.Spelling(k)] - 1
	}
	if !slices.Contains(indices, -1) {
		return indices
	}
	theirs, ours := byNumber(known.Levels), byNumber(f.Levels)
	for k, level := range f.Levels {
		if key := asNumber(level); indices[k] < 0 && ours[key] > 0 {
			indices[k] = max(theirs[key], 0) - 1
		}
	}
	return indices
}

// find returns the index of the known level that a formula names, or −1.
func find(known *frame.Factor, name string) int {
	return match(known, &frame.Factor{Levels: []string{name}})[0]
}

// byNumber maps the number that each level stands for to its index plus 1, or to −1 if several do.
func byNumber(levels []string) map[string]int {
	indices := make(map[string]int, len(levels))
	for k, level := range levels {
		if key := asNumber(level); indices[key] == 0 {
			indices[key] = k + 1
		} else {
			indices[key] = -1
		}
	}
	return indices
}

func asNumber(level string) string {
	if value, ok := text.Float(level); ok && math.Abs(value) < 1<<53 {
		return frame.Level(value)
	}
	return level
}
