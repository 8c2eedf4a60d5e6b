package expr

import (
	"errors"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/mat"
)

func compile(source string, x []float64) (*Program, error) {
	n, err := Parse(source)
	if err != nil {
		return nil, err
	}
	return Compile(n, []string{"a", "b"}, map[string][]float64{"x": x, "odd name": x})
}

func mustCompile(t testing.TB, source string, x ...float64) *Program {
	t.Helper()
	p, err := compile(source, x)
	if err != nil {
		t.Fatalf("%s: %v", source, err)
	}
	return p
}

func TestValues(t *testing.T) {
	for source, want := range map[string]float64{
		"-x^2": -9, "(-x)**2": 9, "2^x^2": 512, "2^-1*4": 2, "1 - 2 - x": -4, "12/x/2": 2, "-a*b + +x": -7,
		"`odd name` − .5e1": -2, "cos(pi)": -1, "np.log(8, base = 2)": 3, "max(x - b, 0)": 0,
		"(x > a) + (x == 3 & !b < 1)": 2, "I(a + 1.)": 3,
		"ifelse(x > a, b, NA) + ifelse(0, log(-1), 1)": 6, "(NA & 0) + 2*(NA | 1) + 4*(1 && x || NA)": 6,
		"(x %in% c(1, 3)) + 2*(x %in% 4:9) + 4*(NA %in% 1) + 8*(x %in% seq(9, 0, by = -3))": 9,
	} {
		got := []float64{0}
		if mustCompile(t, source, 3).Eval(got, []float64{2, 5}); math.Abs(got[0]-want) > 1e-15 {
			t.Errorf("%s = %v, want %v", source, got[0], want)
		}
	}
}

func TestDerivativesAgreeWithDifferences(t *testing.T) {
	sources := []string{"acosh(1 + a*x + b)", "a*(1 - exp(-b*x))/(a + x)^b", "gamma(-a - b*x/9)", "a", "x"}
	for name := range functions {
		if name != "acosh" {
			sources = append(sources, name+"(a*x + b/9)")
		}
	}
	for name := range operations {
		if infix[name] > 0 {
			sources = append(sources, "(a*x) "+name+" b")
		} else {
			sources = append(sources, name+"(a*x, b)")
		}
	}
	x, at := make([]float64, 150), []float64{0.61, 0.37} // more rows than a block has
	for i := range x {
		x[i] = 0.2 + float64(i)/150
	}
	for _, source := range sources {
		p := mustCompile(t, source, x...)
		got, want := mat.NewDense(len(x), 2, nil), mat.NewDense(len(x), 2, nil)
		p.Jacobian(make([]float64, len(x)), got, at)
		fd.Jacobian(want, p.Eval, at, &fd.JacobianSettings{Formula: fd.Central})
		if !mat.EqualApprox(got, want, 1e-7) {
			t.Errorf("%s: the last row is %v, want %v", source, got.RawRowView(149), want.RawRowView(149))
		}
	}
}

func TestDerivativesAtAwkwardPoints(t *testing.T) {
	for source, want := range map[string][2]float64{ // at x = 0, a = 2, b = 0.5
		"a*x^b": {0, 0}, "(x - a)^2": {4, 0}, "(x - a)^-1": {0.25, 0}, "(x/a)^b": {0, 0}, "sqrt(a*x)": {0, 0},
		"ifelse(x > 0, a*log(x - b), a*b)": {0.5, 2}, "ifelse(x < a, b^2, a/x)": {0, 1},
		"exp(-a/x)": {0, 0}, "(a - 2)^0": {0, 0}, "(a - 2)^1": {1, 0}, "b + 1/(1 + exp(999*a))": {0, 1},
	} {
		got := mat.NewDense(1, 2, nil)
		if mustCompile(t, source, 0).Jacobian([]float64{0}, got, []float64{2, 0.5}); [2]float64(got.RawRowView(0)) != want {
			t.Errorf("%s: got %v, want %v", source, got.RawRowView(0), want)
		}
	}
}

func TestErrorsNameThePlace(t *testing.T) {
	for _, c := range []struct {
		source   string
		position int
		cause    string
	}{
		{"", 1, "missing"}, {"a +", 4, "missing"}, {"2x", 2, "operator"}, {"é $", 3, "backticks"},
		{"a*(b", 3, "never closed"}, {"a)", 2, "never opened"}, {"`a", 1, "backtick"}, {"1,5", 2, "decimal mark"},
		{"a = b", 3, "write ~"}, {"1e999", 1, "too large"}, {"a:b", 2, "arithmetic"}, {"'x'", 1, "text"},
		{"1 + sqr(x)", 5, `"sqrt"?`}, {"exp(a, b)", 1, "one argument"}, {"odd_name", 1, `"odd name"?`},
		{"exp(y = 1)", 9, "no argument named"}, {"bs(x, df = 5)", 1, `no function "bs"`}, {"np.where(x, 1, 2)", 1, `"ifelse"?`},
		{"ifelse(x, 1)", 1, "two values"}, {"c(x)", 1, "capital"}, {"x %in% a", 8, "list"}, {"x %in% 1:1e9", 9, "limit"}, {"x %in% seq(1, 2, -1)", 8, "never"},
		{strings.Repeat("(", 999), MaxNesting + 1, "nested"}, {strings.Repeat("-", 999), MaxNesting + 1, "nested"},
	} {
		_, err := compile(c.source, nil)
		if at, ok := errors.AsType[*Error](err); !ok || at.Position != c.position || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("%.20q: %v", c.source, err)
		}
	}
	for _, source := range []string{"y", "y ~ a ~ b", "y ~ " + strings.Repeat("x+", MaxLength) + "x"} {
		if _, _, err := ParseModel(source); err == nil {
			t.Errorf("%.20q is no model", source)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, s := range []string{"a*(1-exp(-b*x))", "y ~ C(`odd name`, ref='é') + a:b %in% .", "-x**-2^!a <= 1e3", `f("\"")`} {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, source string) {
		n, err := Parse(source)
		if err != nil {
			_ = err.Error() // which indexes the source
			return
		}
		if printed := n.String(); len(printed) <= MaxLength {
			if again, err := Parse(printed); err != nil || again.String() != printed {
				t.Fatalf("%q prints as %q, which reads as %v, %v", source, printed, again, err)
			}
		}
		if p, err := compile(source, []float64{0, -1}); err == nil {
			p.Jacobian(make([]float64, 2), mat.NewDense(2, 2, nil), []float64{2, -0.5})
		}
	})
}

func BenchmarkJacobian(b *testing.B) {
	x := make([]float64, 10000)
	p, values, jacobian := mustCompile(b, "a*(1 - exp(-b*(x + 1)))", x...), make([]float64, len(x)), mat.NewDense(len(x), 2, nil)
	for b.Loop() {
		p.Jacobian(values, jacobian, []float64{2, 0.5})
	}
}
