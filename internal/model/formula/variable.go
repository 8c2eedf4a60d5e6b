package formula

import (
	"math"
	"slices"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/file/frame"
	"github.com/go-skills/lls/internal/model/expr"
)

// variable is a factor, or one or more numeric columns.
type variable struct {
	name   string
	node   *expr.Node // as the formula has it
	inner  *expr.Node // the column or the arithmetic that it is made from
	inputs []string   // the columns that it reads

	// A variable usually lacks a value wherever one of its inputs does. One that may fill such gaps,
	// as is.na( ) does, or make its own, as cut( ) does, is judged by its values.
	fillsGaps, makesGaps bool

	basis basis // if it is a function of inner with several columns
	width int   // the number of columns, unless it is a factor

	isFactor  bool
	reference *expr.Node // the level that was asked to come first
	levels    []string
	spellings []string // of the levels, in the table of the fit
}

// basis is poly( ) or a spline.
type basis interface {
	evaluate(e *evaluator, x []float64) (columns [][]float64, _ error)
}

// values are a variable's in the rows of one table.
type values struct {
	columns [][]float64
	factor  *frame.Factor // with the table's own levels
	level   []int         // the variable's level for each of those, or −1
}

// newVariable interprets a leaf of a formula.
func newVariable(n *expr.Node, table *frame.Frame) (*variable, error) {
	v := &variable{name: n.String(), node: n, inner: n}
	var err error
	switch {
	case n.Kind == expr.Name:
		c, err := table.Column(n.Text)
		if err != nil {
			return nil, err
		}
		v.name, v.isFactor, v.inputs = n.Text, c.IsText(), []string{n.Text}
		return v, nil
	case n.IsCall("poly"):
		v.basis, err = newPolynomial(n)
	case n.IsCall("ns", "bs"):
		v.basis, err = newSpline(n)
	case n.IsCall("offset"):
		_, err = arguments(n, "x")
	case n.IsCall(factorFunctions...):
		var args []*expr.Node
		if args, err = arguments(n, "x", "ref"); err == nil {
			v.isFactor, v.reference = true, args[1]
		}
	}
	if err != nil {
		return nil, err
	}
	if v.isFactor || v.basis != nil || n.IsCall("offset") {
		v.inner = n.Args[0]
	}
	for v.isFactor && v.inner.IsCall(factorFunctions...) && len(v.inner.Args) == 1 {
		v.inner = v.inner.Args[0]
	}
	v.isFactor = v.isFactor || isCondition(n) || bare(n).Kind == expr.Call && isText(n, table)
	v.inputs = inputsOf(v.inner, table)
	for part := range v.inner.All() {
		v.makesGaps = v.makesGaps || part.IsCall("cut") || isName(part, "NA") && !table.Has("NA")
		v.fillsGaps = v.fillsGaps || part.IsCall("is.na", "ifelse") || part.Is("%in%", 2)
	}
	return v, nil
}

// inputsOf returns the columns that n reads from each row, once each.
func inputsOf(n *expr.Node, table *frame.Frame) (names []string) {
	seen := map[string]bool{}
	var visit func(n *expr.Node)
	visit = func(n *expr.Node) {
		if n.Kind == expr.Name && !seen[n.Text] && (!expr.IsConstant(n.Text) || table.Has(n.Text)) {
			seen[n.Text], names = true, append(names, n.Text)
		}
		for i, arg := range n.Args {
			if i == 0 || !n.IsCall("cut") && !isSummary(n) { // whose other arguments are settings
				visit(arg)
			}
		}
	}
	visit(n)
	return names
}

// missingInput returns the first of some columns that has no value in a row, or "".
func missingInput(inputs []string, table *frame.Frame, row int) string {
	for _, name := range inputs {
		if !table.Has(name) { // as the x of mean(x) need not be, after the fit
			continue
		}
		if c, err := table.Column(name); err == nil && c.IsMissing(row) {
			return name
		}
	}
	return ""
}

// evaluate returns the variable in the evaluator's table.
func (v *variable) evaluate(e evaluator) (values, error) {
	if e.inputs = v.inputs; v.isFactor {
		f, err := e.categories(v.inner)
		return values{factor: f}, err
	}
	x, err := e.compute(v.inner)
	if err != nil || v.basis == nil {
		return values{columns: [][]float64{x}}, err
	}
	columns, err := v.basis.evaluate(&e, x)
	return values{columns: columns}, err
}

// isDefined reports whether a row has finite values, or some level.
func (x *values) isDefined(row int) bool {
	if x.factor != nil {
		return x.factor.Codes[row] >= 0
	}
	return !slices.ContainsFunc(x.columns, func(column []float64) bool { return !vector.IsFinite(column[row]) })
}

// isNA reports whether a row has no value, not even an infinite one.
func (x *values) isNA(row int) bool {
	if x.factor != nil {
		return x.factor.Codes[row] < 0
	}
	return math.IsNaN(x.columns[0][row])
}
