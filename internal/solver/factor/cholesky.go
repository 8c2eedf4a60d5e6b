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
	"github.com/go-skills/lls/internal/solver/system"
)

// Rounding a Gram matrix hides singular values under about √ε, so its factor is
// believed only after checks against the matrix itself.
const (
	// Under this condition number, rounding cannot have made the factor.
	safeCondition = 1e4
	// Over this one, the factor cannot be sound.
	conditionLimit = 2e8
	// Pivots under the floor may be rounding noise. The columns have norms near 1.
	pivotFloor = 1e-12
)

// The failures of a Cholesky factor.
const (
	ErrCholesky = system.Failure("the matrix is too ill-conditioned for Cholesky")
	ErrPreview  = system.Failure("the first rows of A look too ill-conditioned for Cholesky")
)

// cholesky is a factorization of BᵀB in progress.
type cholesky struct {
	system *system.System
	b      system.Matrix
	int16  bool // the Gram matrix was formed from B rounded to 16 bits
}

// Cholesky overwrites gram, the upper triangle of BᵀB, with a factor that has been
// checked against B. It resolves a rank deficiency if the gap is clear.
func Cholesky(ctx context.Context, a *system.System, b system.Matrix, gram kernel.Dense) (*Triangular, error) {
	return cholesky{system: a, b: b}.finish(ctx, gram, vector.Range(gram.Cols), 0)
}

// finish completes r, whose first rows are done and whose columns are in the given
// order. The rest of r is their Schur complement.
func (c cholesky) finish(ctx context.Context, r kernel.Dense, order []int, done int) (*Triangular, error) {
	p := c.system.Problem
	k, schur := p.Kernels(), r.Slice(done, r.Rows, done, r.Cols)
	restore := kernel.SaveUpper(k.Threads, schur)
	if k.Cholesky(schur) {
		f := newTriangular(c.system, r, order, r.Cols)
		if err := c.check(ctx, f, done); !system.IsFailure(err) {
			return f, err
		}
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	// That may have been a rank deficiency, which pivoting resolves if the gap is clear.
	restore()
	pivots := make([]int, schur.Cols)
	rank, small := pivotedCholesky(k, schur, pivots)
	if rank == schur.Cols || small > 0 {
		return nil, ErrCholesky
	}
	const copiesOfRelations = 6
	cols, kept := float64(r.Cols), float64(done+rank)
	if p.Fits(8*(cols*cols+copiesOfRelations*kept*(cols-kept))) != nil {
		return nil, system.Failure("the null space does not fit in memory")
	}
	permute(order[done:], pivots)
	for i := range done {
		permute(r.Row(i)[done:], pivots)
	}
	f := newTriangular(c.system, r, order, done+rank)
	if err := c.check(ctx, f, done); err != nil {
		return nil, err
	}
	return f, c.refineRelations(ctx, f)
}

// permute moves x[order[k]] to x[k].
func permute[T any](x []T, order []int) {
	before := slices.Clone(x)
	for k, j := range order {
		x[k] = before[j]
	}
}

// pivotedCholesky also counts the small pivots, just over the floor. With a clear gap there are none.
func pivotedCholesky(k kernel.Set, gram kernel.Dense, order []int) (rank, small int) {
	rank = k.PivotedCholesky(gram, order, pivotFloor)
	for small < rank && math.Pow(gram.At(rank-1-small, rank-1-small), 2) < 100*pivotFloor {
		small++
	}
	return rank, small
}

// Preview overwrites the Gram matrix of the first rows of Ã, and fails if many of its pivots
// are small. That proves nothing about the whole, but a wrong guess only costs the time of a sketch.
func Preview(a *system.System, partial kernel.Dense) error {
	for j, root := range a.Ridge {
		partial.Set(j, j, partial.At(j, j)+root*root)
	}
	rank, small := pivotedCholesky(a.Problem.Kernels(), partial, make([]int, partial.Cols))
	if rank < partial.Cols && small > partial.Cols/100 {
		return ErrPreview
	}
	return nil
}

// check refuses a factor that rounding may have made. Unless that is plainly impossible, it
// runs the power method from a start that favours the small singular values, where a null
// vector would be: among the first rows of R, if so many came from a 16-bit Gram matrix, as
// much as among the rest.
func (c cholesky) check(ctx context.Context, f *Triangular, int16Rows int) error {
	p, condition := c.system.Problem, f.rank.Condition()
	if !(condition < min(conditionLimit, 1/p.RankTolerance)) {
		return ErrCholesky
	}
	// ‖E‖_F bounds what rounding to 16 bits did to a singular value.
	clearOfRounding := !c.int16 || f.rank.Smallest > 8*kernel.Int16Error*c.system.Norm
	if condition < safeCondition && clearOfRounding {
		return nil
	}
	const largestDefect = 0.6
	z := random.Normal(make([]float64, len(f.rank.Basic)), p.Seed, -1)
	f.r.Solve(kernel.Transposed, z)
	vector.Normalize(z[:int16Rows])
	vector.Normalize(z[int16Rows:])
	vector.Normalize(z)
	isSound, err := isNearlyOrthonormal(ctx, c.b, f, z, largestDefect)
	if err == nil && !isSound {
		return ErrCholesky
	}
	return err
}

// refineRelations corrects the relations against B. From the Gram matrix their error is
// κ²ε, and each round multiplies it by that again, down to the κε of QR. With a 16-bit
// Gram matrix, the rounds show their own rate.
func (c cholesky) refineRelations(ctx context.Context, f *Triangular) error {
	const mostRounds, batch, slowestRate = 6, 256, 0.1
	basic, free, cols := f.rank.Basic, f.rank.Free, c.system.Cols()
	if len(basic) == 0 {
		return nil
	}
	errorOfQR := vector.Roundoff * f.rank.Condition()
	// One random combination shows whether they are that good already.
	sample := &rows.Step{V: make([]float64, cols), W: make([]float64, cols)}
	f.basis.Vector(sample.V, random.Normal(make([]float64, len(free)), c.system.Problem.Seed, -1))
	_, worst, err := c.relationErrors(ctx, f, sample)
	if err != nil || worst <= 2*errorOfQR {
		return err
	}
	vectors := kernel.NewDense(2*min(batch, len(free)), cols)
	for from := 0; from < len(free); from += batch {
		relations := f.basis.Relations.RowRange(from, min(from+batch, len(free)))
		steps := make([]*rows.Step, relations.Rows)
		for round, previous := 0, 0.0; ; round++ {
			vectors.Clear()
			for j := range steps {
				steps[j] = &rows.Step{V: vectors.Row(2 * j), W: vectors.Row(2*j + 1)}
				vector.Scatter(steps[j].V, relations.Row(j), basic)
				steps[j].V[free[from+j]] = -1
			}
			excess, worst, err := c.relationErrors(ctx, f, steps...)
			if err != nil {
				return err
			}
			floats.Sub(relations.Data, excess.Data)
			rate := errorOfQR * f.rank.Condition()
			if c.int16 {
				rate = max(rate, min(slowestRate, vector.Ratio(worst, previous)))
			}
			if worst*rate <= errorOfQR {
				break
			}
			if round == mostRounds {
				return ErrCholesky
			}
			previous = worst
		}
	}
	return nil
}

// relationErrors returns, in rows, the errors in the basic entries of the null
// vectors that the steps have as V, and a bound on the largest relative one. The bound
// comes from the error in the fit, so that it is under κε only if that is at rounding level.
func (c cholesky) relationErrors(ctx context.Context, f *Triangular, steps ...*rows.Step) (excess kernel.Dense, worst float64, err error) {
	if err := c.b.Steps(ctx, steps...); err != nil {
		return excess, 0, err
	}
	excess = gatheredColumns(steps, f.rank.Basic)
	f.r.SolveColumns(kernel.Transposed, excess)
	fitErrors := excess.Transpose()
	for j, step := range steps {
		worst = max(worst, vector.Norm(fitErrors.Row(j))/f.rank.Smallest/vector.Norm(step.V))
	}
	f.r.SolveColumns(kernel.AsIs, excess)
	return excess.Transpose(), worst, nil
}
