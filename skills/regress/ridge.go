package regress

import (
	"cmp"
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/model/absorb"
	"github.com/go-skills/lls/internal/model/ols"
	"github.com/go-skills/lls/internal/model/ridge"
	"github.com/go-skills/lls/internal/solver/regularize"
)

// addRidge replaces the fit by one with the ridge, if there is any. id is nil without absorbed effects.
func (job *fitting) addRidge(ctx context.Context, m *Model, s *solution, id *absorb.Identification) error {
	if job.options.ChooseRidge {
		if err := job.chooseRidge(ctx, m, s, cmp.Or(id, new(absorb.Identification)).Rank); err != nil {
			return err
		}
	}
	if m.Ridge == 0 {
		return nil
	}
	s.problem.Ridge = m.Ridge
	err := s.refit(ctx)
	m.fit = s.fit
	return err
}

// chooseRidge cross-validates, from the fit without a ridge. One decomposition gives the whole path of λ.
// If that would be large, or could not resolve the small singular values, each λ takes a fit.
func (job *fitting) chooseRidge(ctx context.Context, m *Model, s *solution, absorbedRank int) (err error) {
	const mostCols, mostCondition = 1200, 1e12
	if s.fit.Rank == m.intercepts() {
		return ridge.ErrNoChoice
	}
	least, most := s.fit.SingularRange(m.intercepts())
	if !(1e-140 < least && most < 1e140) {
		return errors.New("the columns are so far from 1 in scale that the ridge is outside the range of double precision")
	}
	observations, cols := m.Observations-absorbedRank-m.intercepts(), len(job.names)
	var choice regularize.Choice
	if cols <= mostCols && most <= mostCondition*least && 4*8*int64(cols)*int64(cols) <= job.budget.spare() {
		a, b, reduceErr := s.fit.Reduce(ctx, m.intercept)
		if reduceErr != nil {
			return reduceErr
		}
		floats.Scale(1/most, a.Data)
		choice, err = regularize.CrossValidateReduced(ctx, a, b, s.fit.ResidualNorm(), observations)
		choice.Ridge *= most * most
	} else {
		unit := max(weightedNorm(s.problem.Y, s.weights, false), math.SmallestNonzeroFloat64)
		choice, err = regularize.CrossValidateBy(ctx, observations, least, most, func(ridge float64) (squares, trace float64, err error) {
			s.problem.Ridge = ridge
			if err := s.refit(ctx); err != nil {
				return 0, 0, err
			}
			leverages, err := s.fit.Leverages(ctx)
			norm := s.fit.ResidualNorm() / unit
			return norm * norm, floats.Sum(leverages) - float64(m.intercepts()), err
		})
	}
	m.setRidge(choice.Ridge, choice.AtEnd)
	return err
}

func (m *Model) setRidge(ridge float64, atEnd int) {
	m.Ridge = ridge
	if end := map[int]string{-1: "least", 1: "largest"}[atEnd]; end != "" {
		m.note("cross-validation found no ridge better than the %s that it tried", end)
	}
}

// isWideRidge reports whether a factor of the rows is much cheaper than one of the columns.
func (job *fitting) isWideRidge() bool {
	const fewCols = 256 // for which the relations are worth having, and cost little
	o, n := &job.options, len(job.y)
	if o.Ridge == 0 && !o.ChooseRidge || job.factors != nil || len(job.names) <= max(n, fewCols) {
		return false
	}
	// Up to twice as many columns as rows, their own factor may take less memory.
	dense := job.problem.DenseColumns(n)
	return dense > max(n, fewCols) && (dense > 2*n || ridge.Bytes(n, len(job.names)) <= float64(job.budget.spare()))
}

// runWideRidge fills in the model of a wide design. It does not look for relations, which would be longer than the data.
func (job *fitting) runWideRidge(ctx context.Context, m *Model) error {
	p := job.problem
	p.Y, p.Ridge, p.Reserve = job.lessOffsets(), m.Ridge, job.budget.reserve
	f, err := ridge.Solve(ctx, &p, job.options.ChooseRidge)
	if err != nil {
		return err
	}
	m.setRidge(f.Ridge, f.AtEnd)
	m.fit, m.wide, m.Rank, m.Observations = ols.Given(f.Coefficients), true, f.Rank, len(job.y)-m.unweighted
	m.DegreesOfFreedom, m.testDF = f.ResidualDegreesOfFreedom, f.ResidualDegreesOfFreedom
	m.functions, m.Coefficients = m.fit.Coefficients(), make([]Coefficient, len(job.names))
	nan := math.NaN()
	for j, name := range job.names {
		m.Coefficients[j].Name = name
		m.setCoefficient(j, f.Coefficients[j], nan, nan)
	}

	total := weightedNorm(p.Y, p.Weights, m.intercept)
	m.setLinearMeasures(f.ResidualNorm, total, unexplainedShare(f.ResidualNorm, total), m.intercepts())
	m.WithinRSquared, m.LogLikelihood, m.AIC, m.BIC, m.F = nan, nan, nan, nan, m.newFTest(nan, m.Rank-m.intercepts())
	m.Residuals, m.Fitted = f.Residuals, floats.SubTo(make([]float64, len(job.y)), job.y, f.Residuals)
	for i, w := range p.Weights {
		if w == 0 {
			m.zeroWeight = append(m.zeroWeight, i)
		}
	}
	if job.options.Diagnostics {
		job.diagnose(m, &solution{weights: p.Weights}, f.Leverages)
	}
	return nil
}
