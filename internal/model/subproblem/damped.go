package subproblem

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/sparse/cholesky"
	"github.com/go-skills/lls/internal/sparse/normal"
	"github.com/go-skills/lls/internal/sparse/rfactor"
	"github.com/go-skills/lls/skills"
)

// Damped minimises ‖r + As‖² + λ‖s‖² for one sparse A after another, whose columns have norms of
// about 1 or less. Matrices of one pattern share an analysis.
//
// A step needs few digits, so it comes straight from the Cholesky factor of AᵀA + λI if no pivot
// of that is weak. The linear solver takes the rest: a λ too small for the normal equations, a
// step that leaves its bounds, and a factor that would cost more than iteration.
type Damped struct {
	kernels kernel.Set
	options skills.Options

	a            kernel.CSR // on storage of its own
	lower, upper []float64
	shift        float64

	isAnalysed bool
	numeric    *cholesky.Numeric // nil if a complete factor is too costly
	ridge      []float64
	factor     *rfactor.Factor // for shift, or nil if the step came from the linear solver
	solver     skills.Factorization
}

// NewDamped returns one that has yet to be loaded. The options are for the linear solver.
func NewDamped(k kernel.Set, options skills.Options) *Damped {
	options.Solution = skills.Any // the minimum-norm solution can cost several times more
	return &Damped{kernels: k, options: options}
}

// Load sets A to a copy of J·diag(scale), and the bounds on s, of which either may be nil.
func (d *Damped) Load(j kernel.CSR, scale, lower, upper []float64) {
	col, value := normal.Stored(&j)
	col, value = col[:j.Entries()], value[:j.Entries()]
	first := j.RowStart[0]
	if !slices.Equal(d.a.Col, col) || !slices.EqualFunc(d.a.RowStart, j.RowStart, func(own, given int) bool { return own == given-first }) {
		d.a = kernel.CSR{Rows: j.Rows, Cols: j.Cols, RowStart: make([]int, j.Rows+1), Col: slices.Clone(col), Value: make([]float64, len(col))}
		for i := range d.a.RowStart {
			d.a.RowStart[i] = j.RowStart[i] - first
		}
		d.isAnalysed, d.ridge = false, make([]float64, j.Cols)
	}
	scaled := d.a.Value[:len(col)]
	for p, k := range col {
		scaled[p] = value[p] * scale[k]
	}
	d.lower, d.upper, d.factor = lower, upper, nil
}

func (d *Damped) matrix() rows.Matrix {
	return rows.Matrix{Source: rows.FromCSR(d.a), Kernels: d.kernels}
}

// Times returns A·s.
func (d *Damped) Times(ctx context.Context, s []float64) ([]float64, error) {
	step := rows.Step{V: s, U: make([]float64, d.a.Rows)}
	return step.U, d.matrix().Step(ctx, &step)
}

// Step returns the minimiser for that λ, where g is Aᵀr. It is nil if the linear solver fails,
// which a larger λ may mend.
func (d *Damped) Step(ctx context.Context, r, g []float64, shift float64) ([]float64, error) {
	d.shift, d.factor = shift, nil
	if !slices.Contains(d.lower, 0) && !slices.Contains(d.upper, 0) {
		if err := d.factorize(ctx); err != nil {
			return nil, err
		}
	}
	if d.factor != nil {
		if s := d.solve(g); d.Contains(s) {
			return s, nil
		}
		d.factor = nil
	}
	s, err := d.certifiedStep(ctx, r)
	if errors.Is(err, skills.ErrNotConverged) {
		return nil, nil
	}
	return s, err
}

// Again returns the last step's counterpart for other residuals, without its bounds. It is nil
// unless that costs only a solve.
func (d *Damped) Again(ctx context.Context, r []float64) ([]float64, error) {
	if d.factor == nil {
		return nil, nil
	}
	step := rows.Step{U: r, W: make([]float64, d.a.Cols)}
	if err := d.matrix().Step(ctx, &step); err != nil {
		return nil, err
	}
	return d.solve(step.W), nil
}

// Contains reports whether s is within the bounds.
func (d *Damped) Contains(s []float64) bool {
	for j, bound := range d.lower {
		if s[j] < bound {
			return false
		}
	}
	for j, bound := range d.upper {
		if s[j] > bound {
			return false
		}
	}
	return true
}

// factorize sets d.factor, unless it would be too costly or too inaccurate.
func (d *Damped) factorize(ctx context.Context) (err error) {
	// The flops of a factor, for each entry of A, that take as long as some hundreds of iterations.
	const flopsPerEntry, negligibleFlops = 3e4, 1e8
	root := math.Sqrt(d.shift)
	for j := range d.ridge {
		d.ridge[j] = root
	}
	system := normal.System{A: d.a, Ridge: d.ridge, Kernels: d.kernels}
	switch {
	case !d.isAnalysed:
		limits := normal.Limits{Bytes: float64(d.options.MaxMemory), Flops: negligibleFlops + flopsPerEntry*float64(d.a.Entries())}
		d.numeric, err = cholesky.Analyze(ctx, system, limits)
		d.isAnalysed = true
		if errors.Is(err, normal.ErrTooCostly) {
			d.numeric, err = nil, nil
		}
	case d.numeric != nil:
		err = d.numeric.Load(ctx, system)
	}
	if err != nil || d.numeric == nil {
		return err
	}
	factor, err := d.numeric.Factorize(ctx, system, rfactor.Dropping{Tolerance: 1e-12, Seed: d.options.Seed})
	if err != nil {
		return err
	}
	if _, weak := factor.Columns(); len(weak) == 0 {
		d.factor = factor
	}
	return nil
}

// solve returns −(AᵀA + λI)⁻¹g.
func (d *Damped) solve(g []float64) []float64 {
	half, s := kernel.NewDense(1, len(g)), kernel.NewDense(1, len(g))
	d.factor.Apply(kernel.Transposed, half, kernel.Shaped(g, 1, len(g)))
	d.factor.Apply(kernel.AsIs, s, half)
	floats.Scale(-1, s.Data)
	return s.Data
}

func (d *Damped) certifiedStep(ctx context.Context, r []float64) ([]float64, error) {
	a, err := csr.New(d.a.Rows, d.a.Cols, d.a.RowStart, d.a.Col, d.a.Value)
	if err != nil {
		return nil, err
	}
	options, b := d.options, floats.ScaleTo(make([]float64, len(r)), -1, r)
	options.Ridge, options.Lower, options.Upper = d.shift, d.lower, d.upper
	var result *skills.Result
	if d.isAnalysed && d.numeric == nil {
		result, err = skills.Solve(ctx, a, b, &options) // which, unlike a factorization, tries iteration
	} else if err = d.solver.Refactorize(ctx, a, &options); err == nil {
		result, err = d.solver.SolveFrom(ctx, b, make([]float64, d.a.Cols))
	}
	if err != nil {
		return nil, err
	}
	return result.X, nil
}
