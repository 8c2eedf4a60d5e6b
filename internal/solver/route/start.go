package route

import (
	"context"
	"errors"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/solver/factor"
	"github.com/go-skills/lls/internal/solver/precond"
	"github.com/go-skills/lls/internal/solver/system"
	"github.com/go-skills/lls/transform"
)

// A route that has factored B = SÃ starts LSQR from the solution of min ‖By − Sb‖. That is
// step 3 of the thesis's algorithm 1.

// reduction is the matrix B that a route factors in place of Ã.
type reduction struct {
	system    *system.System
	embedding *transform.Embedding // S, or nil if B is Ã
	matrix    system.Matrix
	// extraRounds of the seminormal equations make up for a factor of few digits.
	extraRounds int
}

// reduce returns Sb, with the rows of every process.
func (r reduction) reduce(ctx context.Context, b kernel.Dense) (kernel.Dense, error) {
	own := r.system.Problem.OnKernels(b)
	own.Placement = r.system.Data.Placement
	switch {
	case r.embedding != nil:
		return sketchOf(ctx, r.embedding, own)
	case own.Comm != nil:
		return system.Matrix{Data: own}.Dense(ctx)
	}
	return b, nil
}

// startBySeminormal solves the reduced problems for the columns of b where there is no Q, by
// y = NNᵀBᵀb. Each later round corrects that on its residual, as in Björck (1987).
func (r reduction) startBySeminormal(ctx context.Context, n precond.Preconditioner, y, b kernel.Dense, rounds int) error {
	height, _ := r.matrix.Dims()
	residuals := kernel.NewDense(b.Cols, height)
	residuals.ColRange(0, b.Rows).CopyTransposed(b)
	cols, kept := n.Dims()
	gradients, z, changes := kernel.NewDense(y.Rows, cols), kernel.NewDense(y.Rows, kept), kernel.NewDense(y.Rows, cols)
	steps := make([]*rows.Step, y.Rows)
	for k := range steps {
		steps[k] = &rows.Step{U: residuals.Row(k), W: gradients.Row(k)}
	}
	for range rounds {
		if err := r.matrix.Steps(ctx, steps...); err != nil {
			return err
		}
		if err := errors.Join(n.Apply(kernel.Transposed, z, gradients), n.Apply(kernel.AsIs, changes, z)); err != nil {
			return err
		}
		for k, step := range steps {
			floats.Add(y.Row(k), changes.Row(k))
			step.V, step.Alpha = floats.ScaleTo(changes.Row(k), -1, changes.Row(k)), -1
		}
	}
	return nil
}

// denseStarter is a dense factor of a reduction.
type denseStarter struct {
	*factor.Triangular
	reduction reduction
}

// withStart makes r a precond.Starter, unless zero is the better start. It is so under an
// overwhelming ridge, where the solution is smaller than the rounding errors of Qᵀb.
func withStart(r *factor.Triangular, of reduction) precond.Preconditioner {
	if len(r.Evidence().Rank.Basic) == 0 || of.system.DataShare < 1e-8 {
		return r
	}
	return denseStarter{r, of}
}

func (s denseStarter) Start(ctx context.Context, y, b kernel.Dense) error {
	b, err := s.reduction.reduce(ctx, b)
	if err != nil {
		return err
	}
	if s.HasQ() {
		return s.SolveByQ(y, b)
	}
	return s.reduction.startBySeminormal(ctx, s, y, b, 1+s.reduction.extraRounds)
}

// sparseStarter is a sparse factor of a reduction, which may be far worse conditioned than a
// dense Cholesky factor, and so takes a second round.
type sparseStarter struct {
	precond.Preconditioner
	reduction reduction
}

func (s sparseStarter) Start(ctx context.Context, y, b kernel.Dense) error {
	b, err := s.reduction.reduce(ctx, b)
	if err != nil {
		return err
	}
	const rounds = 2
	return s.reduction.startBySeminormal(ctx, s, y, b, rounds)
}
