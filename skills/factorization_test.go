package skills_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/lab/reference"
	"github.com/go-skills/lls/internal/lab/testmat"
	"github.com/go-skills/lls/skills"
)

func TestManyRightHandSidesAndRidgesOnOneFactorization(t *testing.T) {
	for trial := range 60 {
		rng := rand.New(rand.NewPCG(uint64(trial), 1))
		p := draw(rng)
		b := testmat.Normal(rng, len(p.b), []int{1, 3, 9, 70}[trial%4])
		b.SetCol(0, make([]float64, len(p.b))) // finishes at once, out of step with the rest
		options := exact(allMethods[trial%6])
		options.Weights, options.Ridge = p.weights, p.ridge
		f, err := skills.FactorizeOperator(t.Context(), testmat.Sparse(p.a), options)
		if trial%5 > 0 {
			f, err = skills.Factorize(t.Context(), testmat.Storages(p.a)[rng.IntN(5)].A, options)
		}
		for _, ridge := range []float64{p.ridge, 50, 1e-2, 0} {
			if err == nil && ridge != p.ridge {
				f, err = f.WithRidge(t.Context(), ridge)
			}
			if p.ridge = ridge; err != nil {
				t.Fatalf("trial %d: %v", trial, err)
			}
			results, err := f.SolveMany(t.Context(), b)
			if _, count := b.Dims(); err != nil || len(results) != count {
				t.Fatalf("trial %d, ridge %v: %d results, %v", trial, ridge, len(results), err)
			}
			for _, k := range []int{0, len(results) / 2, len(results) - 1} {
				if want, _ := bySVD(p.a, mat.Col(nil, k, b), p.weights, ridge); testmat.Distance(results[k].X, want) > 1e-9 {
					t.Fatalf("trial %d, ridge %v, column %d: off by %.1e", trial, ridge, k, testmat.Distance(results[k].X, want))
				}
			}
		}
	}
}

func TestARidgePathSketchesOnce(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	sketches := 0
	f := factorize(t, testmat.Normal(rng, 500, 10), &skills.Options{Method: skills.Sketch, Progress: func(p skills.Progress) error {
		if p.Phase == skills.Sketching {
			sketches++
		}
		return nil
	}})
	for _, ridge := range []float64{1e-3, 1, 1e9} {
		if _, err := f.WithRidge(t.Context(), ridge); err != nil || sketches != 1 {
			t.Errorf("ridge %v: %d sketches, %v", ridge, sketches, err)
		}
	}
	if _, err := f.WithRidge(t.Context(), -1); err == nil {
		t.Error("a negative ridge was accepted")
	}
}

func TestAWarmStartSavesIterationsAndKeepsTheAnswer(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	a, b := testmat.WithSpectrum(rng, 800, 30, testmat.Graded(25, 30)), testmat.Vector(rng, 800)
	want, _ := bySVD(a, b, nil, 0)
	null := mat.Col(nil, 29, &reference.Decompose(a).V)
	for _, method := range []skills.Method{skills.Sketch, skills.Iterative} {
		f := factorize(t, a, exact(method))
		var iterations []int
		for _, start := range [][]float64{nil, times(1+1e-12, want), floats.AddTo(make([]float64, 30), want, null), times(1e200, want)} {
			got, err := f.SolveFrom(t.Context(), b, start)
			if err != nil || testmat.Distance(got.X, want) > 1e-11 {
				t.Fatalf("%v from %.2g: off by %.1e, %v", method, start, testmat.Distance(got.X, want), err)
			}
			iterations = append(iterations, got.Iterations)
		}
		if method == skills.Sketch && 2*iterations[1] > iterations[0] {
			t.Errorf("the starts took %v iterations", iterations)
		}
	}
}

func TestTwoHundredGoroutines(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 4))
	a := testmat.WithSpectrum(rng, 1200, 64, testmat.Graded(60, 1e9))
	b := testmat.Normal(rng, 4, 1200)
	// The second fails only when it solves, so its goroutines race to escalate.
	shared := []*skills.Factorization{factorize(t, a, exact(skills.Sketch)), factorize(t, a, &skills.Options{Method: skills.Iterative, Solution: skills.Any})}
	want := make([][]float64, 4)
	for k, options := range []*skills.Options{exact(skills.Sketch), {Method: skills.Direct, Solution: skills.Any}, exact(skills.SkiLLS), exact(skills.Direct)} {
		want[k] = solve(t, a, b.RawRowView(k), options).X
	}
	var running sync.WaitGroup
	for caller := range 200 {
		running.Go(func() {
			var got *skills.Result
			var err error
			k := []int{0, 0, 0, 0, 0, 0, 2, 2, 3, 3}[caller%10]
			if caller%50 == 0 {
				k = 1
			}
			if k < 2 {
				got, err = shared[k].Solve(t.Context(), b.RawRowView(k))
			} else {
				got, err = skills.Solve(t.Context(), a, b.RawRowView(k), exact([]skills.Method{skills.SkiLLS, skills.Direct}[k-2]))
			}
			if err != nil || !slices.Equal(got.X, want[k]) {
				t.Errorf("caller %d got other bits than a lone caller: %v", caller, err)
			}
		})
	}
	running.Wait()
}

// faulty spoils the transposed product of a matrix.
type faulty struct {
	*csr.Matrix
	spoil func(dst []float64) error
}

func (f faulty) MulTransVec(dst, y []float64) error {
	return errors.Join(f.Matrix.MulTransVec(dst, y), f.spoil(dst))
}

func TestOperators(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 5))
	for _, size := range [][2]int{{600, 50}, {50, 600}} {
		a, b := testmat.WithSpectrum(rng, size[0], size[1], testmat.Graded(45, 20)), testmat.Vector(rng, size[0])
		want, _ := bySVD(a, b, nil, 0)
		for _, method := range allMethods {
			f, err := skills.FactorizeOperator(t.Context(), testmat.Sparse(a), exact(method))
			if err != nil {
				t.Fatal(err)
			}
			if got, err := f.Solve(t.Context(), b); err != nil || testmat.Distance(got.X, want) > 1e-11 || got.Method != method && method != skills.Auto {
				t.Errorf("%v on %v: %+v, %v", method, size, got, err)
			}
		}
	}
	for want, spoil := range map[string]func(dst []float64) error{
		"MulTransVec: disk failure": func([]float64) error { return errors.New("disk failure") },
		"MulTransVec[1] is NaN":     func(dst []float64) error { dst[1] = math.NaN(); return nil },
		"not the transpose":         func(dst []float64) error { dst[0] *= 1.001; return nil },
	} {
		if _, err := skills.FactorizeOperator(t.Context(), faulty{testmat.Sparse(dummies), spoil}, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestSolveManyNamesABadEntry(t *testing.T) {
	b := mat.NewDense(5, 3, nil)
	b.Set(4, 2, math.NaN())
	f := factorize(t, dummies, nil)
	if _, err := f.SolveMany(t.Context(), b); err == nil || !strings.Contains(err.Error(), "b[4, 2] is NaN") {
		t.Errorf("got %v", err)
	}
	if _, err := f.SolveMany(t.Context(), b.T()); err == nil || !strings.Contains(err.Error(), "3 rows, and A has 5") {
		t.Errorf("got %v", err)
	}
}

func TestARidgeLeavesNoNullSpace(t *testing.T) {
	for _, method := range allMethods[:6] {
		if null, err := factorize(t, dummies.T(), &skills.Options{Method: method, Ridge: 1}).NullSpace(t.Context()); err != nil || !null.IsEmpty() {
			t.Errorf("%v: %v, %v", method, null, err)
		}
	}
}

func TestAZeroFactorizationIsAnError(t *testing.T) {
	var f skills.Factorization
	second := func(_ any, err error) error { return err }
	for _, err := range []error{second(f.Solve(t.Context(), nil)), second(f.SolveMany(t.Context(), dummies)), second(f.WithRidge(t.Context(), 1)), second(f.NullSpace(t.Context()))} {
		if err == nil || f.Rank() != -1 {
			t.Error("it was accepted")
		}
	}
}
