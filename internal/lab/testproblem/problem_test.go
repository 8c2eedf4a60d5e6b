package testproblem

import (
	"flag"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/random"
)

func mustNew(t testing.TB, name string, size int) *Problem {
	t.Helper()
	p, err := New(name, size)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// The number of residuals and ‖r(x₀)‖². Those of CUTEst are from Cartis and
// Roberts (2019); those of OPM are worked out from its formulas.
var published = map[string]struct {
	residuals int
	start     float64
}{
	"ARGTRIG": {100, 32.99641}, "ARTIF": {100, 36.59115}, "BDVALUES": {100, 1.943417e7}, "BRATU2D": {64, 0.1560738},
	"BROWNALE": {100, 2.524757e5}, "BROYDN3D": {100, 111}, "BROYDNBD": {100, 2404}, "CBRATU2D": {50, 0.4822531},
	"CHANDHEQ": {100, 6.923365}, "EIGENA": {110, 285}, "EIGENB": {110, 19}, "INTEGREQ": {100, 0.5730503},
	"LUKSAN11": {198, 626.0640}, "LUKSAN21": {100, 99.98751}, "MSQRTA": {100, 212.7162}, "MSQRTB": {100, 205.0753},
	"OSCIGRNE": {100, 6.120720e8}, "POWELLSE": {100, 41875}, "VARDIMNE": {102, 1.310584e14},
	"ARGLALE": {400, 700}, "ARGLBLE": {400, 5.460944e14}, "ARWHDNE": {198, 495}, "BRATU2DT": {64, 0.4521311},
	"FREURONE": {198, 9.95565e4}, "LUKSAN12": {192, 3.2160e4}, "LUKSAN13": {224, 6.4352e4}, "LUKSAN14": {224, 2.6880e4},
	"PENLT1NE": {101, 1.144806e11},
	"arglina":  {400, 2 * 1000}, "arwhead": {597, 2 * 3 * 199}, "broyden3d": {1000, 2 * 1011},
	"engval1": {1497, 2 * 59 * 499}, "rosenbr": {198, 2 * 404 * 99}, "tridia": {1000, 2 * 999},
}

func TestStartingValuesAreThePublishedOnes(t *testing.T) {
	for _, name := range Names() {
		if _, ok := adaGradIterations[name]; ok {
			continue
		}
		p, want := mustNew(t, name, 0), published[name]
		if got := 2 * p.Value(p.Start); p.Residuals != want.residuals || !(math.Abs(got/want.start-1) < 5e-7) {
			t.Errorf("%s: %d residuals with ‖r‖² = %.7g, want %v", name, p.Residuals, got, want)
		}
	}
}

// adaGradIterations is the column ADAG-N of table 1 of the SKOFFAR paper, which counts the gradient at the start too.
var adaGradIterations = map[string]int{"dixmaana": 21409, "lminsurf": 4989, "morebv": 778, "msqrtals": 28347, "nzf1": 41876, "sensors": 979}

var long = flag.Bool("long", false, "also check the counts that take seconds")

// The paper's counts come out if the sum of squared gradients starts at 0.01.
func TestAdaGradTakesThePublishedIterations(t *testing.T) {
	for name, want := range adaGradIterations {
		if want > 5000 && !*long {
			continue
		}
		p := mustNew(t, name, 0)
		x, g, squares, count := slices.Clone(p.Start), make([]float64, p.Variables), 0.01, 1
		for p.Gradient(g, x); floats.Norm(g, 2) > 1e-3 && count < 2*want; p.Gradient(g, x) {
			squares += floats.Dot(g, g)
			floats.AddScaled(x, -1/math.Sqrt(squares), g)
			count++
		}
		if math.Abs(float64(count-want)) > 1e-3*float64(want) {
			t.Errorf("%s: %d gradients, want %d", name, count, want)
		}
	}
}

func TestDerivativesMatchDifferences(t *testing.T) {
	for index, d := range definitions {
		for _, size := range []int{d.shape.count(1), d.shape.count(9)} {
			p := mustNew(t, d.name, size)
			x, v := random.Normal(make([]float64, size), 1, index), random.Normal(make([]float64, size), 2, index)
			floats.Scale(0.5, x)
			difference := func(length int, f func(dst, x []float64)) []float64 {
				const h = 1e-6
				ahead, behind := make([]float64, length), make([]float64, length)
				f(ahead, floats.AddScaledTo(make([]float64, size), x, h, v))
				f(behind, floats.AddScaledTo(make([]float64, size), x, -h, v))
				floats.Sub(ahead, behind)
				floats.Scale(0.5/h, ahead)
				return ahead
			}
			compare := func(what string, got, want []float64, tolerance float64) {
				if off := floats.Distance(got, want, 2) / floats.Norm(want, 2); !(off <= tolerance) {
					t.Errorf("%s at size %d: %s is off by %.1e", d.name, size, what, off)
				}
			}
			action, product, gradient, curvature := make([]float64, p.Residuals), make([]float64, p.Residuals), make([]float64, size), make([]float64, size)
			p.JacobianAction(action, x, v)
			p.Gradient(gradient, x)
			p.HessianAction(curvature, x, v)
			if err := p.Jacobian(x).MulVec(product, v); err != nil {
				t.Fatal(err)
			}
			compare("the Jacobian", product, action, 1e-13)
			compare("the Jacobian action", action, difference(p.Residuals, p.Residual), 1e-6)
			compare("the gradient", []float64{floats.Dot(gradient, v)}, difference(1, func(dst, x []float64) { dst[0] = p.Value(x) }), 1e-6)
			compare("the Hessian action", curvature, difference(size, p.Gradient), 1e-6)
		}
	}
}

// levenbergMarquardt returns the value that it reaches from the start, stopping at the target.
func levenbergMarquardt(p *Problem, target float64) float64 {
	x, value, damping := p.Start, p.Value(p.Start), 1.0
	gradient := make([]float64, p.Variables)
	for iteration := 0; iteration < 400 && value > target; iteration++ {
		var normal mat.SymDense
		normal.SymOuterK(1, mat.DenseCopyOf(p.Jacobian(x)).T())
		for i := range x {
			normal.SetSym(i, i, normal.At(i, i)+damping)
		}
		p.Gradient(gradient, x)
		var cholesky mat.Cholesky
		trial := slices.Clone(x)
		if step := new(mat.VecDense); cholesky.Factorize(&normal) && cholesky.SolveVecTo(step, mat.NewVecDense(len(x), gradient)) == nil {
			floats.Sub(trial, step.RawVector().Data)
		}
		if next := p.Value(trial); next < value {
			x, value, damping = trial, next, damping/3
		} else {
			damping *= 4
		}
	}
	return value
}

func TestNonzeroLeastValuesAreReached(t *testing.T) {
	for _, name := range append(Names(NonzeroResidual), "arglina") {
		p := mustNew(t, name, 0)
		if name == "PENLT1NE" { // whose valley is too flat to follow from afar
			p.Start = slices.Repeat([]float64{0.06}, p.Variables)
		}
		if got := levenbergMarquardt(p, p.Least*(1+5e-7)); !(got <= p.Least*(1+1e-6)) || got < p.Least*(1-1e-6) && name != "LUKSAN12" {
			t.Errorf("%s: reached %.7g, want %.7g", name, got, p.Least)
		}
	}
}

func TestBadRequestsAreRefused(t *testing.T) {
	for _, c := range []struct {
		name string
		size int
		want string
	}{
		{"nothing", 0, "ARTIF"}, {"artif", -1, "from 2 to 1000000"}, {"ARGLALE", math.MaxInt, "to 2000"}, {"BRATU2D", 5000, "4900 and 5041"},
	} {
		if _, err := New(c.name, c.size); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s at size %d: got %v, want %q", c.name, c.size, err, c.want)
		}
	}
}

func BenchmarkDerivatives(b *testing.B) {
	p := mustNew(b, "OSCIGRNE", 10_000)
	dst, x := make([]float64, p.Variables), p.Start
	for name, run := range map[string]func(){
		"Residual":       func() { x[0]++; p.Residual(dst, x) },
		"Jacobian":       func() { p.Jacobian(x) },
		"JacobianAction": func() { p.JacobianAction(dst, x, x) },
		"HessianAction":  func() { p.HessianAction(dst, x, x) },
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				run()
			}
		})
	}
}
