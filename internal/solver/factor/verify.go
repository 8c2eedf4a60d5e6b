package factor

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/solver/precond"
	"github.com/go-skills/lls/internal/solver/system"
)

// The failures of a claimed null space.
const (
	ErrLostRank         = system.Failure("the factor dropped a direction that A has")
	ErrRankHangsOnUnits = system.Failure("rows of A differ only in columns of tiny scale")
)

// NullProbes is how many random null vectors a verification tries.
const NullProbes = 3

// distortion bounds the factor by which a sketch may shorten a vector.
const distortion = 8

// VerifyNullVector multiplies Ã by step.V, a null vector of B. If B has lost rank, the
// product is neither negligible nor like inFactored, which is ‖B·V‖. It returns ‖Ã·V‖/‖V‖.
func VerifyNullVector(ctx context.Context, a *system.System, step *rows.Step, inFactored, negligible float64) (float64, error) {
	if err := a.Steps(ctx, step); err != nil {
		return 0, err
	}
	length := vector.Norm(step.V)
	product := vector.Ratio(math.Sqrt(step.Squares), length)
	if !(product <= max(negligible, vector.Ratio(distortion*inFactored, length))) {
		return product, ErrLostRank
	}
	return product, nil
}

// VerifyRank checks a claimed null space against Ã on random vectors, and fills in
// rank.Dropped and rank.LostToWeights. inFactored gives ‖B·v‖ from the free entries of a
// null vector v. It is nil if B is Ã and its factorization cannot lose rank.
func VerifyRank(ctx context.Context, a *system.System, rank *precond.Rank, inFactored func(free []float64) float64) error {
	if len(rank.Free) == 0 {
		return nil
	}
	p := a.Problem
	height, cols := a.Dims()
	free := make([]float64, len(rank.Free))
	step := &rows.Step{V: make([]float64, cols), U: kernel.NewFloats(height)}
	// One lost direction has about this share in a random vector.
	share := 1 / math.Sqrt(float64(len(free)))
	negligible := rank.Largest * max(p.RankTolerance*share, distortion*vector.Roundoff)
	for probe := range NullProbes {
		if err := rank.Null.Vector(ctx, step.V, random.Normal(free, p.Seed, -2-probe)); err != nil {
			return err
		}
		expected := math.Inf(1)
		if inFactored != nil {
			expected = inFactored(free)
		}
		product, err := VerifyNullVector(ctx, a, step, expected, negligible)
		if err != nil {
			return err
		}
		if a.Form.Transposed && !negligibleInAnyUnits(a, step.U, vector.Norm(step.V)*max(product, p.RankTolerance*rank.Largest)) {
			return ErrRankHangsOnUnits
		}
		rank.Dropped = math.Hypot(rank.Dropped, product/share/math.Sqrt(NullProbes))
	}
	var err error
	rank.LostToWeights, err = isLostToWeights(ctx, a, step)
	return err
}

// negligibleInAnyUnits reports whether a combination of the rows of a wide A,
// whose norm is within the bound, would still be so if all columns had one scale.
func negligibleInAnyUnits(a *system.System, combination []float64, bound float64) bool {
	const slack = 8
	typical, rescaled := a.Norm/math.Sqrt(float64(len(a.RowNorms))), 0.0
	for j, norm := range a.RowNorms {
		if norm > 0 {
			rescaled = math.Hypot(rescaled, combination[j]/norm*typical)
		}
	}
	return rescaled <= slack*bound
}

// isLostToWeights reports whether null.V is a null vector only because some weights dwarf
// others, so that the rows would see it if all had one weight. It overwrites the step.
func isLostToWeights(ctx context.Context, a *system.System, null *rows.Step) (bool, error) {
	const visible = 1e-6
	p := a.Problem
	weights := p.Weighted.Weight
	if a.Form.Transposed || weights == nil {
		return false, nil
	}
	hasTiny := slices.ContainsFunc(weights, func(w float64) bool { return w > 0 && w < visible })
	anyHasTiny, err := p.Comm().Max(vector.Indicator(hasTiny))
	if err != nil || anyHasTiny == 0 {
		return false, err
	}
	unweighted := a.Data
	unweighted.Weight, null.U = make([]float64, len(weights)), null.U[:len(weights)]
	for i, w := range weights {
		unweighted.Weight[i] = vector.Indicator(w > 0)
	}
	productNorm := func() (float64, error) {
		if err := unweighted.Step(ctx, null); err != nil {
			return 0, err
		}
		return unweighted.GlobalNorm(null.U)
	}
	product, err := productNorm()
	if err != nil {
		return false, err
	}
	// The same entries, scrambled, show the size of a product that does not cancel.
	floats.Mul(null.V, random.Normal(make([]float64, len(null.V)), p.Seed, -1))
	uncancelled, err := productNorm()
	return product > visible*uncancelled, err
}
