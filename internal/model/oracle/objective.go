package oracle

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/kernel"
)

// ObjectiveFuncs are the functions of a subspace.Objective, which documents them.
type ObjectiveFuncs struct {
	Func           func(x []float64) float64
	Directional    func(dst, x []float64, v *Directions)
	Grad           func(grad, x []float64)
	ReducedHessian func(dst *mat.SymDense, x []float64, v *Directions)
	Hessian        func(x []float64) mat.Matrix
	HessianAction  func(dst, x, v []float64)
}

// Objective is the [Oracle] of a scalar function.
type Objective struct {
	funcs ObjectiveFuncs
	eval  *Evaluator
	cache cachedMatrix
}

// NewObjective returns the oracle of those functions. It calls none of them.
func NewObjective(eval *Evaluator, funcs ObjectiveFuncs) *Objective {
	return &Objective{funcs: funcs, eval: eval}
}

// UsesDifferences reports whether no first derivative is given.
func (f *ObjectiveFuncs) UsesDifferences() bool { return f.Directional == nil && f.Grad == nil }

// UsesDifferences implements [Oracle].
func (o *Objective) UsesDifferences() bool { return o.funcs.UsesDifferences() }

// HasHessian reports whether the Hessian is given in any form.
func (f *ObjectiveFuncs) HasHessian() bool {
	return f.ReducedHessian != nil || f.Hessian != nil || f.HessianAction != nil
}

// HasHessian is that of the oracle's functions.
func (o *Objective) HasHessian() bool { return o.funcs.HasHessian() }

func (o *Objective) value(dst, x []float64) error {
	if err := o.eval.spend(Counts{Values: 1}); err != nil {
		return err
	}
	dst[0] = o.funcs.Func(x)
	return nil
}

// Evaluate implements [Oracle].
func (o *Objective) Evaluate(p *Point) error {
	f := []float64{math.NaN()}
	err := o.value(f, p.X)
	p.F = f[0]
	return err
}

// Gradient implements [Oracle].
func (o *Objective) Gradient(p *Point) (err error) {
	if o.funcs.Grad != nil {
		return o.eval.callGrad(p, o.funcs.Grad)
	}
	p.G, err = o.slopesAlong(p, o.eval.Identity)
	return err
}

// SlopesNeedGradient reports whether the slopes along any directions come from the full gradient.
func (o *Objective) SlopesNeedGradient() bool {
	return o.funcs.Directional == nil && o.funcs.Grad != nil
}

// Slopes returns Vᵀg, from the full gradient if that is known, or costs no more.
func (o *Objective) Slopes(p *Point, v *Directions) ([]float64, error) {
	if p.G == nil && v.count < o.eval.variables && !o.SlopesNeedGradient() {
		return o.slopesAlong(p, v)
	}
	if p.G == nil {
		if err := o.Gradient(p); err != nil {
			return nil, err
		}
	}
	return v.Project(p.G), nil
}

// slopesAlong returns Vᵀg from Directional, or else from differences.
func (o *Objective) slopesAlong(p *Point, v *Directions) ([]float64, error) {
	if err := o.eval.spend(Counts{Directions: v.count}); err != nil {
		return nil, err
	}
	slopes, name := make([]float64, v.count), "Directional"
	if o.funcs.Directional != nil {
		o.funcs.Directional(slopes, p.X, v)
	} else {
		name = "the finite difference of Func"
		if math.IsNaN(p.F) {
			if err := o.Evaluate(p); err != nil {
				return nil, err
			}
		}
		if err := o.differences(slopes, p, v); err != nil {
			return nil, err
		}
	}
	if err := CheckFinite(name, slopes); err != nil {
		return nil, err
	}
	return slopes, nil
}

// differences sets slopes to Vᵀg, from values.
func (o *Objective) differences(slopes []float64, p *Point, v *Directions) error {
	e, base := o.eval, []float64{p.F}
	if !v.areCoordinates() {
		return e.eachColumn(kernel.Shaped(slopes, 1, v.count), v, e.config.Concurrent, func(dst, u []float64) error {
			return e.Differences.derivative(dst, o.value, p.X, base, u, e.Differences.firstStep())
		})
	}
	// Along a coordinate f is a function of one variable, whose difference takes no pass over x.
	return e.each(v.count, e.config.Concurrent, func() func(int) error {
		x, alone := slices.Clone(p.X), e.Differences
		return func(k int) error {
			cols, u := v.columns.Row(k)
			j := cols[0]
			alone.Typical = e.Differences.Typical[j : j+1]
			err := alone.derivative(slopes[k:k+1], func(dst, xj []float64) error {
				x[j] = xj[0]
				return o.value(dst, x)
			}, p.X[j:j+1], base, u, alone.firstStep())
			x[j] = p.X[j]
			return err
		}
	})
}

// Reduce implements [Oracle].
func (o *Objective) Reduce(p *Point, v *Directions, curved bool) (d Derivatives, err error) {
	d.Slopes, err = o.Slopes(p, v)
	if err != nil || !curved {
		return d, err
	}
	d.Hessian, err = o.ReducedHessian(p, v, d.Slopes)
	return d, err
}

// ReducedHessian returns VᵀHV in an upper triangle.
func (o *Objective) ReducedHessian(p *Point, v *Directions, slopes []float64) (h kernel.Dense, err error) {
	h, err = o.eval.NewDense(v.count, v.count)
	if err != nil {
		return h, err
	}
	name := "ReducedHessian"
	switch {
	case o.funcs.ReducedHessian != nil:
		err = o.eval.spend(Counts{HessianActions: v.count})
		if err != nil {
			return h, err
		}
		dst := mat.NewSymDense(v.count, h.Data)
		o.funcs.ReducedHessian(dst, p.X, v)
		err = checkShape(name, dst, v.count, v.count)
		if err == nil {
			mat.NewSymDense(v.count, h.Data).CopySym(dst) // it may have other storage now
		}
	case o.HasHessian():
		var product Operand
		product, err = o.HessianTimes(p, v)
		if err == nil {
			v.Multiply(h, product.Transposed())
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
		_, err = o.eval.ColumnNorms(name, denseOperand(h))
	}
	return h, err
}

// HessianTimes returns H·V, by differences if the caller has not given H in a form that allows that.
func (o *Objective) HessianTimes(p *Point, v *Directions) (Operand, error) {
	if o.funcs.Hessian != nil {
		h, err := o.Matrix(p)
		if err == nil {
			err = o.eval.spend(Counts{HessianActions: v.count})
		}
		if err != nil {
			return h, err
		}
		return o.eval.Times(h, v)
	}
	product, err := o.eval.NewDense(o.eval.variables, v.count)
	if err != nil {
		return Operand{}, err
	}
	if o.funcs.HessianAction == nil {
		g, err := o.Slopes(p, o.eval.Identity)
		if err == nil {
			err = o.slopeDifferences(product, p, o.eval.Identity, v, g)
		}
		return denseOperand(product), err
	}
	return denseOperand(product), o.eval.eachColumn(product, v, o.eval.config.Concurrent, func(dst, u []float64) error {
		return o.Action(dst, p, u)
	})
}

// Matrix returns H(p), which the caller has given as Hessian.
func (o *Objective) Matrix(p *Point) (Operand, error) {
	return o.cache.get(o.eval, p, "Hessian", o.eval.variables, Counts{Hessians: 1}, o.funcs.Hessian)
}

// Action sets dst, which is zero, to H(p)·v, which the caller has given as HessianAction.
func (o *Objective) Action(dst []float64, p *Point, v []float64) error {
	if err := o.eval.spend(Counts{HessianActions: 1}); err != nil {
		return err
	}
	o.funcs.HessianAction(dst, p.X, v)
	return CheckFinite("HessianAction", dst)
}

// slopeDifferences sets dst to WᵀHV, given base = Wᵀg.
func (o *Objective) slopeDifferences(dst kernel.Dense, p *Point, w, v *Directions, base []float64) error {
	if err := o.eval.spend(Counts{HessianActions: v.count}); err != nil {
		return err
	}
	slopes := func(dst, x []float64) error {
		slopes, err := o.Slopes(NewPoint(x), w)
		copy(dst, slopes)
		if IsNonFinite(err) {
			dst[0], err = math.NaN(), nil
		}
		return err
	}
	step, concurrent := o.eval.Differences.firstStep(), o.eval.config.Concurrent
	if o.UsesDifferences() {
		step, concurrent = nestedStep, false // the inner differences have the threads
	}
	return o.eval.eachColumn(dst, v, concurrent, func(dst, u []float64) error {
		return o.eval.Differences.derivative(dst, slopes, p.X, base, u, step)
	})
}
