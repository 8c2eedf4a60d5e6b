package skills

import (
	"context"
	"errors"
	"slices"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/nullspace"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/linalg/triangle"
	"github.com/go-skills/lls/qr"
)

// factor is a triangular R for a set of independent columns of the system, and the
// relations that give the other columns in terms of those.
type factor struct {
	nullspace.Basis
	r  triangle.Upper // for the columns Basic, in that order
	qr *qr.QR         // nil if R came from Cholesky

	largest, smallest float64 // singular values: of the system, and of R
	dropped           float64 // the norm of the system on its null space
	drowned           bool    // rows of tiny weight would have given a higher rank

	projectors [asFactored + 1]*lazy[*nullspace.Projector] // by shortening
}

// newFactor takes the first `rank` rows of an upper trapezoidal r, whose columns
// are those of the system in the given order.
func newFactor(k kernel.Set, r kernel.Dense, order []int, rank int) *factor {
	f := &factor{
		Basis:   nullspace.Basis{Basic: order[:rank], Free: order[rank:]},
		r:       triangle.New(k, r.Slice(0, rank, 0, rank)),
		largest: triangle.Largest(r.RowRange(0, rank)),
	}
	if rank > 0 {
		f.smallest, _ = f.r.Smallest()
	}
	if len(f.Free) > 0 {
		relations := r.Slice(0, rank, rank, r.Cols).Clone()
		f.r.SolveColumns(kernel.AsIs, relations)
		f.Relations = relations.Transpose()
		for how := range f.projectors {
			f.projectors[how] = newLazy[*nullspace.Projector]()
		}
	}
	return f
}

func (f *factor) condition() float64 {
	if len(f.Basic) == 0 {
		return 0
	}
	return f.largest / f.smallest
}

// uncertain reports whether a singular value lies near the threshold.
func (f *factor) uncertain(tolerance float64) bool {
	const margin = 30
	threshold := max(tolerance, 4*vector.Roundoff) * f.largest
	return f.smallest < margin*threshold || f.dropped > threshold/margin
}

// factorize takes the cheapest factorization that proves itself.
func (s *stage) factorize(ctx context.Context) (err error) {
	if s.cholesky {
		if s.factor, err = s.byCholesky(ctx); err == nil {
			err = s.verifyNullSpace(ctx)
		}
		if !failed(err) || s.method == Gram || errors.Is(err, errRankHangsOnUnits) {
			return err
		}
		s.escalations = append(slices.Clip(s.escalations), Escalation{Method: s.method, Reason: err.Error() + ", so QR factored the sketch"})
		if !s.reused {
			s.factor, s.summary.gram = nil, nil
		}
	}
	if s.factor, err = s.byQR(ctx); err != nil {
		return err
	}
	return s.verifyNullSpace(ctx)
}

func (s *stage) byQR(ctx context.Context) (*factor, error) {
	reduced := s.reduced()
	work, stored := reduced.Stored()
	// A sketch that nothing else will read is factored where it is.
	if !stored || s.reused || reduced.ridge != nil {
		var err error
		if work, err = reduced.copyOfWhole(ctx); err != nil {
			return nil, err
		}
		height := work.Rows - len(reduced.ridge)
		for j, root := range reduced.ridge {
			work.Set(height+j, j, root)
		}
	}
	factored, err := qr.Factorize(ctx, s.onKernels(work),
		&qr.Options{RankTolerance: s.RankTolerance, PivotOnlyIfNeeded: !s.alwaysPivot, Overwrite: true})
	if err != nil {
		return nil, err
	}
	f := newFactor(s.kernels(), kernel.ViewOf(factored.R()), factored.Pivots(), factored.Rank())
	f.qr = factored
	return f, nil
}

// copyOfWhole returns all of M, above room for the ridge rows.
func (s *system) copyOfWhole(ctx context.Context) (kernel.Dense, error) {
	return s.SumOverProcesses(func(m rows.Matrix) (kernel.Dense, error) {
		height, cols := m.Dims()
		whole := kernel.NewDense(height+len(s.ridge), cols)
		return whole, m.CopyTo(ctx, whole.RowRange(0, height), 0)
	})
}

// onKernels wraps a, so that packages qr and transform keep to this solve's threads.
func (p *problem) onKernels(a kernel.Dense) rows.Matrix {
	return rows.Matrix{Source: rows.FromDense(a), Kernels: p.kernels()}
}

// reducedSolutions returns, in the rows of a new matrix, the solutions of the
// reduced problem for the columns of b: step 3 of the thesis's algorithm 1. b has
// no ridge rows. They are zero where no such start is wanted.
func (s *stage) reducedSolutions(ctx context.Context, b kernel.Dense) (kernel.Dense, error) {
	f := s.factor
	_, cols := s.system.dims()
	solutions := kernel.NewDense(b.Cols, cols)
	if s.sparseSketch != nil {
		return solutions, s.sparseSketchSolutions(ctx, solutions, b)
	}
	// On the Gram route, LSQR's first step from zero solves the normal equations. Under
	// an overwhelming ridge, zero is nearer the solution than the rounding errors of Qᵀb.
	if f == nil || len(f.Basic) == 0 || s.coldStart || s.method == Gram || s.system.dataShare < 1e-8 {
		return solutions, nil
	}
	shared := s.onKernels(b)
	shared.Placement = s.system.Placement
	var err error
	if s.sketchRows > 0 {
		b, err = sketchOf(ctx, s.summary.embedding, shared)
	} else if s.comm() != nil {
		b, err = (&system{Matrix: shared}).copyOfWhole(ctx)
	}
	if err != nil {
		return solutions, err
	}
	c, err := s.rotate(ctx, b)
	if err != nil {
		return solutions, err
	}
	f.r.SolveColumns(kernel.AsIs, c)
	for k, coefficients := 0, c.Transpose(); k < b.Cols; k++ {
		vector.Scatter(solutions.Row(k), coefficients.Row(k), f.Basic)
	}
	return solutions, nil
}

// rotate returns Q₁ᵀb for the reduced system B, which is R⁻ᵀBᵀb if there is no Q.
func (s *stage) rotate(ctx context.Context, b kernel.Dense) (kernel.Dense, error) {
	f, reduced := s.factor, s.reduced()
	if f.qr != nil {
		if reduced.ridge != nil {
			padded := kernel.NewDense(b.Rows+len(reduced.ridge), b.Cols)
			padded.RowRange(0, b.Rows).Copy(b)
			b = padded
		}
		c, err := f.qr.MulQTrans(s.onKernels(b))
		if err != nil {
			return b, err
		}
		return kernel.ViewOf(c).RowRange(0, len(f.Basic)), nil
	}
	steps, columns := make([]*rows.Step, b.Cols), b.Transpose()
	for k := range steps {
		steps[k] = &rows.Step{U: columns.Row(k), W: make([]float64, len(s.system.scale))}
	}
	if err := reduced.Steps(ctx, steps); err != nil {
		return b, err
	}
	c := gatheredColumns(steps, f.Basic)
	f.r.SolveColumns(kernel.Transposed, c)
	return c, nil
}

// gatheredColumns returns, in columns, the given entries of each step's W.
func gatheredColumns(steps []*rows.Step, indices []int) kernel.Dense {
	entries := kernel.NewDense(len(steps), len(indices))
	for k, step := range steps {
		vector.Gather(entries.Row(k), step.W, indices)
	}
	return entries.Transpose()
}
