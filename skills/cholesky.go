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

// Rounding a Gram matrix hides singular values under about √ε, so its factor is
// believed only after checks against the matrix itself.
const (
	// Under this condition number, rounding cannot have made the factor.
	plainlySound = 1e4
	// Over this one, it cannot be sound.
	hopeless = 2e8
	// Pivots under the floor may be rounding noise. The columns have norms near 1.
	pivotFloor = 1e-12
)

var (
	errCholesky = checkFailed("the matrix is too ill-conditioned for Cholesky")
	errPreview  = checkFailed("the first rows of A look too ill-conditioned for Cholesky")
)

func (s *stage) byCholesky(ctx context.Context) (*factor, error) {
	gram, err := s.summary.gram.get(ctx, func() (kernel.Dense, error) {
		how := rows.GramOptions{Int16: s.coarse, PreviewRows: s.previewRows, Preview: s.preview}
		if s.coarse {
			how.Preview = s.coarsePreview
		}
		return s.summary.formedOn.GramWith(ctx, how)
	})
	if err != nil {
		return nil, err
	}
	r := gram
	if s.reused { // another ridge may want the Gram matrix
		r = kernel.NewDense(gram.Rows, gram.Cols)
	}
	s.loadGram(r, gram)
	if s.coarse {
		return s.byCoarseCholesky(ctx, r)
	}
	return s.finishCholesky(ctx, r, vector.Range(r.Cols), 0)
}

// finishCholesky completes r, whose first rows are done and whose columns are in the
// given order. The rest of r is their Schur complement.
func (s *stage) finishCholesky(ctx context.Context, r kernel.Dense, order []int, done int) (*factor, error) {
	k, rest := s.kernels(), r.Slice(done, r.Rows, done, r.Cols)
	restore := kernel.SaveUpper(k.Threads, rest)
	if k.Cholesky(rest) {
		f := newFactor(k, r, order, r.Cols)
		if err := s.checkCholesky(ctx, f, done); !failed(err) {
			return f, err
		}
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	// That may have been a rank deficiency, which pivoting resolves if the gap is clear.
	restore()
	pivots := make([]int, rest.Cols)
	rank, faint := pivotedCholesky(k, rest, pivots)
	if rank == rest.Cols || faint > 0 {
		return nil, errCholesky
	}
	const copiesOfRelations = 6
	if cols, kept := float64(r.Cols), float64(done+rank); s.fits(8*(cols*cols+copiesOfRelations*kept*(cols-kept))) != nil {
		return nil, checkFailed("the null space does not fit in memory")
	}
	permute(order[done:], pivots)
	for i := range done {
		permute(r.Row(i)[done:], pivots)
	}
	f := newFactor(k, r, order, done+rank)
	if err := s.checkCholesky(ctx, f, done); err != nil {
		return nil, err
	}
	return f, s.refineRelations(ctx, f)
}

// permute moves x[order[k]] to x[k].
func permute[T any](x []T, order []int) {
	before := slices.Clone(x)
	for k, j := range order {
		x[k] = before[j]
	}
}

// pivotedCholesky also counts the pivots near the floor. With a clear gap there are none.
func pivotedCholesky(k kernel.Set, gram kernel.Dense, order []int) (rank, faint int) {
	rank = k.PivotedCholesky(gram, order, pivotFloor)
	for faint < rank && math.Pow(gram.At(rank-1-faint, rank-1-faint), 2) < 100*pivotFloor {
		faint++
	}
	return rank, faint
}

// preview gives up on a costly Gram matrix if many pivots of its first rows fade. That
// proves nothing about the whole, but a wrong guess only costs the time of a sketch.
func (s *stage) preview(partial kernel.Dense) error {
	for j, root := range s.system.ridge {
		partial.Set(j, j, partial.At(j, j)+root*root)
	}
	if rank, faint := pivotedCholesky(s.kernels(), partial, make([]int, partial.Cols)); rank < partial.Cols && faint > partial.Cols/100 {
		return errPreview
	}
	return nil
}

// loadGram sets dst to the Gram matrix of the reduced system.
func (s *stage) loadGram(dst, gram kernel.Dense) {
	rescale := s.rescaling()
	for i := range gram.Rows {
		row := dst.Row(i)[i:]
		copy(row, gram.Row(i)[i:])
		if rescale != nil {
			floats.Mul(row, rescale[i:])
			floats.Scale(rescale[i], row)
		}
		if ridge := s.system.ridge; ridge != nil {
			row[0] += ridge[i] * ridge[i]
		}
	}
}

// checkCholesky tests that M = B·R⁻¹ has nearly orthonormal columns, for the
// reduced system B. A null vector of B that rounding passed off as a column of R
// makes ‖I − MᵀM‖ equal to 1. The power method looks for it, from a start that
// favours the small singular values, where it would be: among the first rows of R,
// if so many came from a coarse Gram matrix, as much as among the rest.
func (s *stage) checkCholesky(ctx context.Context, f *factor, coarseRows int) error {
	// ‖E‖_F bounds what coarse rounding did to a singular value.
	clearOfRounding := !s.coarse || f.smallest > 8*kernel.Int16Error*s.system.size
	if condition := f.condition(); !(condition < min(hopeless, 1/s.RankTolerance)) {
		return errCholesky
	} else if condition < plainlySound && clearOfRounding {
		return nil
	}
	// Such a vector keeps its part of z while each round shrinks the whole, so the product of
	// the defects bounds its part in the start. Few random starts have as little as this.
	const negligible, tolerable = 1e-7, 0.6
	reduced := s.reduced()
	height, cols := reduced.dims()
	z, x := random.Normal(make([]float64, len(f.Basic)), s.Seed, -1), make([]float64, len(f.Basic))
	step := &rows.Step{V: make([]float64, cols), U: kernel.NewFloats(height), W: make([]float64, cols)}
	f.r.Solve(kernel.Transposed, z)
	vector.Normalize(z[:coarseRows])
	vector.Normalize(z[coarseRows:])
	vector.Normalize(z)
	for round, share := 0, 1.0; share > negligible || round == 1 && share > 0; round++ {
		copy(x, z)
		f.r.Solve(kernel.AsIs, x)
		vector.Scatter(step.V, x, f.Basic)
		if err := reduced.steps(ctx, step); err != nil {
			return err
		}
		f.r.Solve(kernel.Transposed, vector.Gather(x, step.W, f.Basic))
		floats.Sub(z, x)
		defect := vector.Normalize(z)
		if !(defect < tolerable) {
			return errCholesky
		}
		share *= defect
	}
	return nil
}

// refineRelations corrects the relations against the reduced system. From the
// Gram matrix their error is κ²ε, and each round multiplies it by that again, down
// to the κε of QR. With a coarse factor, the rounds show their own rate.
func (s *stage) refineRelations(ctx context.Context, f *factor) error {
	const mostRounds, batch, slowestRate = 6, 256, 0.1
	if len(f.Basic) == 0 {
		return nil
	}
	// One random combination shows whether they are that good already.
	cols := len(s.system.scale)
	sample := &rows.Step{V: make([]float64, cols), W: make([]float64, cols)}
	f.Vector(sample.V, random.Normal(make([]float64, len(f.Free)), s.Seed, -1))
	if _, worst, err := s.relationErrors(ctx, f, sample); err != nil || worst <= 2*vector.Roundoff*f.condition() {
		return err
	}
	vectors := kernel.NewDense(2*min(batch, len(f.Free)), cols)
	for from := 0; from < len(f.Free); from += batch {
		relations := f.Relations.RowRange(from, min(from+batch, len(f.Free)))
		steps := make([]*rows.Step, relations.Rows)
		for round, previous := 0, 0.0; ; round++ {
			vectors.Clear()
			for j := range steps {
				steps[j] = &rows.Step{V: vectors.Row(2 * j), W: vectors.Row(2*j + 1)}
				vector.Scatter(steps[j].V, relations.Row(j), f.Basic)
				steps[j].V[f.Free[from+j]] = -1
			}
			excess, worst, err := s.relationErrors(ctx, f, steps...)
			if err != nil {
				return err
			}
			rate := vector.Roundoff * f.condition() * f.condition()
			if s.coarse {
				rate = max(rate, min(slowestRate, ratio(worst, previous)))
			}
			if floats.Sub(relations.Data, excess.Data); worst*rate <= vector.Roundoff*f.condition() {
				break
			} else if round == mostRounds {
				return errCholesky
			}
			previous = worst
		}
	}
	return nil
}

// relationErrors returns, in rows, the errors in the basic entries of the null
// vectors that the steps have as V, and a bound on the largest relative one. The bound
// comes from the error in the fit, so that it is under κε only if that is at rounding level.
func (s *stage) relationErrors(ctx context.Context, f *factor, steps ...*rows.Step) (excess kernel.Dense, worst float64, err error) {
	if err := s.reduced().steps(ctx, steps...); err != nil {
		return excess, 0, err
	}
	excess = gatheredColumns(steps, f.Basic)
	f.r.SolveColumns(kernel.Transposed, excess)
	for j, misfits := 0, excess.Transpose(); j < len(steps); j++ {
		worst = max(worst, vector.Norm(misfits.Row(j))/f.smallest/vector.Norm(steps[j].V))
	}
	f.r.SolveColumns(kernel.AsIs, excess)
	return excess.Transpose(), worst, nil
}
