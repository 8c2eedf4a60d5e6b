package route

import (
	"context"
	"errors"
	"math"

	_ "github.com/go-skills/lls/cgo/spqr" // links the library, in a build that has it
	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/solver/factor"
	"github.com/go-skills/lls/internal/solver/precond"
	"github.com/go-skills/lls/internal/solver/system"
	"github.com/go-skills/lls/internal/sparse/spqr"
)

// SuiteSparse is the R of SuiteSparseQR, on Ã itself.
type SuiteSparse struct{}

// Cost implements Route. Its time is the least, for a factor with no fill.
func (SuiteSparse) Cost(p Profile, m Machine) (Cost, error) { return suiteSparseCost(p, m, 1), nil }

// suiteSparseCost is for an input with so many entries for each of A's.
func suiteSparseCost(p Profile, m Machine, copies float64) Cost {
	const tripletBytes = 72 // the input is built from triplets
	return Cost{Seconds: leastSparseSeconds(p, m), Bytes: iterationBytes(p, m) + tripletBytes*copies*p.Entries}
}

// Build implements Route.
func (SuiteSparse) Build(ctx context.Context, a *system.System, job *Job) (precond.Preconditioner, error) {
	if err := job.Stopwatch.Enter(ctx, a.Problem, system.Factoring); err != nil {
		return nil, err
	}
	return bySuiteSparse(ctx, a, a.Matrix, job)
}

func bySuiteSparse(ctx context.Context, a *system.System, b system.Matrix, job *Job) (*operator, error) {
	explicit, err := b.CSR(ctx)
	if err != nil {
		return nil, err
	}
	p := a.Problem
	options := p.SPQR
	options.MaxBytes = int64(job.SpareBytes)
	r, err := spqr.Factorize(ctx, explicit, options)
	if tooLarge, ok := errors.AsType[*spqr.MemoryError](err); ok {
		return nil, &system.MemoryError{Need: tooLarge.Need + p.MaxMemory - options.MaxBytes, Budget: p.MaxMemory}
	}
	if err != nil {
		return nil, err
	}
	n, err := newOperator(r, p.Seed)
	if err != nil {
		return nil, err
	}
	n.evidence.HasPivots, n.evidence.SmallPivots = true, max(0, explicit.Cols-r.Rank()-len(a.Empty))
	return n, nil
}

func sketchBySuiteSparse(ctx context.Context, reduced reduction, sketchRows int, job *Job) (precond.Preconditioner, error) {
	n, err := bySuiteSparse(ctx, reduced.system, reduced.matrix, job)
	if err != nil {
		return nil, err
	}
	n.evidence.SketchRows = sketchRows
	if cols, kept := n.Dims(); kept < cols {
		err = verifyWithoutBasis(ctx, n, reduced)
	}
	return sparseStarter{n, reduced}, err
}

// verifyWithoutBasis checks the null space of a sketch against Ã. What the sketch's
// solution does not recover of a random vector is in that null space.
func verifyWithoutBasis(ctx context.Context, n precond.Preconditioner, reduced reduction) error {
	a := reduced.system
	height, cols := a.Dims()
	sketchHeight, _ := reduced.matrix.Dims()
	for probe := range factor.NullProbes {
		null := random.Normal(make([]float64, cols), a.Problem.Seed, -2-probe)
		inSketch := &rows.Step{V: null, U: make([]float64, sketchHeight)}
		if err := reduced.matrix.Steps(ctx, inSketch); err != nil {
			return err
		}
		for i, product := range inSketch.U {
			inSketch.U[i] = -product // the residual for b = 0
		}
		if err := reduced.seminormal(ctx, n, kernel.Shaped(null, 1, cols), kernel.Shaped(inSketch.U, 1, sketchHeight), sparseRounds); err != nil {
			return err
		}
		if err := reduced.matrix.Steps(ctx, inSketch); err != nil {
			return err
		}
		inSystem := &rows.Step{V: null, U: make([]float64, height)}
		if _, err := factor.VerifyNullVector(ctx, a, inSystem, math.Sqrt(inSketch.Squares), a.Problem.RankTolerance); err != nil {
			return err
		}
	}
	return nil
}
