package ridge

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/model/ols"
)

// newProblem has an intercept if asked, before the columns of x.
func newProblem(x [][]float64, y []float64, intercept bool) *ols.Problem {
	first := 0
	if intercept {
		first = 1
	}
	return &ols.Problem{Cols: first + len(x[0]), Y: y, Intercept: intercept, Kernels: cgo.Kernels(2),
		Reserve: func(float64) error { return nil },
		Row: func(i int, dst *ols.Row) {
			dst.Add(0, float64(first))
			for j, v := range x[i] {
				dst.Add(first+j, v)
			}
		}}
}

// randomData has three common factors, on which y depends.
func randomData(rng *rand.Rand, n, p int) (x [][]float64, y []float64) {
	for range n {
		row, common := make([]float64, p), []float64{rng.NormFloat64(), rng.NormFloat64(), rng.NormFloat64()}
		for j := range row {
			row[j] = common[j%3] + rng.NormFloat64()
		}
		x, y = append(x, row), append(y, 3+common[0]-common[1]+rng.NormFloat64())
	}
	return x, y
}

// exact solves the normal equations in 600 bits. It returns the coefficients, and the residual and 1 − leverage of each row.
func exact(p *ols.Problem, ridge float64) (beta, residuals, complements []float64) {
	number := func(v float64) *big.Float { return new(big.Float).SetPrec(600).SetFloat64(v) }
	times := func(a, b *big.Float) *big.Float { return number(0).Mul(a, b) }
	zeros := func(count int) (x []*big.Float) {
		for range count {
			x = append(x, number(0))
		}
		return x
	}
	n, cols := len(p.Y), p.Cols
	var a [][]*big.Float // [XᵀWX + λI, XᵀWy, XᵀW]
	for j := range cols {
		if a = append(a, zeros(cols+1+n)); j > 0 || !p.Intercept {
			a[j][j] = number(ridge)
		}
	}
	design := make([]ols.Row, n)
	for i := range design {
		p.Row(i, &design[i])
		for k, j := range design[i].Cols {
			weighted := times(number(p.Weights[i]), number(design[i].Values[k]))
			for l, other := range design[i].Cols {
				a[j][other].Add(a[j][other], times(weighted, number(design[i].Values[l])))
			}
			a[j][cols].Add(a[j][cols], times(weighted, number(p.Y[i])))
			a[j][cols+1+i] = weighted
		}
	}
	for j := range a {
		for l := len(a[j]) - 1; l >= j; l-- {
			a[j][l].Quo(a[j][l], a[j][j])
			for i := range a {
				if i != j {
					a[i][l].Sub(a[i][l], times(a[i][j], a[j][l]))
				}
			}
		}
	}
	round := func(v *big.Float) float64 {
		f, _ := v.Float64()
		return f
	}
	for j := range a {
		beta = append(beta, round(a[j][cols]))
	}
	for i, row := range design {
		r, c := number(p.Y[i]), number(1)
		for k, j := range row.Cols {
			r.Sub(r, times(number(row.Values[k]), a[j][cols]))
			c.Sub(c, times(number(row.Values[k]), a[j][cols+1+i]))
		}
		residuals, complements = append(residuals, round(r)), append(complements, round(c))
	}
	return beta, residuals, complements
}

func relativeError(got, want []float64) float64 {
	return floats.Distance(got, want, 2) / floats.Norm(want, 2)
}

var awkward = map[string]func(rng *rand.Rand, x [][]float64, p *ols.Problem){
	"plain": func(*rand.Rand, [][]float64, *ols.Problem) {},
	"weights": func(rng *rand.Rand, _ [][]float64, p *ols.Problem) {
		for i := range p.Weights {
			p.Weights[i] = math.Exp(2 * rng.NormFloat64())
		}
		p.Weights[1] = 0
	},
	"repeated rows": func(_ *rand.Rand, x [][]float64, _ *ols.Problem) { x[0], x[3] = x[2], x[2] },
	"offsets": func(_ *rand.Rand, x [][]float64, p *ols.Problem) {
		for i := 0; i < len(x) && p.Intercept; i++ {
			floats.AddConst(1e9, x[i])
		}
	},
	"huge units": func(_ *rand.Rand, x [][]float64, _ *ols.Problem) {
		for i, row := range x {
			row[4], row[2] = 1e15*row[4]*float64(i%2), 1e8*row[2]
		}
	},
	"indicators": func(rng *rand.Rand, x [][]float64, _ *ols.Problem) {
		for _, row := range x {
			clear(row)
			row[rng.IntN(len(row))], row[rng.IntN(len(row))] = 1, 1
		}
	},
}

func eachProblem(t *testing.T, draws int, test func(t *testing.T, p *ols.Problem)) {
	for name, alter := range awkward {
		t.Run(name, func(t *testing.T) {
			rng := rand.New(rand.NewPCG(1, 2))
			for draw := range draws {
				x, y := randomData(rng, 6+rng.IntN(8), 6+rng.IntN(16))
				p := newProblem(x, y, draw%2 == 0)
				p.Weights = slices.Repeat([]float64{1}, len(y))
				alter(rng, x, p)
				test(t, p)
			}
		})
	}
}

func TestAgreesWithExactArithmetic(t *testing.T) {
	eachProblem(t, 6, func(t *testing.T, p *ols.Problem) {
		for _, p.Ridge = range []float64{1e-30, 1e-6, 1, 1e12} {
			f, err := Solve(t.Context(), p, false)
			if err != nil {
				t.Fatal(err)
			}
			beta, residuals, complements := exact(p, p.Ridge)
			worst := max(relativeError(f.Coefficients, beta), relativeError(f.Coefficients[1:], beta[1:]))
			if p.Ridge > 1e-30 { // where they are no longer under the rounding errors of y
				worst = max(worst, relativeError(f.Residuals, residuals), relativeError(f.Complements, complements))
			}
			for i, h := range f.Leverages {
				worst = max(worst, math.Abs(1-complements[i]-h))
			}
			if !(worst < 1e-11) {
				t.Errorf("%d×%d, λ = %g: the error is %.1e", len(p.Y), p.Cols, p.Ridge, worst)
			}
		}
	})
}

func TestCrossValidationFindsTheLowestScore(t *testing.T) {
	eachProblem(t, 4, func(t *testing.T, p *ols.Problem) {
		f, err := Solve(t.Context(), p, true)
		if err != nil {
			t.Fatal(err)
		}
		_, residuals, complements := exact(p, f.Ridge)
		squares, free := 0.0, 0.0
		for i, w := range p.Weights {
			if w > 0 {
				squares, free = squares+w*residuals[i]*residuals[i], free+complements[i]
			}
		}
		best := math.Sqrt(squares) / free
		if got := f.ResidualNorm / f.ResidualDegreesOfFreedom; math.Abs(got/best-1) > 1e-9 {
			t.Errorf("the root of the score is %v, want %v", got, best)
		}
		if f.AtEnd != 0 { // the search stops within a thousandth of a degree of freedom of an end
			best *= 1 - 1e-3
		}
		for x := -6.0; x < 36; x += 0.3 {
			p.Ridge = math.Pow(10, x)
			if other, err := Solve(t.Context(), p, false); err != nil || other.ResidualNorm/other.ResidualDegreesOfFreedom < best*(1-1e-9) {
				t.Fatalf("λ = %g beats %g: %v", p.Ridge, f.Ridge, err)
			}
		}
	})
}

// At this size the factorizations are blocked. The gradient, Xᵀr − λβ, must vanish.
func TestLargeProblemIsStationary(t *testing.T) {
	x, y := randomData(rand.New(rand.NewPCG(3, 4)), 150, 2000)
	x[7] = x[90]
	f, err := Solve(t.Context(), newProblem(x, y, true), true)
	if err != nil {
		t.Fatal(err)
	}
	gradient, residuals := make([]float64, len(x[0])), make([]float64, len(y))
	for i, row := range x {
		residuals[i] = y[i] - f.Coefficients[0] - floats.Dot(row, f.Coefficients[1:])
		floats.AddScaled(gradient, residuals[i]/f.Ridge, row)
	}
	if f.Rank != 149 || f.AtEnd != 0 || relativeError(f.Residuals, residuals) > 1e-12 || relativeError(gradient, f.Coefficients[1:]) > 1e-11 ||
		math.Abs(f.DegreesOfFreedom+f.ResidualDegreesOfFreedom-150) > 1e-11 {
		t.Errorf("rank %d, λ = %g, and the gradient is %.1e", f.Rank, f.Ridge, relativeError(gradient, f.Coefficients[1:]))
	}
}

func TestUnitsDoNotMatter(t *testing.T) {
	var want []float64
	for _, unit := range []float64{1, 0x1p-400, 0x1p400} {
		x, y := randomData(rand.New(rand.NewPCG(5, 6)), 20, 50)
		for _, row := range x {
			floats.Scale(unit, row)
		}
		f, err := Solve(t.Context(), newProblem(x, y, true), true)
		if err != nil {
			t.Fatal(err)
		}
		if floats.Scale(unit, f.Coefficients[1:]); want == nil {
			want = f.Coefficients
		} else if e := relativeError(f.Coefficients, want); !(e < 1e-14) {
			t.Errorf("in units of %g the error is %.1e", unit, e)
		}
	}
}

func TestDegenerateProblems(t *testing.T) {
	for _, c := range []struct {
		x    [][]float64
		y    []float64
		want string
	}{
		{[][]float64{{1, 2}}, []float64{5}, "[5 0 0]"},
		{[][]float64{{}, {}}, []float64{1, 3}, "[2]"},
		{[][]float64{{0.1, 0}, {0.1, 0}, {0.1, 0}}, []float64{1, 3, 2}, "[2 0 0]"},
		{slices.Repeat([][]float64{{0.7, 1e9 / 3}}, 7), []float64{1, 2, 3, 4, 5, 6, 7}, "[4 0 0]"},
	} {
		p := newProblem(c.x, c.y, true)
		if f, err := Solve(t.Context(), p, false); err != nil || fmt.Sprintf("%.12g", f.Coefficients) != c.want || f.Rank != 1 {
			t.Errorf("%v: %v, %v", c.x, f, err)
		}
		if _, err := Solve(t.Context(), p, true); !errors.Is(err, ErrNoChoice) {
			t.Errorf("%v: %v", c.x, err)
		}
	}
	if f, err := Solve(t.Context(), newProblem([][]float64{{1, 2}, {3, 5}}, []float64{4, 4}, true), true); err != nil || fmt.Sprint(f.Coefficients[0], f.ResidualNorm) != "4 0" {
		t.Errorf("a constant response: %v, %v", f, err)
	}
}

func TestRefusals(t *testing.T) {
	p := newProblem([][]float64{{1, 2}, {3, math.Inf(1)}}, []float64{1, 2}, true)
	_, err := Solve(t.Context(), p, false)
	if bad, ok := errors.AsType[*rows.NonFiniteError](err); !ok || bad.Row != 1 || bad.Col != 2 {
		t.Error(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Solve(ctx, p, false); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
	tooLarge := errors.New("too large")
	p.Reserve = func(float64) error { return tooLarge }
	if _, err := Solve(t.Context(), p, false); !errors.Is(err, tooLarge) {
		t.Error(err)
	}
}

func BenchmarkCrossValidated(b *testing.B) {
	for _, shape := range [][2]int{{100, 5000}, {100, 25000}, {1000, 10000}} {
		b.Run(fmt.Sprint(shape[0], "x", shape[1]), func(b *testing.B) {
			x, y := randomData(rand.New(rand.NewPCG(1, 2)), shape[0], shape[1])
			for b.Loop() {
				if _, err := Solve(b.Context(), newProblem(x, y, true), true); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
