package factor

import (
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/linalg/triangle"
	"github.com/go-skills/lls/internal/solver/system"
)

// A 16-bit Gram matrix is that of B + E, for B = Ã or its sketch, where E is noise of about
// kernel.Int16Error in each column. Its Cholesky factor preconditions well on the strong columns, whose
// singular values stand clear of that noise. The few weak ones, which are nearly
// combinations of those, are factored in double precision, from products with B.
const (
	leastStrongValue = 8 * kernel.Int16Error
	leastStrongPivot = 2 * leastStrongValue
)

// ErrInt16 is the one failure after which the exact Gram matrix may still do.
const ErrInt16 = system.Failure("A is too ill-conditioned for a Gram matrix in 16 bits")

// mostWeak is the number of weak columns that costs about as much as a full Gram matrix.
func mostWeak(cols int) int { return 4 + cols/32 }

// Int16Cholesky is Cholesky for a 16-bit Gram matrix r of B.
func Int16Cholesky(ctx context.Context, a *system.System, b system.Matrix, r kernel.Dense) (*Triangular, error) {
	k, cols, order := a.Problem.Kernels(), r.Cols, make([]int, r.Cols)
	strong := k.PivotedCholesky(r, order, leastStrongPivot*leastStrongPivot)
	// A pivot can exceed the least singular value by a factor of √cols or more.
	for ; ; strong -= 1 + (cols-strong)/2 {
		if strong <= 0 || cols-strong > mostWeak(cols) {
			return nil, ErrInt16
		}
		smallest, _ := triangle.New(k, r.Slice(0, strong, 0, strong)).Smallest()
		if smallest >= leastStrongValue {
			break
		}
	}
	if err := measureWeakColumns(ctx, a, b, r, order, strong); err != nil {
		return nil, err
	}
	return cholesky{system: a, b: b, int16: true}.finish(ctx, r, order, strong)
}

// measureWeakColumns corrects R₁₂ in r, and writes the Schur complement of the strong
// columns under it. With X = R₁₁⁻¹R₁₂, that is ZᵀZ for the residuals Z = A₂ − A₁X of the weak
// columns, once X is their least squares fit. Until then Z has a part C = R₁₁⁻ᵀA₁ᵀZ in
// the range of A₁, which gives both the correction to R₁₂ and the excess CᵀC in ZᵀZ.
func measureWeakColumns(ctx context.Context, a *system.System, b system.Matrix, r kernel.Dense, order []int, strong int) error {
	const mostRounds, safety = 6, 5
	k, cols, weak := a.Problem.Kernels(), r.Cols, r.Cols-strong
	if weak == 0 {
		return nil
	}
	r11, r12, schur := triangle.New(k, r.Slice(0, strong, 0, strong)), r.Slice(0, strong, strong, cols), r.Slice(strong, cols, strong, cols)
	v, w, steps := kernel.NewDense(weak, cols), kernel.NewDense(weak, cols), make([]*rows.Step, weak)
	for range mostRounds {
		x := r12.Clone()
		r11.SolveColumns(kernel.AsIs, x)
		floats.Scale(-1, x.Data)
		x = x.Transpose()
		for j := range steps { // Z = B·vᵀ
			steps[j] = &rows.Step{V: v.Row(j), W: w.Row(j)}
			vector.Scatter(v.Row(j), x.Row(j), order[:strong])
			v.Set(j, order[strong+j], 1)
		}
		if err := b.Steps(ctx, steps...); err != nil {
			return err
		}
		k.Gemm(kernel.AsIs, kernel.Transposed, 1, v, w, 0, schur)
		c := gatheredColumns(steps, order[:strong])
		r11.SolveColumns(kernel.Transposed, c)
		for i := range strong {
			floats.Add(r12.Row(i), c.Row(i))
		}
		// C is only as exact as R₁₁, so CᵀC must be small beside ZᵀZ in every direction
		// that is over the pivot floor.
		margin := schur.Clone()
		k.Syrk(-1, c, schur)
		k.Syrk(-safety, c, margin)
		for j := range weak {
			margin.Set(j, j, margin.At(j, j)+pivotFloor/100)
		}
		if k.Cholesky(margin) {
			return nil
		}
	}
	return ErrInt16
}
