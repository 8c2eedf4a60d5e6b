package formula

import (
	"math"

	"github.com/go-skills/lls/internal/model/expr"
)

// The functions that formulas have beside those of package expr.
var (
	factorFunctions = []string{"C", "factor", "as.factor", "relevel"}
	ownFunctions    = append([]string{"poly", "ns", "bs", "cut", "scale", "offset", "mean", "sd", "median", "quantile", "range"}, factorFunctions...)
)

// mostPieces bounds the knots of a spline and the intervals of cut.
const mostPieces = 1000

// arguments matches a call's arguments to names. The first is required, and comes first.
func arguments(call *expr.Node, names ...string) ([]*expr.Node, error) {
	args, err := call.Match(names...)
	if err == nil && (args[0] == nil || args[0] != call.Args[0]) {
		return nil, call.Errorf("%s needs a column as its first argument", call.Text)
	}
	return args, err
}

// flag reads an argument that is TRUE or FALSE, or else absent.
func flag(arg *expr.Node, name string, otherwise bool) (bool, error) {
	if arg == nil {
		return otherwise, nil
	}
	switch arg.String() {
	case "TRUE", "T":
		return true, nil
	case "FALSE", "F":
		return false, nil
	}
	return false, arg.Errorf("%s is TRUE or FALSE", name)
}

// whole reads an argument that is a whole number in a range, or else absent.
func whole(arg *expr.Node, name string, least, most, otherwise int) (int, error) {
	if arg == nil {
		return otherwise, nil
	}
	if v := arg.Value; arg.Kind != expr.Number || v < float64(least) || v > float64(most) || v != math.Trunc(v) {
		return 0, arg.Errorf("%s is a whole number from %d to %d", name, least, most)
	}
	return int(arg.Value), nil
}

// list evaluates an argument such as c(10, 20) or quantile(x, 1:3/4).
func (e *evaluator) list(n *expr.Node) ([]float64, error) {
	inner := *e
	inner.inList = true
	plain, err := inner.simplify(n, map[string][]float64{})
	if err != nil {
		return nil, err
	}
	return expr.Vector(plain)
}

// items returns the arguments of c( ), or else n alone.
func items(n *expr.Node) []*expr.Node {
	if n.IsCall("c") {
		return n.Args
	}
	return []*expr.Node{n}
}

// label returns the level that an item such as "a" or 7 names.
func label(n *expr.Node) (string, error) {
	if n.Kind == expr.String {
		return n.Text, nil
	}
	if n.Kind == expr.Number || n.Is("-", 1) && n.Args[0].Kind == expr.Number {
		return n.String(), nil
	}
	return "", n.Errorf("text in quotes is needed here")
}

// bare returns what is inside any parentheses and I( ).
func bare(n *expr.Node) *expr.Node {
	for n.Kind == expr.Group || n.IsCall("I") && len(n.Args) == 1 {
		n = n.Args[0]
	}
	return n
}
