package skills

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/random"
	"github.com/go-skills/lls/internal/rows"
	"github.com/go-skills/lls/internal/vector"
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

var errCholesky = checkFailed("the matrix is too ill-conditioned for Cholesky")

func (s *stage) byCholesky(ctx context.Context) (*factor, error) {
	gram, err := s.summary.gram.get(ctx, func() (kernel.Dense, error) {
		return s.summary.formedOn.GramWithPreview(ctx, s.previewRows, s.preview)
	})
	if err != nil {
		return nil, err
	}
	k, order := s.kernels(), vector.Range(gram.Cols)
	r := kernel.NewDense(gram.Rows, gram.Cols)
	s.loadGram(r, gram)
	if k.Cholesky(r) {
		f := newFactor(k, r, order, r.Cols)
		if err := s.checkCholesky(ctx, f); !failed(err) {
			return f, err
		}
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	// That may have been a rank deficiency, which pivoting resolves if the gap is clear.
	s.loadGram(r, gram)
	rank, faint := pivotedCholesky(k, r, order)
	if rank == r.Cols || faint > 0 {
		return nil, errCholesky
	}
	f := newFactor(k, r, order, rank)
	if err := s.checkCholesky(ctx, f); err != nil {
		return nil, err
	}
	return f, s.refineRelations(ctx, f)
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
		return checkFailed("the first rows of A look too ill-conditioned for Cholesky")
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
// favours the small singular values, where it would be.
func (s *stage) checkCholesky(ctx context.Context, f *factor) error {
	if condition := f.condition(); !(condition < min(hopeless, 1/s.RankTolerance)) {
		return errCholesky
	} else if condition < plainlySound {
		return nil
	}
	const rounds, negligible, tolerable = 4, 1e-2, 0.6
	reduced := s.reduced()
	height, cols := reduced.dims()
	z, x := random.Normal(make([]float64, len(f.Basic)), s.Seed, -1), make([]float64, len(f.Basic))
	step := &rows.Step{V: make([]float64, cols), U: kernel.NewFloats(height), W: make([]float64, cols)}
	f.r.Solve(kernel.Transposed, z)
	vector.Normalize(z)
	for round := range rounds {
		copy(x, z)
		f.r.Solve(kernel.AsIs, x)
		vector.Scatter(step.V, x, f.Basic)
		if err := reduced.steps(ctx, step); err != nil {
			return err
		}
		f.r.Solve(kernel.Transposed, vector.Gather(x, step.W, f.Basic))
		floats.Sub(z, x)
		if defect := vector.Normalize(z); !(defect < tolerable) {
			return errCholesky
		} else if defect == 0 || round > 0 && defect < negligible {
			break
		}
	}
	return nil
}

// refineRelations corrects the relations against the reduced system. From the
// Gram matrix their error is κ²ε, and each round multiplies it by that again, down
// to the κε of QR.
func (s *stage) refineRelations(ctx context.Context, f *factor) error {
	const mostRounds, batch = 6, 256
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
		for round := 0; ; round++ {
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
			if floats.Sub(relations.Data, excess.Data); worst*f.condition() <= 1 {
				break
			} else if round == mostRounds {
				return errCholesky
			}
		}
	}
	return nil
}

// relationErrors returns, in rows, the errors in the basic entries of the null
// vectors that the steps have as V, and the largest relative one.
func (s *stage) relationErrors(ctx context.Context, f *factor, steps ...*rows.Step) (excess kernel.Dense, worst float64, err error) {
	if err := s.reduced().steps(ctx, steps...); err != nil {
		return excess, 0, err
	}
	excess = f.basicEntries(steps)
	f.r.SolveColumns(kernel.Transposed, excess)
	f.r.SolveColumns(kernel.AsIs, excess)
	excess = excess.Transpose()
	for j, step := range steps {
		worst = max(worst, vector.Norm(excess.Row(j))/vector.Norm(step.V))
	}
	return excess, worst, nil
}
