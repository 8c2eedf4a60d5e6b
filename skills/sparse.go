package skills

import (
	"context"
	"errors"
	"math"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/sparse/sparsechol"
)

// sparseFactor is a kind of sparse preconditioner.
type sparseFactor int

const (
	noSparseFactor sparseFactor = iota
	completeCholesky
	incompleteCholesky
	suiteSparseQR // of the sketch, if there is one
)

var errFactorTooCostly = checkFailed("a sparse factor would cost too much")

// precondition builds a stage that has no dense factor.
func (s *stage) precondition(ctx context.Context) (err error) {
	likelyNullity := -1
	switch s.sparse {
	case completeCholesky, incompleteCholesky:
		likelyNullity, err = s.byCholeskyOfSparse(ctx)
	case suiteSparseQR:
		likelyNullity, err = s.bySPQR(ctx)
	}
	if err != nil {
		return err
	}
	if s.preconditioner != nil {
		if s.roughCondition, err = s.preconditionerNorm(); err != nil {
			return err
		}
	}
	if most, worthIt := s.probeLimit(likelyNullity); worthIt {
		return s.probeNullSpace(ctx, most)
	}
	return nil
}

// probeLimit decides whether to probe for the null space, and for how many dimensions.
// Each costs a few solves, which is little with a complete factor.
func (s *stage) probeLimit(likelyNullity int) (most int, worthIt bool) {
	const withFactor, whenThereIsNoOtherWay, slack = 300, 32, 4
	cols := len(s.system.scale)
	switch {
	case s.transposed: // the null space then serves to project b
		worthIt = likelyNullity > 0 && likelyNullity <= withFactor
	default:
		worthIt = s.Solution == MinNorm && !s.findsShortest() && likelyNullity <= withFactor && s.rows+len(s.system.ridge) >= cols
	}
	if likelyNullity >= 0 {
		most = likelyNullity + slack
	} else if !s.system.canShorten() {
		most = whenThereIsNoOtherWay
	}
	const copies = 6 // the vectors, their QR factorization and the projector
	return int(min(float64(most), float64(s.MaxMemory)/2/(8*copies*float64(cols)))), worthIt
}

// byCholeskyOfSparse returns the likely nullity too, empty columns aside, or −1 if the
// factor cannot tell.
func (s *stage) byCholeskyOfSparse(ctx context.Context) (int, error) {
	a, err := s.system.Matrix.WholeCSR(ctx)
	if err != nil {
		return 0, err
	}
	system := sparsechol.System{A: a, Weight: s.system.Weight, Scale: s.system.Scale, Ridge: s.system.ridge, Kernels: s.kernels()}
	limits := sparsechol.Limits{Bytes: s.spareBytes, Flops: s.mostFlops}
	var factor *sparsechol.Factor
	if s.sparse == incompleteCholesky {
		factor, err = sparsechol.Incomplete(ctx, system, limits, 0)
	} else if s.analysis == nil {
		s.analysis, err = sparsechol.Analyze(ctx, system, limits)
	}
	if err == nil && factor == nil {
		factor, err = s.analysis.Factorize(ctx, system)
	}
	if errors.Is(err, sparsechol.ErrTooCostly) {
		return 0, errFactorTooCostly
	} else if err != nil {
		return 0, err
	}
	if s.preconditioner = factor; s.sparse == incompleteCholesky {
		return -1, nil
	}
	return max(0, factor.Shifted()-len(s.system.empty)), nil
}

// preconditionerNorm takes one step of the power method. The system has a norm of
// about 1 or more, so with a complete factor this is a rough condition number.
func (s *stage) preconditionerNorm() (float64, error) {
	height, width := s.preconditioner.Dims()
	y, x := make([]float64, width), make([]float64, height)
	stream := random.For(s.Seed, -1)
	for j := range y {
		_, y[j] = stream.Signed(1)
	}
	err := s.preconditioner.MulVec(x, y)
	vector.Normalize(x)
	err = errors.Join(err, s.preconditioner.MulTransVec(y, x))
	if norm := vector.Norm(y); norm <= math.MaxFloat64 || err != nil {
		return norm, err
	}
	return 0, errOverflow
}
