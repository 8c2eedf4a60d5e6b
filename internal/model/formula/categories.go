package formula

import (
	"cmp"
	"math"
	"slices"

	"github.com/go-skills/lls/internal/file/frame"
	"github.com/go-skills/lls/internal/model/expr"
)

// isText reports whether the values of n are words, which no arithmetic can use.
func isText(n *expr.Node, table *frame.Frame) bool {
	switch n = bare(n); {
	case n.Kind == expr.Name && table.Has(n.Text):
		c, err := table.Column(n.Text)
		return err == nil && c.IsText() && !c.HasNumbers()
	case n.IsCall("ifelse") && len(n.Args) == 3:
		return isText(n.Args[1], table) || isText(n.Args[2], table)
	case n.IsCall("cut"):
		c, err := newCut(n)
		return err != nil || !c.numbered
	}
	return n.Kind == expr.String || n.IsCall(factorFunctions...)
}

// categories evaluates n as a factor, which the caller must not change.
func (e *evaluator) categories(n *expr.Node) (*frame.Factor, error) {
	switch n = bare(n); {
	case e.isColumn(n):
		c, err := e.table.Column(n.Text)
		if err != nil {
			return nil, err
		}
		return c.Factor(), nil
	case n.Kind == expr.String:
		return &frame.Factor{Levels: []string{n.Text}, Codes: make([]int32, e.table.Rows)}, nil
	case n.IsCall(factorFunctions...) && len(n.Args) == 1:
		return e.categories(n.Args[0])
	case n.IsCall("cut"):
		c, err := newCut(n)
		if err != nil {
			return nil, err
		}
		return c.evaluate(e)
	case n.IsCall("ifelse") && len(n.Args) == 3 && !isCondition(n):
		return e.choose(n)
	}
	x, err := e.compute(n)
	if err != nil {
		return nil, err
	}
	f := frame.NewNumbers("", x).Factor()
	for k := 0; k < len(f.Levels) && isCondition(n); k++ {
		f.Levels[k] = map[string]string{"0": "FALSE", "1": "TRUE"}[f.Levels[k]]
	}
	return f, nil
}

// choose evaluates ifelse( ) as a factor.
func (e *evaluator) choose(call *expr.Node) (*frame.Factor, error) {
	args, err := call.Match("test", "yes", "no")
	if err != nil {
		return nil, err
	}
	if args[0] != call.Args[0] {
		return nil, call.Errorf("ifelse needs the condition as its first argument")
	}
	test, err := e.compute(args[0])
	if err != nil {
		return nil, err
	}
	f, codes := &frame.Factor{Codes: slices.Repeat([]int32{-1}, len(test))}, map[string]int32{}
	for side, arg := range args[1:] {
		branch, err := e.categories(arg)
		if err != nil {
			return nil, err
		}
		renumbered := make([]int32, len(branch.Levels))
		for k, level := range branch.Levels {
			renumbered[k] = intern(f, codes, level)
		}
		for i, code := range branch.Codes {
			if code >= 0 && !math.IsNaN(test[i]) && (test[i] != 0) == (side == 0) {
				f.Codes[i] = renumbered[code]
			}
		}
	}
	return f, nil
}

// intern returns the code of a level, which it adds to f if it is new.
func intern(f *frame.Factor, codes map[string]int32, level string) int32 {
	code, seen := codes[level]
	if !seen {
		code, f.Levels = int32(len(f.Levels)), append(f.Levels, level)
		codes[level] = code
	}
	return code
}

// intervalNumbers evaluates cut( ) in arithmetic.
func (e *evaluator) intervalNumbers(call *expr.Node) ([]float64, error) {
	c, err := newCut(call)
	if err == nil && !c.numbered {
		err = call.Errorf("cut( ) makes categories; for the numbers of the intervals, add labels = FALSE")
	}
	if err != nil {
		return nil, err
	}
	f, err := c.evaluate(e)
	if err != nil {
		return nil, err
	}
	x := make([]float64, len(f.Codes))
	for i, code := range f.Codes {
		x[i] = cmp.Or(float64(code+1), math.NaN())
	}
	return x, nil
}
