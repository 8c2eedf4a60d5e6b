package expr

import (
	"math"

	"gonum.org/v1/gonum/mathext"
)

var constants = map[string]float64{"pi": math.Pi, "TRUE": 1, "FALSE": 0, "Inf": math.Inf(1), "NA": math.NaN()}

// IsConstant reports whether a name has a value even if nothing else takes it.
func IsConstant(name string) bool {
	_, ok := constants[name]
	return ok
}

// function is f(x), with its derivative given x and f.
type function struct {
	value func(x float64) float64
	slope func(x, f float64) float64
}

// operation is f(x, y), with its partial derivatives given x, y and f.
type operation struct {
	value  func(x, y float64) float64
	slopes [2]func(x, y, f float64) float64
}

func flat(_, _ float64) float64 { return 0 }

// functions holds the functions and operators of one argument.
var functions = map[string]function{
	"-": {func(x float64) float64 { return -x }, func(_, _ float64) float64 { return -1 }},
	"!": {func(x float64) float64 { return truth(x == 0, x, x) }, flat},

	"exp":   {math.Exp, func(_, f float64) float64 { return f }},
	"expm1": {math.Expm1, func(x, _ float64) float64 { return math.Exp(x) }},
	"log":   {math.Log, func(x, _ float64) float64 { return 1 / x }},
	"log1p": {math.Log1p, func(x, _ float64) float64 { return 1 / (1 + x) }},
	"log2":  {math.Log2, func(x, _ float64) float64 { return math.Log2E / x }},
	"log10": {math.Log10, func(x, _ float64) float64 { return math.Log10E / x }},
	"sqrt":  {math.Sqrt, func(_, f float64) float64 { return 0.5 / f }},
	"cbrt":  {math.Cbrt, func(_, f float64) float64 { return 1 / (3 * f * f) }},

	"sin":   {math.Sin, func(x, _ float64) float64 { return math.Cos(x) }},
	"cos":   {math.Cos, func(x, _ float64) float64 { return -math.Sin(x) }},
	"tan":   {math.Tan, func(_, f float64) float64 { return 1 + f*f }},
	"asin":  {math.Asin, func(x, _ float64) float64 { return 1 / math.Sqrt((1-x)*(1+x)) }},
	"acos":  {math.Acos, func(x, _ float64) float64 { return -1 / math.Sqrt((1-x)*(1+x)) }},
	"atan":  {math.Atan, func(x, _ float64) float64 { return 1 / (1 + x*x) }},
	"sinh":  {math.Sinh, func(x, _ float64) float64 { return math.Cosh(x) }},
	"cosh":  {math.Cosh, func(x, _ float64) float64 { return math.Sinh(x) }},
	"tanh":  {math.Tanh, func(x, _ float64) float64 { return power(math.Cosh(x), -2) }},
	"asinh": {math.Asinh, func(x, _ float64) float64 { return 1 / math.Hypot(x, 1) }},
	"acosh": {math.Acosh, func(x, _ float64) float64 { return 1 / math.Sqrt((x-1)*(x+1)) }},
	"atanh": {math.Atanh, func(x, _ float64) float64 { return 1 / ((1 - x) * (1 + x)) }},

	"erf":    {math.Erf, func(x, _ float64) float64 { return 2 / math.SqrtPi * math.Exp(-x*x) }},
	"erfc":   {math.Erfc, func(x, _ float64) float64 { return -2 / math.SqrtPi * math.Exp(-x*x) }},
	"gamma":  {math.Gamma, func(x, f float64) float64 { return f * digamma(x) }},
	"lgamma": {func(x float64) float64 { v, _ := math.Lgamma(x); return v }, func(x, _ float64) float64 { return digamma(x) }},

	"abs":     {math.Abs, func(x, _ float64) float64 { return sign(x) }},
	"sign":    {sign, flat},
	"floor":   {math.Floor, flat},
	"ceiling": {math.Ceil, flat},
	"trunc":   {math.Trunc, flat},
	"round":   {math.RoundToEven, flat},
}

// aliases are the names that NumPy, R and calculators have for the same things.
var aliases = map[string]string{"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan",
	"ceil": "ceiling", "as.integer": "trunc", "pow": "^", "pmin": "min", "pmax": "max"}

// operations holds the functions and operators of two arguments.
var operations = map[string]operation{
	"+": binary(func(x, y float64) float64 { return x + y }, always(1), always(1)),
	"-": binary(func(x, y float64) float64 { return x - y }, always(1), always(-1)),
	"*": binary(func(x, y float64) float64 { return x * y },
		func(_, y, _ float64) float64 { return y },
		func(x, _, _ float64) float64 { return x }),
	"/": binary(func(x, y float64) float64 { return x / y },
		func(_, y, _ float64) float64 { return 1 / y },
		func(_, y, f float64) float64 { return -f / y }),
	"^": binary(power,
		func(x, y, _ float64) float64 { return times(y, power(x, y-1)) },
		func(x, _, f float64) float64 { return times(f, math.Log(x)) }),
	"log": binary(func(x, base float64) float64 { return math.Log(x) / math.Log(base) },
		func(x, base, _ float64) float64 { return 1 / (x * math.Log(base)) },
		func(_, base, f float64) float64 { return -f / (base * math.Log(base)) }),
	"atan2": binary(math.Atan2,
		func(y, x, _ float64) float64 { return x / (x*x + y*y) },
		func(y, x, _ float64) float64 { return -y / (x*x + y*y) }),
	"min": choice(math.Min),
	"max": choice(math.Max),

	"<":  test(func(x, y float64) bool { return x < y }),
	"<=": test(func(x, y float64) bool { return x <= y }),
	">":  test(func(x, y float64) bool { return x > y }),
	">=": test(func(x, y float64) bool { return x >= y }),
	"==": test(func(x, y float64) bool { return x == y }),
	"!=": test(func(x, y float64) bool { return x != y }),
	"&":  connective(false),
	"|":  connective(true),
}

func binary(value func(x, y float64) float64, dx, dy func(x, y, f float64) float64) operation {
	return operation{value, [2]func(x, y, f float64) float64{dx, dy}}
}

func always(slope float64) func(x, y, f float64) float64 {
	return func(_, _, _ float64) float64 { return slope }
}

// choice is an operation that returns one of its arguments.
func choice(value func(x, y float64) float64) operation {
	return binary(value,
		func(x, _, f float64) float64 { return truth(f == x, f, f) },
		func(x, _, f float64) float64 { return truth(f != x, f, f) })
}

func test(holds func(x, y float64) bool) operation {
	return binary(func(x, y float64) float64 { return truth(holds(x, y), x, y) }, always(0), always(0))
}

// connective is "or" if one true side decides it, and "and" if one false side does. As in R's
// logic of three values, the other side may then be undefined.
func connective(decisive bool) operation {
	decides := func(x float64) bool { return !math.IsNaN(x) && (x != 0) == decisive }
	return binary(func(x, y float64) float64 {
		if decides(x) || decides(y) {
			return truth(decisive, 0, 0)
		}
		return truth(!decisive, x, y)
	}, always(0), always(0))
}

// truth is 1 or 0, unless what was compared is undefined.
func truth(holds bool, x, y float64) float64 {
	switch {
	case math.IsNaN(x) || math.IsNaN(y):
		return math.NaN()
	case holds:
		return 1
	}
	return 0
}

func sign(x float64) float64 { return truth(x > 0, x, x) - truth(x < 0, x, x) }

func power(x, y float64) float64 {
	if y == 2 {
		return x * x
	}
	return math.Pow(x, y)
}

// digamma reflects negative arguments, from which gonum's would count up one by one.
func digamma(x float64) float64 {
	if x < 0 {
		return mathext.Digamma(1-x) - math.Pi/math.Tan(math.Pi*x)
	}
	return mathext.Digamma(x)
}

// times is the product of the chain rule, in which zero beats infinity: at
// x = 0, neither x^b nor sqrt(b*x) nor exp(-b/x) changes with b.
func times(a, b float64) float64 {
	if a == 0 || b == 0 {
		return 0
	}
	return a * b
}
