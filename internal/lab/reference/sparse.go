package reference

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// Sparse is a matrix by rows. Its products are as if computed in twice the working precision
// (Ogita, Rump and Oishi, 2005), so the judge's rounding is not charged to the solver.
type Sparse struct {
	Rows []Vector
	Cols int
}

// compensated is a sum and its accumulated rounding error.
type compensated struct{ sum, lost float64 }

func (c *compensated) addProduct(u, v float64) {
	product := float64(u * v) // the conversion forbids fusing
	sum := c.sum + product
	added := sum - c.sum
	c.lost += (c.sum - (sum - added)) + (product - added) + math.FMA(u, v, -product)
	c.sum = sum
}

// Residual returns b − a·x.
func (a Sparse) Residual(x, b []float64) []float64 {
	r := make([]float64, len(a.Rows))
	for i, row := range a.Rows {
		c := compensated{sum: b[i]}
		for _, e := range row {
			c.addProduct(-e.Value, x[e.Index])
		}
		r[i] = c.sum + c.lost
	}
	return r
}

// Times returns a·x.
func (a Sparse) Times(x []float64) []float64 {
	product := a.Residual(x, make([]float64, len(a.Rows)))
	floats.Scale(-1, product)
	return product
}

// TransposeTimes returns aᵀ·u.
func (a Sparse) TransposeTimes(u []float64) []float64 {
	sums, product := make([]compensated, a.Cols), make([]float64, a.Cols)
	for i, row := range a.Rows {
		for _, e := range row {
			sums[e.Index].addProduct(e.Value, u[i])
		}
	}
	for j, c := range sums {
		product[j] = c.sum + c.lost
	}
	return product
}

// ColumnNorms returns the 2-norms of the columns.
func (a Sparse) ColumnNorms() []float64 {
	norms := make([]float64, a.Cols)
	for _, row := range a.Rows {
		for _, e := range row {
			norms[e.Index] += e.Value * e.Value
		}
	}
	for j, squares := range norms {
		norms[j] = math.Sqrt(squares)
	}
	return norms
}

// LeastBackwardError bounds from below the estimate of [SVD.BackwardError] for a with its
// columns divided by scales, with no factorization.
//
// The square of that estimate is gᵀM⁻¹g, for the gradient g and M = AᵀA + ω²I. It is at least
// (gᵀv)²/vᵀMv for every v. The first v is miss, the error in x, which is the best one where ω is
// small. Conjugate gradients improve on it, and converge fast where ω is not. A poor miss can
// only weaken the bound.
func (a Sparse) LeastBackwardError(x, b, scales, miss []float64) float64 {
	const steps = 12
	fresh := func() []float64 { return make([]float64, a.Cols) }
	r, size := a.Residual(x, b), floats.Norm(floats.DivTo(fresh(), a.ColumnNorms(), scales), 2)
	if size == 0 || floats.Norm(r, 2) == 0 {
		return 0
	}
	against := math.Hypot(floats.Norm(b, 2), size*floats.Norm(floats.MulTo(fresh(), x, scales), 2))
	omega := floats.Norm(r, 2) / against * size
	floats.Scale(1/against, r)
	g := floats.DivTo(fresh(), a.TransposeTimes(r), scales)
	// timesM also returns vᵀMv, as a sum of squares.
	timesM := func(v []float64) ([]float64, float64) {
		u := a.Times(floats.DivTo(fresh(), v, scales))
		w := floats.DivTo(fresh(), a.TransposeTimes(u), scales)
		floats.AddScaled(w, omega*omega, v)
		return w, floats.Dot(u, u) + omega*omega*floats.Dot(v, v)
	}
	v, left, direction := fresh(), floats.ScaleTo(fresh(), 1, g), floats.MulTo(fresh(), miss, scales)
	for step := range 1 + steps {
		w, energy := timesM(direction)
		conjugate := 0.0
		if energy > 0 {
			length := floats.Dot(left, direction) / energy
			floats.AddScaled(v, length, direction)
			floats.AddScaled(left, -length, w)
			if step > 0 {
				conjugate = -floats.Dot(left, w) / energy
			}
		}
		floats.AddScaledTo(direction, left, conjugate, direction)
	}
	_, energy := timesM(v)
	if energy == 0 {
		return 0
	}
	return math.Abs(floats.Dot(g, v)) / math.Sqrt(energy)
}
