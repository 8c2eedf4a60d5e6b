package expr

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"github.com/go-skills/lls/internal/file/text"
)

// The limits of an expression.
const (
	MaxLength  = 128 << 10 // bytes
	MaxNesting = 200       // parentheses, calls, signs and powers inside each other
)

var (
	numberToken   = regexp.MustCompile(`^(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?`)
	nameToken     = regexp.MustCompile(`^[\pL_.][\pL\pM\pN_.]*`)
	stringToken   = regexp.MustCompile(`^("([^"\\]|\\.)*"|'[^']*')`)
	operatorToken = regexp.MustCompile(`^(\*\*|&&|\|\||%in%|[<>=!]=|[-+*/^:~|&!<>(),=−])`)

	spellings = map[string]string{"**": "^", "−": "-", "&&": "&", "||": "|"}

	// How tightly an operator binds, between two operands and before one.
	infix = map[string]int{"~": 1, "|": 2, "&": 3, "<": 5, "<=": 5, ">": 5, ">=": 5, "==": 5, "!=": 5,
		"+": 6, "-": 6, "*": 7, "/": 7, "%in%": 8, ":": 9, "^": 11}
	prefix = map[string]int{"!": 4, "+": 10, "-": 10}
)

// Parse reads an expression. A fault of syntax is an *[Error].
func Parse(source string) (*Node, error) {
	if len(source) > MaxLength {
		return nil, fmt.Errorf("the expression is longer than the limit of %d bytes", MaxLength)
	}
	tokens, err := split(source)
	if err != nil {
		return nil, err
	}
	p := parser{tokens: tokens}
	n, err := p.expression(0)
	if err == nil && len(p.tokens) > 1 {
		return nil, p.unexpected()
	}
	return n, err
}

// ParseModel reads "left ~ right".
func ParseModel(source string) (left, right *Node, err error) {
	n, err := Parse(source)
	if err != nil {
		return nil, nil, err
	}
	if !n.Is("~", 2) {
		return nil, nil, fmt.Errorf("%s has no ~ between its two sides, as y ~ x has", text.Quote(source))
	}
	if n.Args[0].Is("~", 2) {
		return nil, nil, n.Errorf("there can be only one ~")
	}
	return n.Args[0], n.Args[1], nil
}

// split returns the tokens as nodes without arguments. Punctuation counts as
// operators, and an empty operator marks the end.
func split(source string) (tokens []*Node, err error) {
	for rest := source; ; {
		rest = strings.TrimPrefix(strings.TrimLeftFunc(rest, unicode.IsSpace), "splines::") // R's package of ns and bs
		t := &Node{Kind: Operator, source: source, offset: len(source) - len(rest)}
		if tokens = append(tokens, t); rest == "" {
			return tokens, nil
		}
		length, err := t.scan(rest)
		if err != nil {
			return nil, err
		}
		rest = rest[length:]
	}
}

// scan fills in the token at the start of rest, and returns its length.
func (t *Node) scan(rest string) (length int, err error) {
	found := func(pattern *regexp.Regexp, kind Kind) bool {
		t.Kind, t.Text = kind, pattern.FindString(rest)
		length = len(t.Text)
		return length > 0
	}
	switch {
	case found(numberToken, Number):
		if t.Value, err = strconv.ParseFloat(t.Text, 64); err != nil {
			return 0, t.Errorf("%w", text.NotANumber(t.Text))
		}
	case found(nameToken, Name):
	case found(operatorToken, Operator):
		if usual, ok := spellings[t.Text]; ok {
			t.Text = usual
		}
	case found(stringToken, String):
		if rest[0] == '\'' {
			t.Text = t.Text[1 : length-1]
		} else if t.Text, err = strconv.Unquote(t.Text); err != nil {
			return 0, t.Errorf("the text in quotes has a line break or an unknown escape")
		}
	case rest[0] == '`':
		name, _, closed := strings.Cut(rest[1:], "`")
		if !closed || name == "" {
			return 0, t.Errorf("a backtick must be followed by a name and a second backtick")
		}
		t.Kind, t.Text, length = Name, name, len(name)+2
	case rest[0] == '"' || rest[0] == '\'':
		return 0, t.Errorf("a quote is opened and never closed")
	default:
		return 0, t.Errorf("this character has no meaning here; if it is part of a name, put the name in `backticks`")
	}
	return length, nil
}

// parser climbs precedences. The last of its tokens is never consumed.
type parser struct {
	tokens []*Node
	depth  int
}

func (p *parser) accept(symbol string) bool {
	found := p.tokens[0].Is(symbol, 0)
	if found {
		p.tokens = p.tokens[1:]
	}
	return found
}

// expression reads for as long as operators bind more tightly than floor.
func (p *parser) expression(floor int) (*Node, error) {
	if p.depth++; p.depth > MaxNesting {
		return nil, p.tokens[0].Errorf("the expression is nested past the limit of %d levels", MaxNesting)
	}
	defer func() { p.depth-- }()
	left, err := p.operand()
	for err == nil && p.tokens[0].Kind == Operator && infix[p.tokens[0].Text] > floor {
		op, binding := p.tokens[0], infix[p.tokens[0].Text]
		if p.tokens = p.tokens[1:]; op.Text == "^" {
			binding-- // a^b^c is a^(b^c)
		}
		op.Args = []*Node{left, nil}
		op.Args[1], err = p.expression(binding)
		left = op
	}
	return left, err
}

func (p *parser) operand() (*Node, error) {
	t := p.tokens[0]
	switch {
	case t.Kind != Operator:
		p.tokens = p.tokens[1:]
		if t.Kind == Name && Quote(t.Text) == t.Text && p.accept("(") {
			t.Kind = Call
			return t, p.arguments(t)
		}
		return t, nil
	case p.accept("("):
		inner, err := p.expression(0)
		if err != nil {
			return nil, err
		}
		t.Kind, t.Text, t.Args = Group, "", []*Node{inner}
		return t, p.close(t)
	case prefix[t.Text] > 0:
		p.tokens = p.tokens[1:]
		inner, err := p.expression(prefix[t.Text])
		t.Args = []*Node{inner}
		return t, err
	}
	return nil, t.Errorf("a name or a number is missing")
}

func (p *parser) arguments(call *Node) error {
	for more := !p.tokens[0].Is(")", 0); more; more = p.accept(",") {
		keyword := ""
		if p.tokens[0].Kind == Name && p.tokens[1].Is("=", 0) {
			keyword, p.tokens = p.tokens[0].Text, p.tokens[2:]
		}
		arg, err := p.expression(0)
		if err != nil {
			return err
		}
		arg.Keyword, call.Args = keyword, append(call.Args, arg)
	}
	return p.close(call)
}

func (p *parser) close(opening *Node) error {
	switch {
	case p.accept(")"):
		return nil
	case len(p.tokens) == 1:
		return opening.Errorf("a parenthesis is opened and never closed")
	}
	return p.unexpected()
}

// unexpected explains a token that follows a complete operand.
func (p *parser) unexpected() error {
	switch t := p.tokens[0]; {
	case t.Is(")", 0):
		return t.Errorf("this parenthesis was never opened")
	case t.Is("=", 0):
		return t.Errorf("write ~ between the two sides of a model, or == to compare")
	case t.Is(",", 0):
		return t.Errorf("a comma only separates the arguments of a function; the decimal mark is a point")
	default:
		return t.Errorf("an operator such as + or * is missing; a name with spaces or signs in it goes in `backticks`")
	}
}

// LeadingNumber returns the number with which s starts, and its length, which is 0 if there is none.
func LeadingNumber(s string) (value float64, length int) {
	digits := numberToken.FindString(s)
	value, _ = strconv.ParseFloat(digits, 64) // which is infinite if it is too large
	return value, len(digits)
}
