package subproblem

import (
	"context"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/skills"
)

// rotated is a model with known eigenvalues, whose g has known weights on the eigenvectors.
type rotated struct {
	values, weights []float64
	model           Model
}

func newRotated(seed uint64, values, weights []float64) rotated {
	n := len(values)
	var qr mat.QR
	var q, h mat.Dense
	qr.Factorize(mat.NewDense(n, n, random.Normal(make([]float64, n*n), seed, 0)))
	qr.QTo(&q)
	h.Product(&q, mat.NewDiagDense(n, values), q.T())
	g := mat.NewVecDense(n, nil)
	g.MulVec(&q, mat.NewVecDense(n, weights))
	return rotated{values, weights, NewDense(cgo.Kernels(1), g.RawVector().Data, kernel.ViewOf(&h))}
}

// dual maximises the Lagrangian dual over the shift, by ternary search. There is
// no duality gap, so that is the least value of the problem.
func (r rotated) dual(penalty func(shift float64) float64) float64 {
	value := func(shift float64) float64 {
		sum := -penalty(shift)
		for j, w := range r.weights {
			if w != 0 {
				sum -= w * w / (r.values[j] + shift) / 2
			}
		}
		return sum
	}
	low, high := max(0, -floats.Min(r.values)), 1e12
	for range 300 {
		if a, b := low+(high-low)/3, high-(high-low)/3; value(a) < value(b) {
			low = a
		} else {
			high = b
		}
	}
	return value(high)
}

// eachCase yields convex, singular, indefinite, hard and nearly hard models, and saddle points.
func eachCase(do func(r rotated, size float64)) {
	for seed := range uint64(360) {
		rng := random.Rand(seed, 1)
		n := 1 + rng.IntN(12)
		values, weights := make([]float64, n), random.Normal(make([]float64, n), seed, 2)
		for j := range values {
			values[j] = math.Pow(10, 4*rng.Float64()-2)
		}
		if kind := seed % 6; kind == 1 {
			values[0], weights[0] = 0, 0
		} else if kind > 1 {
			values[0] *= -1
			weights[0] *= []float64{1, 0, 1e-7, 0}[kind-2]
			if kind == 5 {
				clear(weights)
			}
		}
		do(newRotated(seed, values, weights), math.Pow(10, 4*rng.Float64()-2))
	}
}

func TestCubicFindsTheGlobalMinimum(t *testing.T) {
	eachCase(func(r rotated, sigma float64) {
		step, err := Cubic(t.Context(), r.model, sigma)
		got := -step.Decrease + sigma*math.Pow(vector.Norm(step.S), 3)/3
		want := r.dual(func(shift float64) float64 { return shift * shift * shift / (6 * sigma * sigma) })
		if err != nil || !(math.Abs(got-want) <= 1e-8*math.Abs(want)+1e-100) {
			t.Errorf("eigenvalues %.3g, g %.3g, σ %.3g: value %v, want %v: %v", r.values, r.weights, sigma, got, want, err)
		}
	})
}

func TestTrustRegionIsNearlyOptimal(t *testing.T) {
	eachCase(func(r rotated, radius float64) {
		want := r.dual(func(shift float64) float64 { return shift * radius * radius / 2 })
		for _, guess := range []float64{0, 1e-3, 10} {
			step, err := TrustRegion(t.Context(), r.model, radius, guess)
			if err != nil || vector.Norm(step.S) > radius*(1+1e-12) || !(step.Decrease >= -0.8*want-1e-30) {
				t.Errorf("eigenvalues %.3g, radius %.3g: length %v, value %v, want %v: %v", r.values, radius, vector.Norm(step.S), -step.Decrease, want, err)
			}
		}
	})
}

func TestRegularizedShiftsAnIndefiniteModel(t *testing.T) {
	eachCase(func(r rotated, shift float64) {
		step, err := Regularized(t.Context(), r.model, shift)
		need, slope := max(0, -r.values[0]), 0.0
		for j, w := range r.weights {
			slope -= w * w / (r.values[j] + step.Shift)
		}
		if extra := step.Shift - shift; err != nil || extra < need*0.999 || extra > 2*need+1e-12 || math.Abs(step.Slope-slope) > -1e-9*slope {
			t.Errorf("eigenvalues %.3g: shift %v for %v, slope %v, want %v: %v", r.values, step.Shift, shift, step.Slope, slope, err)
		}
	})
}

// counting counts the factorizations of a model.
type counting struct {
	Model
	solves int
}

func (c *counting) solve(ctx context.Context, shift float64) (*shifted, error) {
	c.solves++
	return c.Model.solve(ctx, shift)
}

func TestSearchNeedsFewSolves(t *testing.T) {
	var cases, solves int
	eachCase(func(r rotated, radius float64) {
		m := &counting{Model: r.model}
		if _, err := TrustRegion(t.Context(), m, radius, 0); err != nil {
			t.Fatal(err)
		}
		cases, solves = cases+1, solves+m.solves
	})
	if solves > 8*cases {
		t.Errorf("%d solves for %d models", solves, cases)
	}
}

func TestLeastSquaresModelsAgree(t *testing.T) {
	k := cgo.Kernels(1)
	for _, shape := range [][2]int{{40, 7}, {7, 7}, {4, 7}} {
		a := kernel.NewDense(shape[0], shape[1])
		random.Normal(a.Data, 3, 0)
		a.ColRange(0, 1).Copy(a.ColRange(1, 2)) // rank deficient
		r, g, h := random.Normal(make([]float64, a.Rows), 3, 1), make([]float64, a.Cols), kernel.NewDense(a.Cols, a.Cols)
		k.StepDense(a, kernel.Step{U: r, W: g})
		k.Syrk(1, a, h)
		svd := NewSVD(k, a, r)
		solver, err := NewLeastSquares(t.Context(), a.Mat(), r, g, skills.Options{Threads: 1})
		if err != nil {
			t.Fatal(err)
		}
		for _, sigma := range []float64{0.01, 1, 100} {
			want, _ := Cubic(t.Context(), NewDense(k, g, h), sigma)
			for _, m := range []Model{svd, solver} {
				if got, err := Cubic(t.Context(), m, sigma); err != nil || !floats.EqualApprox(got.S, want.S, 1e-8) || math.Abs(got.Decrease-want.Decrease) > 1e-8 {
					t.Errorf("%v, %T, σ %v: %v, want %v: %v", shape, m, sigma, got, want, err)
				}
			}
		}
	}
}
