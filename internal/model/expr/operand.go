package expr

import (
	"slices"
	"strings"
)

// conversions are the functions of a column's text. Whoever has the table computes them.
var conversions = []string{"as.numeric", "days", "year", "month", "weekday", "hour"}

// IsConversion reports whether n is a call such as days(x).
func (n *Node) IsConversion() bool { return n.IsCall(conversions...) }

// IsTextCondition reports whether n compares with text, as g == "a" and g %in% c("a", "b") do.
func (n *Node) IsTextCondition() bool {
	if n.Kind != Operator || len(n.Args) != 2 {
		return false
	}
	compared := n.Args
	if n.Text == "%in%" {
		if compared = n.Args[1:]; n.Args[1].IsCall("c") {
			compared = n.Args[1].Args
		}
	}
	return strings.ContainsAny(n.Text, "<>=%") && slices.ContainsFunc(compared, func(arg *Node) bool { return arg.Kind == String })
}

// NeedsTable reports whether n is more than arithmetic on columns of numbers. [Compile] then
// takes it from the column that has the name n.Key().
func (n *Node) NeedsTable() bool { return n.IsConversion() || n.IsTextCondition() || n.IsCall("is.na") }

// Operands returns the names in n and the parts that need the table, but not what is inside
// those. Each comes once, in the order of first use.
func (n *Node) Operands() (operands []*Node) {
	seen := map[string]bool{}
	var visit func(n *Node)
	visit = func(n *Node) {
		if n.Kind != Name && !n.NeedsTable() {
			for _, arg := range n.Args {
				visit(arg)
			}
		} else if key := n.Key(); !seen[key] {
			seen[key], operands = true, append(operands, n)
		}
	}
	visit(n)
	return operands
}

// Key returns the name of the column or parameter that an operand stands for.
func (n *Node) Key() string {
	if n.Kind == Name {
		return n.Text
	}
	return n.String()
}
