package expr

import (
	"math"
	"slices"
	"strings"
)

// MaxVector bounds the numbers that the lists in one expression hold in all.
const MaxVector = 100_000

// Vector evaluates a list of numbers as R does: c(1, 5), 1:3, seq(0, 1, by = 0.25), or arithmetic on those.
func Vector(n *Node) ([]float64, error) { return new(compiler).vector(n) }

func (c *compiler) vector(n *Node) (x []float64, _ error) {
	switch {
	case n.Kind == Number:
		return []float64{n.Value}, nil
	case n.Kind == Name && IsConstant(n.Text):
		return []float64{constants[n.Text]}, nil
	case n.Kind == Name, n.Kind == String:
		return nil, n.Errorf("a number is needed here, or a list such as c(1, 5)")
	case n.Kind == Group, n.Is("+", 1):
		return c.vector(n.Args[0])
	case n.Is(":", 2), n.IsCall("seq"):
		return c.sequence(n)
	}
	args := make([][]float64, len(n.Args))
	length := 0
	for i, arg := range n.Args {
		var err error
		if args[i], err = c.vector(arg); err != nil {
			return nil, err
		}
		length = max(length, len(args[i]))
	}
	if n.IsCall("c") {
		return slices.Concat(args...), nil
	}
	var s step
	if err := s.lookUp(n); err != nil {
		return nil, err
	}
	for i, arg := range args {
		if s.args = append(s.args, i); len(arg) == 1 {
			args[i] = slices.Repeat(arg, length)
		} else if len(arg) != length {
			return nil, n.Errorf("the lists have %d and %d numbers", len(arg), length)
		}
	}
	x, err := c.newVector(n, float64(length))
	s.forward(x, args, 0, nil)
	return x, err
}

func (c *compiler) newVector(n *Node, length float64) ([]float64, error) {
	if c.listed += length; !(c.listed <= MaxVector) {
		return nil, n.Errorf("the lists exceed the limit of %d numbers", MaxVector)
	}
	return make([]float64, int(length)), nil
}

// sequence evaluates from:to and seq( ), with R's rounding.
func (c *compiler) sequence(n *Node) ([]float64, error) {
	args, err := n.Match("from", "to", "by", "length.out")
	if err != nil {
		return nil, err
	}
	if args[0] == nil || args[1] == nil || args[2] != nil && args[3] != nil {
		return nil, n.Errorf("seq needs from and to, and may have one of by and length.out")
	}
	var values [4]float64
	for i, arg := range args {
		if arg == nil {
			continue
		}
		x, err := c.vector(arg)
		if err != nil {
			return nil, err
		}
		if len(x) != 1 || math.IsNaN(x[0]) || math.IsInf(x[0], 0) {
			return nil, arg.Errorf("one finite number is needed here")
		}
		values[i] = x[0]
	}
	from, to, by, length := values[0], values[1], values[2], math.Ceil(values[3])
	if args[3] != nil {
		by = (to - from) / max(length-1, 1)
	} else {
		if args[2] == nil {
			by = math.Copysign(1, to-from)
		}
		const fuzz = 1e-10
		length = math.Floor((to-from)/by+fuzz) + 1
	}
	if !(length >= 1) {
		return nil, n.Errorf("the sequence never gets from %v to %v", from, to)
	}
	x, err := c.newVector(n, length)
	for i := range x {
		x[i] = from + float64(float64(i)*by) // never fused, so that all machines cut alike
		if (x[i]-to)*by > 0 || args[3] != nil && i > 0 && i == len(x)-1 {
			x[i] = to
		}
	}
	return x, err
}

// membership returns the function "is one of n". As in R, it is never undefined.
func (c *compiler) membership(n *Node) (function, error) {
	set, err := c.vector(n)
	slices.Sort(set)
	return function{func(x float64) float64 {
		_, found := slices.BinarySearch(set, x)
		return truth(found, 0, 0)
	}, flat}, err
}

// Match pairs a call's arguments with names, by keyword and then by position. Those that are absent are nil.
func (n *Node) Match(names ...string) ([]*Node, error) {
	args := make([]*Node, len(names))
	for _, named := range []bool{true, false} {
		for _, arg := range n.Args {
			if (arg.Keyword != "") != named {
				continue
			}
			i := slices.Index(args, nil)
			if named {
				i = slices.Index(names, arg.Keyword)
			}
			if i < 0 || args[i] != nil {
				return nil, arg.Errorf("%s takes only %s", n.Text, strings.Join(names, ", "))
			}
			args[i] = arg
		}
	}
	return args, nil
}
