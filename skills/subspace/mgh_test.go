package subspace_test

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/lab/testproblem"
	"github.com/go-skills/lls/skills"
	"github.com/go-skills/lls/skills/subspace"
)

// isStationary judges x by the problem's exact derivatives. The gradient must be tiny, or
// tiny beside f, unless f has the published least value, where rounding may keep it large.
func isStationary(p *testproblem.Problem, x []float64) bool {
	g, f, relative := make([]float64, len(x)), p.Value(x), 0.0
	p.Gradient(g, x)
	for j := range g {
		relative = max(relative, math.Abs(g[j])*max(math.Abs(x[j]), 1)/f)
	}
	return gradientNorm(p, x) <= 1e-6 || relative <= 1e-6 || math.Abs(f-p.Least) <= 1e-5*p.Least
}

// solveSparse solves enough copies of a problem at once to take the route of a large sparse
// Jacobian. The result has the X of the first copy.
func solveSparse(t *testing.T, one subspace.Residuals, start []float64, o *subspace.Options) (*subspace.Result, error) {
	all, starts := repeated(one, start)
	result, err := subspace.LeastSquares(t.Context(), all, starts, o)
	if result != nil {
		result.X = result.X[:len(start)]
	}
	return result, err
}

// solveResiduals solves a problem in one of residualForms, or "large" by solveSparse.
func solveResiduals(t *testing.T, p *testproblem.Problem, form string, start []float64, o *subspace.Options) (*subspace.Result, error) {
	if form == "large" {
		return solveSparse(t, residualForms(p)["sparse"], start, o)
	}
	return subspace.LeastSquares(t.Context(), residualForms(p)[form], start, o)
}

// The 40 problems are run from 1, 10 and 100 times their starts. Some of those lead to other minima, or to
// infinity, and one overflows. A run is solved if it reaches the least published value. Long runs depend on
// rounding, which differs between processors, so each floor is a little under the usual count.
func TestMoreGarbowHillstrom(t *testing.T) {
	const leastSquares, minimize = true, false
	for name, c := range map[string]struct {
		isLeastSquares bool
		form           string
		options        subspace.Options
		solved         int
	}{
		"Jacobian":        {leastSquares, "dense", subspace.Options{MaxIterations: 3000}, 100},
		"residuals alone": {leastSquares, "differences", subspace.Options{MaxIterations: 500}, 96},
		"Hessian":         {minimize, "matrix", subspace.Options{MaxIterations: 500}, 96},
		"gradient":        {minimize, "gradient", subspace.Options{MaxIterations: 500}, 93},
		"values alone":    {minimize, "values", subspace.Options{MaxIterations: 100}, 76},
		"Hessian, by ARC": {minimize, "matrix", subspace.Options{MaxIterations: 500, Method: subspace.ARC}, 90},
		"Hessian actions": {minimize, "action", subspace.Options{MaxIterations: 500}, 90},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			solved := 0
			c.options.Threads = 1
			for _, p := range testproblem.MoreGarbowHillstrom() {
				for _, factor := range []float64{1, 10, 100} {
					start := p.DistantStart(factor)
					if math.IsInf(p.Value(start), 1) {
						continue
					}
					var result *subspace.Result
					var err error
					if c.isLeastSquares {
						result, err = solveResiduals(t, p, c.form, start, &c.options)
					} else {
						objective := objectiveForms(p)[c.form]
						objective.Concurrent = false
						result, err = subspace.Minimize(t.Context(), objective, start, &c.options)
					}
					if result == nil || err == nil && !isStationary(p, result.X) {
						t.Errorf("%s from %v times its start: %+v: %v", p.Name, factor, result, err)
					} else if p.Value(result.X) <= cmp.Or((1+1e-5)*p.Least, 1e-11) {
						solved++
					}
				}
			}
			if t.Logf("%d of 120 are solved", solved); solved < c.solved {
				t.Errorf("want at least %d", c.solved)
			}
		})
	}
}

// The published values confirm the definitions and the data.
func TestMoreGarbowHillstromMinimaAreThePublishedOnes(t *testing.T) {
	local := map[string]float64{"Freudenstein and Roth": 48.9842 / 2, "trigonometric": 2.79506e-5 / 2}
	for _, p := range testproblem.MoreGarbowHillstrom() {
		want := max(p.Least, local[p.Name])
		result, err := subspace.LeastSquares(t.Context(), residualForms(p)["dense"], p.Start, nil)
		if err != nil || !(math.Abs(result.Value-want) <= 1e-5*want+1e-20) {
			t.Errorf("%s: %+v, want %v: %v", p.Name, result, want, err)
		}
	}
}

// The columns of the Jacobian are parallel to nine digits or more, and of very different lengths.
func TestALineThroughTimestamps(t *testing.T) {
	y := []float64{10, 20.1, 29.9, 40.1, 50}
	for _, epoch := range []float64{1.7e6, 1.7e9, 1.7e12} {
		a := mat.NewDense(5, 2, nil)
		for i := range y {
			a.SetRow(i, []float64{1, epoch + float64(i)})
		}
		exact, differences := linear(a, y), linear(a, y)
		differences.Jacobian = nil
		for _, start := range [][]float64{{1, 1}, {0, 0}, {30, 1e-12}, {-1e3, 50}} {
			for _, o := range []subspace.Options{{}, {Scale: []float64{1, 1}}, {Method: subspace.QuadraticReg}, {Method: subspace.ARC}, {Lower: []float64{math.Inf(-1), 0}}} {
				// The residuals have rounding errors of 1e-15 times the epoch, and the slope's standard error is 0.03.
				result, err := subspace.LeastSquares(t.Context(), exact, start, &o)
				if err != nil || math.Abs(result.X[1]-10) > 1e-14*epoch {
					t.Errorf("at %v from %v, %+v: %+v: %v", epoch, start, o, result, err)
				}
				if epoch > 1e10 {
					continue // differences have ten digits, and the linear solver's rank twelve
				}
				result, err = solveSparse(t, exact, start, &subspace.Options{Method: o.Method, MaxIterations: 300})
				if err != nil || math.Abs(result.X[1]-10) > 1e-14*epoch {
					t.Errorf("sparse at %v from %v, %v: %+v: %v", epoch, start, o.Method, result, err)
				}
				result, err = subspace.LeastSquares(t.Context(), differences, start, &o)
				if err != nil || math.Abs(result.X[1]-10) > 1e-3 {
					t.Errorf("differences at %v from %v, %+v: %+v: %v", epoch, start, o, result, err)
				}
			}
			sum := sumOfSquares(exact)
			if result, err := subspace.Minimize(t.Context(), sum, start, &subspace.Options{MaxIterations: 300}); err == nil && math.Abs(result.X[1]-10) > 1e-3 {
				t.Errorf("Minimize at %v from %v: %+v", epoch, start, result)
			}
		}
	}
}

// sumOfSquares is ½‖r‖², with its gradient if the residuals have a Jacobian.
func sumOfSquares(residuals subspace.Residuals) subspace.Objective {
	at := func(x []float64) *mat.VecDense {
		r := make([]float64, residuals.Count)
		residuals.Func(r, x)
		return mat.NewVecDense(len(r), r)
	}
	objective := subspace.Objective{Func: func(x []float64) float64 { r := at(x); return mat.Dot(r, r) / 2 }}
	if residuals.Jacobian != nil {
		objective.Grad = func(g, x []float64) { mat.NewVecDense(len(g), g).MulVec(residuals.Jacobian(x).T(), at(x)) }
	}
	return objective
}

// Beale's valley leads to infinity, and the slope across it hides the slope along it.
func TestTheFarEndOfAValleyIsNoSuccess(t *testing.T) {
	p := testproblem.MoreGarbowHillstrom()[4]
	for _, far := range []float64{1e6, 1e7, 1e8} {
		start, o := []float64{-far, 1 + 0.99107/far}, &subspace.Options{MaxIterations: 300}
		for _, form := range []string{"dense", "large", "differences"} {
			if result, err := solveResiduals(t, p, form, start, o); err == nil && !isStationary(p, result.X) {
				t.Errorf("%s from %v: %+v", form, far, result)
			}
		}
		for _, form := range []string{"matrix", "gradient", "values"} {
			if result, err := subspace.Minimize(t.Context(), objectiveForms(p)[form], start, o); err == nil && !isStationary(p, result.X) {
				t.Errorf("%s from %v: %+v", form, far, result)
			}
		}
	}
}

func TestAPlateauIsNoSuccess(t *testing.T) {
	noise := normal(1, 151)
	peak := func(u float64, p []float64) float64 { return p[0] + p[1]*math.Exp(-(u-p[2])*(u-p[2])/(2*p[3]*p[3])) }
	spectrum := subspace.Residuals{Count: len(noise), Func: func(r, p []float64) {
		for i := range r {
			u := float64(400 + 2*i)
			r[i] = peak(u, p) - peak(u, []float64{5, 80, 532, 8}) - noise[i]
		}
	}}
	stalled := func(name string, status subspace.Status, err error) {
		if status != subspace.Stalled || !errors.Is(err, skills.ErrNotConverged) {
			t.Errorf("%s: %v: %v", name, status, err)
		}
	}
	for _, start := range [][]float64{{1, 1, 1, 1}, {1, -1, 1, 1}, {0, 80, 5000, 8}, {5, 80, 300, 8}} {
		result, err := subspace.LeastSquares(t.Context(), spectrum, start, nil)
		stalled(fmt.Sprint("the peak from ", start), result.Status, err)
	}
	for _, p := range testproblem.MoreGarbowHillstrom() {
		if p.Name == "Gulf" || p.Name == "Box" || p.Name == "Osborne 2" {
			result, err := subspace.LeastSquares(t.Context(), residualForms(p)["dense"], p.DistantStart(100), nil)
			stalled(p.Name, result.Status, err)
		}
		if p.Name == "Gulf" || p.Name == "Box" {
			result, err := subspace.Minimize(t.Context(), objectiveForms(p)["gradient"], p.DistantStart(100), nil)
			stalled("Minimize on "+p.Name, result.Status, err)
		}
	}
	well := subspace.Objective{Func: func(x []float64) float64 { return x[0]*x[0] - math.Exp(-(x[1]-60)*(x[1]-60)) }}
	result, err := subspace.Minimize(t.Context(), well, []float64{1, 1}, nil)
	stalled("the well", result.Status, err)
}

// In each, the second variable has no effect to first order at a true minimum.
func TestAFlatMinimumIsASuccess(t *testing.T) {
	for name, second := range map[string]func(x float64) float64{
		"unused":                func(float64) float64 { return 1 },
		"a penalty that is off": func(x float64) float64 { return max(0, x-5) },
		"a square":              func(x float64) float64 { return 1 + x*x },
		"in large units":        func(x float64) float64 { return 1e-12 * x },
	} {
		residuals := subspace.Residuals{Count: 3, Func: func(r, x []float64) { r[0], r[1], r[2] = x[0]-1, x[0]-2, second(x[1]) }}
		for _, start := range [][]float64{{0, 0}, {1.5, 0}} {
			if result, err := subspace.LeastSquares(t.Context(), residuals, start, nil); err != nil {
				t.Errorf("%s from %v: %+v: %v", name, start, result, err)
			}
			if result, err := subspace.Minimize(t.Context(), sumOfSquares(residuals), start, nil); err != nil {
				t.Errorf("Minimize, %s from %v: %+v: %v", name, start, result, err)
			}
		}
	}
}

// f falls without bound along the ones, until rounding in the quadratic term hides the slope.
func TestADescentLostInRoundingIsNoSuccess(t *testing.T) {
	laplacian := mat.NewDense(3, 3, []float64{1.1, -1.1, 0, -1.1, 1.8, -0.7, 0, -0.7, 0.7})
	gradient := func(g, x []float64) {
		g[0], g[2] = 1.1*(x[0]-x[1]), 0.7*(x[2]-x[1])
		g[0], g[1], g[2] = 1+g[0], 1-g[0]-g[2], 1+g[2]
	}
	objective := subspace.Objective{
		Func: func(x []float64) float64 {
			return x[0] + x[1] + x[2] + (1.1*(x[0]-x[1])*(x[0]-x[1])+0.7*(x[2]-x[1])*(x[2]-x[1]))/2
		},
		Grad: gradient, Hessian: func([]float64) mat.Matrix { return laplacian },
	}
	for _, method := range monitored {
		if result, err := subspace.Minimize(t.Context(), objective, []float64{1, 2, 4}, &subspace.Options{Method: method, MaxIterations: 1000}); err == nil {
			t.Errorf("%v: %+v", method, result)
		}
	}
}
