package subspace

import (
	"context"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
)

// Minimize returns a local minimiser of the objective, starting from a point that
// it does not change. The result is nil only if the start could not be evaluated,
// or the input is refused.
func Minimize(ctx context.Context, objective Objective, start []float64, options *Options) (*Result, error) {
	o, err := checkedOptions(options, start)
	if err != nil {
		return nil, err
	}
	problem := &objectiveOracle{Objective: objective}
	switch {
	case o.Method.monitored() && objective.Func == nil:
		return nil, badInput("Func", "is nil, and %v needs it", o.Method)
	case !o.Method.monitored() && problem.inexact():
		return nil, badInput("Grad", "and Directional are nil, and %v needs one, since it never calls Func", o.Method)
	case !o.Method.monitored() && o.Target != 0:
		return nil, badInput("Target", "cannot be set with %v, which never calls Func", o.Method)
	case o.Adaptive.Increment > 0:
		return nil, badInput("Adaptive.Increment", "is for least squares only")
	case o.bounded():
		return nil, badInput("Lower", "and Upper are for least squares only")
	}
	curved, err := o.fit(len(start), problem.hasHessian(), false)
	if err != nil {
		return nil, err
	}
	problem.session = newSession(ctx, o, start, objective.Concurrent)
	here := newPoint(append([]float64(nil), start...))
	if o.Method.monitored() {
		if err := problem.evaluate(here); err != nil {
			return nil, err
		}
		if !vector.IsFinite(here.f) {
			return nil, badInput("Func", "is %v at the start", here.f)
		}
		problem.level = min(1, math.Abs(here.f))
	}
	r := newRun(problem.session, problem, here, curved)
	r.halt = objective.halt
	return r.finish(r.loop())
}

// objectiveOracle evaluates an Objective.
type objectiveOracle struct {
	Objective
	*session
	cache cachedMatrix
}

func (o *objectiveOracle) inexact() bool { return o.Directional == nil && o.Grad == nil }

func (o *objectiveOracle) hasHessian() bool {
	return o.ReducedHessian != nil || o.Hessian != nil || o.HessianAction != nil
}

func (o *objectiveOracle) value(dst, x []float64) error {
	if err := o.spend(Counts{Values: 1}); err != nil {
		return err
	}
	dst[0] = o.Func(x)
	return nil
}

func (o *objectiveOracle) evaluate(p *point) error {
	f := []float64{math.NaN()}
	err := o.value(f, p.x)
	p.f = f[0]
	return err
}

func (o *objectiveOracle) gradient(p *point) (err error) {
	if o.Grad != nil {
		return o.callGrad(p, o.Grad)
	}
	p.g, err = o.along(p, o.identity)
	return err
}

// slopes returns Vᵀg, from the full gradient if that is known, or costs no more.
func (o *objectiveOracle) slopes(p *point, v *Directions) ([]float64, error) {
	if p.g == nil && v.count < o.variables && (o.Directional != nil || o.Grad == nil) {
		return o.along(p, v)
	}
	if p.g == nil {
		if err := o.gradient(p); err != nil {
			return nil, err
		}
	}
	return v.project(p.g), nil
}

// along returns Vᵀg from Directional, or else from differences.
func (o *objectiveOracle) along(p *point, v *Directions) ([]float64, error) {
	if err := o.spend(Counts{Directions: v.count}); err != nil {
		return nil, err
	}
	slopes, name := make([]float64, v.count), "Directional"
	if o.Directional != nil {
		o.Directional(slopes, p.x, v)
	} else {
		name = "the finite difference of Func"
		if math.IsNaN(p.f) {
			if err := o.evaluate(p); err != nil {
				return nil, err
			}
		}
		err := o.eachColumn(kernel.Shaped(slopes, 1, v.count), v, o.concurrent, func(dst, u []float64) error {
			return o.derivative(dst, o.value, p.x, []float64{p.f}, u, o.firstStep())
		})
		if err != nil {
			return nil, err
		}
	}
	if err := checkFinite(name, slopes); err != nil {
		return nil, err
	}
	return slopes, nil
}

func (o *objectiveOracle) reduce(p *point, v *Directions, curved bool) (d derivatives, err error) {
	if d.slopes, err = o.slopes(p, v); err != nil || !curved {
		return d, err
	}
	d.hessian, err = o.reducedHessian(p, v, d.slopes)
	return d, err
}

// reducedHessian returns VᵀHV in an upper triangle.
func (o *objectiveOracle) reducedHessian(p *point, v *Directions, slopes []float64) (h kernel.Dense, err error) {
	if h, err = o.newDense(v.count, v.count); err != nil {
		return h, err
	}
	name := "ReducedHessian"
	switch {
	case o.ReducedHessian != nil:
		if err = o.spend(Counts{HessianActions: v.count}); err != nil {
			return h, err
		}
		dst := mat.NewSymDense(v.count, h.Data)
		o.ReducedHessian(dst, p.x, v)
		if err = checkShape(name, dst, v.count, v.count); err == nil {
			mat.NewSymDense(v.count, h.Data).CopySym(dst) // it may have other storage now
		}
	case o.hasHessian():
		var product operand
		if product, err = o.hessianTimes(p, v); err == nil {
			v.multiply(h, product.transposed())
		}
		name = "the reduced Hessian"
	default:
		err = o.slopeDifferences(h, p, v, v, slopes)
		for i := range h.Rows {
			for j := range i {
				h.Set(j, i, (h.At(i, j)+h.At(j, i))/2)
			}
		}
		name = "the finite difference Hessian"
	}
	if err == nil {
		_, err = o.columnNorms(name, denseOperand(h))
	}
	return h, err
}

// hessianTimes returns H·V, by differences if the caller has not given H in a form that allows that.
func (o *objectiveOracle) hessianTimes(p *point, v *Directions) (operand, error) {
	if o.Hessian != nil {
		h, err := o.cache.get(o.session, p, "Hessian", o.variables, Counts{Hessians: 1}, o.Hessian)
		if err == nil {
			err = o.spend(Counts{HessianActions: v.count})
		}
		if err != nil {
			return h, err
		}
		return o.times(h, v)
	}
	product, err := o.newDense(o.variables, v.count)
	if err != nil {
		return operand{}, err
	}
	if o.HessianAction == nil {
		g, err := o.slopes(p, o.identity)
		if err == nil {
			err = o.slopeDifferences(product, p, o.identity, v, g)
		}
		return denseOperand(product), err
	}
	return denseOperand(product), o.eachColumn(product, v, o.concurrent, func(dst, u []float64) error {
		if err := o.spend(Counts{HessianActions: 1}); err != nil {
			return err
		}
		o.HessianAction(dst, p.x, u)
		return checkFinite("HessianAction", dst)
	})
}

// slopeDifferences sets dst to WᵀHV, given base = Wᵀg.
func (o *objectiveOracle) slopeDifferences(dst kernel.Dense, p *point, w, v *Directions, base []float64) error {
	if err := o.spend(Counts{HessianActions: v.count}); err != nil {
		return err
	}
	slopes := func(dst, x []float64) error {
		slopes, err := o.slopes(newPoint(x), w)
		copy(dst, slopes)
		if isNonFinite(err) {
			dst[0], err = math.NaN(), nil
		}
		return err
	}
	step, concurrent := o.firstStep(), o.concurrent
	if o.inexact() {
		step, concurrent = nestedStep, false // the inner differences have the threads
	}
	return o.eachColumn(dst, v, concurrent, func(dst, u []float64) error {
		return o.derivative(dst, slopes, p.x, base, u, step)
	})
}
