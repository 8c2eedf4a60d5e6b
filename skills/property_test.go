package skills_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/lab/reference"
	"github.com/go-skills/lls/internal/lab/testmat"
	"github.com/go-skills/lls/skills"
)

// drawn is a random problem of any shape and rank, with options.
type drawn struct {
	a       *mat.Dense
	b       []float64
	weights []float64
	ridge   float64
}

func draw(rng *rand.Rand) drawn {
	short := 1 + rng.IntN(12)
	rows, cols := short+[]int{0, 1, rng.IntN(20), 10*short + rng.IntN(99)}[rng.IntN(4)], short
	if rng.IntN(3) == 0 {
		rows, cols = cols, rows
	}
	rank := []int{short, rng.IntN(short + 1)}[rng.IntN(2)]
	p := drawn{a: testmat.WithSpectrum(rng, rows, cols, testmat.Graded(rank, 100)), b: testmat.Vector(rng, rows)}
	for j := range cols { // units, and now and then an empty column
		p.a.SetCol(j, times(math.Pow(4, rng.Float64())*float64(min(rng.IntN(12), 1)), mat.Col(nil, j, p.a)))
	}
	if rng.IntN(4) == 0 {
		p.b = reference.Times(p.a, testmat.Vector(rng, cols))
	}
	if rng.IntN(3) == 0 {
		for range rows {
			p.weights = append(p.weights, float64(rng.IntN(5))*100)
		}
	}
	if rng.IntN(4) == 0 {
		p.ridge = math.Pow(10, float64(rng.IntN(7)-3))
	}
	return p
}

func TestEveryRouteAgainstTheSVD(t *testing.T) {
	for trial := range 250 {
		rng := rand.New(rand.NewPCG(uint64(trial), 1))
		p := draw(rng)
		want, rank := bySVD(p.a, p.b, p.weights, p.ridge)
		whole, rhs := stacked(p.a, p.b, p.weights, 0)
		residual, size := floats.Norm(reference.Residual(whole, want, rhs), 2), floats.Norm(rhs, 2)
		// The same problem, at another overall scale.
		scale := []float64{1, 1, 1e-140, 1e140, 1e-200, 1e200}[rng.IntN(6-2*min(int(math.Ceil(p.ridge)), 1))]
		var a mat.Dense
		a.Scale(scale, p.a)
		before, b := mat.DenseCopyOf(&a), times(scale, p.b)
		for _, method := range allMethods {
			stored := testmat.Storages(&a)[rng.IntN(5)]
			options := exact(method)
			options.Weights, options.Ridge, options.Seed = p.weights, p.ridge*scale*scale, rng.Uint64()
			name := fmt.Sprintf("trial %d, %v, %s %d×%d, scale %v", trial, method, stored.Name, len(b), len(want), scale)
			got, err := skills.Solve(t.Context(), stored.A, b, options)
			if err != nil {
				t.Fatalf("%s: %v", name, err)
			}
			if testmat.Distance(got.X, want) > 1e-9 || got.Rank != rank && (got.Rank != -1 || got.Method != skills.Iterative) ||
				math.Abs(got.ResidualNorm/scale-residual) > 1e-10*size || got.BackwardError > 2e-15 || got.RankUncertain {
				t.Fatalf("%s: off by %.1e, want rank %d and residual %v; got %+v", name, testmat.Distance(got.X, want), rank, residual, got)
			}
			if !mat.Equal(stored.A, before) || !slices.Equal(b, times(scale, p.b)) {
				t.Fatalf("%s: the input changed", name)
			}
		}
	}
}

func TestOtherSolutionsAndTheNullSpace(t *testing.T) {
	for trial := range 100 {
		rng := rand.New(rand.NewPCG(uint64(trial), 2))
		p := draw(rng)
		want, rank := bySVD(p.a, p.b, p.weights, 0)
		whole, rhs := stacked(p.a, p.b, p.weights, 0)
		for _, method := range allMethods[:6] {
			options := exact(method)
			options.Weights, options.Solution = p.weights, skills.Solution(1+rng.IntN(2))
			if method == skills.Iterative {
				options.Solution = skills.Any
			}
			f := factorize(t, testmat.Storages(p.a)[rng.IntN(5)].A, options)
			got, err := f.SolveFrom(t.Context(), p.b, floats.AddScaledTo(make([]float64, len(want)), want, 1e-3, testmat.Vector(rng, len(want))))
			if err != nil || floats.Distance(reference.Times(whole, got.X), reference.Times(whole, want), 2) > 1e-10*floats.Norm(rhs, 2) {
				t.Fatalf("trial %d, %+v: the fit is not the best: %v", trial, options, err)
			}
			if nonzeros := floats.Count(func(v float64) bool { return v != 0 }, got.X); options.Solution == skills.Basic && nonzeros > rank {
				t.Fatalf("trial %d, %v: a basic solution has %d nonzeros at rank %d", trial, method, nonzeros, rank)
			}
			null, err := f.NullSpace(t.Context())
			if _, nullity := null.Dims(); err != nil || nullity != len(want)-rank {
				t.Fatalf("trial %d, %v: nullity %d at rank %d of %d: %v", trial, method, nullity, rank, len(want), err)
			} else if nullity > 0 {
				var product mat.Dense
				product.Mul(whole, null)
				if sigma := reference.Decompose(null).Values; mat.Norm(&product, 2) > 1e-13*mat.Norm(whole, 2) || math.Abs(sigma[0]-1)+math.Abs(sigma[nullity-1]-1) > 1e-13 {
					t.Fatalf("trial %d, %v: not an orthonormal basis of the null space", trial, method)
				}
			}
		}
	}
}

func TestBackwardStabilityOnEveryRoute(t *testing.T) {
	const rows, cols = 900, 30
	rng := rand.New(rand.NewPCG(3, 3))
	for _, condition := range []float64{1, 1e4, 1e7, 1e11} {
		a := testmat.WithSpectrum(rng, rows, cols, testmat.Graded(cols, condition))
		scaled, _ := reference.Equilibrate(a)
		for _, noise := range []float64{0, 1e-12, 1e-6, 1} {
			b := floats.AddScaledTo(make([]float64, rows), reference.Times(a, testmat.Vector(rng, cols)), noise, testmat.Vector(rng, rows))
			for _, method := range allMethods {
				got := solve(t, a, b, exact(method))
				name := fmt.Sprintf("condition %v, noise %v, %v", condition, noise, method)
				if actual := backwardError(a, got.X, b); actual > 5e-16 || got.BackwardError > 5e-16 || actual > 4*got.BackwardError+1e-16 {
					t.Errorf("%s: backward error %.1e, reported as %.1e", name, actual, got.BackwardError)
				}
				ratio := got.Condition / mat.Cond(scaled, 2)
				if got.Method == skills.Iterative && ratio > 2 || got.Method != skills.Iterative && (ratio < 0.2 || ratio > 40) {
					t.Errorf("%s: the condition estimate is off by %.2g", name, ratio)
				}
			}
		}
	}
}

func TestWideProblemsAreAsAccurateAsQR(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 4))
	for _, condition := range []float64{1e3, 1e7, 1e11} {
		a := testmat.WithSpectrum(rng, 20, 500, testmat.Graded(20, condition))
		for _, b := range [][]float64{testmat.Vector(rng, 20), reference.Times(a, testmat.Vector(rng, 500))} {
			want := reference.Decompose(a).Solve(b, 20)
			for _, method := range []skills.Method{skills.Sketch, skills.SkiLLS, skills.Gram, skills.Direct} {
				got := solve(t, a, b, exact(method))
				if forward, backward := testmat.Distance(got.X, want), backwardError(a, got.X, b); forward > 2e-15*condition || backward > 5e-16 {
					t.Errorf("condition %v, %v: forward error %.1e, backward %.1e", condition, method, forward, backward)
				}
			}
		}
	}
}

func TestToleranceBoundsTheErrorInTheFit(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 5))
	a, b := testmat.WithSpectrum(rng, 3000, 60, testmat.Graded(60, 1e6)), testmat.Vector(rng, 3000)
	want, _ := bySVD(a, b, nil, 0)
	for _, method := range []skills.Method{skills.Sketch, skills.SkiLLS} {
		previous := 0
		for _, tolerance := range []float64{1e-3, 1e-6, 1e-9} {
			got := solve(t, a, b, &skills.Options{Method: method, Tolerance: tolerance})
			if miss := floats.Distance(reference.Times(a, got.X), reference.Times(a, want), 2) / got.ResidualNorm; miss > 3*tolerance || got.Iterations <= previous {
				t.Errorf("%v to %v: the fit is off by %.1e after %d iterations", method, tolerance, miss, got.Iterations)
			}
			if ratio := got.BackwardError / backwardError(a, got.X, b); ratio < 0.3 || ratio > 30 {
				t.Errorf("%v to %v: the reported backward error is %.2g times the true one", method, tolerance, ratio)
			}
			previous = got.Iterations
		}
	}
}
