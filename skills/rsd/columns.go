package rsd

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/base/argument"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/skills"
)

// columns is a matrix with a column for each variable. It is stored transposed,
// since a step reads only the columns that its sketch touches.
type columns struct {
	height, count int
	isSparse      bool
	sparse        kernel.CSR
	dense         kernel.Dense
	everyRow      []int // of a dense matrix
}

func sparseColumns(transposed kernel.CSR) *columns {
	return &columns{height: transposed.Cols, count: transposed.Rows, isSparse: true, sparse: transposed}
}

func denseColumns(transposed kernel.Dense) *columns {
	return &columns{height: transposed.Cols, count: transposed.Rows, dense: transposed, everyRow: vector.Range(transposed.Cols)}
}

// rowsOf returns the columns of mᵀ, on m's own storage if that is by rows.
func (r *run) rowsOf(name string, m mat.Matrix) (*columns, error) {
	source, err := rows.Adapt(r.ctx, m, r.reserve)
	if err != nil {
		return nil, r.explain(name, err)
	}
	shape, whole := source.Shape(), rows.Matrix{Source: source, Kernels: r.algebra.kernels}
	if stored, ok := whole.Stored(); ok {
		return denseColumns(stored), nil
	}
	if shape.Layout == rows.Sparse {
		if err := r.reserve(16 * float64(shape.Entries)); err != nil {
			return nil, err
		}
		sparse, err := csr.From(m)
		if err != nil {
			return nil, r.explain(name, err)
		}
		return sparseColumns(rows.ViewOf(sparse)), nil
	}
	if err := r.reserve(8 * float64(shape.Rows) * float64(shape.Cols)); err != nil {
		return nil, err
	}
	dense := kernel.NewDense(shape.Rows, shape.Cols)
	return denseColumns(dense), whole.CopyTo(r.ctx, dense, 0)
}

// load returns the columns of m, which must be finite and one for each variable.
func (r *run) load(name string, m mat.Matrix) (*columns, error) {
	if argument.IsNil(m) {
		return nil, badInput(name, "is nil")
	}
	if _, count := m.Dims(); count != r.n {
		return nil, badInput(name, "has %d columns, and there are %d variables", count, r.n)
	}
	c, err := r.rowsOf(name, m.T())
	if err != nil {
		return nil, err
	}
	longest := 0
	for j := range c.count {
		at, values := c.column(j)
		if k := rows.FirstNonFinite(values); k >= 0 {
			return nil, &skills.EntryError{Name: name, Row: at[k], Col: j, Value: values[k]}
		}
		longest = max(longest, len(at))
	}
	r.allRows, r.longestColumns = r.allRows+c.height, r.longestColumns+longest
	return c, nil
}

// loadSymmetric is load for a matrix that must be symmetric to rounding.
func (r *run) loadSymmetric(name string, m mat.Matrix) (*columns, error) {
	if argument.IsNil(m) {
		return nil, badInput(name, "is nil")
	}
	if height, count := m.Dims(); height != r.n || count != r.n {
		return nil, badInput(name, "is %d×%d, and there are %d variables", height, count, r.n)
	}
	c, err := r.rowsOf(name, m)
	if err != nil {
		return nil, err
	}
	if c.isPlainlySymmetric(r.ctx, r.algebra.kernels.Threads) {
		return c, nil
	}
	for i := 0; i < r.n && r.ctx.Err() == nil; i++ {
		at, values := c.column(i)
		if k := rows.FirstNonFinite(values); k >= 0 {
			return nil, &skills.EntryError{Name: name, Row: i, Col: at[k], Value: values[k]}
		}
		for k, j := range at {
			v, mirror := values[k], c.at(i, j)
			if v != mirror && math.Abs(v-mirror) > 1e-12*(math.Abs(v)+math.Sqrt(math.Abs(c.at(i, i)))*math.Sqrt(math.Abs(c.at(j, j)))) {
				return nil, badInput(name, "is not symmetric: entry [%d, %d] is %v, and [%d, %d] is %v", i, j, v, j, i, mirror)
			}
		}
	}
	return c, r.ctx.Err()
}

func (c *columns) column(j int) (at []int, values []float64) {
	if c.isSparse {
		return c.sparse.Row(j)
	}
	return c.everyRow, c.dense.Row(j)
}

func (c *columns) at(i, j int) float64 {
	if !c.isSparse {
		return c.dense.At(j, i)
	}
	at, values := c.sparse.Row(j)
	if k, found := slices.BinarySearch(at, i); found {
		return values[k]
	}
	return 0
}

// dot returns the product of column j with x.
func (c *columns) dot(j int, x []float64) (sum float64) {
	at, values := c.column(j)
	if !c.isSparse {
		return floats.Dot(values, x)
	}
	for k, i := range at {
		sum += values[k] * x[i]
	}
	return sum
}

// mulVec sets dst to the matrix times x.
func (c *columns) mulVec(dst, x []float64) {
	clear(dst)
	for j, multiple := range x {
		at, values := c.column(j)
		for k, i := range at {
			dst[i] += multiple * values[k]
		}
	}
}

// residuals returns Ax − b for this matrix A, and |A||x|. The former
// uses compensated summation: a plain sum of a million like terms is off in its eleventh digit.
func (c *columns) residuals(x, b []float64) (sums, sizes []float64) {
	sums, sizes = floats.ScaleTo(make([]float64, c.height), -1, b), make([]float64, c.height)
	lost := make([]float64, c.height)
	for j, multiple := range x {
		at, values := c.column(j)
		for k, i := range at {
			term := float64(multiple * values[k]) // not fused
			sum, rounding := vector.TwoSum(sums[i], term)
			sums[i], lost[i], sizes[i] = sum, lost[i]+rounding, sizes[i]+math.Abs(term)
		}
	}
	floats.Add(sums, lost)
	return sums, sizes
}

func (c *columns) clone() *columns {
	if !c.isSparse {
		return denseColumns(c.dense.Clone())
	}
	sparse := c.sparse
	sparse.Value = slices.Clone(sparse.Value)
	return sparseColumns(sparse)
}

// entries returns the number of stored entries.
func (c *columns) entries() int {
	if c.isSparse {
		return len(c.sparse.Value)
	}
	return c.height * c.count
}

// transposed returns the transpose, on the same storage.
func (c *columns) transposed() mat.Matrix {
	if !c.isSparse {
		return c.dense.Mat()
	}
	m, _ := csr.New(c.count, c.height, c.sparse.RowStart, c.sparse.Col, c.sparse.Value) // it came from one
	return m
}
