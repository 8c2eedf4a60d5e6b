// Package expr parses and evaluates the expressions that users type: the models
// of nonlinear fits, and the formulas of regressions.
//
// [Parse] reads R's syntax into a tree. [Compile] turns the arithmetic part of
// that language into a [Program], which gives values and exact derivatives for
// whole columns of data. Operators, from the loosest binding to the tightest:
//
//	~    |    &    !    < <= > >= == !=    + -    * /    %in%    :    signs    ^ or **
package expr

import (
	"fmt"
	"iter"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/go-skills/lls/internal/file/text"
)

// Kind says what a node is, and so what its Text holds.
type Kind int

const (
	Number   Kind = iota // as it was typed
	Name                 // without backticks
	String               // without quotes
	Call                 // the function's name
	Operator             // the symbol; there are one or two Args
	Group                // nothing: this is a pair of parentheses around Args[0]
)

// Node is an expression.
type Node struct {
	Kind    Kind
	Text    string
	Value   float64 // of a Number
	Args    []*Node
	Keyword string // for an argument written as keyword = value

	source string
	offset int // in bytes
}

// Error is a fault at one place in an expression.
type Error struct {
	Source   string
	Position int // in characters, from 1
	Err      error
}

func (e *Error) Unwrap() error { return e.Err }

func (e *Error) Error() string {
	rest := []rune(e.Source)[e.Position-1:]
	if len(rest) == 0 {
		return fmt.Sprintf("at the end: %v", e.Err)
	}
	return fmt.Sprintf("at character %d, %s: %v", e.Position, text.Quote(string(rest)), e.Err)
}

// Errorf returns an *Error at the place of n.
func (n *Node) Errorf(format string, args ...any) error {
	return &Error{n.source, utf8.RuneCountInString(n.source[:n.offset]) + 1, fmt.Errorf(format, args...)}
}

// Is reports whether n applies the given operator to that many operands.
func (n *Node) Is(symbol string, operands int) bool {
	return n.Kind == Operator && n.Text == symbol && len(n.Args) == operands
}

// IsCall reports whether n calls one of the named functions.
func (n *Node) IsCall(names ...string) bool { return n.Kind == Call && slices.Contains(names, n.Text) }

// All yields n and every node below it, parents first.
func (n *Node) All() iter.Seq[*Node] {
	return func(yield func(*Node) bool) { n.walk(yield) }
}

func (n *Node) walk(yield func(*Node) bool) bool {
	more := yield(n)
	for i := 0; more && i < len(n.Args); i++ {
		more = n.Args[i].walk(yield)
	}
	return more
}

// Names returns each name in n once, in the order of first use. It includes
// those for which [IsConstant] holds, since a column or parameter may take one.
func (n *Node) Names() (names []string) {
	seen := map[string]bool{}
	for node := range n.All() {
		if node.Kind == Name && !seen[node.Text] {
			seen[node.Text] = true
			names = append(names, node.Text)
		}
	}
	return names
}

// String writes n with the spacing that R gives it.
func (n *Node) String() string {
	var b strings.Builder
	n.write(&b)
	return b.String()
}

func (n *Node) write(b *strings.Builder) {
	switch {
	case n.Kind == Number:
		b.WriteString(n.Text)
	case n.Kind == Name:
		b.WriteString(Quote(n.Text))
	case n.Kind == String:
		b.WriteString(strconv.Quote(n.Text))
	case n.Kind == Operator && len(n.Args) == 1:
		b.WriteString(n.Text)
		n.Args[0].write(b)
	case n.Kind == Operator:
		n.Args[0].write(b)
		if strings.Contains("^/:", n.Text) {
			b.WriteString(n.Text)
		} else {
			b.WriteString(" " + n.Text + " ")
		}
		n.Args[1].write(b)
	default:
		b.WriteString(n.Text + "(")
		for i, arg := range n.Args {
			if i > 0 {
				b.WriteString(", ")
			}
			if arg.Keyword != "" {
				b.WriteString(Quote(arg.Keyword) + " = ")
			}
			arg.write(b)
		}
		b.WriteString(")")
	}
}

// Quote puts a name in backticks if an expression needs them around it.
func Quote(name string) string {
	if name != "" && nameToken.FindString(name) == name && numberToken.FindString(name) == "" {
		return name
	}
	return "`" + name + "`"
}

// Renamed returns a Name at the place of n.
func (n *Node) Renamed(name string) *Node {
	return &Node{Kind: Name, Text: name, Keyword: n.Keyword, source: n.source, offset: n.offset}
}

// Replaced returns a Number at the place of n, or c( ) of them if there is not just one value.
func (n *Node) Replaced(values []float64) *Node {
	list := &Node{Kind: Call, Text: "c", Keyword: n.Keyword, source: n.source, offset: n.offset}
	if len(values) == 1 {
		list.Kind, list.Text, list.Value = Number, strconv.FormatFloat(values[0], 'g', -1, 64), values[0]
		return list
	}
	for _, v := range values {
		item := list.Replaced([]float64{v})
		item.Keyword, list.Args = "", append(list.Args, item)
	}
	return list
}
