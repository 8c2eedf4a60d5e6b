package skills

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	_ "github.com/go-skills/lls/cgo/spqr" // links the library, in a build that has it
	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/sparse/spqr"
	"github.com/go-skills/lls/transform"
)

// sparseSketch is what Ski-LLS-sparse keeps for step 3 of the thesis's algorithm 1.
type sparseSketch struct {
	embedding *transform.Embedding
	reduced   *system
}

func (o *Options) spqrOptions() spqr.Options {
	return spqr.Options{Ordering: o.SPQR.Ordering, ConditionThreshold: o.SPQR.ConditionThreshold, Perturbation: o.SPQR.Perturbation, Threads: o.Threads}
}

// bySPQR factors the system, or a sparse sketch of it. It returns the likely nullity.
func (s *stage) bySPQR(ctx context.Context) (int, error) {
	reduced := s.system
	if s.sketchRows > 0 {
		if err := s.drawSparseSketch(ctx); err != nil {
			return 0, err
		}
		reduced = s.sparseSketch.reduced
	}
	explicit, err := reduced.explicit(ctx)
	if err != nil {
		return 0, err
	}
	options := s.spqrOptions()
	options.MaxBytes = int64(s.spareBytes)
	factor, err := spqr.Factorize(ctx, explicit, options)
	if tooLarge, ok := errors.AsType[*spqr.MemoryError](err); ok {
		return 0, &MemoryError{Need: tooLarge.Need + s.MaxMemory - options.MaxBytes, Budget: s.MaxMemory}
	} else if err != nil {
		return 0, err
	}
	s.preconditioner = factor
	if s.sketchRows > 0 && factor.Rank() < explicit.Cols {
		err = s.verifySparseSketch(ctx)
	}
	return max(0, explicit.Cols-factor.Rank()-len(s.system.empty)), err
}

func (s *stage) drawSparseSketch(ctx context.Context) error {
	embedding, err := s.drawEmbedding()
	if err != nil {
		return err
	}
	sketch, err := embedding.ApplySparse(ctx, s.system.Matrix)
	if err != nil {
		return err
	}
	source, err := rows.Adapt(ctx, sketch, nil)
	s.sparseSketch = &sparseSketch{embedding, &system{Matrix: rows.Matrix{Source: source, Kernels: s.kernels()}, ridge: s.system.ridge}}
	return err
}

// explicit returns the system as a new sparse matrix.
func (s *system) explicit(ctx context.Context) (kernel.CSR, error) {
	height, cols := s.dims()
	builder := csr.NewBuilder(height, cols)
	builder.Grow(s.Source.Shape().Entries + len(s.ridge))
	if err := s.DoNonZero(ctx, builder.Add); err != nil {
		return kernel.CSR{}, err
	}
	for j, root := range s.ridge {
		builder.Add(height-cols+j, j, root)
	}
	a, err := builder.Build()
	if err != nil {
		return kernel.CSR{}, err
	}
	return rows.ViewOf(a), nil
}

// addSketchSolution adds to y the least squares solution of the sketched system for
// its residual, by the seminormal equations, twice. It overwrites b with that residual.
func (s *stage) addSketchSolution(ctx context.Context, y, b []float64) error {
	_, rank := s.preconditioner.Dims()
	change, z := floats.ScaleTo(make([]float64, len(y)), -1, y), make([]float64, rank)
	step := &rows.Step{V: change, Alpha: -1, U: b, W: make([]float64, len(y))}
	for round := 0; ; round++ {
		if err := s.sparseSketch.reduced.steps(ctx, step); err != nil || round == 2 {
			return err
		}
		if err := errors.Join(s.preconditioner.MulTransVec(z, step.W), s.preconditioner.MulVec(change, z)); err != nil {
			return err
		}
		floats.Add(y, change)
		floats.Scale(-1, change)
	}
}

// sparseSketchSolutions is reducedSolutions for a sparse sketch.
func (s *stage) sparseSketchSolutions(ctx context.Context, solutions, b kernel.Dense) error {
	sketched, err := s.sparseSketch.embedding.Apply(ctx, s.onKernels(b))
	if err != nil {
		return err
	}
	columns := kernel.ViewOf(sketched).Transpose()
	for k := 0; k < columns.Rows && err == nil; k++ {
		err = s.addSketchSolution(ctx, solutions.Row(k), append(columns.Row(k)[:columns.Cols:columns.Cols], make([]float64, len(s.system.ridge))...))
	}
	return err
}

// verifySparseSketch is verifyNullSpace without a basis: what the sketch's solution
// does not recover of a random vector is in the sketch's null space.
func (s *stage) verifySparseSketch(ctx context.Context) error {
	const probes, distortion = 3, 8
	height, cols := s.system.dims()
	sketchHeight, _ := s.sparseSketch.reduced.dims()
	for probe := range probes {
		null, inSketch := random.Normal(make([]float64, cols), s.Seed, -2-probe), make([]float64, sketchHeight)
		step := &rows.Step{V: null, U: make([]float64, height)}
		if err := s.addSketchSolution(ctx, null, inSketch); err != nil {
			return err
		}
		if err := s.system.steps(ctx, step); err != nil {
			return err
		}
		if !(math.Sqrt(step.Squares) <= max(distortion*vector.Norm(inSketch), s.RankTolerance*vector.Norm(null))) {
			return errLostRank
		}
	}
	return nil
}
