package rows

import (
	"context"
	"math"
	"slices"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
)

// ColumnNorms returns the 2-norms of the columns, or a *NonFiniteError for the
// first NaN or Inf in A. Those of a matrix-free source are estimates.
func (m Matrix) ColumnNorms(ctx context.Context) ([]float64, error) {
	return m.ColumnNormsAndCounts(ctx, nil)
}

// ColumnNormsAndCounts is ColumnNorms, and in the same pass adds this process's rows to
// counts, unless that is nil.
func (m Matrix) ColumnNormsAndCounts(ctx context.Context, counts *Counts) ([]float64, error) {
	_, cols := m.Dims()
	if m.Source.Shape().Layout == MatrixFree && cols > normProbes {
		return m.estimateColumnNorms(ctx)
	}
	norms := make([]float64, cols)
	err := m.Blocks(ctx, 0, cols, func(b Submatrix) error {
		if counts != nil {
			b.Count(counts)
		}
		_, err := m.sumOverRows(ctx, b, norms[b.FirstCol:][:b.Cols()], m.addSquares)
		return err
	})
	if err := m.Comm.Sum(norms, err); err != nil {
		return nil, err
	}
	// A sum this small may have lost terms to underflow, and one that is not finite
	// has overflowed or met bad data.
	const minSafeSum = 0x1p-900
	var outOfRange []int
	for j, sum := range norms {
		norms[j] = math.Sqrt(sum)
		if !(sum >= minSafeSum && sum <= math.MaxFloat64) {
			outOfRange = append(outOfRange, j)
		}
	}
	if len(outOfRange) > 0 {
		err = m.recomputeNorms(ctx, norms, outOfRange)
		own := vector.Gather(make([]float64, len(outOfRange)), norms, outOfRange)
		err = m.Comm.Hypot(own, err)
		vector.Scatter(norms, own, outOfRange)
	}
	for j := range norms {
		norms[j] *= factor(m.Scale, j)
	}
	return norms, err
}

func (m Matrix) addSquares(b Submatrix, sums []float64) float64 {
	b.AddColumnSquares(m.Kernels.Loops, sums, b.Weight)
	return 0
}

// recomputeNorms sets the norms of the given columns, which ascend, by a slow method that
// is safe from overflow and underflow. It returns a *NonFiniteError for the first NaN or
// Inf in them.
func (m Matrix) recomputeNorms(ctx context.Context, norms []float64, columns []int) error {
	wanted := make([]bool, len(norms))
	for _, j := range columns {
		norms[j], wanted[j] = 0, true
	}
	var only ColumnSet
	return m.Blocks(ctx, 0, len(norms), func(b Submatrix) error {
		first, _ := slices.BinarySearch(columns, b.FirstCol)
		end, _ := slices.BinarySearch(columns, b.FirstCol+b.Cols())
		only.List, only.Has = only.List[:0], wanted[b.FirstCol:]
		for _, j := range columns[first:end] {
			only.List = append(only.List, j-b.FirstCol)
		}
		var bad error
		var i int
		visit := func(j int, v float64) {
			j += b.FirstCol
			if bad == nil && !vector.IsFinite(v) {
				bad = &NonFiniteError{Name: "A", Row: b.Offset + i, Col: j, Value: v}
			}
			norms[j] = math.Hypot(norms[j], b.WeightOf(i)*v)
		}
		const rowsPerCheck = 256
		for rows := b.Rows(); i < rows && bad == nil; i++ {
			if i%rowsPerCheck == 0 && ctx.Err() != nil {
				return ctx.Err()
			}
			b.DoRow(i, &only, visit)
		}
		return bad
	})
}

// normProbes Gaussian probes put a norm within a factor of 2 with probability
// above 0.99999, which is all that scaling needs.
const normProbes = 32

// estimateColumnNorms uses E[(Aᵀg)ⱼ²] = ‖aⱼ‖² for a standard normal g.
func (m Matrix) estimateColumnNorms(ctx context.Context) ([]float64, error) {
	rows, cols := m.Dims()
	norms, step := make([]float64, cols), Step{U: make([]float64, rows), W: make([]float64, cols)}
	for probe := range normProbes {
		random.Normal(step.U, normProbes, probe)
		if err := m.Step(ctx, &step); err != nil {
			return nil, err
		}
		for j, w := range step.W {
			norms[j] = math.Hypot(norms[j], w/math.Sqrt(normProbes))
		}
	}
	return norms, nil
}

// CheckFinite returns a *NonFiniteError for the first NaN or Inf in a.
func CheckFinite(name string, a kernel.Dense) error {
	for i := range a.Rows {
		if j := FirstNonFinite(a.Row(i)); j >= 0 {
			return &NonFiniteError{Name: name, Row: i, Col: j, Value: a.At(i, j)}
		}
	}
	return nil
}
