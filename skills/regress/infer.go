package regress

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/model/absorb"
	"github.com/go-skills/lls/internal/model/formula"
	"github.com/go-skills/lls/internal/model/ols"
	"github.com/go-skills/lls/skills"
)

// fitting is one fit, from a matrix or from a formula.
type fitting struct {
	options    Options
	budget     budget
	problem    ols.Problem // the design before the bar, and the caller's weights; it has no Y
	y, offsets []float64   // nil offsets are zeros
	names      []string
	terms      []formula.Term
	factors    []absorb.Factor // to absorb
	clusters   []absorb.Factor // one for each way
	references []*ols.Row      // the columns that reference levels would have
}

// solution is the estimate of one model: the whole of a fitting, or a submodel.
type solution struct {
	*leastSquares           // as its last solve left it
	weights       []float64 // the caller's, with 0 in the rows that are separated
	deviance      float64

	// For a generalised linear model:
	predictor  []float64 // with the offsets
	iterations int
	aliased    []ols.Relation // those that hold with the separated rows too
}

// solve estimates a model with the job's response and absorbed effects. Its design is
// job.problem or a submodel of that.
func (job *fitting) solve(ctx context.Context, design ols.Problem) (*solution, error) {
	ls, err := job.newLeastSquares(design, job.factors)
	if err != nil {
		return nil, err
	}
	if job.options.Family != Gaussian {
		return job.maximizeLikelihood(ctx, ls, design.Weights)
	}
	if err := ls.solve(ctx, job.lessOffsets(), design.Weights); err != nil {
		return nil, err
	}
	norm := ls.fit.ResidualNorm()
	return &solution{leastSquares: ls, weights: design.Weights, deviance: norm * norm}, nil
}

// submodel returns the design with zeros in the columns that are left out. The others keep their indices.
func (job *fitting) submodel(leftOut []bool) ols.Problem {
	p := job.problem
	p.Row = func(i int, dst *ols.Row) {
		job.problem.Row(i, dst)
		whole := *dst
		dst.Reset()
		for k, j := range whole.Cols {
			if !leftOut[j] {
				dst.Add(j, whole.Values[k])
			}
		}
	}
	p.Intercept, p.Parents = p.Intercept && !leftOut[0], slices.Clone(p.Parents)
	for j, parent := range p.Parents {
		if parent != nil && slices.ContainsFunc(parent.Cols, func(l int) bool { return leftOut[l] }) {
			p.Parents[j] = nil
		}
	}
	return p
}

// run solves the problem, and fills in the model.
func (job *fitting) run(ctx context.Context, m *Model) error {
	if err := job.prepare(m); err != nil {
		return err
	}
	if job.isWideRidge() {
		return job.runWideRidge(ctx, m)
	}
	wait := job.identifyMeanwhile(ctx)
	s, err := job.solve(ctx, job.problem)
	id := wait(err != nil)
	if errors.Is(err, ErrSeparated) {
		err = job.explainSeparation(ctx)
	}
	if err != nil {
		return err
	}
	m.fit, m.Rank, m.Iterations = s.fit, s.fit.Rank, s.iterations
	m.Observations = countPositive(s.weights, len(job.y))
	m.Separated = countPositive(job.problem.Weights, len(job.y)) - m.Observations
	job.describeAliasing(m)
	job.describeSeparation(m, s)
	job.nameAbsorbedColumns(m, s)
	if job.factors != nil && id == nil {
		if id, err = absorb.Identify(ctx, absorb.Where(job.factors, s.weights), job.resources()); err != nil {
			return err
		}
	}
	if err := job.addRidge(ctx, m, s, id); err != nil {
		return err
	}
	defer m.fit.Release()
	if err := job.describeEffects(m, s, id); err != nil {
		return err
	}
	m.DegreesOfFreedom = float64(m.Observations - m.Rank)
	leverages, err := job.findLeverages(ctx, m, s)
	if err != nil {
		return err
	}
	if err := job.estimateVariance(ctx, m, s, leverages); err != nil {
		return err
	}
	if err := m.estimateCoefficients(ctx); err != nil {
		return err
	}
	if err := job.goodnessOfFit(ctx, m, s); err != nil {
		return err
	}
	// A ridge too small to separate aliased columns has the minimum-norm solution as its limit.
	if job.options.Aliased == MinNorm || m.Ridge > 0 && m.effects == nil {
		if err := m.projectToMinNorm(ctx); err != nil {
			return err
		}
	}
	if job.options.Anova {
		if err := job.analyzeVariance(ctx, m, s); err != nil {
			return err
		}
	}
	job.findResiduals(m, s)
	if job.options.Diagnostics {
		job.diagnose(m, s, leverages)
	}
	m.addNotes()
	return nil
}

// prepare completes the problem, and checks what only the rows can show.
func (job *fitting) prepare(m *Model) error {
	o, p := &job.options, &job.problem
	p.Cols, p.Tolerance, p.Kernels = len(job.names), o.RankTolerance, cgo.Kernels(o.Threads)
	p.Progress = func(fraction float64) error {
		if o.Progress == nil {
			return nil
		}
		return o.Progress(skills.Progress{Phase: skills.Factoring, Fraction: fraction})
	}
	if o.Errors != Classical {
		p.Sandwiches = max(1, 1<<len(job.clusters)-1)
	}
	m.options, m.Errors, m.Family, m.intercept, m.weighted = *o, o.Errors, o.Family, p.Intercept, p.Weights != nil
	m.Level, m.Ridge, m.unweighted = o.Level, o.Ridge, len(job.y)-countPositive(p.Weights, len(job.y))
	m.options.Weights, m.options.Offsets, m.options.Names, m.options.Progress = nil, nil, nil, nil
	m.options.Clusters, m.options.ClusterLabels, m.options.ClusterColumns = nil, nil, o.clusterColumns()
	if m.unweighted == len(job.y) {
		return badInput("Weights", "are all zero")
	}
	if slices.ContainsFunc(absorb.Where(job.clusters, p.Weights), func(f absorb.Factor) bool { return f.Occurring() == 1 }) {
		return badInput("Clusters", "must number at least 2, and all rows are in one")
	}
	const bytesPerRow = 12 * 8 // weights, residuals and the like
	return job.budget.reserve(bytesPerRow * float64(len(job.y)))
}

// weightAt takes nil weights for ones.
func weightAt(weights []float64, i int) float64 {
	if weights == nil {
		return 1
	}
	return weights[i]
}

func countPositive(weights []float64, rows int) int {
	for _, w := range weights {
		if w == 0 {
			rows--
		}
	}
	return rows
}

func (job *fitting) offset(i int) float64 {
	if job.offsets == nil {
		return 0
	}
	return job.offsets[i]
}

// lessOffsets returns the response of a linear model, which must not be changed.
func (job *fitting) lessOffsets() []float64 {
	if job.offsets == nil {
		return job.y
	}
	return floats.SubTo(make([]float64, len(job.y)), job.y, job.offsets)
}

func (job *fitting) describeAliasing(m *Model) {
	m.Coefficients = make([]Coefficient, len(job.names))
	for j, function := range m.fit.Coefficients() {
		m.Coefficients[j] = Coefficient{Name: job.names[j], Estimable: len(function.Cols) == 1}
	}
	for _, r := range m.fit.Relations {
		m.Coefficients[r.Aliased].setRelation(describeRelation(r, job.names), r.Row)
	}
}

func (c *Coefficient) setRelation(text string, multiples ols.Row) {
	c.Aliased, c.Relation, c.Combination = true, text, newCombination(multiples)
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
	if c.Separated {
		estimate, stdError = math.NaN(), math.NaN()
	}
	c.Estimate, c.StdError, c.T = estimate, stdError, estimate/stdError
	if m.exact {
		c.T = math.NaN() // it could be a ratio of rounding errors
	}
	c.P, c.Lower, c.Upper = tailOfF(c.T*c.T, 1, m.testDF), estimate-critical*stdError, estimate+critical*stdError
}

// basicSolution returns the coefficients, with 0 for those that are aliased.
func basicSolution(fit *ols.Fit) []float64 {
	functions, estimator := fit.Coefficients(), fit.Estimator(nil)
	beta := make([]float64, len(functions))
	for j := range beta {
		beta[j], _ = estimator.Estimate(&functions[j])
	}
	return beta
}

// projectToMinNorm moves to the minimum-norm solution. The coefficients that this changes are
// not estimable, so they lose their standard errors and tests.
func (m *Model) projectToMinNorm(ctx context.Context) error {
	estimates := basicSolution(m.fit)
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
