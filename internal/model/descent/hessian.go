package descent

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/linalg/triangle"
	"github.com/go-skills/lls/internal/model/oracle"
	"github.com/go-skills/lls/internal/sparse/cholesky"
	"github.com/go-skills/lls/internal/sparse/normal"
)

// hessian preconditions Newton's equations from the matrix H: by its diagonal at first, and then
// by the Cholesky factor of H, shifted if it is not positive definite.
//
// Nothing tells beforehand how long conjugate gradients will take. So H is factored once they have
// cost as much as a factor would, which at most about doubles the cost of the better choice. The factor
// then serves at later points, until they have cost as much again. Costs are counted in products
// with H, from nominal speeds, so a problem always takes the same route.
type hessian struct {
	it             *Iteration
	at             *oracle.Point // where matrix is from
	matrix         oracle.Operand
	stored         rows.Matrix
	diagonal, sums []float64 // of H/unit, and the 1-norms of its rows
	jacobi         []float64 // the reciprocals of the diagonal, in the working units; nil beside an Action

	spent, price float64 // on iterations since the last factor, and of the next
	stepPrice    float64 // of an iteration

	factoredAt *oracle.Point
	solve      func(x []float64) // with the factor; nil without one
	sparse     *cholesky.Symmetric
	dense      kernel.Dense
}

// Nominal prices.
const (
	analysisPrice = 40 // in products
	matrixPrice   = 4  // of a call of Matrix, in evaluations
	matrixSpeed   = 4  // how much faster a product with the matrix is than an evaluation
	formingSpeed  = 8  // how much faster the caller forms a dense H than its columns one by one
)

func newHessian(it *Iteration) *hessian {
	return &hessian{it: it, stepPrice: 1, price: min(float64(it.Variables)/formingSpeed, 4*analysisPrice)}
}

// moveTo fetches the matrix.
func (h *hessian) moveTo(p *oracle.Point) (err error) {
	if h.at == p {
		return nil
	}
	isFirst := h.at == nil
	if h.matrix, err = h.it.Matrix(p); err != nil {
		return err
	}
	h.at, h.it.cost = p, h.it.cost+matrixPrice
	h.stored = oracle.Operand{IsSparse: h.matrix.IsSparse, Dense: h.matrix.Dense, Sparse: h.matrix.Sparse}.Matrix(h.it.Kernels) // H = Hᵀ
	if isFirst {
		h.price = h.factorPrice()
	}
	h.setSums()
	return nil
}

func (h *hessian) multiply(dst, v []float64) error {
	return h.stored.Step(context.Background(), &rows.Step{V: v, U: dst})
}

func (h *hessian) productCost() float64 {
	return ProductCost(h.matrix) + VectorsCost*float64(h.it.Variables)
}

// factorPrice is that of the next factor. Before a sparse pattern is analysed, it is that of the analysis.
func (h *hessian) factorPrice() float64 {
	n, forming := float64(h.it.Variables), 0.0
	if h.it.Action != nil {
		forming = min(h.productCost()/DenseEntryCost/n, n) / formingSpeed
	}
	switch {
	case !h.matrix.IsSparse:
		return forming + (FlopCost*n*n*n/3+n*n)/h.productCost()
	case h.sparse == nil:
		return analysisPrice
	}
	_, factor := SparseCosts(h.sparse.Entries, h.sparse.Flops, h.it.Variables)
	return forming + factor/h.productCost()
}

// stepsUntilFactor is for a solve that has taken some already. The first is free, since a new factor would need that too.
func (h *hessian) stepsUntilFactor(taken int) int {
	return max(1-taken, 0) + max(roundUp(max(h.price-h.spent, 0)/h.stepPrice), min(taken, 1))
}

// charge records the steps of a solve from one count to another.
func (h *hessian) charge(from, to int) { h.spent += float64(max(to, 1)-max(from, 1)) * h.stepPrice }

// tryFactor factors H plus at least the given shift times the sums of its rows, and returns the shift.
// If that proves dearer than was thought, it only raises the price.
func (h *hessian) tryFactor(ctx context.Context, p *oracle.Point, shift float64) (float64, error) {
	if err := h.moveTo(p); err != nil {
		return 0, err
	}
	prepare := h.prepareDense
	if h.matrix.IsSparse {
		prepare = h.prepareSparse
	}
	factor, err := prepare(ctx)
	if factor == nil || h.spent < h.price/2 {
		return 0, err
	}
	h.factoredAt, h.spent, h.it.cost = p, 0, h.it.cost+h.price/matrixSpeed
	for ; ; shift = higherShift(shift) {
		if h.solve, err = factor(shift, h.sums); h.solve != nil || err != nil || shift > 1 {
			return shift, err
		}
	}
}

// higherShift follows one that has failed. The least serves a semidefinite H, and one over 1 makes any H diagonally dominant.
func higherShift(shift float64) float64 {
	const least, small = 1e-10, 1e-4
	if shift < small {
		return min(max(1e3*shift, least), 4*small)
	}
	return 4 * shift
}

// A factorizer factors H/unit + shift·diag(d). It returns the solve, or nil if that matrix is not positive definite.
type factorizer func(shift float64, d []float64) (solve func(x []float64), err error)

func (h *hessian) prepareDense(ctx context.Context) (factorizer, error) {
	n, k := h.it.Variables, h.it.Kernels
	if h.it.MaxMemory > 0 && 8*float64(n)*float64(n+workVectors) > float64(h.it.MaxMemory) {
		h.price = math.Inf(1)
		return nil, nil
	}
	h.price = h.factorPrice()
	return func(shift float64, d []float64) (func([]float64), error) {
		if h.dense.Empty() {
			h.dense = kernel.NewDense(n, n)
		}
		for i := range n {
			row := h.dense.Row(i)[i:]
			floats.ScaleTo(row, 1/h.it.unit, h.matrix.Dense.Row(i)[i:])
			row[0] += shift * d[i]
		}
		if err := ctx.Err(); err != nil || !k.Cholesky(h.dense) {
			return nil, err
		}
		for i := range n {
			const roundingFloor = 1e-13 // a smaller pivot may be all rounding error
			if pivot := h.dense.At(i, i); !(pivot*pivot > roundingFloor*h.matrix.Dense.At(i, i)/h.it.unit) {
				return nil, nil
			}
		}
		h.stepPrice = 2
		r := triangle.New(k, h.dense)
		return func(x []float64) {
			r.Solve(kernel.Transposed, x)
			r.Solve(kernel.AsIs, x)
		}, nil
	}, nil
}

func (h *hessian) prepareSparse(ctx context.Context) (_ factorizer, err error) {
	const lookAhead = 16 // a factor is analysed if it costs at most this many times what was spent
	a := h.matrix.Sparse
	if h.sparse == nil || !h.sparse.Load(a, 1/h.it.unit) {
		h.solve, h.stepPrice = nil, 1
		limits := normal.Limits{Bytes: float64(h.it.MaxMemory), Flops: lookAhead * max(h.spent, analysisPrice) * h.productCost() / FlopCost}
		h.sparse, err = cholesky.AnalyzeSymmetric(ctx, a, h.it.Kernels, limits)
		if errors.Is(err, normal.ErrTooCostly) {
			h.price = lookAhead / 2 * max(h.spent, analysisPrice)
			return nil, nil
		} else if err != nil {
			return nil, err
		}
		h.sparse.Load(a, 1/h.it.unit)
	}
	h.price = h.factorPrice()
	return func(shift float64, d []float64) (func([]float64), error) {
		if isDefinite, err := h.sparse.Factorize(ctx, shift, d); !isDefinite {
			return nil, err
		}
		solve, _ := SparseCosts(h.sparse.Entries, h.sparse.Flops, len(d))
		h.stepPrice = 1 + solve/h.productCost()
		return func(x []float64) { h.sparse.Solve(x, x) }, nil
	}, nil
}

// setSums weighs the entries of a row by Scale, so that a shift is the same in any units.
func (h *hessian) setSums() {
	n, scale := h.it.Variables, h.it.Scale
	if h.sums == nil {
		h.diagonal, h.sums = make([]float64, n), make([]float64, n)
	}
	for i := range n {
		var diagonal, sum float64
		if h.matrix.IsSparse {
			cols, values := h.matrix.Sparse.Row(i)
			for p, j := range cols {
				sum += math.Abs(values[p]) * normal.FactorAt(scale, j)
				if j == i {
					diagonal = values[p]
				}
			}
		} else {
			diagonal = h.matrix.Dense.At(i, i)
			for j, value := range h.matrix.Dense.Row(i) {
				sum += math.Abs(value) * normal.FactorAt(scale, j)
			}
		}
		h.diagonal[i], h.sums[i] = diagonal/h.it.unit, sum/normal.FactorAt(scale, i)/h.it.unit
	}
	fillZeros(h.sums)
}

// setJacobi takes a row's 1-norm in the place of a shifted diagonal entry that is not positive.
func (h *hessian) setJacobi(shift float64) {
	if h.jacobi == nil {
		h.jacobi = make([]float64, h.it.Variables)
	}
	for i, sum := range h.sums {
		entry := h.diagonal[i] + shift*sum
		if !(entry > vector.Roundoff*sum) {
			entry = sum
		}
		h.jacobi[i] = 1 / entry
	}
}

// fillZeros gives the largest entry to the rows that are empty, or nearly so.
func fillZeros(d []float64) {
	const tiny = 0x1p-500
	largest := floats.Max(d)
	if largest < tiny {
		largest = 1
	}
	for i, entry := range d {
		if entry < tiny {
			d[i] = largest
		}
	}
}

// precondition reports false if it has nothing to precondition with.
func (h *hessian) precondition(dst, r []float64) bool {
	if h.solve == nil && h.jacobi == nil {
		return false
	}
	scale := h.it.Scale
	if scale != nil {
		r = floats.DivTo(dst, r, scale)
	}
	if h.solve != nil {
		copy(dst, r)
		h.solve(dst)
	} else {
		floats.MulTo(dst, r, h.jacobi)
	}
	if scale != nil {
		floats.Div(dst, scale)
	}
	return true
}
