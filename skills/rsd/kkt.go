package rsd

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/householder"
	"github.com/go-skills/lls/internal/linalg/triangle"
	"github.com/go-skills/lls/internal/model/descent"
	"github.com/go-skills/lls/internal/model/oracle"
	"github.com/go-skills/lls/internal/sparse/cholesky"
	"github.com/go-skills/lls/internal/sparse/normal"
)

// The KKT matrix is indefinite. So a preconditioner factors a definite K in its place, which agrees
// with the scaled Hessian S = DHD/unit on the null space of AD. That Cholesky succeeds thus proves
// H semidefinite on the null space of A, to within the shift.
const (
	shift = 1e-11 // of the diagonal of K, so that a semidefinite H will do
	// penalty is the ρ of a sparse K = S + ρΣaᵢaᵢᵀ, for rows aᵢ of unit length. A step of conjugate
	// gradients gains about that factor, and the shift grows by as much.
	penalty = 1e4
)

// firstFactorPrice is a guess if H is sparse, until an analysis shows the factor.
func (p *preconditioner) firstFactorPrice() float64 {
	const analysisCost = 150 // for each entry of K, with the cheapest factor that is likely
	c := p.run.constraints
	n, m := float64(c.count), float64(c.height)
	if p.isDense {
		return p.matrixCost + 2*n*n + descent.FlopCost*n*(n*n/3+4*n*m+8*m*m)
	}
	_, penaltyEntries := c.longRows()
	return p.matrixCost + analysisCost*(p.actionCost+penaltyEntries+n)
}

// tryFactor leaves solve nil if K is not definite. It only raises the price if K costs far more than the funds.
func (p *preconditioner) tryFactor(at *oracle.Point, funds float64) error {
	h, err := p.matrix(at)
	if err != nil {
		return err
	}
	switch {
	case h.IsSparse:
		return p.factorSparse(at, columnsOf(h), funds)
	case !p.isDense: // it was priced as sparse
		p.isDense, p.actionCost = true, max(p.actionCost, descent.ProductCost(h))
		p.ofFactor.price = p.firstFactorPrice()
		if p.ofFactor.price > funds {
			return nil
		}
	}
	return p.factorDense(at, columnsOf(h))
}

// rescaleFor drops the last factor, and takes D from h. A row whose diagonal entry is not positive,
// as in an indefinite H, counts by its largest entry.
func (p *preconditioner) rescaleFor(h *columns) error {
	p.solve, p.solveCost = nil, 0
	diagonal := h.diagonal()
	for j, v := range diagonal {
		if v <= 0 {
			_, values := h.column(j)
			diagonal[j] = vector.MaxAbs(values)
		}
	}
	const closeEnough = 100 // a factor hardly depends on D
	return p.scaleBy(diagonal, closeEnough)
}

// settle records a factorization. One that failed is tried less and less often.
func (p *preconditioner) settle(at *oracle.Point) {
	p.ofFactor.spent, p.ofFactor.triedAt = 0, at
	if p.solve == nil {
		p.ofFactor.price *= 2
	}
}

// factorDense takes K = PSP + QᵀQ, where the rows of Q are an orthonormal basis of those of AD, and P = I − QᵀQ.
func (p *preconditioner) factorDense(at *oracle.Point, h *columns) error {
	r, n, m := p.run, p.run.n, p.run.constraints.height
	if r.checkMemory(p.matrixBytes+8*float64(n)*float64(n+6*m)) != nil {
		p.ofFactor.price = math.Inf(1)
		return nil
	}
	defer p.settle(at)
	if err := p.rescaleFor(h); err != nil {
		return err
	}
	k, kernels := kernel.NewDense(n, n), r.algebra.kernels
	for i := range n {
		floats.ScaleTo(k.Row(i), p.projector.scaleAt(i)/p.unit, h.dense.Row(i))
		p.projector.rescale(k.Row(i))
		k.Row(i)[i] += shift
	}
	if m > 0 { // K = S − QᵀY − YᵀQ, for Y = QS − ½(QSQᵀ + I)Q
		stack, inner := kernel.NewDense(3*m, n), kernel.NewDense(m, m)
		factored, err := householder.Factor(r.ctx, kernels, p.projector.denseRows().Transpose(), householder.Options{})
		if err != nil {
			return err
		}
		basis, err := factored.ThinQ(r.ctx, kernels)
		if err != nil {
			return err
		}
		q, y := stack.RowRange(0, m), stack.RowRange(m, 2*m)
		q.CopyTransposed(basis)
		stack.RowRange(2*m, 3*m).Copy(q)
		kernels.Gemm(kernel.AsIs, kernel.AsIs, 1, q, k, 0, y)
		kernels.Gemm(kernel.AsIs, kernel.Transposed, 1, y, q, 0, inner)
		for i := range m {
			inner.Row(i)[i]++
		}
		kernels.Gemm(kernel.AsIs, kernel.AsIs, -0.5, inner, q, 1, y)
		const strip = 256 // so that little of the lower triangle is computed
		for from := 0; from < n && r.ctx.Err() == nil; from += strip {
			to := min(from+strip, n)
			kernels.Gemm(kernel.Transposed, kernel.AsIs, -1, stack.Slice(0, 2*m, from, to), stack.Slice(m, 3*m, from, n), 1, k.Slice(from, to, from, n))
		}
	}
	if err := r.ctx.Err(); err != nil {
		return err
	}
	p.solve, p.solveCost = denseSolver(kernels, k), descent.DenseEntryCost*float64(n)*float64(n)
	return nil
}

// denseSolver factors a in place. It returns nil if that is not positive definite.
func denseSolver(kernels kernel.Set, a kernel.Dense) func(v []float64) {
	if !kernels.Cholesky(a) || a.Rows > 0 && !vector.IsFinite(a.At(a.Rows-1, a.Rows-1)) {
		return nil
	}
	r := triangle.New(kernels, a)
	return func(v []float64) {
		r.Solve(kernel.Transposed, v)
		r.Solve(kernel.AsIs, v)
	}
}

// factorSparse puts the short rows of A in K as a penalty. The long ones would fill K, and are kept by a Schur complement.
func (p *preconditioner) factorSparse(at *oracle.Point, h *columns, funds float64) error {
	const (
		lookAhead       = 16 // an analysis is given up past this multiple of the funds
		bytesForAnEntry = 32
	)
	r, n := p.run, float64(p.run.n)
	long, penaltyEntries := r.constraints.longRows()
	held := p.matrixBytes + bytesForAnEntry*(float64(h.entries())+penaltyEntries) + 16*n*float64(len(long))
	if r.checkMemory(held) != nil {
		p.ofFactor.price = math.Inf(1)
		return nil
	}
	if p.sparse == nil && !p.hasLooked {
		// An analysis that fails is dear. A wide level suggests as much, though a tree has one too.
		const mostDelay = 8
		width := float64(widestLevel(h.sparse))
		p.hasLooked, p.ofFactor.price = true, min(max(descent.FlopCost*width*width*width/3, p.ofFactor.price), mostDelay*p.ofFactor.price)
		if p.ofFactor.price > funds {
			return nil
		}
	}
	if err := p.rescaleFor(h); err != nil {
		return err
	}
	k, longRows := p.penalised(h, long)
	if p.sparse == nil || !p.sparse.Load(k, 1) {
		var err error
		limits := normal.Limits{Bytes: max(1, float64(r.MaxMemory)-r.reserved-held), Flops: lookAhead * funds / descent.FlopCost}
		p.sparse, err = cholesky.AnalyzeSymmetric(r.ctx, k, r.algebra.kernels, limits)
		if errors.Is(err, normal.ErrTooCostly) {
			p.ofFactor.price = lookAhead / 2 * funds
			return nil
		} else if err != nil {
			return err
		}
		p.sparse.Load(k, 1)
	}
	solveCost, factorCost := descent.SparseCosts(p.sparse.Entries, p.sparse.Flops, r.n)
	p.ofFactor.price = p.matrixCost + factorCost + float64(len(long))*solveCost
	if p.ofFactor.price > 2*funds {
		return nil
	}
	defer p.settle(at)
	diagonal := sparseColumns(k).diagonal()
	for j, v := range diagonal {
		diagonal[j] = max(v, 1)
	}
	if isDefinite, err := p.sparse.Factorize(r.ctx, shift, diagonal); !isDefinite {
		return err
	}
	p.solveCost = solveCost + 2*descent.DenseEntryCost*n*float64(len(long))
	return p.keepRows(longRows)
}

// widestLevel returns the size of the largest level in a breadth-first search of a symmetric
// pattern. In a mesh that is about the size of a separator.
func widestLevel(a kernel.CSR) (widest int) {
	isSeen, queue := make([]bool, a.Rows), make([]int, 0, a.Rows)
	for root := range a.Rows {
		if isSeen[root] {
			continue
		}
		isSeen[root], queue = true, append(queue[:0], root)
		for from, to := 0, 1; from < to; from, to = to, len(queue) {
			widest = max(widest, to-from)
			for _, i := range queue[from:to] {
				cols, _ := a.Row(i)
				for _, j := range cols {
					if !isSeen[j] {
						isSeen[j], queue = true, append(queue, j)
					}
				}
			}
		}
	}
	return widest
}

// keepRows sets solve to minimise ½zᵀKz − vᵀz subject to Lz = 0.
func (p *preconditioner) keepRows(l kernel.Dense) error {
	kernels, solved, schur := p.run.algebra.kernels, kernel.NewDense(l.Rows, l.Cols), kernel.NewDense(l.Rows, l.Rows)
	for i := range l.Rows {
		if err := p.run.ctx.Err(); err != nil {
			return err
		}
		p.sparse.Solve(solved.Row(i), l.Row(i))
	}
	kernels.Gemm(kernel.AsIs, kernel.Transposed, 1, solved, l, 0, schur)
	for i := range l.Rows { // a singular S leaves it nearly singular
		schur.Row(i)[i] *= 1 + 1e-14
	}
	multipliers, solveSchur := make([]float64, l.Rows), denseSolver(kernels, schur)
	p.solve = func(v []float64) {
		if l.Rows > 0 && solveSchur != nil { // without this, the projection leaves one more step for each row
			kernels.StepDense(solved, kernel.Step{V: v, U: multipliers})
			solveSchur(multipliers)
			floats.Scale(-1, multipliers)
			kernels.StepDense(l, kernel.Step{U: multipliers, W: v})
		}
		p.sparse.Solve(v, v)
	}
	return nil
}

// longRows returns the rows of A whose outer products would be larger than a few vectors, and the entries in those of the others.
func (c *constraints) longRows() (long []int, entries float64) {
	const vectors = 4
	counts := make([]float64, c.height)
	for j := range c.count {
		at, _ := c.column(j)
		for _, i := range at {
			counts[i]++
		}
	}
	for i, count := range counts {
		if count*count > vectors*float64(c.count) {
			long = append(long, i)
		} else {
			entries += count * count
		}
	}
	return long, entries
}

// penalised returns K, with its whole diagonal stored, and the long rows of AD.
func (p *preconditioner) penalised(h *columns, long []int) (k kernel.CSR, longRows kernel.Dense) {
	c, n := p.run.constraints, p.run.n
	scaled := c.byRows()
	isLong := make([]bool, c.height)
	longRows = kernel.NewDense(len(long), n)
	for i := range c.height {
		cols, values := scaled.Row(i)
		for e, j := range cols {
			values[e] *= p.projector.scaleAt(j)
		}
		vector.Normalize(values)
	}
	for place, i := range long {
		cols, values := scaled.Row(i)
		vector.Scatter(longRows.Row(place), values, cols)
		isLong[i] = true
	}

	sum := newRowSum(n, h.entries()+n)
	for j := range n {
		cols, values := h.column(j)
		for e, col := range cols {
			sum.add(col, values[e]/p.unit*p.projector.scaleAt(j)*p.projector.scaleAt(col))
		}
		at, _ := c.column(j)
		for _, i := range at {
			if !isLong[i] {
				cols, values := scaled.Row(i)
				own, _ := slices.BinarySearch(cols, j)
				sum.addRow(penalty*values[own], cols, values)
			}
		}
		sum.endRow()
	}
	return sum.CSR, longRows
}

// byRows returns a copy of the matrix.
func (c *columns) byRows() kernel.CSR {
	if c.isSparse {
		return c.sparse.Transpose()
	}
	a := kernel.CSR{Rows: c.height, Cols: c.count, RowStart: make([]int, c.height+1), Col: slices.Repeat(vector.Range(c.count), c.height), Value: c.dense.Transpose().Data}
	for i := range a.RowStart {
		a.RowStart[i] = i * c.count
	}
	return a
}
