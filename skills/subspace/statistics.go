package subspace

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/model/oracle"
	"github.com/go-skills/lls/qr"
)

// addStatistics takes the covariance from a rank-revealing QR of the Jacobian, whose
// columns are scaled to unit length. A column of finite differences is made shorter still if
// that is needed to keep its error under the rank tolerance.
//
// Where a parameter is determined, every generalised inverse of JᵀJ gives it the same
// variance, so the columns that the rank leaves out are just dropped.
// It returns the free parameters that have no effect at all.
func (r *run) addStatistics(fit *Fit, knownVariance bool) (flat []int, err error) {
	const noEffect, margin = 1e-10, 10
	n := r.variables
	covariance, err := r.eval.NewDense(n, n)
	if err != nil {
		return nil, err
	}
	floats.Scale(math.NaN(), covariance.Data)
	fit.Covariance, fit.StdErrors, fit.AtBound = mat.NewSymDense(n, covariance.Data), slices.Repeat([]float64{math.NaN()}, n), make([]bool, n)
	fit.DegreesOfFreedom = r.residuals.Count()

	r.switchToCentral()
	d, err := r.problem.Reduce(r.here, r.eval.Identity, true)
	if err != nil {
		return nil, err
	}
	tolerance, noise := 1e-12, make([]float64, n)
	if r.problem.UsesDifferences() {
		tolerance = 1e-8 // central differences have about ten digits at best
		noise, err = r.differenceErrors(d.Jacobian.Dense)
		if err != nil {
			return nil, err
		}
	}
	var free []int
	var longest float64
	units, residual := make([]float64, n), vector.Norm(r.here.R)
	for j, norm := range d.ColumnNorms {
		lower, upper := r.box().Bounds(j)
		x := r.here.X[j]
		lostInNoise := norm < max(0x1p-500, margin*noise[j])
		negligible := norm*max(math.Abs(x), 1) < noEffect*residual
		switch {
		case x == lower || x == upper:
			fit.AtBound[j] = true
		case lostInNoise || negligible:
			flat = append(flat, j)
		default:
			free, units[j] = append(free, j), 1/max(norm, margin*noise[j]/tolerance)
			longest = max(longest, norm*units[j])
		}
	}
	if len(free) == 0 {
		return flat, nil
	}
	f, determined, err := r.factorJacobian(*d.Jacobian, oracle.Coordinates(r.kernels, n, free).Scaled(units), min(tolerance/longest, 0.5))
	if err != nil {
		return nil, err
	}
	fit.Rank, fit.DegreesOfFreedom = f.Rank(), r.residuals.Count()-f.Rank()
	deviation := 1.0
	if !knownVariance {
		deviation = r.residuals.Deviation(r.here, fit.Rank)
	}
	if math.IsNaN(deviation) {
		return flat, nil
	}
	roots := map[int][]float64{} // for each determined parameter, its row of R₁₁⁻¹ in the caller's units
	for place, column := range f.Pivots()[:f.Rank()] {
		if j := free[column]; determined[column] {
			roots[j] = make([]float64, f.Rank())
			roots[j][place] = deviation * units[j]
			if err := f.SolveRTrans(roots[j]); err != nil {
				return nil, err
			}
		}
	}
	for i, left := range roots {
		fit.StdErrors[i] = vector.Norm(left)
		for j, right := range roots {
			covariance.Set(i, j, floats.Dot(left, right))
		}
	}
	return flat, nil
}

// differenceErrors estimates the error in each column of a Jacobian of differences, by taking
// them again with longer steps. It is large where a parameter explains little of a large model.
func (r *run) differenceErrors(jacobian kernel.Dense) ([]float64, error) {
	r.eval.Differences.StepFactor = 3
	again, err := r.problem.Reduce(r.here, r.eval.Identity, false)
	if err != nil {
		return nil, err
	}
	floats.Sub(again.Jacobian.Dense.Data, jacobian.Data)
	return r.eval.ColumnNorms("the finite difference Jacobian", *again.Jacobian)
}

// factorJacobian factors J·V, and reports for each column whether its parameter is determined,
// which is so if every null vector is zero there.
func (r *run) factorJacobian(jacobian oracle.Operand, v *oracle.Directions, tolerance float64) (f *qr.QR, determined []bool, err error) {
	product, err := r.eval.Times(jacobian, v)
	if err != nil {
		return nil, nil, err
	}
	dense, err := r.eval.ToDense(product)
	if err != nil {
		return nil, nil, err
	}
	f, err = qr.Factorize(r.ctx, dense.Mat(), &qr.Options{RankTolerance: tolerance, Overwrite: true, Threads: r.Threads})
	if err != nil {
		return nil, nil, err
	}
	null, err := f.NullSpace()
	if err != nil {
		return nil, nil, err
	}
	// A null vector is uncertain by the Jacobian's error times the condition of the rest.
	noise := min(1e-3, tolerance*f.Condition())
	determined = make([]bool, v.Count())
	for j := range determined {
		determined[j] = null.IsEmpty() || vector.Norm(null.RawRowView(j)) <= noise
	}
	return f, determined, nil
}
