package formula

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/model/expr"
	"github.com/go-skills/lls/internal/model/ols"
)

// summaries are the functions of a whole column. The fit's table gives their
// values, which then hold for any other table.
var summaries = map[string]func(x []float64) float64{
	"mean": func(x []float64) float64 { return stat.Mean(x, nil) },
	"sd":   func(x []float64) float64 { return stat.StdDev(x, nil) },
	"min":  floats.Min,
	"max":  floats.Max,
	"median": func(x []float64) float64 {
		slices.Sort(x)
		return x[(len(x)-1)/2]/2 + x[len(x)/2]/2
	},
}

// compute evaluates arithmetic on the columns of the table.
func (e *evaluator) compute(n *expr.Node) ([]float64, error) {
	if e.isColumn(n) {
		return e.numbers(n.Text)
	}
	columns := map[string][]float64{}
	plain, err := e.simplify(n, columns)
	if err != nil {
		return nil, err
	}
	program, err := expr.Compile(plain, nil, columns)
	if err != nil {
		return nil, err
	}
	x := make([]float64, e.table.Rows)
	program.Eval(x, nil)
	return x, nil
}

// numbers returns a column. If in the fit it is a constant but for rounding, it is made
// one, since scale( ), poly( ) or a subtraction would turn that noise into a variable.
func (e *evaluator) numbers(name string) ([]float64, error) {
	x, err := e.table.Numbers(name)
	if !e.learning || err != nil {
		return x, err
	}
	first := slices.IndexFunc(x, vector.IsFinite)
	if first < 0 || slices.ContainsFunc(x, func(value float64) bool { return ols.Differ(value, x[first]) }) {
		return x, nil
	}
	constant := slices.Clone(x)
	for i, value := range x {
		if vector.IsFinite(value) {
			constant[i] = x[first]
		}
	}
	return constant, nil
}

// simplify copies n, with a number or a new column in the place of each part that is more than arithmetic.
func (e *evaluator) simplify(n *expr.Node, columns map[string][]float64) (_ *expr.Node, err error) {
	var x []float64
	switch {
	case e.isColumn(n):
		columns[n.Text], err = e.numbers(n.Text)
		return n, err
	case n.IsTextCondition():
		x, err = e.compareWithText(n)
	case e.comparesTextColumns(n):
		x, err = e.compareColumns(n)
	case n.IsCall("is.na"):
		x, err = e.isMissing(n)
	case n.IsCall("as.numeric") && len(n.Args) == 1 && isCondition(n.Args[0]):
		return e.simplify(n.Args[0], columns)
	case n.IsConversion():
		x, err = e.convert(n)
	case n.IsCall("scale"):
		x, err = e.scale(n)
	case n.IsCall("cut"):
		x, err = e.intervalNumbers(n)
	case isSummary(n):
		if x, err = e.summarise(n); err == nil && len(x) != 1 && !e.inList {
			return nil, n.Errorf("%s has %d values, and one is needed here", n.Text, len(x))
		}
		return n.Replaced(x), err
	case n.IsCall(ownFunctions...):
		return nil, n.Errorf("%s( ) makes a term, and cannot be part of arithmetic", n.Text)
	default:
		plain := *n
		plain.Args = make([]*expr.Node, len(n.Args))
		for i := 0; i < len(n.Args) && err == nil; i++ {
			plain.Args[i], err = e.simplify(n.Args[i], columns)
		}
		return &plain, err
	}
	name := fmt.Sprint("`", len(columns)) // which no formula can spell
	columns[name] = x
	return n.Renamed(name), err
}

// isSummary reports whether n is a function of a whole column, which min(a, b) is not.
func isSummary(n *expr.Node) bool {
	if n.IsCall("min", "max") {
		return len(n.Args) == 1 || len(n.Args) == 2 && n.Args[1].Keyword == "na.rm"
	}
	return n.IsCall("mean", "sd", "median", "quantile", "range")
}

// summarise evaluates one of the summaries. Missing values are left out, whatever na.rm says.
func (e *evaluator) summarise(n *expr.Node) ([]float64, error) {
	names := []string{"x", "na.rm"}
	if n.Text == "quantile" {
		names = []string{"x", "probs", "na.rm"}
	}
	args, err := arguments(n, names...)
	if err == nil {
		_, err = flag(args[len(args)-1], "na.rm", true)
	}
	if err != nil {
		return nil, err
	}
	return e.constants(n, func() ([]float64, error) {
		x, err := e.compute(args[0])
		if err != nil {
			return nil, err
		}
		if x = finite(x); len(x) == 0 {
			return nil, n.Errorf("%s has no values", args[0])
		}
		switch {
		case n.Text == "range":
			return quantiles(x, []float64{0, 1}), nil
		case n.Text != "quantile":
			return []float64{summaries[n.Text](x)}, nil
		case args[1] == nil:
			return quantiles(x, []float64{0, 0.25, 0.5, 0.75, 1}), nil
		}
		probabilities, err := e.list(args[1])
		if err != nil {
			return nil, err
		}
		if slices.ContainsFunc(probabilities, func(p float64) bool { return !(0 <= p && p <= 1) }) {
			return nil, args[1].Errorf("a probability is from 0 to 1")
		}
		return quantiles(x, probabilities), nil
	})
}

// quantiles sorts x, and interpolates as R does by default (Hyndman and Fan's type 7). It rounds
// as R does too, since the last bit of a break decides the interval of a value that lies on it.
func quantiles(x, probabilities []float64) []float64 {
	slices.Sort(x)
	q := make([]float64, len(probabilities))
	for k, p := range probabilities {
		rank, h := math.Modf(1 + float64(float64(len(x)-1)*p))
		i := int(rank) - 1
		if q[k] = x[i]; h > 0 && x[i+1] != x[i] {
			q[k] = float64((1-h)*x[i]) + float64(h*x[i+1])
		}
	}
	return q
}

// evenlySpaced divides an interval into so many pieces, and returns their ends.
func evenlySpaced(from, to float64, pieces int) []float64 {
	x, step := make([]float64, pieces+1), (to-from)/float64(pieces)
	for i := range x {
		x[i] = from + float64(float64(i)*step)
	}
	x[pieces] = to
	return x
}

func (e *evaluator) scale(n *expr.Node) ([]float64, error) {
	args, err := arguments(n, "x")
	if err != nil {
		return nil, err
	}
	x, err := e.compute(args[0])
	if err != nil {
		return nil, err
	}
	s, err := e.constants(n, func() ([]float64, error) {
		known := finite(x)
		if len(known) == 0 {
			return nil, n.Errorf("%s has no values", args[0])
		}
		return []float64{summaries["mean"](known), summaries["sd"](known)}, nil
	})
	if err != nil {
		return nil, err
	}
	if len(s) != 2 {
		return nil, damaged(n)
	}
	scaled := make([]float64, len(x))
	for i := range x {
		scaled[i] = (x[i] - s[0]) / s[1]
	}
	return scaled, nil
}

func finite(x []float64) []float64 {
	return slices.DeleteFunc(slices.Clone(x), func(value float64) bool { return !vector.IsFinite(value) })
}
