// Fingerprint prints the route and the bits of x for some 240 seeded problems that reach
// every route. .ci/same-bits compares that between two revisions, to show that a change of
// structure has changed no arithmetic. It uses the public API alone, so that it builds in both.
package main

import (
	"context"
	"fmt"
	"hash/fnv"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/skills"
)

var ctx = context.Background()

func main() {
	for seed := range 220 {
		smallProblem(seed)
	}
	for seed, p := range largeProblems {
		rng := rand.New(rand.NewPCG(uint64(seed), 2))
		a := p.matrix(rng)
		rows, _ := a.Dims()
		b := normal(rng, rows)
		for _, options := range p.options {
			options.Threads = 2
			result, err := skills.Solve(ctx, a, b, &options)
			report(fmt.Sprintf("%s, %v, %v", p.name, options.Method, options.Solution), result, err)
		}
		if _, isDense := a.(*mat.Dense); !isDense {
			reuse(p.name, rng, a, func() (*skills.Factorization, error) { return skills.Factorize(ctx, a, &p.options[0]) })
		}
	}
}

// smallProblem draws a shape, a spectrum, a storage, a method and an entry point.
func smallProblem(seed int) {
	rng := rand.New(rand.NewPCG(uint64(seed), 1))
	cols := 5 + rng.IntN(60)
	rows := cols * pick(rng, 1, 3, 30, 30)
	dense := withSpectrum(rng, rows, cols, pick(rng, cols, cols, cols-3), pick(rng, 10, 1e3, 1e6, 1e10, 1e14))
	if rng.IntN(4) == 0 {
		dense, rows, cols = mat.DenseCopyOf(dense.T()), cols, rows
	}
	options := &skills.Options{
		Method: skills.Method(seed % 10), Seed: rng.Uint64(), Threads: 2, Ridge: pick(rng, 0, 0, 0, 1e-4),
		Solution: pick(rng, skills.MinNorm, skills.MinNorm, skills.Basic, skills.Any), Tolerance: pick(rng, 0, 0, 1e-20, 1e-5),
		MaxIterations: pick(rng, 0, 0, 0, 0, 0, 0, 0, 7),
	}
	if rng.IntN(4) == 0 {
		for range rows {
			options.Weights = append(options.Weights, pick(rng, 0, 1, 3, 1e8))
		}
	}
	sparse, _ := csr.From(dense)
	a, b := pick[mat.Matrix](rng, dense, sparse, mat.DenseCopyOf(dense.T()).T()), normal(rng, rows)
	name := fmt.Sprintf("seed %d, %d×%d, %v", seed, rows, cols, options.Method)
	switch rng.IntN(12) {
	case 0:
		reuse(name, rng, a, func() (*skills.Factorization, error) { return skills.Factorize(ctx, a, options) })
	case 1:
		reuse(name+", operator", rng, a, func() (*skills.Factorization, error) { return skills.FactorizeOperator(ctx, sparse, options) })
	case 2, 3:
		stream := skills.Stream{Rows: rows, Cols: cols, Blocks: func(_ context.Context, yield func(mat.Matrix) error) error { return yield(a) }}
		result, err := skills.SolveStream(ctx, stream, b, options)
		report(name+", stream", result, err)
	default:
		result, err := skills.Solve(ctx, a, b, options)
		report(name, result, err)
	}
}

// reuse takes a factorization through each of its solves.
func reuse(name string, rng *rand.Rand, a mat.Matrix, factorize func() (*skills.Factorization, error)) {
	f, err := factorize()
	if err != nil {
		report(name+", factorize", nil, err)
		return
	}
	rows, _ := a.Dims()
	b, count := normal(rng, rows), pick(rng, 2, 5)
	results, err := f.SolveMany(ctx, mat.NewDense(rows, count, normal(rng, rows*count)))
	report(name+", many", results[count-1], err)
	if result, err := f.Solve(ctx, b); err == nil {
		b[0] += 1e-3
		result, err = f.SolveFrom(ctx, b, result.X)
		report(name+", warm", result, err)
	}
	var result *skills.Result
	if f, err = f.WithRidge(ctx, 0.01); err == nil {
		result, err = f.Solve(ctx, b)
	}
	report(name+", another ridge", result, err)
}

func report(name string, r *skills.Result, err error) {
	if r == nil {
		fmt.Printf("%s: no result, %T\n", name, err)
		return
	}
	var route []skills.Method
	for _, escalation := range r.Escalations {
		route = append(route, escalation.Method)
	}
	bits := fnv.New64a()
	_, _ = fmt.Fprintf(bits, "%x %x %x %x", r.X, r.ResidualNorm, r.BackwardError, r.Condition) // a hash takes every write
	fmt.Printf("%s: %v, %d sketch rows, %d iterations, rank %d, uncertain %v, %v, error %v, bits %016x\n",
		name, append(route, r.Method), r.SketchRows, r.Iterations, r.Rank, r.RankUncertain, r.Solution, err != nil, bits.Sum64())
}
