package absorb

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/sparse/normal"
	"github.com/go-skills/lls/internal/sparse/symbolic"
	"github.com/go-skills/lls/skills"
)

// Resources are what a [Projector] or [Identify] may use.
type Resources struct {
	Threads  int
	Reserve  func(bytes float64) error // is asked before each large allocation
	Spare    func() int64              // the bytes that are left for the sparse solver
	Progress func(fraction float64) error
}

// Projector removes effects from columns. It serves one goroutine.
//
// It eliminates the largest factor exactly, and iterates on the others. Where they are weakly
// connected that is slow, and the sparse solver takes over, with one factorization for all columns.
type Projector struct {
	Resources
	factors []Factor // those that span the rest, the largest first
	offsets []int    // of those, among the columns of D
	schur   *schur

	weights    []float64
	indicators kernel.CSR  // of factors, once they have been needed
	matrix     *csr.Matrix // the same, for the solver
	solver     skills.Factorization
	isFactored bool    // with the present weights
	isSlow     bool    // iteration has been given up
	breakEven  float64 // the iterations that cost as much as a complete factor, or 0 until that is needed
}

// NewProjector prepares for one or more factors. Call SetWeights next.
func NewProjector(factors []Factor, r Resources) (*Projector, error) {
	p, offsets := &Projector{Resources: r}, Offsets(factors)
	if n := len(factors[0].Codes); max(n, offsets[len(factors)]) >= math.MaxInt32 {
		return nil, errors.New("absorbed effects allow under 2³¹ rows, and as many levels")
	}
	const bytesPerLevel = 80
	if err := r.Reserve(4*float64(len(factors)+6)*float64(len(factors[0].Codes)) + bytesPerLevel*float64(offsets[len(factors)])); err != nil {
		return nil, err
	}
	for _, k := range spanning(factors) {
		p.factors, p.offsets = append(p.factors, factors[k]), append(p.offsets, offsets[k])
	}
	p.schur = newSchur(p.factors, r.Threads)
	return p, nil
}

// SetWeights sets the weights of the rows, which must not all be zero. Nil means ones. They
// must not change until the next call.
func (p *Projector) SetWeights(weights []float64) {
	largest := 1.0
	if weights != nil {
		largest = slices.Max(weights)
	}
	p.schur.setWeights(weights, largest)
	p.weights, p.isFactored = weights, false
}

// Remove replaces x by its residual x − Dα, in the rows of weight zero too, and adds α to effects.
// A residual whose norm is under noise, with the weights over the largest, is not refined further.
func (p *Projector) Remove(ctx context.Context, x, effects []float64, noise float64) error {
	const (
		tolerance = 1e-12 // of the gradient, over the norm of the column
		shrunk    = 1e-2  // a pass that leaves less of the column has left errors that matter beside it
		passes    = 4
	)
	if exponent := vector.Exponent(max(vector.MaxAbs(x), vector.MaxAbs(effects))); exponent < -200 || exponent > 200 {
		vector.Ldexp(x, -exponent) // so that squares stay in range
		vector.Ldexp(effects, -exponent)
		noise = math.Ldexp(noise, -exponent)
		defer vector.Ldexp(x, exponent)
		defer vector.Ldexp(effects, exponent)
	}
	s := p.schur
	means, v, gradient := effects[p.offsets[0]:], make([]float64, len(s.jacobi)), make([]float64, len(s.jacobi))
	tooMany := func(iterations float64) bool { return p.favoursSolver(ctx, iterations) }
	s.load(x)
	norm := s.subtract(nil, means, gradient)
	for pass := 0; pass < passes && s.others > 0 && norm > noise; pass++ {
		if !p.isSlow {
			converged, err := s.solve(ctx, v, gradient, tolerance*norm, tooMany, p.Progress)
			if err != nil {
				return err
			}
			p.isSlow = !converged
		}
		if p.isSlow {
			s.store(x)
			if err := p.solve(ctx, v, x); err != nil {
				return err
			}
		}
		rest := v
		for k, f := range p.factors[1:] {
			floats.Add(effects[p.offsets[k+1]:][:f.Levels], rest[:f.Levels])
			rest = rest[f.Levels:]
		}
		before := norm
		if norm = s.subtract(v, means, gradient); norm > shrunk*before {
			break
		}
	}
	s.store(x)
	return ctx.Err()
}

// favoursSolver reports whether the solver would cost less than so many iterations for each column. It has a
// cheap approximate factor only if all factors but two are small enough to be its border. Otherwise it
// needs a complete one, which is nearly dense if they cross at random.
func (p *Projector) favoursSolver(ctx context.Context, iterations float64) bool {
	const border, withFactor, without = 256, 200, 1000
	if rest := Offsets(p.factors[2:]); rest[len(rest)-1] <= border {
		return iterations > withFactor
	}
	if iterations > without && p.breakEven == 0 {
		p.breakEven = max(without, p.priceFactor(ctx))
	}
	return iterations > max(without, p.breakEven)
}

// priceFactor returns the cost of a complete factor, in iterations for each of a few columns. It returns 0 after
// an error, which the solver will meet too.
func (p *Projector) priceFactor(ctx context.Context) float64 {
	const (
		flopsPerEntry = 100 // of a matrix product, in the time that an iteration takes for an entry of D
		columns       = 2
		mostPerLevel  = 10 // iterations; in exact arithmetic, one would do
	)
	d, err := p.indicatorRows()
	if err != nil {
		return 0
	}
	perIteration, most := flopsPerEntry*columns*float64(d.Entries()), mostPerLevel*float64(d.Cols)
	analysis, err := symbolic.Analyze(ctx, normal.System{A: d, Kernels: cgo.Kernels(p.Threads)},
		normal.Limits{Bytes: float64(max(p.Spare(), 1)), Flops: most * perIteration})
	if errors.Is(err, normal.ErrTooCostly) {
		return most
	} else if err != nil {
		return 0
	}
	return analysis.Flops / perIteration
}

// indicatorRows returns the columns of D for the factors that span it.
func (p *Projector) indicatorRows() (kernel.CSR, error) {
	if p.indicators.Rows > 0 {
		return p.indicators, nil
	}
	n, k := len(p.factors[0].Codes), len(p.factors)
	if err := p.Reserve(float64(n) * float64(8+16*k)); err != nil {
		return kernel.CSR{}, err
	}
	offsets, start, columns := Offsets(p.factors), vector.Range(n+1), make([]int, n*k)
	for i := range n {
		start[i+1] *= k
		for at, f := range p.factors {
			columns[i*k+at] = offsets[at] + int(f.Codes[i])
		}
	}
	p.indicators = kernel.CSR{Rows: n, Cols: offsets[k], RowStart: start, Col: columns, Value: slices.Repeat([]float64{1}, n*k)}
	return p.indicators, nil
}

// solve sets v to the effects on x of all factors but the largest, by the sparse solver.
func (p *Projector) solve(ctx context.Context, v, x []float64) error {
	if err := p.factorize(ctx); err != nil {
		return err
	}
	result, err := p.solver.Solve(ctx, x)
	if err == nil {
		copy(v, result.X[p.factors[0].Levels:])
	}
	return err
}

func (p *Projector) factorize(ctx context.Context) (err error) {
	if p.isFactored {
		return nil
	}
	if p.matrix == nil {
		d, err := p.indicatorRows()
		if err != nil {
			return err
		}
		if p.matrix, err = csr.New(d.Rows, d.Cols, d.RowStart, d.Col, d.Value); err != nil {
			return err
		}
	}
	err = p.solver.Refactorize(ctx, p.matrix, &skills.Options{Weights: p.weights, Solution: skills.Any, Threads: p.Threads,
		MaxMemory: max(p.Spare(), 1), Progress: func(state skills.Progress) error { return p.Progress(state.Fraction) }})
	p.isFactored = err == nil
	return err
}

// Leverages returns the diagonal of the projection on D. With several factors, it needs a complete sparse factor.
func (p *Projector) Leverages(ctx context.Context) ([]float64, error) {
	if p.schur.others == 0 {
		return p.groupLeverages(), nil
	}
	if err := p.factorize(ctx); err != nil {
		return nil, err
	}
	return p.solver.Leverages(ctx)
}

// groupLeverages returns those of the largest factor alone.
func (p *Projector) groupLeverages() []float64 {
	h := make([]float64, len(p.schur.rows))
	for g, inverse := range p.schur.inverse {
		rows, weights, _ := p.schur.group(g)
		for at, i := range rows {
			h[i] = weights[at] * inverse
		}
	}
	return h
}
