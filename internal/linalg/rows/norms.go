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

// ColumnNormsAndCounts is ColumnNorms, and also takes a counts of this process's rows unless that is nil.
func (m Matrix) ColumnNormsAndCounts(ctx context.Context, counts *Counts) ([]float64, error) {
	_, cols := m.Dims()
	if m.Source.Shape().Layout == MatrixFree && cols > normProbes {
		return m.estimateColumnNorms(ctx)
	}
	norms := make([]float64, cols)
	err := m.Blocks(ctx, 0, cols, func(b Block) error {
		if counts != nil {
			counts.Add(b)
		}
		sums := norms
		if !b.IsSparse {
			sums = norms[b.FirstCol:][:b.Dense.Cols]
		}
		_, err := m.sumOverRows(ctx, b, sums, m.addSquares)
		return err
	})
	if err := m.Comm.Sum(norms, err); err != nil {
		return nil, err
	}
	// A sum this small may have lost terms to underflow, and one that is not finite
	// has overflowed or met bad data.
	const leastSafeSum = 0x1p-900
	var doubtful []int
	for j, sum := range norms {
		norms[j] = math.Sqrt(sum)
		if !(sum >= leastSafeSum && sum <= math.MaxFloat64) {
			doubtful = append(doubtful, j)
		}
	}
	if len(doubtful) > 0 {
		err = m.remeasure(ctx, norms, doubtful)
		own := vector.Gather(make([]float64, len(doubtful)), norms, doubtful)
		err = m.Comm.Hypot(own, err)
		vector.Scatter(norms, own, doubtful)
	}
	for j := range norms {
		norms[j] *= factor(m.Scale, j)
	}
	return norms, err
}

func (m Matrix) addSquares(b Block, sums []float64) float64 {
	if !b.IsSparse {
		m.Kernels.AddColumnSquares(sums, b.Dense, b.Weight)
		return 0
	}
	for i := range b.Rows() {
		weight := b.WeightOf(i)
		cols, values := b.Sparse.Row(i)
		for k, j := range cols {
			sums[j] += (weight * values[k]) * (weight * values[k])
		}
	}
	return 0
}

// remeasure computes the norms of some columns slowly, safe from overflow and
// underflow, and looks at each of their entries.
func (m Matrix) remeasure(ctx context.Context, norms []float64, columns []int) error {
	wanted := make([]bool, len(norms))
	for _, j := range columns {
		norms[j], wanted[j] = 0, true
	}
	return m.Blocks(ctx, 0, len(norms), func(b Block) error {
		var bad error
		visit := func(i, j int, v float64) {
			if bad == nil && !vector.IsFinite(v) {
				bad = &NonFiniteError{Name: "A", Row: b.Offset + i, Col: j, Value: v}
			}
			norms[j] = math.Hypot(norms[j], b.WeightOf(i)*v)
		}
		first, _ := slices.BinarySearch(columns, b.FirstCol)
		last, _ := slices.BinarySearch(columns, b.FirstCol+b.Dense.Cols)
		for i := 0; i < b.Rows() && bad == nil; i++ {
			if i%256 == 0 && ctx.Err() != nil {
				return ctx.Err()
			}
			if b.IsSparse {
				cols, values := b.Sparse.Row(i)
				for k, j := range cols {
					if wanted[j] {
						visit(i, j, values[k])
					}
				}
				continue
			}
			row := b.Dense.Row(i)
			for _, j := range columns[first:last] {
				if v := row[j-b.FirstCol]; v != 0 {
					visit(i, j, v)
				}
			}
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
