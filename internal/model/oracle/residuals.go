package oracle

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
)

// ResidualFuncs are the functions of a subspace.Residuals, which documents them.
type ResidualFuncs struct {
	Count           int
	Func            func(r, x []float64)
	ReducedJacobian func(dst *mat.Dense, x []float64, v *Directions)
	Jacobian        func(x []float64) mat.Matrix
	JacobianAction  func(dst, x, v []float64)
	Grad            func(grad, x []float64)
}

// Residuals is the [Oracle] of ½‖r(x)‖².
type Residuals struct {
	funcs     ResidualFuncs
	eval      *Evaluator
	dimension int
	cache     cachedMatrix
	buffer    kernel.Dense // for the reduced Jacobian of a model
}

// NewResiduals returns the oracle of those functions, for a run whose iterations take
// dimension directions. It calls none of them.
func NewResiduals(eval *Evaluator, funcs ResidualFuncs, dimension int) *Residuals {
	return &Residuals{funcs: funcs, eval: eval, dimension: dimension}
}

// Count returns the number of residuals.
func (o *Residuals) Count() int { return o.funcs.Count }

// UsesDifferences reports whether the Jacobian is given in no form.
func (f *ResidualFuncs) UsesDifferences() bool {
	return f.ReducedJacobian == nil && f.Jacobian == nil && f.JacobianAction == nil
}

// UsesDifferences implements [Oracle].
func (o *Residuals) UsesDifferences() bool { return o.funcs.UsesDifferences() }

func (o *Residuals) hasMatrix() bool {
	return o.funcs.ReducedJacobian == nil && o.funcs.Jacobian != nil
}

func (o *Residuals) values(dst, x []float64) error {
	if err := o.eval.spend(Counts{Values: 1}); err != nil {
		return err
	}
	o.funcs.Func(dst, x)
	return nil
}

// Evaluate implements [Oracle].
func (o *Residuals) Evaluate(p *Point) error {
	p.R = make([]float64, o.funcs.Count)
	err := o.values(p.R, p.X)
	p.F = floats.Dot(p.R, p.R) / 2
	return err
}

// Gradient implements [Oracle].
func (o *Residuals) Gradient(p *Point) error {
	if o.funcs.Grad != nil {
		return o.eval.callGrad(p, o.funcs.Grad)
	}
	width := max(o.dimension, 32) // so that it needs little more memory than an iteration
	if o.hasMatrix() {
		width = o.eval.variables
	}
	var g []float64
	for block := range slices.Chunk(vector.Range(o.eval.variables), width) {
		d, err := o.Reduce(p, Coordinates(o.eval.config.Kernels, o.eval.variables, block), false)
		if err != nil {
			return err
		}
		g = append(g, d.Slopes...)
	}
	p.G = g
	return nil
}

// Reduce implements [Oracle].
func (o *Residuals) Reduce(p *Point, v *Directions, curved bool) (Derivatives, error) {
	if err := o.eval.spend(Counts{Directions: v.count}); err != nil {
		return Derivatives{}, err
	}
	k, err := o.jacobianTimes(p, v, curved)
	if err != nil {
		return Derivatives{}, err
	}
	return o.derivativesOf(p, k)
}

// Extend returns the derivatives along [V W], given those along V.
func (o *Residuals) Extend(p *Point, old Derivatives, both, w *Directions) (Derivatives, error) {
	if err := o.eval.spend(Counts{Directions: w.count}); err != nil {
		return old, err
	}
	if o.hasMatrix() {
		w = both // multiplying again costs little, and keeps a sparse product sparse
	} else if err := o.eval.CheckMemory(o.funcs.Count, both.count); err != nil {
		return old, err
	}
	k, err := o.jacobianTimes(p, w, false)
	if err != nil {
		return old, err
	}
	if w != both {
		k = denseOperand(sideBySide(old.Jacobian.Dense, k.Dense))
	}
	return o.derivativesOf(p, k)
}

// jacobianTimes returns J·V, not transposed.
func (o *Residuals) jacobianTimes(p *Point, v *Directions, reuse bool) (_ Operand, err error) {
	if o.hasMatrix() {
		j, err := o.cache.get(o.eval, p, "Jacobian", o.funcs.Count, Counts{Jacobians: 1}, o.funcs.Jacobian)
		if err != nil || v == o.eval.Identity && j.op == kernel.AsIs {
			return j, err
		}
		return o.eval.Times(j, v)
	}
	k := o.buffer
	if reuse && k.Cols == v.count {
		k.Clear()
	} else {
		k, err = o.eval.NewDense(o.funcs.Count, v.count)
		if err != nil {
			return Operand{}, err
		}
	}
	if reuse {
		o.buffer = k
	}
	if o.funcs.ReducedJacobian != nil {
		dst := k.Mat()
		o.funcs.ReducedJacobian(dst, p.X, v)
		if err := checkShape("ReducedJacobian", dst, k.Rows, k.Cols); err != nil {
			return Operand{}, err
		}
		k.Mat().Copy(dst) // CloneFrom, for one, gives dst other storage
		return denseOperand(k), nil
	}
	return denseOperand(k), o.eval.eachColumn(k, v, o.eval.config.Concurrent, func(dst, u []float64) error {
		if o.funcs.JacobianAction != nil {
			o.funcs.JacobianAction(dst, p.X, u)
			return CheckFinite("JacobianAction", dst)
		}
		return o.eval.Differences.derivative(dst, o.values, p.X, p.R, u, o.eval.Differences.firstStep())
	})
}

func (o *Residuals) derivativesOf(p *Point, k Operand) (d Derivatives, err error) {
	name := "ReducedJacobian"
	if o.UsesDifferences() {
		name = "the finite difference Jacobian"
	}
	d.ColumnNorms, err = o.eval.ColumnNorms(name, k)
	if err != nil {
		return d, err
	}
	d.Jacobian, d.Slopes = &k, make([]float64, len(d.ColumnNorms))
	if err := k.Matrix(o.eval.config.Kernels).Step(o.eval.ctx, &rows.Step{U: p.R, W: d.Slopes}); err != nil {
		return d, err
	}
	return d, CheckFinite("the gradient", d.Slopes)
}
