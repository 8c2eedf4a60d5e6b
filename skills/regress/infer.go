package regress

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/model/ols"
	"github.com/go-skills/lls/skills"
)

// fitting is one fit, from a matrix or from a formula.
type fitting struct {
	options    Options
	budget     budget
	problem    ols.Problem // whose Y is y less the offsets
	y          []float64
	names      []string
	clusters   []int
	references []*ols.Row // the columns that reference levels would have
}

// run solves the problem, and fills in the model.
func (job *fitting) run(ctx context.Context, m *Model) (err error) {
	o, p := &job.options, &job.problem
	p.Cols, p.Tolerance, p.Kernels, p.Reserve = len(job.names), o.RankTolerance, cgo.Kernels(o.Threads), job.budget.reserve
	p.Progress = func(fraction float64) error {
		if o.Progress == nil {
			return nil
		}
		return o.Progress(skills.Progress{Phase: skills.Factoring, Fraction: fraction})
	}
	m.options, m.Errors, m.intercept, m.weighted = *o, o.Errors, p.Intercept, p.Weights != nil
	m.options.Weights, m.options.Clusters, m.options.Names, m.options.Progress = nil, nil, nil, nil
	if err := job.countObservations(m); err != nil {
		return err
	}
	m.fit, err = ols.Solve(ctx, p)
	if err != nil {
		return err
	}
	m.Rank, m.DegreesOfFreedom = m.fit.Rank, float64(m.Observations-m.fit.Rank)
	job.describeAliasing(m)
	p.Ridge = o.Ridge
	if p.Ridge > 0 {
		m.fit, err = ols.Solve(ctx, p)
		if err != nil {
			return err
		}
	}
	defer m.fit.Release()
	var leverages []float64
	if o.Diagnostics || o.Errors == HC1 || o.Errors == HC3 || o.Ridge > 0 {
		leverages, err = m.fit.Leverages(ctx)
		if err != nil {
			return err
		}
	}
	if o.Ridge > 0 {
		m.DegreesOfFreedom = float64(m.Observations) - floats.Sum(leverages)
	}
	if err := job.estimateVariance(ctx, m, leverages); err != nil {
		return err
	}
	if err := m.estimateCoefficients(ctx); err != nil {
		return err
	}
	if err := job.goodnessOfFit(ctx, m); err != nil {
		return err
	}
	// A ridge too small to separate aliased columns has the minimum-norm solution as its limit.
	if o.Aliased == MinNorm || o.Ridge > 0 {
		if err := m.projectToMinNorm(ctx); err != nil {
			return err
		}
	}
	job.findResiduals(m, leverages)
	m.addNotes()
	return nil
}

func (job *fitting) weight(i int) float64 {
	if job.problem.Weights == nil {
		return 1
	}
	return job.problem.Weights[i]
}

// countObservations counts the rows of positive weight, and numbers their clusters from 0.
func (job *fitting) countObservations(m *Model) error {
	const bytesPerRow = 12 * 8 // weights, residuals and the like
	if err := job.budget.reserve(bytesPerRow * float64(len(job.y))); err != nil {
		return err
	}
	job.clusters = slices.Clone(job.clusters)
	numbers := map[int]int{}
	for i := range job.y {
		observed := job.weight(i) > 0
		if observed {
			m.Observations++
		}
		if job.clusters != nil {
			if _, seen := numbers[job.clusters[i]]; observed && !seen {
				numbers[job.clusters[i]] = len(numbers)
			}
			job.clusters[i] = numbers[job.clusters[i]]
		}
	}
	m.Clusters = len(numbers)
	if m.Observations == 0 {
		return badInput("Weights", "are all zero")
	} else if m.Clusters == 1 {
		return badInput("Clusters", "must number at least 2, and all rows are in one")
	}
	return nil
}

func (job *fitting) describeAliasing(m *Model) {
	m.Coefficients = make([]Coefficient, len(job.names))
	for j, function := range m.fit.Coefficients() {
		m.Coefficients[j] = Coefficient{Name: job.names[j], Estimable: len(function.Cols) == 1}
	}
	for _, r := range m.fit.Relations {
		c := &m.Coefficients[r.Aliased]
		c.Aliased, c.Relation, c.Combination = true, describeRelation(r, job.names), make(map[int]float64, len(r.Cols))
		for k, j := range r.Cols {
			c.Combination[j] = r.Values[k]
		}
	}
}

func (job *fitting) estimateVariance(ctx context.Context, m *Model, leverages []float64) (err error) {
	n, clusters := float64(m.Observations), float64(m.Clusters)
	m.testDF = m.DegreesOfFreedom
	switch {
	case m.DegreesOfFreedom <= 0 || job.options.Ridge > 0:
	case m.Errors == Classical:
		m.variance = m.fit.Classical(m.DegreesOfFreedom)
	case m.Errors == HC1:
		m.variance, err = m.fit.White(ctx, leverages, 0, n/m.DegreesOfFreedom)
	case m.Errors == HC3:
		m.variance, err = m.fit.White(ctx, leverages, 1, 1)
	default:
		m.testDF = clusters - 1
		m.variance, err = m.fit.Clustered(ctx, job.clusters, m.Clusters, clusters/(clusters-1)*(n-1)/m.DegreesOfFreedom)
		if err == nil {
			err = m.fit.Confine(ctx, m.variance, &job.problem, job.clusters, job.references)
		}
	}
	m.exact = m.variance != nil && m.fit.IsExact()
	return err
}

// estimateCoefficients gives the solution without the aliased columns.
func (m *Model) estimateCoefficients(ctx context.Context) error {
	m.functions = m.fit.Coefficients()
	estimator, critical := m.fit.Estimator(m.variance), m.criticalValue()
	for j := 0; j < len(m.functions) && ctx.Err() == nil; j++ {
		estimate, stdError := math.NaN(), math.NaN()
		if len(m.functions[j].Cols) > 0 {
			estimate, stdError = estimator.Estimate(&m.functions[j])
		}
		m.setCoefficient(j, estimate, stdError, critical)
	}
	return ctx.Err()
}

func (m *Model) setCoefficient(j int, estimate, stdError, critical float64) {
	c := &m.Coefficients[j]
	c.Estimate, c.StdError, c.T = estimate, stdError, estimate/stdError
	if m.exact {
		c.T = math.NaN() // it could be a ratio of rounding errors
	}
	c.P, c.Lower, c.Upper = tailOfF(c.T*c.T, 1, m.testDF), estimate-critical*stdError, estimate+critical*stdError
}

// projectToMinNorm moves to the minimum-norm solution. The coefficients that this changes are
// not estimable, so they lose their standard errors and tests.
func (m *Model) projectToMinNorm(ctx context.Context) error {
	estimates := make([]float64, len(m.Coefficients))
	for j, c := range m.Coefficients {
		if len(m.functions[j].Cols) > 0 {
			estimates[j] = c.Estimate
		}
	}
	if err := m.fit.ProjectToMinNorm(ctx, estimates); err != nil {
		return err
	}
	for j, function := range m.functions {
		if len(function.Cols) != 1 {
			m.setCoefficient(j, estimates[j], math.NaN(), math.NaN())
		}
	}
	return nil
}

// nullResidualNorm returns the residual norm of the null model, which has at most an intercept.
func (job *fitting) nullResidualNorm() float64 {
	p := &job.problem
	deviations := slices.Clone(p.Y)
	for pass := 0; pass < 2 && p.Intercept; pass++ { // the second removes the rounding in the mean
		floats.AddConst(-stat.Mean(deviations, p.Weights), deviations)
	}
	for i := range deviations {
		deviations[i] *= math.Sqrt(job.weight(i))
	}
	return vector.Norm(deviations)
}

// goodnessOfFit finds σ, R² and F.
func (job *fitting) goodnessOfFit(ctx context.Context, m *Model) (err error) {
	residual, total, fixed := m.fit.ResidualNorm(), job.nullResidualNorm(), m.intercepts()
	unexplained := min((residual/total)*(residual/total), 1)
	if m.fit.IsFlat() {
		unexplained = math.NaN()
	} else if m.Rank == fixed {
		unexplained = 1
	}
	m.RSS, m.RSquared, m.Sigma, m.AdjustedRSquared = residual*residual, 1-unexplained, math.NaN(), math.NaN()
	if m.DegreesOfFreedom > 0 {
		m.Sigma, m.AdjustedRSquared = residual/math.Sqrt(m.DegreesOfFreedom), 1-unexplained*float64(m.Observations-fixed)/m.DegreesOfFreedom
	}
	const maxRestrictions = 500 // Wald's test with more is costly, and far from its F distribution
	restrictions := m.Rank - fixed
	m.F = m.newFTest(math.NaN(), restrictions)
	switch {
	case m.variance == nil || m.exact || restrictions == 0:
	case m.Errors == Classical:
		m.F = m.newFTest((1-unexplained)/unexplained*m.DegreesOfFreedom/float64(restrictions), restrictions)
	case restrictions <= maxRestrictions:
		var tested []int
		for j := fixed; j < len(m.Coefficients); j++ {
			if !m.Coefficients[j].Aliased {
				tested = append(tested, j)
			}
		}
		m.F, err = m.Test(ctx, tested...)
	}
	return err
}

func (job *fitting) findResiduals(m *Model, leverages []float64) {
	m.Residuals, m.Fitted = m.fit.Residuals(), make([]float64, len(job.y))
	estimator, row := m.fit.Estimator(nil), new(ols.Row)
	for i, y := range job.y {
		if math.IsNaN(m.Residuals[i]) { // a row of weight 0 is only predicted
			m.zeroWeight = append(m.zeroWeight, i)
			row.Reset()
			job.problem.Row(i, row)
			if estimator.IsEstimable(row) {
				predicted, _ := estimator.Estimate(row)
				m.Residuals[i] = job.problem.Y[i] - predicted
			}
		}
		m.Fitted[i] = y - m.Residuals[i]
	}
	if !job.options.Diagnostics {
		return
	}
	m.Leverages, m.Standardized = leverages, make([]float64, len(leverages))
	for i, h := range leverages {
		m.Standardized[i] = math.NaN()
		if h < 1 && job.weight(i) > 0 && !m.exact {
			m.Standardized[i] = math.Sqrt(job.weight(i)) * m.Residuals[i] / (m.Sigma * math.Sqrt(1-h))
		}
	}
}
