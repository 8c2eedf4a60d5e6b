package rsd

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/model/descent"
	"github.com/go-skills/lls/internal/model/oracle"
)

// hessian returns nil if the caller has given none that serves in the whole space.
func (f *function) hessian() (*hessian, error) {
	const (
		mostReduced    = 2000 // the variables up to which ReducedHessian is asked for the whole matrix
		actionsEntries = 20   // a guess at the cost of HessianAction, for each variable
	)
	o, n := f.objective, float64(f.run.n)
	h := &hessian{isDense: true, matrix: f.problem.Matrix}
	if o.Hessian == nil {
		if o.HessianAction == nil && (o.ReducedHessian == nil || n > mostReduced) {
			return nil, nil
		}
		h.matrix, h.matrixBytes = f.formedHessian(), 16*n*n
	}
	if o.HessianAction != nil {
		// Hessian may be far dearer than an action, so it waits until a factor is due.
		h.action, h.actionCost = f.problem.Action, actionsEntries*n
		h.matrixCost = n * h.actionCost
		if o.Hessian != nil {
			h.isDense, h.matrixCost = false, 0 // until it shows otherwise
		}
		return h, nil
	}
	first, err := h.matrix(f.point)
	if err != nil {
		return nil, err
	}
	h.isDense, h.actionCost = !first.IsSparse, descent.ProductCost(first)
	h.diagonal = func(at *oracle.Point) ([]float64, error) {
		matrix, err := h.matrix(at)
		return columnsOf(matrix).diagonal(), err
	}
	h.action = func(dst []float64, at *oracle.Point, v []float64) error {
		matrix, err := h.matrix(at)
		if err != nil {
			return err
		}
		f.eval.Counts.HessianActions++
		return columnsOf(matrix).operand().Matrix(f.run.algebra.kernels).Step(f.run.ctx, &rows.Step{V: v, U: dst})
	}
	return h, nil
}

// formedHessian returns a function that forms H from ReducedHessian or HessianAction, once at each point.
func (f *function) formedHessian() func(*oracle.Point) (oracle.Operand, error) {
	var last *oracle.Point
	var h kernel.Dense
	return func(at *oracle.Point) (_ oracle.Operand, err error) {
		if at != last {
			h, err = f.problem.ReducedHessian(at, f.eval.Identity, nil)
			if err != nil {
				return oracle.Operand{}, err
			}
			mirrorUpper(h)
			last = at
		}
		return oracle.Operand{Dense: h}, nil
	}
}

// terms is a [Separable] as the default method takes it. Its Hessian is Eᵀ·diag(φ″)·E.
type terms struct {
	run  *run
	term func(i int, t float64) (value, slope, curvature float64)
	e    *columns    // nil means the identity
	onE  rows.Matrix // Eᵀ, for its products

	at                 *oracle.Point // where these two are from
	slopes, curvatures []float64
	image              []float64 // of a vector under E
}

func (r *run) newTerms(term func(int, float64) (_, _, _ float64), e *columns) (*terms, *hessian) {
	t, count := &terms{run: r, term: term, e: e}, r.n
	h := &hessian{action: t.action, diagonal: t.diagonal, actionCost: float64(r.n)}
	if e != nil {
		count, t.onE, t.image = e.height, e.operand().Matrix(r.algebra.kernels), make([]float64, e.height)
		h.matrix, h.isDense = t.matrix, !e.isSparse
		h.actionCost, h.diagonalCost = 2*descent.ProductCost(e.operand()), float64(e.entries())
		h.matrixCost, h.matrixBytes = t.formingCost()
	}
	t.slopes, t.curvatures = make([]float64, count), make([]float64, count)
	return t, h
}

// timesE returns Ev, which the next call overwrites.
func (t *terms) timesE(v []float64) ([]float64, error) {
	if t.e == nil {
		return v, nil
	}
	return t.image, t.onE.Step(t.run.ctx, &rows.Step{U: v, W: t.image})
}

func (t *terms) transposeTimes(dst, y []float64) error {
	if t.e == nil {
		copy(dst, y)
		return nil
	}
	return t.onE.Step(t.run.ctx, &rows.Step{V: y, U: dst})
}

// Evaluate implements descent.Problem.
func (t *terms) Evaluate(p *oracle.Point) error {
	t.run.counts.Values++
	arguments, err := t.timesE(p.X)
	if err != nil {
		return err
	}
	t.at, p.F = p, 0
	for i, argument := range arguments {
		var value float64
		value, t.slopes[i], t.curvatures[i] = t.term(i, argument)
		p.F += value
	}
	return nil
}

// moveTo makes the derivatives of the terms those at p.
func (t *terms) moveTo(p *oracle.Point) error {
	if t.at == p {
		return nil
	}
	err := t.Evaluate(oracle.NewPoint(p.X))
	t.at = p
	return err
}

// Gradient implements descent.Problem.
func (t *terms) Gradient(p *oracle.Point) error {
	if err := t.moveTo(p); err != nil {
		return err
	}
	for i, slope := range t.slopes {
		if math.IsNaN(slope) { // an infinite one is the edge of the domain, and shortens the step
			return badEntry("the slope of Term", i, slope)
		}
	}
	t.run.counts.Gradients++
	t.run.counts.Directions += t.run.n
	p.G = make([]float64, t.run.n)
	return t.transposeTimes(p.G, t.slopes)
}

func (t *terms) curvaturesAt(p *oracle.Point) ([]float64, error) {
	if err := t.moveTo(p); err != nil {
		return nil, err
	}
	if vector.IsFinite(floats.Sum(t.curvatures)) {
		return t.curvatures, nil
	}
	if i := rows.FirstNonFinite(t.curvatures); i >= 0 {
		return nil, badEntry("the curvature of Term", i, t.curvatures[i])
	}
	return t.curvatures, nil
}

func (t *terms) action(dst []float64, at *oracle.Point, v []float64) error {
	t.run.counts.HessianActions++
	curvatures, err := t.curvaturesAt(at)
	if err != nil {
		return err
	}
	if t.e == nil {
		floats.MulTo(dst, curvatures, v)
		return nil
	}
	image, err := t.timesE(v)
	if err != nil {
		return err
	}
	floats.Mul(image, curvatures)
	return t.transposeTimes(dst, image)
}

// diagonal, like matrix, takes |φ″|. They only precondition, so they had better be definite.
func (t *terms) diagonal(at *oracle.Point) ([]float64, error) {
	curvatures, err := t.curvaturesAt(at)
	if err != nil || t.e == nil {
		return curvatures, err
	}
	diagonal := make([]float64, t.run.n)
	for j := range diagonal {
		at, values := t.e.column(j)
		sum := 0.0
		for k, i := range at {
			sum += math.Abs(curvatures[i]) * values[k] * values[k]
		}
		diagonal[j] = sum
	}
	return diagonal, nil
}

func (t *terms) formingCost() (cost, bytes float64) {
	n, entries := float64(t.run.n), float64(t.e.entries())
	if !t.e.isSparse {
		return entries * (1 + descent.FlopCost*n), 8 * n * (n + gramRows)
	}
	lengths := make([]float64, t.e.height)
	for _, i := range t.e.sparse.Col[t.e.sparse.RowStart[0]:t.e.sparse.RowStart[t.run.n]] {
		lengths[i]++
	}
	products := floats.Dot(lengths, lengths)
	return 4 * (entries + products), 16*entries + 32*min(products, n*n)
}

// gramRows is how many rows of a dense E are weighted at a time.
const gramRows = 512

func (t *terms) matrix(at *oracle.Point) (oracle.Operand, error) {
	curvatures, err := t.curvaturesAt(at)
	if err != nil {
		return oracle.Operand{}, err
	}
	t.run.counts.Hessians++
	n := t.run.n
	if t.e.isSparse {
		byRows := t.e.byRows()
		sum := newRowSum(n, t.e.entries())
		for j := 0; j < n && t.run.ctx.Err() == nil; j++ {
			at, values := t.e.column(j)
			for k, i := range at {
				cols, entries := byRows.Row(i)
				sum.addRow(values[k]*math.Abs(curvatures[i]), cols, entries)
			}
			sum.endRow()
		}
		return oracle.Operand{IsSparse: true, Sparse: sum.CSR}, t.run.ctx.Err()
	}
	h, block := kernel.NewDense(n, n), kernel.NewDense(min(gramRows, t.e.height), n)
	for from := 0; from < t.e.height && t.run.ctx.Err() == nil; from += gramRows {
		to := min(from+gramRows, t.e.height)
		weighted := block.RowRange(0, to-from)
		weighted.CopyTransposed(t.e.dense.ColRange(from, to))
		for k := range weighted.Rows {
			floats.Scale(math.Sqrt(math.Abs(curvatures[from+k])), weighted.Row(k))
		}
		t.run.algebra.kernels.Syrk(1, weighted, h)
	}
	mirrorUpper(h)
	return oracle.Operand{Dense: h}, t.run.ctx.Err()
}
