package factor

import (
	"context"
	"math"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/solver/system"
)

// The pivots of a part of Ã show whether its 16-bit Gram matrix is worth forming. They prove
// nothing about the whole, but a wrong guess only costs the time of a slower route.

// Int16Outlook judges by the leading half of the columns in as many rows as Ã has columns, at
// an eighth of the cost of Int16Preview. It takes the pivots to go on falling as they have.
func Int16Outlook(ctx context.Context, a *system.System) error {
	const windows = 8
	half := a.Cols() / 2
	if half < 8*windows { // too few for a median
		return nil
	}
	corner, err := a.Data.Corner(ctx, a.Cols(), half)
	if err != nil {
		return err
	}
	gram := kernel.NewDense(kernel.Int16Order(half), kernel.Int16Order(half))
	a.Problem.Kernels().AddInt16Gram(gram, corner, nil)
	pivots := int16Pivots(a, gram.Slice(0, half, 0, half), ShareOfRows(a, corner.Rows))
	if pivots == nil {
		return ErrInt16
	}
	// Columns are counted in sixteenths. forecast extends the fall from one of them to a later one.
	median := func(k int) float64 { return medianOf(pivots[(k-1)*half/windows : k*half/windows]) }
	forecast := func(first, second, at int) float64 {
		return median(second) * math.Pow(min(1, median(second)/median(first)), float64(at-second)/float64(second-first))
	}
	switch {
	case median(8) < leastStrongPivot && forecast(3, 5, 16) < 1e-7: // later ones are at the level of rounding
		return ErrPreview
	case forecast(4, 8, 12) < leastStrongPivot || countWeak(pivots) > mostWeak(a.Cols()):
		return ErrInt16
	}
	return nil
}

// Int16Preview overwrites the 16-bit Gram matrix of some first rows, which are that share of all, and fails if
// it has too many weak columns.
func Int16Preview(a *system.System, partial kernel.Dense, share float64) error {
	pivots := int16Pivots(a, partial, share)
	if pivots == nil {
		return ErrInt16
	}
	// If this share of the singular values is under 1e-3, geometric decay puts the last under 1e-8.
	const weakShareLimit = 0.6
	switch weak := len(a.Empty) + countWeak(pivots); {
	case weak <= mostWeak(a.Cols()):
		return nil
	case float64(weak) > weakShareLimit*float64(a.Cols()):
		return ErrPreview
	}
	return ErrInt16
}

// int16Pivots overwrites the Gram matrix of the first rows of some leading columns. It returns the
// pivots, scaled up to all rows, or nil if it is not definite. It passes over the columns that
// hardly appear in those rows.
func int16Pivots(a *system.System, partial kernel.Dense, share float64) []float64 {
	for j := range partial.Cols {
		added := kernel.Int16Error * kernel.Int16Error // equal columns are rounded alike
		if a.Ridge != nil {
			added += a.Ridge[j] * a.Ridge[j]
		}
		if partial.At(j, j) < share/16 {
			added = 1
		}
		partial.Set(j, j, partial.At(j, j)+share*added)
	}
	if !a.Problem.Kernels().Cholesky(partial) {
		return nil
	}
	pivots := make([]float64, partial.Cols)
	for j := range pivots {
		pivots[j] = partial.At(j, j) / math.Sqrt(share)
	}
	return pivots
}

// ShareOfRows is the part of the data's rows, on all processes, that so many are.
func ShareOfRows(a *system.System, count int) float64 {
	height, _ := a.Data.Dims()
	return float64(count) / float64(max(height, a.Data.WholeRows))
}

func countWeak(pivots []float64) (weak int) {
	for _, pivot := range pivots {
		if pivot < leastStrongPivot {
			weak++
		}
	}
	return weak
}
