package subspace

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
)

// LeastSquares returns a local minimiser of ½‖r(x)‖², starting from a point that it
// does not change. With nil options it is Gauss-Newton in a trust region, for a
// Jacobian of any shape and rank. The result is nil only if the start could not be
// evaluated, or the input is refused.
func LeastSquares(ctx context.Context, residuals Residuals, start []float64, options *Options) (*Result, error) {
	r, err := leastSquaresRun(ctx, residuals, start, options)
	if err != nil {
		return nil, err
	}
	return r.finish(r.loop())
}

func leastSquaresRun(ctx context.Context, residuals Residuals, start []float64, options *Options) (*run, error) {
	o, err := checkedOptions(options, start)
	if err != nil {
		return nil, err
	}
	curved, err := o.fit(len(start), true, residuals.Jacobian != nil)
	if err != nil {
		return nil, err
	}
	problem, here, err := newResidualOracle(newSession(ctx, o, start, residuals.Concurrent), residuals, start)
	if err != nil {
		return nil, err
	}
	return newRun(problem.session, problem, here, curved), nil
}

// residualOracle evaluates Residuals.
type residualOracle struct {
	Residuals
	*session
	cache  cachedMatrix
	buffer kernel.Dense // for the reduced Jacobian of a model
}

// startResiduals names the residuals at the start in an error.
const startResiduals = "Func(start)"

// newResidualOracle also evaluates the start.
func newResidualOracle(s *session, residuals Residuals, start []float64) (*residualOracle, *point, error) {
	switch {
	case residuals.Func == nil:
		return nil, nil, badInput("Func", "is nil")
	case residuals.Count < 1:
		return nil, nil, badInput("Count", "is %d, and must be at least 1", residuals.Count)
	}
	if err := s.fits(residuals.Count, 1); err != nil {
		return nil, nil, err
	}
	o, here := &residualOracle{Residuals: residuals, session: s}, newPoint(slices.Clone(start))
	if err := o.evaluate(here); err != nil {
		return nil, nil, err
	}
	if err := checkFinite(startResiduals, here.r); err != nil {
		return nil, nil, err
	}
	if !vector.IsFinite(here.f) {
		return nil, nil, badInput("Func", "is so large at the start that its sum of squares overflows")
	}
	if here.f < 1e-250 && vector.MaxAbs(here.r) > 0 && s.Tolerance == 0 {
		return nil, nil, badInput("Func", "is so small at the start that its sum of squares would underflow")
	}
	s.level = min(1, vector.MaxAbs(here.r))
	return o, here, nil
}

func (o *residualOracle) inexact() bool {
	return o.ReducedJacobian == nil && o.Jacobian == nil && o.JacobianAction == nil
}

func (o *residualOracle) hasMatrix() bool { return o.ReducedJacobian == nil && o.Jacobian != nil }

func (o *residualOracle) values(dst, x []float64) error {
	if err := o.spend(Counts{Values: 1}); err != nil {
		return err
	}
	o.Func(dst, x)
	return nil
}

func (o *residualOracle) evaluate(p *point) error {
	p.r = make([]float64, o.Count)
	err := o.values(p.r, p.x)
	p.f = floats.Dot(p.r, p.r) / 2
	return err
}

func (o *residualOracle) gradient(p *point) error {
	if o.Grad != nil {
		return o.callGrad(p, o.Grad)
	}
	width := max(o.Dimension, 32) // so that it needs little more memory than an iteration
	if o.hasMatrix() {
		width = o.variables
	}
	var g []float64
	for block := range slices.Chunk(vector.Range(o.variables), width) {
		d, err := o.reduce(p, coordinates(o.kernels, o.variables, block), false)
		if err != nil {
			return err
		}
		g = append(g, d.slopes...)
	}
	p.g = g
	return nil
}

func (o *residualOracle) reduce(p *point, v *Directions, curved bool) (derivatives, error) {
	if err := o.spend(Counts{Directions: v.count}); err != nil {
		return derivatives{}, err
	}
	k, err := o.jacobianTimes(p, v, curved)
	if err != nil {
		return derivatives{}, err
	}
	return o.derivativesOf(p, k)
}

// extend returns the derivatives along [V W], given those along V.
func (o *residualOracle) extend(p *point, old derivatives, both, w *Directions) (derivatives, error) {
	if err := o.spend(Counts{Directions: w.count}); err != nil {
		return old, err
	}
	if o.hasMatrix() {
		w = both // multiplying again costs little, and keeps a sparse product sparse
	} else if err := o.fits(o.Count, both.count); err != nil {
		return old, err
	}
	k, err := o.jacobianTimes(p, w, false)
	if err != nil {
		return old, err
	}
	if w != both {
		k = denseOperand(sideBySide(old.jacobian.Dense, k.Dense))
	}
	return o.derivativesOf(p, k)
}

// jacobianTimes returns J·V, not transposed.
func (o *residualOracle) jacobianTimes(p *point, v *Directions, reuse bool) (_ operand, err error) {
	if o.hasMatrix() {
		j, err := o.cache.get(o.session, p, "Jacobian", o.Count, Counts{Jacobians: 1}, o.Jacobian)
		if err != nil || v == o.identity && j.op == kernel.AsIs {
			return j, err
		}
		return o.times(j, v)
	}
	k := o.buffer
	if reuse && k.Cols == v.count {
		k.Clear()
	} else if k, err = o.newDense(o.Count, v.count); err != nil {
		return operand{}, err
	}
	if reuse {
		o.buffer = k
	}
	if o.ReducedJacobian != nil {
		dst := k.Mat()
		o.ReducedJacobian(dst, p.x, v)
		if err := checkShape("ReducedJacobian", dst, k.Rows, k.Cols); err != nil {
			return operand{}, err
		}
		k.Mat().Copy(dst) // CloneFrom, for one, gives dst other storage
		return denseOperand(k), nil
	}
	return denseOperand(k), o.eachColumn(k, v, o.concurrent, func(dst, u []float64) error {
		if o.JacobianAction != nil {
			o.JacobianAction(dst, p.x, u)
			return checkFinite("JacobianAction", dst)
		}
		return o.derivative(dst, o.values, p.x, p.r, u, o.firstStep())
	})
}

func (o *residualOracle) derivativesOf(p *point, k operand) (d derivatives, err error) {
	name := "ReducedJacobian"
	if o.inexact() {
		name = "the finite difference Jacobian"
	}
	if d.norms, err = o.columnNorms(name, k); err != nil {
		return d, err
	}
	d.jacobian, d.slopes = &k, make([]float64, len(d.norms))
	if err := k.matrix(o.kernels).Step(o.ctx, &rows.Step{U: p.r, W: d.slopes}); err != nil {
		return d, err
	}
	return d, checkFinite("the gradient", d.slopes)
}
