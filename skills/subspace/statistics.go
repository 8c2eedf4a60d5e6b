package subspace

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/model/oracle"
)

// A gramInverse is a generalised inverse C of KᵀK, where K is the Jacobian by the free parameters
// in their own units. Every such inverse gives the same variance to whatever the data determine.
type gramInverse interface {
	// deviations returns the root of each diagonal entry.
	deviations(ctx context.Context) ([]float64, error)
	// blocks returns C on each list of rows and columns.
	blocks(ctx context.Context, columns [][]int) ([]kernel.Dense, error)
	// deviationOf returns √(gᵀCg), or NaN if it cannot be found. It may overwrite g.
	deviationOf(g []float64) float64
}

// uncertainty is what a fit keeps of its last Jacobian.
type uncertainty struct {
	column []int     // of K for each parameter, or −1 if it is at a bound or has no effect
	units  []float64 // of each parameter

	inverse gramInverse
	rank    int
	// null has a row for each column of K. Its columns are null vectors, enough of them to
	// show whether a vector is orthogonal to all. Its entries are uncertain by nullError.
	null      kernel.Dense
	nullError float64
}

// addStatistics sets the rank and the uncertainties. After an error, those that it has not reached
// are NaN or nil.
func (r *run) addStatistics(fit *Fit, o *FitOptions) error {
	fit.StdErrors, fit.AtBound = slices.Repeat([]float64{math.NaN()}, r.variables), make([]bool, r.variables)
	fit.DegreesOfFreedom, fit.Sigma, fit.knownVariance = r.residuals.Count(), math.NaN(), o.KnownVariance
	for j, x := range fit.Parameters {
		lower, upper := r.box().Bounds(j)
		fit.AtBound[j] = x == lower || x == upper
	}
	u, err := r.newUncertainty(fit.AtBound)
	if err != nil {
		return err
	}
	fit.uncertainty, fit.Rank, fit.DegreesOfFreedom, fit.Sigma = u, u.rank, r.residuals.Count()-u.rank, 1
	if !o.KnownVariance {
		fit.Sigma = r.residuals.Deviation(r.here, u.rank)
	}
	if u.inverse != nil {
		deviations, err := u.inverse.deviations(r.ctx)
		if err != nil {
			return err
		}
		for j, column := range u.column {
			if u.isDetermined(j) {
				fit.StdErrors[j] = fit.Sigma * u.units[j] * deviations[column]
			}
		}
	}
	if o.CovarianceBlocks != nil {
		var entries int
		for _, block := range o.CovarianceBlocks {
			if err := r.eval.CheckMemory(len(block), len(block)); err != nil {
				return err
			}
			entries += len(block) * len(block)
			if err := r.eval.CheckMemory(entries, 1); err != nil {
				return err
			}
		}
		fit.CovarianceBlocks, err = u.covariances(r.ctx, o.CovarianceBlocks, fit.Sigma)
		return err
	}
	if fits := r.eval.CheckMemory(r.variables, r.variables) == nil; !fits {
		return nil
	}
	whole, err := u.covariances(r.ctx, [][]int{vector.Range(r.variables)}, fit.Sigma)
	if err == nil {
		fit.Covariance = whole[0]
	}
	return err
}

// newUncertainty factors the Jacobian, with its columns scaled to unit length. A column of finite
// differences is made shorter still if that is needed to keep its error under the rank tolerance.
func (r *run) newUncertainty(atBound []bool) (*uncertainty, error) {
	const noEffect, margin = 1e-10, 10
	r.switchToCentral()
	d, err := r.problem.Reduce(r.here, r.eval.Identity, true)
	if err != nil {
		return nil, err
	}
	noise, err := r.differenceErrors(*d.Jacobian)
	if err != nil {
		return nil, err
	}
	u := &uncertainty{column: slices.Repeat([]int{-1}, r.variables), units: make([]float64, r.variables)}
	var free []int
	var longest float64
	tolerance, residuals := 1e-12, r.affectedNorms(*d.Jacobian)
	if r.problem.UsesDifferences() {
		tolerance = 1e-8 // central differences have about ten digits at best
	}
	for j, norm := range d.ColumnNorms {
		lostInNoise := norm < max(0x1p-500, margin*noise[j])
		negligible := norm*max(math.Abs(r.here.X[j]), 1) < noEffect*residuals[j]
		if !atBound[j] && !lostInNoise && !negligible {
			u.column[j], u.units[j] = len(free), 1/max(norm, margin*noise[j]/tolerance)
			free, longest = append(free, j), max(longest, norm*u.units[j])
		}
	}
	if len(free) == 0 {
		return u, nil
	}
	k, err := r.eval.Times(*d.Jacobian, oracle.Coordinates(r.kernels, r.variables, free).Scaled(u.units))
	if err != nil {
		return nil, err
	}
	if k.IsSparse && r.variables > mostDenseVariables {
		return u, r.invertSparse(u, k, tolerance)
	}
	return u, r.invertDense(u, k, min(tolerance/longest, 0.5))
}

// affectedNorms returns, for each column of a Jacobian, the norm of the residuals that it affects.
func (r *run) affectedNorms(jacobian oracle.Operand) []float64 {
	if !jacobian.IsSparse {
		return slices.Repeat([]float64{vector.Norm(r.here.R)}, r.variables)
	}
	norms := make([]float64, r.variables)
	for i, residual := range r.here.R {
		cols, values := jacobian.Sparse.Row(i)
		for p, j := range cols {
			norms[j] += vector.Indicator(values[p] != 0) * residual * residual
		}
	}
	for j, squares := range norms {
		norms[j] = math.Sqrt(squares)
	}
	return norms
}

// differenceErrors estimates the error in each column of a Jacobian of differences, by taking
// them again with longer steps. It is large where a parameter explains little of a large model.
func (r *run) differenceErrors(jacobian oracle.Operand) ([]float64, error) {
	if !r.problem.UsesDifferences() {
		return make([]float64, r.variables), nil
	}
	again, err := r.longerDifferences()
	if err != nil {
		return nil, err
	}
	floats.Sub(again.Dense.Data, jacobian.Dense.Data)
	floats.Sub(again.Sparse.Value, jacobian.Sparse.Value)
	return r.eval.ColumnNorms("the finite difference Jacobian", *again)
}

// longerDifferences returns the Jacobian by differences of three times their usual length.
func (r *run) longerDifferences() (*oracle.Operand, error) {
	r.eval.Differences.StepFactor = 3
	d, err := r.problem.Reduce(r.here, r.eval.Identity, false)
	r.eval.Differences.StepFactor = 1
	return d.Jacobian, err
}

// isDetermined reports whether parameter j is free, and every null vector is zero there.
func (u *uncertainty) isDetermined(j int) bool {
	return u.column[j] >= 0 && (u.null.Cols == 0 || vector.Norm(u.null.Row(u.column[j])) <= u.nullError)
}

// covariances returns blocks of the covariance, with NaN for the parameters that are not determined.
func (u *uncertainty) covariances(ctx context.Context, blocks [][]int, sigma float64) (_ []*mat.SymDense, err error) {
	var columns [][]int
	places := make([][]int, len(blocks)) // of the determined parameters in each block
	for b, block := range blocks {
		var own []int
		for place, j := range block {
			if u.isDetermined(j) {
				own, places[b] = append(own, u.column[j]), append(places[b], place)
			}
		}
		if own != nil {
			columns = append(columns, own)
		}
	}
	var found []kernel.Dense
	if columns != nil {
		found, err = u.inverse.blocks(ctx, columns)
		if err != nil {
			return nil, err
		}
	}
	covariances := make([]*mat.SymDense, len(blocks))
	for b, block := range blocks {
		n := len(block)
		data := slices.Repeat([]float64{math.NaN()}, n*n)
		for p, i := range places[b] {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			for q, j := range places[b][p:] {
				data[i*n+j] = sigma * u.units[block[i]] * found[0].At(p, p+q) * (sigma * u.units[block[j]])
				data[j*n+i] = data[i*n+j]
			}
		}
		if places[b] != nil {
			found = found[1:]
		}
		covariances[b] = mat.NewSymDense(n, data)
	}
	return covariances, nil
}

// StdErrorOf returns the standard error of a function of the parameters that has this gradient at
// the fit. It is √(gᵀCg) without the cancellation, and needs no Covariance. The data may determine
// such a function, as they do a prediction, though they do not determine its parameters. If they
// do not, or the gradient has the wrong length, the result is NaN. Parameters at a bound count as fixed.
func (f *Fit) StdErrorOf(gradient []float64) float64 {
	u := f.uncertainty
	if u == nil || len(gradient) != len(u.column) {
		return math.NaN()
	}
	g := make([]float64, 0, len(gradient))
	for j, slope := range gradient {
		switch {
		case u.column[j] >= 0:
			g = append(g, slope*u.units[j])
		case slope != 0 && !f.AtBound[j]:
			return math.NaN()
		}
	}
	length := vector.Norm(g)
	if length == 0 {
		return 0 * f.Sigma
	}
	if u.null.Cols > 0 {
		along := make([]float64, u.null.Cols)
		for column, slope := range g {
			floats.AddScaled(along, slope, u.null.Row(column))
		}
		if !(vector.Norm(along) <= u.nullError*length) {
			return math.NaN()
		}
	}
	return f.Sigma * u.inverse.deviationOf(g)
}
