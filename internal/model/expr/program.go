package expr

import (
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/file/text"
)

// Program is an expression bound to columns of data. Several goroutines may run it at once.
type Program struct{ steps []step }

// step is one node. Its arguments come before it, and the last step is the result.
type step struct {
	constant  float64
	parameter int // or -1
	column    []float64
	function  function
	operation operation
	args      []int // one for a function, two for an operation, three for ifelse

	varies bool // from row to row
	active bool // depends on a parameter
}

// Compile binds each name in n to one of the parameters, or else to a column, or
// else to a constant. What it cannot bind or compute is an *[Error]. The columns
// are not copied.
func Compile(n *Node, parameters []string, columns map[string][]float64) (*Program, error) {
	c := compiler{parameters: parameters, columns: columns}
	if err := c.add(n); err != nil {
		return nil, err
	}
	return &Program{c.steps}, nil
}

type compiler struct {
	parameters []string
	columns    map[string][]float64
	steps      []step
	listed     float64 // counts against MaxVector
}

func (c *compiler) add(n *Node) error {
	s, args := step{constant: n.Value, parameter: -1}, n.Args
	switch {
	case n.Kind == Group, n.Is("+", 1), n.IsCall("I") && len(n.Args) == 1:
		return c.add(n.Args[0])
	case n.NeedsTable():
		return c.add(n.Renamed(n.Key()))
	case n.Kind == String:
		return n.Errorf("text is not a number; the name of a column goes in `backticks`")
	case n.Kind == Name:
		s.parameter = slices.Index(c.parameters, n.Text)
		if s.active = s.parameter >= 0; !s.active {
			s.column, s.varies = c.columns[n.Text]
		}
		if s.constant = constants[n.Text]; !s.active && !s.varies && !IsConstant(n.Text) {
			known := slices.Concat(c.parameters, slices.Sorted(maps.Keys(c.columns)))
			return n.Errorf("%s is neither a column nor a parameter%s", text.Quote(n.Text), text.Suggest(n.Text, known))
		}
	case n.Is("%in%", 2):
		var err error
		if s.function, err = c.membership(n.Args[1]); err != nil {
			return err
		}
		args = args[:1]
	case n.Kind != Number:
		if err := s.lookUp(n); err != nil {
			return err
		}
	}
	for _, arg := range args {
		if err := c.add(arg); err != nil {
			return err
		}
		last := len(c.steps) - 1
		s.args = append(s.args, last)
		s.varies, s.active = s.varies || c.steps[last].varies, s.active || c.steps[last].active
	}
	c.steps = append(c.steps, s)
	return nil
}

// Eval sets dst[i] to the value in row i of the columns, none of which may be
// shorter than dst. Outside a function's domain the value is NaN.
func (p *Program) Eval(dst, parameters []float64) { p.Jacobian(dst, nil, parameters) }

// Jacobian is Eval, and also sets row i of jacobian, unless that is nil, to the
// derivatives of dst[i] by the parameters. They come from one reverse sweep.
func (p *Program) Jacobian(dst []float64, jacobian *mat.Dense, parameters []float64) {
	const blockRows = 64 // spreads the cost of interpreting, and keeps all steps in cache
	values := p.newBlock(min(blockRows, len(dst)))
	var adjoints [][]float64
	if jacobian != nil {
		adjoints = p.newBlock(len(values[0]))
		jacobian.Zero()
	}
	for first := 0; first < len(dst); first += blockRows {
		rows := min(blockRows, len(dst)-first)
		for k := range p.steps {
			if s := &p.steps[k]; s.varies || first == 0 {
				s.forward(values[k][:rows], values, first, parameters)
			}
		}
		copy(dst[first:], values[len(values)-1][:rows])
		if jacobian != nil {
			p.reverse(jacobian, values, adjoints, first, rows)
		}
	}
}

func (p *Program) newBlock(rows int) [][]float64 {
	block, all := make([][]float64, len(p.steps)), make([]float64, rows*len(p.steps))
	for k := range block {
		block[k] = all[k*rows:][:rows]
	}
	return block
}

func (s *step) forward(out []float64, values [][]float64, first int, parameters []float64) {
	switch {
	case len(s.args) == 3:
		test, yes, no := values[s.args[0]], values[s.args[1]], values[s.args[2]]
		for i := range out {
			switch {
			case math.IsNaN(test[i]):
				out[i] = math.NaN()
			case test[i] != 0:
				out[i] = yes[i]
			default:
				out[i] = no[i]
			}
		}
	case len(s.args) == 2:
		x, y := values[s.args[0]], values[s.args[1]]
		for i := range out {
			out[i] = s.operation.value(x[i], y[i])
		}
	case len(s.args) == 1:
		for i, x := range values[s.args[0]][:len(out)] {
			out[i] = s.function.value(x)
		}
	case s.varies:
		copy(out, s.column[first:first+len(out)])
	case s.active:
		fill(out, parameters[s.parameter])
	default:
		fill(out, s.constant)
	}
}

// reverse differentiates only by arguments that hold a parameter, so (x-b)^2
// never asks for the logarithm of a negative base.
func (p *Program) reverse(jacobian *mat.Dense, values, adjoints [][]float64, first, rows int) {
	fill(adjoints[len(adjoints)-1], 1)
	raw := jacobian.RawMatrix()
	for k := len(p.steps) - 1; k >= 0; k-- {
		s, f, adjoint := &p.steps[k], values[k], adjoints[k][:rows]
		if s.parameter >= 0 {
			for i, a := range adjoint {
				raw.Data[(first+i)*raw.Stride+s.parameter] += a
			}
		}
		for side, arg := range s.args {
			if !p.steps[arg].active {
				continue
			}
			out, x, y := adjoints[arg], values[s.args[0]], values[s.args[len(s.args)-1]]
			for i, a := range adjoint {
				switch len(s.args) {
				case 1:
					out[i] = times(a, s.function.slope(x[i], f[i]))
				case 2:
					out[i] = times(a, s.operation.slopes[side](x[i], y[i], f[i]))
				default: // the branch of ifelse that is not taken gets 0, which hides any NaN in it
					out[i] = times(a, truth(side > 0 && (x[i] != 0) == (side == 1), x[i], x[i]))
				}
			}
		}
	}
}

func fill(x []float64, v float64) {
	for i := range x {
		x[i] = v
	}
}
