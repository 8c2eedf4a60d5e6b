package skills

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
)

var (
	errLostRank         = checkFailed("the factor dropped a direction that A has")
	errRankHangsOnUnits = checkFailed("rows of A differ only in columns of tiny scale")
)

// verifyNullSpace multiplies the system by random vectors of the null space that
// the factor claims. If a sketch or a Gram matrix has lost rank, the products are
// not negligible.
func (s *stage) verifyNullSpace(ctx context.Context) error {
	const probes, distortion = 3, 8
	f := s.factor
	if len(f.Free) == 0 {
		return nil
	}
	height, cols := s.system.dims()
	free := make([]float64, len(f.Free))
	step := &rows.Step{V: make([]float64, cols), U: kernel.NewFloats(height)}
	// One lost direction has about this share in a random vector.
	share := 1 / math.Sqrt(float64(len(free)))
	for probe := range probes {
		f.Vector(step.V, random.Normal(free, s.Seed, -2-probe))
		if err := s.system.steps(ctx, step); err != nil {
			return err
		}
		length := vector.Norm(step.V)
		product := math.Sqrt(step.Squares) / length
		negligible := f.largest * max(s.RankTolerance*share, distortion*vector.Roundoff)
		if !(product <= max(negligible, distortion*f.predictedProduct(free)/length)) && s.method != Direct {
			return errLostRank
		}
		if s.transposed && !s.negligibleInAnyUnits(step.U, length*max(product, s.RankTolerance*f.largest)) {
			return errRankHangsOnUnits
		}
		f.dropped = math.Hypot(f.dropped, product/share/math.Sqrt(probes))
	}
	return s.checkWeights(ctx, step)
}

// checkWeights marks a rank that is low only because some weights dwarf others: a
// null vector that the rows would see if all had one weight. It spoils the step.
func (s *stage) checkWeights(ctx context.Context, null *rows.Step) error {
	const visible = 1e-6
	weights := s.weighted.Weight
	if s.transposed || weights == nil {
		return nil
	}
	if tiny, err := s.comm().Max(indicator(slices.ContainsFunc(weights, func(w float64) bool { return w > 0 && w < visible }))); err != nil || tiny == 0 {
		return err
	}
	level := s.system.Matrix
	level.Weight, null.U = make([]float64, len(weights)), null.U[:len(weights)]
	for i, w := range weights {
		level.Weight[i] = indicator(w > 0)
	}
	norm := func() (float64, error) {
		if err := level.Step(ctx, null); err != nil {
			return 0, err
		}
		return level.GlobalNorm(null.U)
	}
	product, err := norm()
	if err != nil {
		return err
	}
	// The same entries, scrambled, show the size of a product that does not cancel.
	floats.Mul(null.V, random.Normal(make([]float64, len(null.V)), s.Seed, -1))
	uncancelled, err := norm()
	s.factor.drowned = product > visible*uncancelled
	return err
}

// predictedProduct returns ‖R₂₂·free‖, which is the norm of the reduced system
// times the null vector with those free entries.
func (f *factor) predictedProduct(free []float64) (norm float64) {
	if f.qr == nil {
		return 0
	}
	r := kernel.ViewOf(f.qr.R())
	for i := len(f.Basic); i < r.Rows; i++ {
		norm = math.Hypot(norm, floats.Dot(r.Row(i)[len(f.Basic):], free))
	}
	return norm
}

// negligibleInAnyUnits reports whether a combination of the rows of a wide A,
// whose norm is within the bound, would still be so if all columns had one scale.
func (s *stage) negligibleInAnyUnits(combination []float64, bound float64) bool {
	const slack = 8
	norms, rescaled := s.system.rowNorms, 0.0
	typical := s.system.size / math.Sqrt(float64(len(norms)))
	for j, norm := range norms {
		if norm > 0 {
			rescaled = math.Hypot(rescaled, combination[j]/norm*typical)
		}
	}
	return rescaled <= slack*bound
}

// checkAdjoint tests that an operator's two products belong to one matrix, by
// comparing uᵀ(Av) with (Aᵀu)ᵀv. If they did not, the certificate would be void.
func (p *problem) checkAdjoint(ctx context.Context) error {
	forward := rows.Step{V: random.Normal(make([]float64, p.cols), p.Seed, -1), U: make([]float64, p.rows)}
	backward := rows.Step{U: random.Normal(make([]float64, p.rows), p.Seed, -2), W: make([]float64, p.cols)}
	for _, step := range []*rows.Step{&forward, &backward} {
		if err := p.weighted.Step(ctx, step); err != nil {
			return err
		}
	}
	one, other := floats.Dot(backward.U, forward.U), floats.Dot(backward.W, forward.V)
	if math.Abs(one-other) > 1e-8*(vector.Norm(forward.U)+vector.Norm(backward.W)) {
		return badInput("A", "has a MulTransVec that is not the transpose of its MulVec: uᵀ(Av) = %g and (Aᵀu)ᵀv = %g", one, other)
	}
	return nil
}
