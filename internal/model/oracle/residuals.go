package oracle

import (
	"math"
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
	Loss            Loss
	Colouring       *Colouring // of the pattern, or nil
}

// Residuals is the [Oracle] of ½‖r(x)‖², or of a robust [Loss]. Under that, the R of a point and
// every Jacobian are reweighted.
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
	if !o.isRobust() {
		err := o.values(p.R, p.X)
		p.F = floats.Dot(p.R, p.R) / 2
		return err
	}
	p.Raw = make([]float64, o.funcs.Count)
	err := o.values(p.Raw, p.X)
	p.F = o.funcs.Loss.Value(p.Raw)
	floats.MulTo(p.R, p.Raw, o.RowWeights(p))
	return err
}

// Decrease returns from.F − to.F, and −Inf if the latter is not finite. Residuals
// that have not changed add no rounding to it.
func (o *Residuals) Decrease(from, to *Point) (decrease float64) {
	switch {
	case !vector.IsFinite(to.F):
		return math.Inf(-1)
	case o.isRobust():
		return o.funcs.Loss.Decrease(from.Raw, to.Raw)
	}
	for i, r := range from.R {
		decrease += (r - to.R[i]) * (r + to.R[i])
	}
	return decrease / 2
}

// IsSparse reports whether the whole Jacobian at p comes as a sparse matrix. It may call Jacobian,
// and then keeps the matrix.
func (o *Residuals) IsSparse(p *Point) (bool, error) {
	if !o.hasMatrix() {
		return o.funcs.Colouring != nil, nil
	}
	j, err := o.matrix(p)
	return j.IsSparse, err
}

func (o *Residuals) matrix(p *Point) (Operand, error) {
	return o.cache.get(o.eval, p, "Jacobian", o.funcs.Count, Counts{Jacobians: 1}, o.funcs.Jacobian)
}

func (o *Residuals) isRobust() bool { return o.funcs.Loss.Kind != Squared }

// Raw returns the residuals at an evaluated point as Func gave them.
func (o *Residuals) Raw(p *Point) []float64 {
	if o.isRobust() {
		return p.Raw
	}
	return p.R
}

// RowWeights returns the factors by which the loss has multiplied the rows at an evaluated
// point. Nil means ones.
func (o *Residuals) RowWeights(p *Point) []float64 {
	if !o.isRobust() {
		return nil
	}
	return o.funcs.Loss.Weights(o.Raw(p))
}

// Deviation estimates the standard deviation of the entries of R, at a fit of that rank. It is
// NaN without degrees of freedom.
func (o *Residuals) Deviation(p *Point, rank int) float64 {
	if o.isRobust() || rank == o.funcs.Count {
		return o.funcs.Loss.Deviation(o.Raw(p), rank)
	}
	return vector.Norm(p.R) / math.Sqrt(float64(o.funcs.Count-rank))
}

// Gradient implements [Oracle].
func (o *Residuals) Gradient(p *Point) error {
	if o.funcs.Grad != nil && !o.isRobust() {
		return o.eval.callGrad(p, o.funcs.Grad)
	}
	width := max(o.dimension, 32) // so that it needs little more memory than an iteration
	if o.hasMatrix() || o.funcs.Colouring != nil {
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
	if o.hasMatrix() || o.funcs.Colouring != nil && both.count >= len(o.funcs.Colouring.colours) {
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

// jacobianTimes returns J·V, reweighted and not transposed.
func (o *Residuals) jacobianTimes(p *Point, v *Directions, reuse bool) (Operand, error) {
	k, err := o.rawJacobianTimes(p, v, reuse)
	if err != nil || !o.isRobust() {
		return k, err
	}
	mayBeCallers := o.hasMatrix() && v == o.eval.Identity
	return o.eval.weighRows(k, o.RowWeights(p), !mayBeCallers)
}

func (o *Residuals) rawJacobianTimes(p *Point, v *Directions, reuse bool) (_ Operand, err error) {
	if o.hasMatrix() {
		j, err := o.matrix(p)
		if err != nil || v == o.eval.Identity && j.op == kernel.AsIs {
			return j, err
		}
		return o.eval.Times(j, v)
	}
	if c := o.funcs.Colouring; c != nil && v.count >= len(c.colours) {
		j, err := o.eval.colouredJacobian(c, o.values, p.X, o.Raw(p))
		if err != nil || v == o.eval.Identity {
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
		return o.eval.Differences.derivative(dst, o.values, p.X, o.Raw(p), u, o.eval.Differences.firstStep())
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
