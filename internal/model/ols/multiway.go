package ols

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/kernel"
)

// Add adds a clustered variance to v. Its multiple may be negative, so the sum may need [Fit.Repair].
func (v *Variance) Add(term *Variance) { v.others = append(v.others, term) }

// Repair makes positive semidefinite the covariance matrix of those of some coefficients that are not confined. It
// sets the negative eigenvalues to zero, as Cameron, Gelbach and Miller (2011) do, but in units of the
// classical standard errors, so that the units of the columns do not matter. It reports whether there were any.
func (f *Fit) Repair(ctx context.Context, v *Variance, coefficients []int) (repaired bool, _ error) {
	e, k := f.Estimator(v), f.x.k
	var columns []int
	var functions []Row
	all := f.Coefficients()
	for _, j := range coefficients {
		if len(all[j].Cols) > 0 && !e.confined.hasComponent(&all[j]) {
			columns, functions = append(columns, j), append(functions, all[j])
		}
	}
	n := len(columns)
	if err := f.x.reserve(8 * float64(n) * float64(6*n+3*f.Width()+f.x.cols)); err != nil || n == 0 {
		return false, err
	}
	c, units := e.covariances(ctx, k, functions, v)
	deviations := make([]float64, n)
	plain := f.Estimator(f.inverseGram(1))
	for i := range functions {
		plain.load(&functions[i])
		deviations[i] = math.Sqrt(plain.varianceOfFunction())
	}
	divideBothSides(c, deviations)
	if err := ctx.Err(); err != nil || k.Cholesky(c.Clone()) {
		return false, err
	}
	var eigen mat.EigenSym
	var vectors mat.Dense
	if !eigen.Factorize(mat.NewSymDense(n, c.Data), true) {
		return false, errors.New("the eigenvalues of the clustered covariance matrix did not converge")
	}
	eigen.VectorsTo(&vectors)
	values := eigen.Values(nil)
	const rounding = 1e-10
	var added triplets
	count := 0
	for ; count < n && values[count] < -rounding*max(values[n-1], -values[0]); count++ {
		change := make([]float64, f.x.cols) // in the coefficients
		for i, j := range columns {
			change[j] = math.Sqrt(-values[count]) * vectors.At(i, count) * deviations[i] * units[i]
		}
		for j, value := range f.inWorkingCoordinates(change) {
			if value != 0 {
				added.add(j, count, value)
			}
		}
	}
	if count > 0 {
		v.Add(newVariance(1, added.csr(f.x.cols, count), kernel.NewDense(f.x.cols, f.Width())))
	}
	return count > 0, nil
}

// inWorkingCoordinates converts a change in the coefficients, as convert does a function of them.
func (f *Fit) inWorkingCoordinates(change []float64) []float64 {
	working := slices.Clone(change)
	for j := range f.response() {
		for k, child := range f.children[j].Cols {
			working[j] -= f.children[j].Values[k] * change[child]
		}
		working[j] *= f.scale[f.response()] / f.scale[j]
	}
	return working
}
