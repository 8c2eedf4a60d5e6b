package formula

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/file/text"
	"github.com/go-skills/lls/internal/model/expr"
	"github.com/go-skills/lls/internal/model/ols"
)

// Restriction says that Row·β is Value.
type Restriction struct {
	Row   ols.Row // by ascending column, and never empty
	Value float64
}

// ParseHypothesis reads linear equations between the named coefficients, such as "2*a - g[B] = 1".
// "a = b = c" is two of them, "a" is "a = 0", and commas or semicolons separate several.
//
// Names are written as they are printed, whatever is in them, and the longest that fits is taken.
// Spaces inside their parentheses do not matter. A fault is an *[expr.Error].
func ParseHypothesis(source string, names []string) (all []Restriction, _ error) {
	if len(source) > expr.MaxLength {
		return nil, fmt.Errorf("the hypothesis is longer than the limit of %d bytes", expr.MaxLength)
	}
	p := &hypothesis{source: source, rest: source, names: names}
	for more := true; more; more = p.accept(",", ";") {
		start := p.rest
		var sides []combination
		for more := true; more; more = p.accept("==", "=") {
			side, err := p.sum()
			if err != nil {
				return nil, err
			}
			sides = append(sides, side)
		}
		if p.rest != "" && p.rest[0] != ',' && p.rest[0] != ';' {
			return nil, p.errorAt(p.rest, "one of + - * / = is needed here; a hypothesis is made of linear equations")
		}
		if len(sides) == 1 {
			sides = append(sides, combination{})
		}
		for k, right := range sides[1:] {
			r := sides[k].plus(-1, right).restriction()
			if !vector.IsFinite(r.Value) || slices.ContainsFunc(r.Row.Values, func(v float64) bool { return !vector.IsFinite(v) }) {
				return nil, p.errorAt(start, "a number in this equation is not finite")
			}
			if len(r.Row.Cols) == 0 {
				return nil, p.errorAt(start, "this equation says nothing of any coefficient")
			}
			all = append(all, r)
		}
	}
	return all, nil
}

// combination maps the index of a coefficient to its multiple, and constantTerm to what is added.
type combination map[int]float64

const constantTerm = -1

// plus adds a multiple of another combination to c, in place.
func (c combination) plus(multiple float64, other combination) combination {
	for j, v := range other {
		c[j] += multiple * v
	}
	return c
}

func (c combination) isConstant() bool {
	_, hasConstant := c[constantTerm]
	return hasConstant && len(c) == 1
}

// restriction says that c is zero.
func (c combination) restriction() Restriction {
	r := Restriction{Value: 0 - c[constantTerm]}
	for _, j := range slices.Sorted(maps.Keys(c)) {
		if j != constantTerm {
			r.Row.Add(j, c[j])
		}
	}
	return r
}

// hypothesis is a parser of its own, since only the list of names can tell where one ends.
type hypothesis struct {
	source, rest string
	names        []string
	depth        int
}

func (p *hypothesis) errorAt(rest, format string, args ...any) error {
	before := strings.TrimSuffix(p.source, strings.TrimLeftFunc(rest, unicode.IsSpace))
	return &expr.Error{Source: p.source, Position: utf8.RuneCountInString(before) + 1, Err: fmt.Errorf(format, args...)}
}

// accept passes over spaces, and over one of some symbols if it comes next.
func (p *hypothesis) accept(symbols ...string) (found bool) {
	p.rest = strings.TrimLeftFunc(p.rest, unicode.IsSpace)
	for i := 0; i < len(symbols) && !found; i++ {
		p.rest, found = strings.CutPrefix(p.rest, symbols[i])
	}
	return found
}

func (p *hypothesis) sum() (combination, error) {
	total := combination{}
	for sign := 1.0; ; {
		term, err := p.product()
		if err != nil {
			return nil, err
		}
		switch total.plus(sign, term); {
		case p.accept("+"):
			sign = 1
		case p.accept("-", "−"):
			sign = -1
		default:
			return total, nil
		}
	}
}

func (p *hypothesis) product() (combination, error) {
	left, err := p.operand()
	for err == nil {
		start, divides := p.rest, p.accept("/")
		if !divides && !p.accept("*") {
			break
		}
		var right combination
		if right, err = p.operand(); err != nil {
			break
		}
		if !divides && left.isConstant() {
			left, right = right, left
		}
		if !right.isConstant() {
			return nil, p.errorAt(start, "a hypothesis must be linear, so a coefficient can only be multiplied or divided by a number")
		}
		for j := range left {
			if divides {
				left[j] /= right[constantTerm]
			} else {
				left[j] *= right[constantTerm]
			}
		}
	}
	return left, err
}

func (p *hypothesis) operand() (combination, error) {
	if p.depth++; p.depth > expr.MaxNesting {
		return nil, p.errorAt(p.rest, "the hypothesis is nested past the limit of %d levels", expr.MaxNesting)
	}
	defer func() { p.depth-- }()
	p.accept()
	start := p.rest
	value, numberLength := expr.LeadingNumber(start)
	switch j, length, isRepeated := p.longestName(); {
	case isRepeated:
		return nil, p.errorAt(start, "more than one coefficient has this name")
	case length > 0 && length == numberLength:
		return nil, p.errorAt(start, "write `%s` for the coefficient of that name, and spell the number otherwise", p.names[j])
	case length > numberLength:
		p.rest = start[length:]
		return combination{j: 1}, nil
	case numberLength > 0:
		p.rest = start[numberLength:]
		return combination{constantTerm: value}, nil
	case p.accept("+"):
		return p.operand()
	case p.accept("-", "−"):
		c, err := p.operand()
		return combination{}.plus(-1, c), err
	case p.accept("("):
		c, err := p.sum()
		if err == nil && !p.accept(")") {
			err = p.errorAt(start, "this parenthesis is not closed where the sum in it ends")
		}
		return c, err
	}
	name := strings.Trim(start[:wordLength(start)], "`")
	if name == "" {
		return nil, p.errorAt(start, "a name or a number is missing")
	}
	return nil, p.errorAt(start, "there is no coefficient %s%s", text.Quote(name), text.Suggest(name, p.names))
}

// longestName finds the name with which the rest starts, and the length of its spelling there, which is 0 if there is none.
func (p *hypothesis) longestName() (index, length int, isRepeated bool) {
	for j, name := range p.names {
		if n := spelt(p.rest, name); n > length && endsWord(p.rest[n:]) {
			index, length, isRepeated = j, n, false
		} else if n == length && n > 0 {
			if isRepeated = isRepeated || name == p.names[index]; p.rest[:n] == name {
				index = j // of two that differ in spaces alone
			}
		}
	}
	return index, length, isRepeated
}

// spelt returns the length of the start of s that spells a name, in backticks or not, or else 0.
func spelt(s, name string) int {
	if len(s) > len(name)+1 && s[0] == '`' && s[len(name)+1] == '`' && s[1:len(name)+1] == name {
		return len(name) + 2
	}
	at, parentheses, inLevel := 0, 0, false
	for i := range len(name) {
		c, loose := name[i], parentheses > 0 && !inLevel
		if loose && c == ' ' {
			continue
		}
		for loose && at < len(s) && s[at] == ' ' {
			at++
		}
		if at == len(s) || s[at] != c && (!loose || c != '"' || s[at] != '\'') {
			return 0
		}
		switch at++; {
		case c == '[' && parentheses == 0:
			inLevel = true
		case c == ']':
			inLevel = false
		case c == '(' && !inLevel:
			parentheses++
		case c == ')' && !inLevel:
			parentheses--
		}
	}
	return at
}

// endsWord reports whether a name can end before s, as x1 cannot inside x10 or x1:z.
func endsWord(s string) bool {
	c, _ := utf8.DecodeRuneInString(s)
	return s == "" || unicode.IsSpace(c) || strings.ContainsRune("+-−*/=,;)<>", c)
}

// wordLength is the length of what was probably meant as a name.
func wordLength(s string) int {
	depth, quoted := 0, false
	for i, c := range s {
		switch {
		case c == '`':
			quoted = !quoted
		case depth <= 0 && !quoted && endsWord(s[i:]):
			return i
		case c == '(' || c == '[':
			depth++
		case c == ')' || c == ']':
			depth--
		}
	}
	return len(s)
}
