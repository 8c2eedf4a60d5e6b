package skills

import (
	"cmp"
	"context"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/solver/system"
)

// Stream is a matrix that is read in blocks of rows, as often as the solver asks. Only
// the factor and a few vectors of its length need to fit in memory.
//
// The methods that need all of A at once are refused: those with a Hartley or Hadamard
// transform, SparseQR and SuiteSparseQR. No sparse factor is tried, and Direct needs room for
// a copy. If no factor fits and iteration is slow, Auto returns a [MemoryError].
// The rank and the backward error are those of the scaled columns, even if A is wide.
type Stream struct {
	Rows, Cols int
	// Blocks makes one pass: it calls yield with each block in turn, from the first row to
	// the last, and returns the first error. Every pass must give the same entries.
	//
	// A block is any matrix that [Solve] takes, and may be overwritten once yield has
	// returned. Blocks of some megabytes, and of 256 rows or more, are the fastest. To
	// overlap reading with computing, read the next block on another goroutine.
	// No two passes run at once.
	Blocks func(ctx context.Context, yield func(block mat.Matrix) error) error
	// BytesPerSecond is about how fast the blocks arrive, by their size in memory. The slower
	// they do, the more arithmetic and memory Auto spends to save passes. Zero means 2e9.
	BytesPerSecond float64
}

// SolveStream is [Solve] for a stream. An error from its Blocks is returned as it is.
func SolveStream(ctx context.Context, a Stream, b []float64, options *Options) (*Result, error) {
	return solveOnce(ctx, a.open, b, options)
}

// FactorizeStream is [Factorize] for a stream. Every solve reads it again.
func FactorizeStream(ctx context.Context, a Stream, options *Options) (*Factorization, error) {
	return factorizeForMany(ctx, a.open, options)
}

func (a Stream) open(_ context.Context, in *system.Input) error {
	const usualSpeed = 2e9
	switch {
	case a.Blocks == nil:
		return badInput("A", "has no Blocks")
	case a.Rows < 0 || a.Cols < 0:
		return badInput("A", "cannot be %d×%d", a.Rows, a.Cols)
	case !(a.BytesPerSecond >= 0) || math.IsInf(a.BytesPerSecond, 0):
		return badInput("A", "has a BytesPerSecond of %v, which must be finite and not negative", a.BytesPerSecond)
	}
	in.Source, in.StreamSpeed = rows.FromStream(a.Rows, a.Cols, a.Blocks), cmp.Or(a.BytesPerSecond, usualSpeed)
	return nil
}
