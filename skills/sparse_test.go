package skills_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/lab/testmat"
	"github.com/go-skills/lls/internal/sparse/spqr"
	"github.com/go-skills/lls/skills"
)

// paths is the incidence matrix of separate weighted paths, each edge given `copies`
// times. Each path adds one null vector, and long ones are ill-conditioned.
type paths struct {
	a       *csr.Matrix
	b, want []float64 // b has a residual if there are copies; want is the shortest solution
}

func newPaths(rng *rand.Rand, count, length, copies, denseRows int, unitSpread float64) paths {
	cols := count * length
	units, want := make([]float64, cols), testmat.Vector(rng, cols)
	for j := range units {
		units[j] = math.Pow(unitSpread, rng.Float64())
		want[j] /= units[j]
	}
	for first := 0; first < cols; first += length { // remove the null vector 1/units
		null, x := make([]float64, length), want[first:first+length]
		for j := range null {
			null[j] = 1 / units[first+j]
		}
		floats.AddScaled(x, -floats.Dot(null, x)/floats.Dot(null, null), null)
	}
	edges := count * (length - 1)
	builder, noise, row := csr.NewBuilder(copies*edges+denseRows, cols), make([]float64, copies*edges+denseRows), 0
	for j := range cols {
		if (j+1)%length == 0 {
			continue
		}
		weight, disagreement := 1+rng.Float64(), rng.NormFloat64()
		for k := range copies {
			builder.Add(row, j, weight*units[j])
			builder.Add(row, j+1, -weight*units[j+1])
			noise[row] = disagreement * (float64(k) - float64(copies-1)/2)
			row++
		}
		for k := range denseRows { // sums of edges, so the null space stays
			builder.Add(copies*edges+k, j, math.Sin(float64(j*(k+1)))*units[j])
			builder.Add(copies*edges+k, j+1, -math.Sin(float64(j*(k+1)))*units[j+1])
		}
	}
	p := paths{b: make([]float64, len(noise)), want: want}
	p.a, _ = builder.Build()
	_ = p.a.MulVec(p.b, want)
	floats.Add(p.b, noise)
	return p
}

func TestLargeSparseProblemsGetTheShortestSolution(t *testing.T) {
	for k, c := range []struct {
		count, length, copies, denseRows int
		unitSpread                       float64
		method, ran                      skills.Method
		rankKnown                        bool
	}{
		{3, 2000, 2, 0, 100, skills.Auto, skills.Gram, true},
		{3, 2000, 2, 3, 100, skills.Auto, skills.Gram, true},          // dense rows
		{5, 1000, 2, 0, 1e9, skills.Gram, skills.Gram, true},          // too wide a spread for a second solve
		{900, 6, 2, 0, 10, skills.Gram, skills.Gram, false},           // too many null vectors to probe for
		{3, 2000, 1, 0, 1, skills.Auto, skills.Gram, false},           // wide
		{2, 1500, 2, 0, 1, skills.Iterative, skills.Iterative, false}, // too slow without the incomplete factor
	} {
		t.Run(fmt.Sprint(k), func(t *testing.T) {
			p := newPaths(rand.New(rand.NewPCG(uint64(k), 1)), c.count, c.length, c.copies, c.denseRows, c.unitSpread)
			got := solve(t, p.a, p.b, &skills.Options{Method: c.method, MaxMemory: 50 << 20}) // no room for a dense factor
			if rank := c.count * (c.length - 1); got.Method != c.ran || testmat.Distance(got.X, p.want) > 1e-7 || got.Rank != rank && (c.rankKnown || got.Rank != -1) {
				t.Errorf("%v after %v: rank %d, off by %.1e", got.Method, got.Escalations, got.Rank, testmat.Distance(got.X, p.want))
			}
		})
	}
}

func TestAWideInconsistentSparseProblem(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	p := newPaths(rng, 4, 1000, 2, 0, 10)
	// Aᵀ has the null vectors of A outside its range, and its shortest solution is in the range of A.
	want, rhs := make([]float64, len(p.b)), make([]float64, len(p.want))
	_ = errors.Join(p.a.MulVec(want, p.want), p.a.MulTransVec(rhs, want))
	junk := testmat.Vector(rng, len(rhs))
	fitted := make([]float64, len(p.b))
	_ = p.a.MulVec(fitted, junk)
	floats.Add(rhs, floats.SubTo(junk, junk, solve(t, p.a, fitted, nil).X))
	if got := solve(t, p.a.T(), rhs, &skills.Options{MaxMemory: 50 << 20}); testmat.Distance(got.X, want) > 1e-7 || got.ResidualNorm < 0.1 {
		t.Errorf("%v after %v: off by %.1e, residual %v", got.Method, got.Escalations, testmat.Distance(got.X, want), got.ResidualNorm)
	}
}

func TestASparseFactorServesWeightsRidgesAndManyRightHandSides(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	p := newPaths(rng, 2, 600, 2, 1, 30)
	weights, b := make([]float64, len(p.b)), testmat.Normal(rng, len(p.b), 5)
	for i := range weights {
		weights[i] = float64(rng.IntN(40))
	}
	sparse := factorize(t, p.a, &skills.Options{Weights: weights, MaxMemory: 8 << 20})
	for _, ridge := range []float64{0, 1e-2} {
		f, err := sparse.WithRidge(t.Context(), ridge)
		if err != nil {
			t.Fatal(err)
		}
		got, err := f.SolveMany(t.Context(), b)
		// Basic forces a dense factor, and with a ridge there is only one solution.
		want := solve(t, p.a, mat.Col(nil, 4, b), &skills.Options{Weights: weights, Ridge: ridge, Solution: skills.Basic})
		if err != nil || got[4].Rank != want.Rank || math.Abs(got[4].ResidualNorm/want.ResidualNorm-1) > 1e-12 || ridge > 0 && testmat.Distance(got[4].X, want.X) > 1e-9 {
			t.Fatalf("ridge %v: rank %d against %d, %v", ridge, got[4].Rank, want.Rank, err)
		}
		if null, err := f.NullSpace(t.Context()); err != nil || null.RawMatrix().Cols != len(p.want)-want.Rank {
			t.Errorf("ridge %v: the null space is wrong: %v", ridge, err)
		}
	}
}

func BenchmarkMillionColumns(b *testing.B) {
	p := newPaths(rand.New(rand.NewPCG(4, 4)), 4, 250000, 2, 0, 10)
	for b.Loop() {
		got, err := skills.Solve(b.Context(), p.a, p.b, nil)
		check(b, err)
		b.ReportMetric(testmat.Distance(got.X, p.want), "error")
	}
}

func TestSuiteSparseQRMethods(t *testing.T) {
	if !spqr.Available() {
		_, err := skills.Solve(t.Context(), dummies, dummiesB, &skills.Options{Method: skills.SPQR})
		if _, ok := errors.AsType[*skills.InputError](err); !ok {
			t.Errorf("a build without it gives %v", err)
		}
		return
	}
	for trial := range 150 {
		rng := rand.New(rand.NewPCG(uint64(trial), 5))
		p := draw(rng)
		want, _ := bySVD(p.a, p.b, p.weights, p.ridge)
		options := exact(skills.SkiLLSSPQR + skills.Method(trial%2))
		options.Weights, options.Ridge, options.SPQR.Ordering = p.weights, p.ridge, []string{"", "colamd", "natural"}[trial%3]
		if got := solve(t, testmat.Storages(p.a)[rng.IntN(5)].A, p.b, options); testmat.Distance(got.X, want) > 1e-8 {
			t.Fatalf("trial %d: %v is off by %.1e", trial, got.Method, testmat.Distance(got.X, want))
		}
	}
	// The thesis's defaults, on rows that are each the only witness of a column.
	builder := csr.NewBuilder(3000, 100)
	for j := range 100 {
		builder.Add(j, j, 1)
	}
	a, _ := builder.Build()
	b, retries := testmat.Vector(rand.New(rand.NewPCG(6, 6)), 3000), 0
	for seed := range uint64(10) {
		got := solve(t, a, b, &skills.Options{Method: skills.SkiLLSSPQR, Seed: seed})
		if retries += len(got.Escalations); got.Method != skills.SkiLLSSPQR || testmat.Distance(got.X, b[:100]) > 1e-4 || got.BackwardError < 1e-14 {
			t.Errorf("seed %d: %v, off by %.1e, backward error %.1e", seed, got.Method, testmat.Distance(got.X, b[:100]), got.BackwardError)
		}
	}
	if retries == 0 {
		t.Error("no sketch lost rank")
	}
}
