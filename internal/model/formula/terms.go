package formula

import (
	"math"
	"slices"

	"github.com/go-skills/lls/internal/model/expr"
)

// MaxTerms bounds the terms of a formula, and of each part of it, beyond one for each column that a dot stands for.
const MaxTerms = 200_000

// product is an interaction: the ascending indices of its variables.
type product []int

func (p product) key() string {
	key := make([]byte, 0, 3*len(p))
	for _, v := range p {
		key = append(key, byte(v), byte(v>>8), byte(v>>16))
	}
	return string(key)
}

func union(products ...product) product {
	all := slices.Concat(products...)
	slices.Sort(all)
	return slices.Compact(all)
}

func (p product) contains(part product) bool {
	return !slices.ContainsFunc(part, func(v int) bool { return !slices.Contains(p, v) })
}

// expander applies Wilkinson and Rogers's algebra of terms to the right side of a formula.
type expander struct {
	dot       []string // the columns that "." stands for
	variables []*expr.Node
	index     map[string]int
	intercept bool
	absorbing bool // the terms stand after the bar
	work      int  // variables handled, which bounds the time
}

// expandWhole returns the distinct terms of n. removing says that they stand after a minus.
func (e *expander) expandWhole(n *expr.Node, removing bool) ([]product, error) {
	terms, err := e.expand(n, removing)
	if err != nil {
		return nil, err
	}
	return e.distinct(n, terms)
}

// expand leaves the repeats in a sum, so that a long one takes linear time.
func (e *expander) expand(n *expr.Node, removing bool) (terms []product, err error) {
	switch {
	case n.Kind == expr.Group:
		return e.expandWhole(n.Args[0], removing)
	case n.Is("+", 1):
		return e.expand(n.Args[0], removing)
	case n.Is("-", 1):
		_, err := e.expand(n.Args[0], !removing)
		return nil, err
	case n.Kind == expr.Number && (n.Value == 0 || n.Value == 1):
		e.intercept = (n.Value == 1) != removing
		return nil, nil
	case n.Kind == expr.Number:
		return nil, n.Errorf("the only numbers that are terms are 1 and 0; put arithmetic inside I( )")
	case n.Kind == expr.String:
		return nil, n.Errorf("the name of a column goes in `backticks`, not in quotes")
	case n.Kind == expr.Name && n.Text == "." && e.absorbing:
		return nil, n.Errorf("the factors after the bar must be named")
	case n.Kind == expr.Name && n.Text == ".":
		for _, name := range e.dot {
			terms = append(terms, e.variable(n.Renamed(name)))
		}
		return e.distinct(n, terms)
	case n.Kind != expr.Operator, n.Is("%in%", 2) && n.Args[1].IsCall("c"): // a condition, and not nesting
		return []product{e.variable(n)}, nil
	case n.Is("|", 2):
		return nil, n.Errorf("the bar goes outside all parentheses, as in y ~ x | firm, which absorbs fixed effects; random effects are not fitted, and \"or\" goes inside I( )")
	case n.Is("^", 2) && e.absorbing && n.Args[1].Kind != expr.Number: // fixest's firm^year
		interaction := *n
		interaction.Text = ":"
		return e.expand(&interaction, removing)
	case n.Is("^", 2):
		return e.power(n, removing)
	case !slices.Contains([]string{"+", "-", "*", ":", "/", "%in%"}, n.Text):
		return nil, n.Errorf("%s does not combine terms; put arithmetic inside I( )", n.Text)
	}
	left, err := e.expand(n.Args[0], removing)
	if err != nil {
		return nil, err
	}
	right, err := e.expand(n.Args[1], removing != (n.Text == "-"))
	if err != nil {
		return nil, err
	}
	if n.Text != "+" && n.Text != "-" && (len(left) == 0 || len(right) == 0) {
		return nil, n.Errorf("%s needs a term on each side; put arithmetic inside I( )", n.Text)
	}
	return e.combine(n, left, right)
}

func (e *expander) combine(n *expr.Node, left, right []product) ([]product, error) {
	var plain []product
	switch n.Text {
	case "+":
		return append(left, right...), nil
	case "-":
		removed := map[string]bool{}
		for _, term := range right {
			removed[term.key()] = true
		}
		return e.distinct(n, slices.DeleteFunc(left, func(term product) bool { return removed[term.key()] }))
	case "*":
		plain = slices.Concat(left, right)
	case "/":
		plain, left = left, []product{union(left...)}
	case "%in%":
		right = []product{union(right...)}
	}
	for _, l := range left {
		for _, r := range right {
			if plain = append(plain, union(l, r)); !e.afford(len(l) + len(r)) {
				return nil, tooMany(n)
			}
		}
	}
	return e.distinct(n, plain)
}

// power expands (a + b + c)^2, the interactions up to an order.
func (e *expander) power(n *expr.Node, removing bool) ([]product, error) {
	order := n.Args[1]
	if order.Kind != expr.Number || order.Value < 1 || order.Value != math.Trunc(order.Value) {
		return nil, n.Errorf("^ crosses terms, and needs a whole number; for a power, write I(%s)", n)
	}
	base, err := e.expand(n.Args[0], removing)
	if err == nil && len(base) < 2 {
		// R reads x^2 as x, which is never what was meant.
		return nil, n.Errorf("^ crosses terms, and here has no two to cross; for a power, write I(%s)", n)
	}
	terms := base
	for k, before := 1.0, 0; err == nil && k < order.Value && len(terms) > before; k++ {
		before = len(terms)
		terms, err = e.combine(n, base, terms)
	}
	return terms, err
}

func (e *expander) variable(n *expr.Node) product {
	key := n.String()
	v, seen := e.index[key]
	if !seen {
		v, e.variables = len(e.variables), append(e.variables, n)
		e.index[key] = v
	}
	return product{v}
}

func (e *expander) distinct(n *expr.Node, terms []product) ([]product, error) {
	seen := make(map[string]bool, len(terms))
	terms = slices.DeleteFunc(terms, func(term product) bool {
		key := term.key()
		repeated := seen[key]
		seen[key] = true
		e.afford(len(term))
		return repeated
	})
	if len(terms) > MaxTerms+len(e.dot) || !e.afford(0) {
		return nil, tooMany(n)
	}
	return terms, nil
}

func (e *expander) afford(work int) bool {
	e.work += work
	return e.work <= 25*MaxTerms+250*min(len(e.dot), MaxTerms/2)
}

func tooMany(n *expr.Node) error {
	return n.Errorf("the formula expands past the limit of %d terms, or of the work to find them", MaxTerms)
}
