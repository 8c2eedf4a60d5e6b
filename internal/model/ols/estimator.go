package ols

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/kernel"
)

// Estimator evaluates linear functions of the coefficients. It serves one goroutine.
type Estimator struct {
	fit      *Fit
	variance *Variance

	function        *accumulator // in the working coordinates, over unit
	unit            float64      // turns its value into the caller's units
	converted       Row
	null, confined  probe
	absorbedProduct *accumulator // its product with a Variance's absorbed
	basis, partners []float64    // its products with those matrices
}

// Estimator returns an estimator whose standard errors come from v, which may be nil.
func (f *Fit) Estimator(v *Variance) *Estimator {
	e := &Estimator{fit: f, variance: v, function: newAccumulator(len(f.scale)),
		null: f.null.probe(), basis: make([]float64, f.basis.Cols), partners: make([]float64, f.basis.Cols)}
	if v != nil {
		width := v.absorbed.Cols
		for _, other := range v.others {
			width = max(width, other.absorbed.Cols)
		}
		if v.fullLeverage != nil {
			width = max(width, v.fullLeverage.absorbed.Cols)
		}
		e.absorbedProduct, e.confined = newAccumulator(width), v.confined.probe()
	}
	return e
}

// IsEstimable reports whether a row lies in the row space of the design, so that
// its value is the same for every solution.
func (e *Estimator) IsEstimable(row *Row) bool {
	if len(e.null.tolerance) == 0 {
		return true
	}
	e.fit.convert(e.function, row)
	return !e.null.hasComponent(e.function.sorted(&e.converted))
}

// Knows reports whether the variance has the covariances of some functions. One that was restored may not.
func (e *Estimator) Knows(functions []Row) bool {
	met := -1 // an absorbed column
	for i := 0; e.variance.partial && i < len(functions); i++ {
		e.fit.convert(e.function, &functions[i])
		for _, j := range e.function.touched {
			if e.fit.diagonal[j] == 0 {
				continue
			}
			if met >= 0 && met != j {
				return false
			}
			met = j
		}
	}
	return true
}

// load makes row the current function, scaled so that its squares cannot overflow.
func (e *Estimator) load(row *Row) {
	l, largest := e.function, 0x1p-1000
	e.fit.convert(l, row)
	for _, j := range l.touched {
		largest = max(largest, math.Abs(l.values[j]))
	}
	for _, j := range l.touched {
		l.values[j] /= largest
	}
	e.unit = largest / e.fit.scale[e.fit.response()]
}

// times sets dst to the product of the function and a.
func (e *Estimator) times(dst []float64, a kernel.Dense) {
	clear(dst)
	for _, j := range e.function.touched {
		floats.AddScaled(dst, e.function.values[j], a.Row(j))
	}
}

// Estimate returns the value of an estimable function, and its standard error.
// That is NaN without a variance, or if the residuals cannot show it.
func (e *Estimator) Estimate(row *Row) (value, stdError float64) {
	e.load(row)
	for _, j := range e.function.touched {
		value -= e.function.values[j] * e.fit.solution[j]
	}
	if e.variance == nil || e.confined.hasComponent(row) {
		return value * e.unit, math.NaN()
	}
	return value * e.unit, math.Sqrt(e.varianceOfFunction()) * e.unit
}

func (e *Estimator) varianceOfFunction() float64 {
	const negligible = 1e-10 // relative to the function's variance; rounding leaves less
	e.times(e.basis, e.fit.basis)
	plain := floats.Dot(e.basis, e.basis)
	for _, j := range e.function.touched {
		plain += e.function.values[j] * e.function.values[j] * e.fit.diagonal[j]
	}
	v := e.variance
	if v.classical {
		return v.multiple * plain
	}
	variance := e.signedVariance()
	if v.fullLeverage != nil && e.quadratic(v.fullLeverage) > negligible*plain || variance < v.floor*plain {
		return math.NaN()
	}
	return variance
}

// signedVariance sums the terms of the variance, once e.basis is set.
func (e *Estimator) signedVariance() float64 {
	variance := e.quadratic(e.variance)
	for _, other := range e.variance.others {
		variance += e.quadratic(other)
	}
	return variance
}

func (e *Estimator) quadratic(v *Variance) float64 {
	own, count := 0.0, 0
	for _, j := range e.function.touched {
		if l := e.function.values[j]; v.squares[j] > 0 {
			own, count = l*l*v.squares[j], count+1
		}
	}
	if count > 1 { // a row of the design has only one of a factor's indicators
		e.setAbsorbedProduct(v)
		own = e.absorbedProduct.squares()
	}
	e.times(e.partners, v.partner)
	return v.multiple * (own + floats.Dot(e.partners, e.basis))
}

func (e *Estimator) setAbsorbedProduct(v *Variance) {
	e.absorbedProduct.reset()
	for _, j := range e.function.touched {
		e.absorbedProduct.addRow(v.absorbed, j, e.function.values[j])
	}
}

// Correlations returns the correlation matrix of some estimable functions. Its entries mean
// nothing for one that has no standard error. The estimator must have a variance.
func (e *Estimator) Correlations(ctx context.Context, k kernel.Set, functions []Row) (kernel.Dense, error) {
	c, _ := e.covariances(ctx, k, functions, e.variance)
	deviations := make([]float64, c.Rows)
	for i := range deviations {
		deviations[i] = math.Sqrt(c.At(i, i))
	}
	divideBothSides(c, deviations)
	return c, ctx.Err()
}

func divideBothSides(c kernel.Dense, divisors []float64) {
	for i, d := range divisors {
		floats.Div(c.Row(i), divisors)
		floats.Scale(1/d, c.Row(i))
	}
}

// covariances returns the covariance matrix under v of the functions, each over its unit, and those units.
func (e *Estimator) covariances(ctx context.Context, k kernel.Set, functions []Row, v *Variance) (c kernel.Dense, units []float64) {
	n := len(functions)
	c, units = kernel.NewDense(n, n), make([]float64, n)
	basis, partners := kernel.NewDense(n, len(e.basis)), kernel.NewDense(n, len(e.basis))
	for _, term := range slices.Concat([]*Variance{v}, v.others) {
		var absorbedProducts triplets
		for i := 0; i < n && ctx.Err() == nil; i++ {
			e.load(&functions[i])
			units[i] = e.unit
			e.times(basis.Row(i), e.fit.basis)
			e.times(partners.Row(i), term.partner)
			e.setAbsorbedProduct(term)
			for _, j := range e.absorbedProduct.touched {
				absorbedProducts.add(j, i, e.absorbedProduct.values[j])
			}
		}
		k.Gemm(kernel.AsIs, kernel.Transposed, term.multiple, partners, basis, 1, c)
		s := absorbedProducts.csr(term.absorbed.Cols, n)
		transposed := s.Transpose()
		floats.Scale(term.multiple, transposed.Value)
		k.SpGEMM(c, transposed, s)
	}
	for i := range n {
		for j := range i {
			mean := (c.At(i, j) + c.At(j, i)) / 2
			c.Set(i, j, mean)
			c.Set(j, i, mean)
		}
	}
	return c, units
}
