package skills

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/linalg/triangle"
)

// A coarse Gram matrix is that of A + E, where E is noise of about kernel.Int16Error in
// each column. Its Cholesky factor preconditions well on the strong columns, whose
// singular values stand clear of that noise. The few weak ones, which are nearly
// combinations of those, are factored in double precision, from products with A.
const (
	leastStrongValue = 8 * kernel.Int16Error
	leastStrongPivot = 2 * leastStrongValue
)

// errCoarse is the one failure after which the exact Gram matrix may still do.
var errCoarse = checkFailed("A is too ill-conditioned for a Gram matrix in 16 bits")

// mostWeak is the number of weak columns that costs about as much as a full Gram matrix.
func mostWeak(cols int) int { return 4 + cols/32 }

// byCoarseCholesky overwrites the Gram matrix r.
func (s *stage) byCoarseCholesky(ctx context.Context, r kernel.Dense) (*factor, error) {
	k, cols, order := s.kernels(), r.Cols, make([]int, r.Cols)
	strong := k.PivotedCholesky(r, order, leastStrongPivot*leastStrongPivot)
	// A pivot can exceed the least singular value by a factor of √cols or more.
	for ; ; strong -= 1 + (cols-strong)/2 {
		if strong <= 0 || cols-strong > mostWeak(cols) {
			return nil, errCoarse
		}
		if smallest, _ := triangle.New(k, r.Slice(0, strong, 0, strong)).Smallest(); smallest >= leastStrongValue {
			break
		}
	}
	if err := s.measureWeakColumns(ctx, r, order, strong); err != nil {
		return nil, err
	}
	return s.finishCholesky(ctx, r, order, strong)
}

// measureWeakColumns corrects R₁₂ in r, and writes the Schur complement of the strong
// columns under it. With X = R₁₁⁻¹R₁₂, that is ZᵀZ for the residuals Z = A₂ − A₁X of the weak
// columns, once X is their least squares fit. Until then Z has a part C = R₁₁⁻ᵀA₁ᵀZ in
// the range of A₁, which gives both the correction to R₁₂ and the excess CᵀC in ZᵀZ.
func (s *stage) measureWeakColumns(ctx context.Context, r kernel.Dense, order []int, strong int) error {
	const mostRounds, dwarfs = 6, 5
	k, cols, weak := s.kernels(), r.Cols, r.Cols-strong
	r11, r12 := triangle.New(k, r.Slice(0, strong, 0, strong)), r.Slice(0, strong, strong, cols)
	schur, v, w, steps := r.Slice(strong, cols, strong, cols), kernel.NewDense(weak, cols), kernel.NewDense(weak, cols), make([]*rows.Step, weak)
	if weak == 0 {
		return nil
	}
	for range mostRounds {
		x := r12.Clone()
		r11.SolveColumns(kernel.AsIs, x)
		floats.Scale(-1, x.Data)
		x = x.Transpose()
		for j := range steps { // Z = A·vᵀ
			steps[j] = &rows.Step{V: v.Row(j), W: w.Row(j)}
			vector.Scatter(v.Row(j), x.Row(j), order[:strong])
			v.Set(j, order[strong+j], 1)
		}
		if err := s.system.steps(ctx, steps...); err != nil {
			return err
		}
		k.Gemm(kernel.AsIs, kernel.Transposed, 1, v, w, 0, schur)
		c := gatheredColumns(steps, order[:strong])
		r11.SolveColumns(kernel.Transposed, c)
		for i := range strong {
			floats.Add(r12.Row(i), c.Row(i))
		}
		// C is only as exact as R₁₁, so CᵀC must be small in every direction that counts.
		margin := schur.Clone()
		k.Syrk(-1, c, schur)
		k.Syrk(-dwarfs, c, margin)
		for j := range weak {
			margin.Set(j, j, margin.At(j, j)+pivotFloor/100)
		}
		if k.Cholesky(margin) {
			return nil
		}
	}
	return errCoarse
}

// coarsePreview gives up if the first rows have too many weak columns. It passes over
// the columns that hardly appear in those rows, of which they say nothing.
func (s *stage) coarsePreview(partial kernel.Dense) error {
	height, cols := s.system.Dims()
	share := float64(s.previewRows) / float64(max(height, s.system.WholeRows))
	for j := range cols {
		added := kernel.Int16Error * kernel.Int16Error // equal columns are rounded alike
		if s.system.ridge != nil {
			added += s.system.ridge[j] * s.system.ridge[j]
		}
		if partial.At(j, j) < share/16 {
			added = 1
		}
		partial.Set(j, j, partial.At(j, j)+share*added)
	}
	weak, held := len(s.system.empty), s.kernels().Cholesky(partial)
	for j := range cols {
		weak += int(indicator(partial.At(j, j) < leastStrongPivot*math.Sqrt(share)))
	}
	// Singular values that fall evenly, and pass 1e-3 this early, end under 1e-8.
	const hopelessShare = 0.6
	switch {
	case held && weak <= mostWeak(cols):
		return nil
	case held && float64(weak) > hopelessShare*float64(cols):
		return errPreview
	}
	return errCoarse
}
