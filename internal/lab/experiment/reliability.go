package experiment

import (
	"context"
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/lab/reference"
	"github.com/go-skills/lls/skills"
)

// Tally counts the outcomes on one kind of hard problem.
type Tally struct {
	Kind      string `json:"kind"`
	Problems  int    `json:"problems"`
	Escalated int    `json:"escalated"`
	Uncertain int    `json:"rank_uncertain"`
	// Errors are solves that returned an error, and Wrong those that should have.
	// Each entry describes one.
	Errors []string `json:"errors"`
	Wrong  []string `json:"wrong"`
	// WorstBackwardError is by the SVD, among the answers whose rank was certain.
	WorstBackwardError float64 `json:"worst_backward_error"`
}

// Reliability solves count seeded hard problems, with every route and both kinds of
// storage in turn, and judges each answer by the SVD. It calls progress, unless that
// is nil, with the number done.
func Reliability(ctx context.Context, count int, seed uint64, progress func(done int)) ([]Tally, error) {
	tallies := make([]Tally, len(hardKinds))
	for kind := range tallies {
		tallies[kind] = Tally{Kind: hardKinds[kind].name, Errors: []string{}, Wrong: []string{}}
	}
	for index := range count {
		kind, rng := index%len(hardKinds), random.Rand(seed, index)
		p, tally := newHardProblem(rng, kind), &tallies[kind]
		a, options, err := p.drawStorageAndOptions(rng)
		if err != nil {
			return nil, err
		}
		result, err := skills.Solve(ctx, a, p.b, options)
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		rows, cols := a.Dims()
		name := fmt.Sprintf("problem %d (%d×%d, %T, %v)", index, rows, cols, a, options.Method)
		tally.Problems++
		if err != nil {
			tally.Errors = append(tally.Errors, name+": "+err.Error())
		} else if fault := p.judge(result, tally); fault != "" {
			tally.Wrong = append(tally.Wrong, fmt.Sprintf("%s by %v: %s", name, result.Method, fault))
		}
		if progress != nil {
			progress(index + 1)
		}
	}
	return tallies, nil
}

// drawStorageAndOptions picks dense or sparse storage and a method at random, at full accuracy.
func (p hardProblem) drawStorageAndOptions(rng *rand.Rand) (a mat.Matrix, options *skills.Options, err error) {
	methods := []skills.Method{skills.Auto, skills.Sketch, skills.Sketch, skills.SkiLLS, skills.SkiLLS, skills.Gram, skills.Iterative}
	options = &skills.Options{Method: methods[rng.IntN(len(methods))], Seed: rng.Uint64(), Tolerance: 1e-20}
	a = p.a
	if rng.IntN(2) == 0 {
		a, err = csr.From(p.a)
	}
	return a, options, err
}

// judge says what is wrong with a result, if anything.
func (p hardProblem) judge(result *skills.Result, tally *Tally) string {
	const rankTolerance, stable = 1e-12, 2e-14
	if len(result.Escalations) > 0 {
		tally.Escalated++
	}
	scaled, norms := reference.Equilibrate(p.a)
	svd := reference.Decompose(scaled)
	y := floats.MulTo(make([]float64, len(norms)), result.X, norms)
	backward, allowed := svd.BackwardError(y, p.b), stable
	// Sketching, and column scales rounded to powers of two, change the singular values by a
	// small factor. So any rank within a factor of 30 of the tolerance passes, if flagged as uncertain.
	if least, most := svd.Rank(rankTolerance*30), svd.Rank(rankTolerance/30); result.Rank >= 0 {
		exact := svd.Rank(rankTolerance)
		if result.Rank < least || result.Rank > most || result.Rank != exact && !result.RankUncertain {
			return fmt.Sprintf("rank %d, and the SVD gives %d", result.Rank, exact)
		}
		if result.Rank < len(svd.Values) {
			allowed += 10 * svd.Values[result.Rank] // dropping a singular value changes A by as much
		}
	}
	if result.RankUncertain {
		tally.Uncertain++
	} else {
		tally.WorstBackwardError = max(tally.WorstBackwardError, backward)
	}
	residual := floats.Norm(reference.Residual(p.a, result.X, p.b), 2)
	switch {
	case !(backward <= allowed):
		return fmt.Sprintf("backward error %.1e, reported as %.1e", backward, result.BackwardError)
	case !(residual <= floats.Norm(p.b, 2)*(1+1e-3)):
		return "x fits worse than zero does"
	case !(math.Abs(residual-result.ResidualNorm) <= stable*(floats.Norm(p.b, 2)+floats.Norm(y, 1))):
		return fmt.Sprintf("residual norm %g, reported as %g", residual, result.ResidualNorm)
	}
	if fraction := nullSpaceFraction(p.null, result.X); !(fraction <= 1e-6) {
		return fmt.Sprintf("%.1e of x is in the null space", fraction)
	}
	return ""
}

// nullSpaceFraction returns the length of x's projection on the span of the null vectors,
// over that of x. It works in 1024 bits, so badly scaled null vectors lose no accuracy.
func nullSpaceFraction(null [][]float64, x []float64) float64 {
	number := func(v float64) *big.Float { return new(big.Float).SetPrec(1024).SetFloat64(v) }
	widen := func(v []float64) (wide []*big.Float) {
		for _, entry := range v {
			wide = append(wide, number(entry))
		}
		return wide
	}
	dot := func(u, v []*big.Float) *big.Float {
		sum, term := number(0), number(0)
		for j := range u {
			sum.Add(sum, term.Mul(u[j], v[j]))
		}
		return sum
	}
	wideX, projected, term := widen(x), number(0), number(0)
	var orthogonal [][]*big.Float
	for _, v := range null { // Gram-Schmidt
		q := widen(v)
		for _, earlier := range orthogonal {
			multiple := number(0).Quo(dot(q, earlier), dot(earlier, earlier))
			for j := range q {
				q[j].Sub(q[j], term.Mul(multiple, earlier[j]))
			}
		}
		along := dot(q, wideX)
		projected.Add(projected, term.Quo(term.Mul(along, along), dot(q, q)))
		orthogonal = append(orthogonal, q)
	}
	if projected.Sign() == 0 {
		return 0
	}
	fraction, _ := projected.Quo(projected, dot(wideX, wideX)).Float64()
	return math.Sqrt(fraction)
}
