package rsd

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/skills"
)

const (
	// A row that the others imply may miss its right-hand side by this fraction of its
	// terms. It is ten times the rank tolerance that found the row redundant.
	consistencyTolerance = 1e-11
	// It may also miss by this fraction of ‖aᵢ‖‖x‖, which rounding in the other rows can pass on.
	propagatedError = 1e-14
	// maxRowNorm and its inverse bound the length of a row, as the linear solver requires.
	maxRowNorm = 1e270
)

// constraints is Ax = b, reduced to independent rows of about unit length.
type constraints struct {
	*columns
	b      []float64
	scale  []float64 // of each row
	given  *columns
	givenB []float64
	norms  []float64 // of the given rows

	solver           *skills.Options
	ofA, ofTranspose *skills.Factorization
	normal           *projector // takes their place in the default method, if A is well conditioned
}

func (r *run) newConstraints(a mat.Matrix, b []float64) (*constraints, error) {
	given, err := r.load("A", a)
	if err != nil {
		return nil, err
	}
	if len(b) != given.height {
		return nil, badInput("b", "has %d entries, and A has %d rows", len(b), given.height)
	}
	if i := rows.FirstNonFinite(b); i >= 0 {
		return nil, badEntry("b", i, b[i])
	}
	c := &constraints{given: given, givenB: b, solver: &skills.Options{Threads: r.Threads, MaxMemory: r.MaxMemory, Seed: r.Seed}}
	whole, err := rows.Of(r.ctx, given.transposed())
	if err != nil {
		return nil, err
	}
	c.norms, err = whole.ColumnNorms(r.ctx)
	if err != nil {
		return nil, err
	}
	for i, norm := range c.norms {
		if norm != 0 && !(1/maxRowNorm <= norm && norm <= maxRowNorm) {
			return nil, badInput("A", "has a norm of %.3g in row %d (from 0), outside the limit of %.0e to %.0e", norm, i, 1/maxRowNorm, maxRowNorm)
		}
	}
	if err := r.reserve(16 * float64(given.entries())); err != nil {
		return nil, err
	}
	if done, err := r.tryNormal(c, vector.Range(given.height)); done || err != nil {
		return c, err
	}
	independent, err := c.independentRows(r.ctx, given, 0)
	if err != nil {
		return nil, err
	}
	if err := c.checkUnits(r.ctx, len(independent)); err != nil {
		return nil, err
	}
	if len(independent) < given.height {
		if done, err := r.tryNormal(c, independent); done || err != nil {
			return c, err
		}
	}
	c.keep(independent)
	if c.height == 0 {
		return c, nil
	}
	transposed := c.transposed()
	c.ofTranspose, err = skills.Factorize(r.ctx, transposed, c.solver)
	if err != nil {
		return nil, err
	}
	c.ofA, err = skills.Factorize(r.ctx, transposed.T(), c.solver)
	return c, err
}

// tryNormal keeps the chosen rows, and reports whether their normal equations serve. That also proves them independent.
func (r *run) tryNormal(c *constraints, chosen []int) (_ bool, err error) {
	if r.Sketched {
		return false, nil
	}
	c.keep(chosen)
	c.normal, err = r.newNormalProjector(c, nil, nil)
	return c.normal != nil, err
}

// independentRows returns the rows that a basic solution of Aᵀλ ≈ z uses, for a random z.
// Dropping the others once gives the sketches and the projection the same null space.
func (c *constraints) independentRows(ctx context.Context, a *columns, tolerance float64) (independent []int, err error) {
	if vector.MaxAbs(c.norms) == 0 {
		return nil, nil
	}
	options := *c.solver
	options.Solution, options.RankTolerance = skills.Basic, tolerance
	basic, err := skills.Solve(ctx, a.transposed(), random.Normal(make([]float64, a.count), 0, 0), &options)
	if err != nil {
		return nil, err
	}
	for i, v := range basic.X {
		if v != 0 {
			independent = append(independent, i)
		}
	}
	return independent, nil
}

// checkUnits refuses rows that only look redundant, because they differ in columns whose entries
// are all tiny. Dropping one would let x break it by as much as its terms.
func (c *constraints) checkUnits(ctx context.Context, rank int) error {
	const clearRankTolerance = 1e-8 // well above the rank tolerance, so that rows near that are not refused
	if rank == min(c.given.height, c.given.count) {
		return nil
	}
	balanced := c.given.clone()
	for j := range balanced.count {
		at, values := balanced.column(j)
		for k, i := range at {
			values[k] /= cmp.Or(c.norms[i], 1)
		}
		largest := cmp.Or(vector.MaxAbs(values), 1)
		for k := range values {
			values[k] /= largest
		}
	}
	independent, err := c.independentRows(ctx, balanced, clearRankTolerance)
	if err == nil && len(independent) > rank {
		return badInput("A", "has rank %d as it stands, and %d once its columns have like sizes. Change the units of the variables, "+
			"or clear the entries that are rounding errors", rank, len(independent))
	}
	return err
}

// keep copies the chosen rows, scaled by powers of two.
func (c *constraints) keep(chosen []int) {
	place := make([]int, c.given.height)
	c.scale, c.b = nil, nil
	for k, i := range chosen {
		place[i] = k + 1
		c.scale = append(c.scale, math.Ldexp(1, -vector.Exponent(c.norms[i])))
		c.b = append(c.b, c.scale[k]*c.givenB[i])
	}
	if !c.given.isSparse && len(chosen) > 0 && !slices.Contains(c.given.dense.Data, 0) {
		c.columns = denseColumns(kernel.NewDense(c.given.count, len(chosen)))
		for j := range c.count {
			row, given := c.dense.Row(j), c.given.dense.Row(j)
			for k, i := range chosen {
				row[k] = c.scale[k] * given[i]
			}
		}
		return
	}
	entries := c.given.entries()
	if !c.given.isSparse { // which may be mostly zeros
		entries = c.given.count
	}
	kept := kernel.CSR{Rows: c.given.count, Cols: len(chosen), RowStart: make([]int, 1, c.given.count+1), Col: make([]int, 0, entries), Value: make([]float64, 0, entries)}
	for j := range c.given.count {
		at, values := c.given.column(j)
		for e, i := range at {
			if k := place[i] - 1; k >= 0 && values[e] != 0 {
				kept.Col, kept.Value = append(kept.Col, k), append(kept.Value, c.scale[k]*values[e])
			}
		}
		kept.RowStart = append(kept.RowStart, len(kept.Col))
	}
	c.columns = sparseColumns(kept)
	if len(chosen) > 0 && len(kept.Value)/len(chosen) == kept.Rows {
		c.columns = denseColumns(kernel.Shaped(kept.Value, kept.Rows, kept.Cols).Clone())
	}
}

// feasibleStart returns the feasible point nearest to start, or to 0 if that is nil.
func (c *constraints) feasibleStart(ctx context.Context, start []float64) ([]float64, error) {
	// Consistency is judged at the x of minimum norm, since a distant start would hide a mismatch.
	x := make([]float64, c.count)
	if err := c.makeFeasible(ctx, x); err != nil {
		return nil, err
	}
	residuals, sizes := c.given.residuals(x, c.givenB)
	length := vector.Norm(x)
	for i, residual := range residuals {
		allowed := consistencyTolerance*(sizes[i]+math.Abs(c.givenB[i])) + propagatedError*c.norms[i]*length
		if !(math.Abs(residual) <= allowed) {
			return nil, badInput("b", "makes the constraints inconsistent: where the other rows hold, row %d (from 0) of Ax is %.12g, and not %.12g",
				i, c.givenB[i]+residual, c.givenB[i])
		}
	}
	if start == nil {
		return x, nil
	}
	copy(x, start)
	return x, c.makeFeasible(ctx, x)
}

// makeFeasible moves x to the nearest feasible point, unless each row holds to the rounding of its own
// terms. A test relative to ‖x‖ would pass a violated row whose variables are all small.
func (c *constraints) makeFeasible(ctx context.Context, x []float64) error {
	for range 3 { // a long move leaves rounding errors of its own
		residual, sizes := c.residuals(x, c.b)
		if rows.FirstNonFinite(residual) >= 0 {
			return badInput("b", "is too large for A: a feasible x overflows")
		}
		if floats.EqualFunc(residual, sizes, func(residual, size float64) bool { return math.Abs(residual) <= 2*vector.Roundoff*size }) {
			break
		}
		correction, err := c.shortestSolution(ctx, residual)
		if err != nil {
			return err
		}
		floats.Sub(x, correction)
		if vector.Norm(correction) <= c.shortMove()*vector.Norm(x) {
			break
		}
	}
	return nil
}

// shortestSolution returns the z of minimum norm with Az = b. It may overwrite b.
func (c *constraints) shortestSolution(ctx context.Context, b []float64) ([]float64, error) {
	if c.normal != nil {
		c.normal.ctx = ctx
		return c.normal.part, c.normal.solveRows(b)
	}
	fit, err := c.ofA.Solve(ctx, b)
	if err != nil {
		return nil, err
	}
	return fit.X, nil
}

// shortMove is the length of a correction, relative to x, whose own error is below the rounding of x.
func (c *constraints) shortMove() float64 {
	if c.normal != nil {
		return 1e-10
	}
	return 0.25
}

// project overwrites a gradient with its part in the null space of A, and returns the
// multipliers of the independent rows.
func (c *constraints) project(ctx context.Context, gradient []float64) ([]float64, error) {
	if c.height == 0 {
		return nil, nil
	}
	if c.height == c.count {
		defer clear(gradient)
	}
	if c.normal != nil {
		c.normal.ctx = ctx
		err := c.normal.project(gradient)
		return floats.ScaleTo(make([]float64, c.height), -1, c.normal.coefficients), err
	}
	fit, err := c.ofTranspose.Solve(ctx, gradient)
	if err != nil {
		return nil, err
	}
	floats.Scale(-1, fit.X)
	for j := range gradient {
		gradient[j] += c.dot(j, fit.X)
	}
	return fit.X, nil
}

// multipliers turns those of project into the λ of minimum norm for the rows as they were given.
func (c *constraints) multipliers(ctx context.Context, independent []float64) ([]float64, error) {
	switch c.height {
	case 0:
		return make([]float64, c.given.height), nil
	case c.given.height:
		return floats.MulTo(slices.Clone(independent), independent, c.scale), nil
	}
	combination := make([]float64, c.count)
	for j := range combination {
		combination[j] = c.dot(j, independent)
	}
	fit, err := skills.Solve(ctx, c.given.transposed(), combination, c.solver)
	if err != nil {
		return nil, err
	}
	return fit.X, nil
}
