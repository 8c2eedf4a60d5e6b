package regress

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/model/ols"
)

// goodnessOfFit finds σ, R², the likelihood and F.
func (job *fitting) goodnessOfFit(ctx context.Context, m *Model, s *solution) (err error) {
	nan := math.NaN()
	m.RSS, m.Sigma, m.RSquared, m.AdjustedRSquared, m.WithinRSquared = nan, nan, nan, nan, nan
	parameters, unexplained := float64(m.Rank), nan
	if m.Family == Gaussian {
		parameters, unexplained = parameters+1, job.measureLinear(m, s)
	} else if err := job.measureLikelihood(ctx, m, s); err != nil {
		return err
	}
	m.AIC, m.BIC = 2*parameters-2*m.LogLikelihood, math.Log(float64(m.Observations))*parameters-2*m.LogLikelihood

	restrictions := m.Rank - m.AbsorbedRank - m.intercepts()
	m.F = m.newFTest(nan, restrictions)
	switch {
	case m.variance == nil || m.exact || restrictions <= 0:
	case m.Errors == Classical && m.Family == Gaussian:
		m.F = m.newFTest((1-unexplained)/unexplained*m.DegreesOfFreedom/float64(restrictions), restrictions)
	case restrictions <= maxRestrictions:
		var tested []int
		for j := m.intercepts(); j < len(m.Coefficients); j++ {
			if !m.Coefficients[j].Aliased {
				tested = append(tested, j)
			}
		}
		m.F, err = m.Test(ctx, tested...)
	}
	return err
}

// weightedNorm returns √Σwᵢyᵢ², about the weighted mean or about zero.
func weightedNorm(y, weights []float64, centred bool) float64 {
	if weights == nil && !centred {
		return vector.Norm(y)
	}
	deviations := slices.Clone(y)
	for pass := 0; pass < 2 && centred; pass++ { // the second removes the rounding in the mean
		floats.AddConst(-stat.Mean(deviations, weights), deviations)
	}
	for i, w := range weights {
		deviations[i] *= math.Sqrt(w)
	}
	return vector.Norm(deviations)
}

// measureLinear returns the share that the columns leave of what the intercept or the absorbed effects do.
func (job *fitting) measureLinear(m *Model, s *solution) (unexplained float64) {
	residual, n, constants := m.fit.ResidualNorm(), float64(m.Observations), m.intercepts()
	total := weightedNorm(s.problem.Y, s.weights, m.intercept)
	unexplained = unexplainedShare(residual, total)
	if m.fit.IsFlat() {
		unexplained = math.NaN()
	} else if m.Rank == m.AbsorbedRank+constants {
		unexplained = 1
	}
	overall := unexplained
	if m.effects != nil {
		y, weight := s.originals[len(job.names)], n
		if s.weights != nil {
			weight = floats.Sum(s.weights)
		}
		constants, total, m.WithinRSquared = 1, y.Deviation*math.Sqrt(weight), 1-unexplained
		if y.Deviation > y.Noise {
			overall = unexplainedShare(residual, total)
		}
	}
	m.setLinearMeasures(residual, total, overall, constants)
	m.LogLikelihood = -n * (math.Log(2*math.Pi*math.E/n)/2 + math.Log(residual))
	for _, w := range s.weights {
		if w > 0 {
			m.LogLikelihood += math.Log(w) / 2
		}
	}
	if m.Ridge > 0 {
		m.LogLikelihood = math.NaN()
	}
	return unexplained
}

func unexplainedShare(residual, total float64) float64 {
	return min((residual/total)*(residual/total), 1)
}

// setLinearMeasures takes the norms of the residuals of the fit, and of a null model with so many constants.
func (m *Model) setLinearMeasures(residual, total, unexplained float64, constants int) {
	m.RSS, m.RSquared, m.Deviance, m.NullDeviance = residual*residual, 1-unexplained, residual*residual, total*total
	m.Sigma, m.AdjustedRSquared = math.NaN(), math.NaN()
	if df := m.DegreesOfFreedom; df > 0 {
		m.Sigma, m.AdjustedRSquared = residual/math.Sqrt(df), 1-unexplained*float64(m.Observations-constants)/df
	}
}

func (job *fitting) measureLikelihood(ctx context.Context, m *Model, s *solution) (err error) {
	m.Deviance, m.LogLikelihood = s.deviance, -s.deviance/2
	const extremeOdds = 30 // their logarithm, against those of the mean
	pearson, extreme, middle := 0.0, 0, m.Family.link(stat.Mean(job.y, s.weights))
	for i, y := range job.y {
		if w := s.weights[i]; w > 0 {
			variance, r := m.Family.working(y, s.predictor[i])
			m.LogLikelihood, pearson = m.LogLikelihood+m.Family.saturated(y, w), pearson+w*variance*r*r
			if m.Family.side(y)*(s.predictor[i]-middle) > extremeOdds {
				extreme++
			}
		}
	}
	if extreme > 0 {
		m.note("the fit is perfect to 13 digits in %s. The estimates are finite, but may be huge, and their tests poor", plural(extreme, "row"))
	}
	// The ratio is about 1 ± √(2/df), but says nothing of outcomes that are all 0 or 1.
	ratio, informative := pearson/m.DegreesOfFreedom, m.Family == Poisson || slices.ContainsFunc(job.y, func(y float64) bool { return 0 < y && y < 1 })
	if informative && m.Errors == Classical && m.DegreesOfFreedom > 0 && ratio > max(1.2, 1+3*math.Sqrt(2/m.DegreesOfFreedom)) {
		m.note("Pearson's χ² is %.3g times its degrees of freedom, so the standard errors are likely too small: take robust or clustered ones", ratio)
	}
	m.NullDeviance, err = job.nullDeviance(ctx, s.weights, m.intercept || m.effects != nil)
	return err
}

// nullDeviance is that of the offsets, with or without a constant.
func (job *fitting) nullDeviance(ctx context.Context, weights []float64, constant bool) (float64, error) {
	if constant && job.offsets != nil {
		p := job.problem
		p.Cols, p.Intercept, p.Parents, p.Row = 1, true, []*ols.Row{nil}, func(_ int, dst *ols.Row) { dst.Add(0, 1) }
		null, err := job.maximizeLikelihood(ctx, &leastSquares{design: p, budget: &job.budget}, weights)
		if err != nil {
			return 0, err
		}
		return null.deviance, nil
	}
	intercept := 0.0
	if constant {
		intercept = job.options.Family.link(stat.Mean(job.y, weights))
	}
	return job.deviance(weights, func(i int) float64 { return intercept + job.offset(i) }), nil
}

func (job *fitting) findResiduals(m *Model, s *solution) {
	m.Residuals, m.Fitted = m.fit.Residuals(), kernel.NewFloats(len(job.y))
	estimator, row := m.fit.Estimator(nil), new(ols.Row)
	var codes [][]int32
	for _, f := range job.factors {
		codes = append(codes, f.Codes)
	}
	for i, y := range job.y {
		switch {
		case weightAt(job.problem.Weights, i) == 0: // it is only predicted
			m.zeroWeight, m.Fitted[i] = append(m.zeroWeight, i), math.NaN()
			row.Reset()
			job.problem.Row(i, row)
			if effect, reason := m.effects.inRow(codes, i, row); reason == "" && (m.effects != nil || estimator.IsEstimable(row)) {
				value, _ := estimator.Estimate(row)
				m.Fitted[i] = m.Family.mean(value + effect + job.offset(i))
			}
		case m.Family == Gaussian:
			m.Fitted[i] = y - m.Residuals[i]
			continue
		case s.weights[i] == 0: // separated
			m.Fitted[i] = y
		default:
			m.Fitted[i] = m.Family.mean(s.predictor[i])
		}
		m.Residuals[i] = y - m.Fitted[i]
	}
}

func (job *fitting) diagnose(m *Model, s *solution, leverages []float64) {
	m.Leverages, m.Standardized, m.CooksDistances = leverages, make([]float64, len(leverages)), make([]float64, len(leverages))
	for i, h := range leverages {
		w := weightAt(s.weights, i)
		if !(h < 1) || w == 0 || m.exact {
			m.Standardized[i], m.CooksDistances[i] = math.NaN(), math.NaN()
			continue
		}
		pearson := math.Sqrt(w) * m.Residuals[i] / m.Sigma
		residual := pearson
		if f := m.Family; f != Gaussian {
			variance, r := f.working(job.y[i], s.predictor[i])
			pearson, residual = math.Sqrt(w*variance)*r, math.Copysign(math.Sqrt(w*f.deviance(job.y[i], s.predictor[i])), r)
		}
		m.Standardized[i] = residual / math.Sqrt(1-h)
		m.CooksDistances[i] = pearson * pearson * h / ((1 - h) * (1 - h)) / (float64(m.Observations) - m.DegreesOfFreedom)
	}
}
