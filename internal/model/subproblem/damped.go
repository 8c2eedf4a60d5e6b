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

// Damped minimises ‖r + As‖² + sᵀCs + λ‖s‖² for one sparse A after another, whose columns have
// norms of about 1 or less. C is diagonal, and not negative. Matrices of one pattern share an analysis. A column without entries gets no step.
//
// A step needs few digits, so it comes straight from the Cholesky factor of AᵀA + C + λI if no pivot
// of that is weak. The linear solver takes the rest: a λ too small for the normal equations,
// bounds that a few exchanges do not settle, and a factor that would cost more than iteration.
type Damped struct {
	kernels kernel.Set
	options skills.Options

	a            kernel.CSR // on storage of its own
	diagonal     []float64  // of C, or nil for zeros
	lower, upper []float64

	isAnalysed bool
	numeric    *cholesky.Numeric // nil if a complete factor is too costly
	ridge      []float64
	isUsed     []bool          // the columns that have entries
	shift      float64         // of the last factorization of this A, or NaN
	isFixed    []bool          // the variables that it left out, or nil
	factor     *rfactor.Factor // its result, or nil if that cannot serve
	isDirect   bool            // the last step came from it
	isDoubtful bool            // it came from the linear solver, which may have dropped a true singular value
	solver     skills.Factorization
}

// NewDamped returns one that has yet to be loaded. The options are for the linear solver.
func NewDamped(k kernel.Set, options skills.Options) *Damped {
	options.Solution = skills.Any // the minimum-norm solution can cost several times more
	return &Damped{kernels: k, options: options}
}

// Load sets A to a copy of J·diag(scale), the diagonal of C and the bounds on s. The last three may be nil.
func (d *Damped) Load(j kernel.CSR, scale, diagonal, lower, upper []float64) {
	col, value := normal.Stored(&j)
	col, value = col[:j.Entries()], value[:j.Entries()]
	first := j.RowStart[0]
	if !slices.Equal(d.a.Col, col) || !slices.EqualFunc(d.a.RowStart, j.RowStart, func(own, given int) bool { return own == given-first }) {
		d.a = kernel.CSR{Rows: j.Rows, Cols: j.Cols, RowStart: make([]int, j.Rows+1), Col: slices.Clone(col), Value: make([]float64, len(col))}
		for i := range d.a.RowStart {
			d.a.RowStart[i] = j.RowStart[i] - first
		}
		d.isAnalysed, d.ridge = false, make([]float64, j.Cols)
		d.isUsed = make([]bool, j.Cols)
		for _, k := range col {
			d.isUsed[k] = true
		}
	}
	scaled := d.a.Value[:len(col)]
	for p, k := range col {
		scaled[p] = value[p] * scale[k]
	}
	d.diagonal, d.lower, d.upper, d.shift = diagonal, lower, upper, math.NaN()
}

// Matrix returns A, which the next Load overwrites.
func (d *Damped) Matrix() kernel.CSR { return d.a }

func (d *Damped) matrix() rows.Matrix {
	return rows.Matrix{Source: rows.FromCSR(d.a), Kernels: d.kernels}
}

// Times returns A·s.
func (d *Damped) Times(ctx context.Context, s []float64) ([]float64, error) {
	step := rows.Step{V: s, U: make([]float64, d.a.Rows)}
	return step.U, d.matrix().Step(ctx, &step)
}

// DiagonalForm returns sᵀCs.
func (d *Damped) DiagonalForm(s []float64) (sum float64) {
	for j, c := range d.diagonal {
		sum += c * s[j] * s[j]
	}
	return sum
}

// AbsoluteForm returns |u|ᵀ|A||v|.
func (d *Damped) AbsoluteForm(u, v []float64) (sum float64) {
	for i, weight := range u {
		cols, values := d.a.Row(i)
		for p, j := range cols {
			sum += math.Abs(weight * values[p] * v[j])
		}
	}
	return sum
}

// HasFullRank reports whether the Cholesky factor shows that, and so serves for λ = 0.
func (d *Damped) HasFullRank(ctx context.Context) (bool, error) {
	err := d.factorize(ctx, 0, nil)
	return d.factor != nil, err
}

// Step returns the minimiser for that λ, where g is Aᵀr. Its errors are those of the linear solver.
// Within bounds, a step that need not be exact may only lower the model.
func (d *Damped) Step(ctx context.Context, r, g []float64, shift float64, exact bool) ([]float64, error) {
	var s []float64
	var err error
	if d.lower != nil || d.upper != nil {
		s, err = d.boundedStep(ctx, g, shift, exact)
	} else if err = d.factorize(ctx, shift, nil); d.factor != nil {
		s = d.solve(g)
	}
	d.isDirect, d.isDoubtful = s != nil, false
	if d.isDirect || err != nil {
		return s, err
	}
	return d.certifiedStep(ctx, r, shift)
}

// Again returns the last step's counterpart for other residuals, without its bounds. It is nil
// unless that costs only a solve.
func (d *Damped) Again(ctx context.Context, r []float64) ([]float64, error) {
	if !d.isDirect {
		return nil, nil
	}
	step := rows.Step{U: r, W: make([]float64, d.a.Cols)}
	if err := d.matrix().Step(ctx, &step); err != nil {
		return nil, err
	}
	return d.solve(step.W), nil
}

// factorize sets d.factor, unless it would be too costly or too inaccurate. The variables that
// are fixed get the rows and columns of the identity.
func (d *Damped) factorize(ctx context.Context, shift float64, isFixed []bool) (err error) {
	// The flops of a factor, for each entry of A, that take as long as some hundreds of iterations.
	const flopsPerEntry, negligibleFlops = 3e4, 1e8
	if shift == d.shift && slices.Equal(isFixed, d.isFixed) {
		return nil
	}
	d.shift, d.isFixed, d.factor = shift, slices.Clone(isFixed), nil
	root := math.Sqrt(shift)
	for j := range d.ridge {
		d.ridge[j] = root
		if !d.isUsed[j] {
			d.ridge[j] = 1
		} else if d.diagonal != nil {
			d.ridge[j] = math.Sqrt(shift + d.diagonal[j])
		}
	}
	system := normal.System{A: d.a, Ridge: d.ridge, Kernels: d.kernels}
	if slices.Contains(isFixed, true) {
		system.Scale = make([]float64, len(isFixed))
		for j, fixed := range isFixed {
			system.Scale[j] = 1
			if fixed {
				system.Scale[j], d.ridge[j] = 0, 1
			}
		}
	}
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

// solve returns −(AᵀA + C + λI)⁻¹g, in the variables that are not fixed.
func (d *Damped) solve(g []float64) []float64 {
	half, s := kernel.NewDense(1, len(g)), kernel.NewDense(1, len(g))
	d.factor.Apply(kernel.Transposed, half, kernel.Shaped(g, 1, len(g)))
	d.factor.Apply(kernel.AsIs, s, half)
	floats.Scale(-1, s.Data)
	for j, fixed := range d.isFixed {
		if fixed {
			s.Data[j] = 0
		}
	}
	return s.Data
}

// stacked returns A over the root of C, without the entries that are too small for the linear solver.
func (d *Damped) stacked() (*csr.Matrix, error) {
	const tiny = 0x1p-500
	rowStart, col, value := slices.Clip(d.a.RowStart), slices.Clip(d.a.Col), slices.Clone(d.a.Value)
	for p, entry := range value {
		if math.Abs(entry) < tiny {
			value[p] = 0
		}
	}
	for j, c := range d.diagonal {
		if c > 0 {
			rowStart, col, value = append(rowStart, len(col)+1), append(col, j), append(value, math.Sqrt(c))
		}
	}
	return csr.New(len(rowStart)-1, d.a.Cols, rowStart, col, value)
}

func (d *Damped) certifiedStep(ctx context.Context, r []float64, shift float64) ([]float64, error) {
	a, err := d.stacked()
	if err != nil {
		return nil, err
	}
	count, _ := a.Dims()
	options, b := d.options, make([]float64, count)
	floats.ScaleTo(b[:len(r)], -1, r)
	options.Ridge, options.Lower, options.Upper = shift, d.lower, d.upper
	var result *skills.Result
	if d.isAnalysed && d.numeric == nil {
		result, err = skills.Solve(ctx, a, b, &options) // which, unlike a factorization, tries iteration
	} else if err = d.solver.Refactorize(ctx, a, &options); err == nil {
		result, err = d.solver.SolveFrom(ctx, b, make([]float64, d.a.Cols))
	}
	if err != nil {
		return nil, err
	}
	d.isDoubtful = d.numeric != nil && d.mayHaveLostRank(result)
	return d.usedPart(result.X), nil
}

// usedPart zeroes the entries of s whose columns have no entries.
func (d *Damped) usedPart(s []float64) []float64 {
	for j, isUsed := range d.isUsed {
		if !isUsed {
			s[j] = 0
		}
	}
	return s
}
