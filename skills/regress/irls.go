package regress

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/skills"
)

// irls is Newton's method on the likelihood, as iteratively reweighted least squares. Its iterate is the
// linear predictor, so it does not matter which of the aliased columns or effects a solve holds at zero.
type irls struct {
	*solution
	job    *fitting
	family Family

	response, working []float64 // of the least squares problem, and its weights
	step              []float64 // in the predictor; 0 in the rows of weight 0
}

// maximizeLikelihood fits a generalised linear model, without the rows that are separated.
func (job *fitting) maximizeLikelihood(ctx context.Context, ls *leastSquares, weights []float64) (*solution, error) {
	const maxIterations, vectors = 200, 6
	n := len(job.y)
	if err := job.budget.reserve(8 * vectors * float64(n)); err != nil {
		return nil, err
	}
	r := irls{job: job, family: job.options.Family, response: make([]float64, n), working: make([]float64, n),
		solution: &solution{leastSquares: ls, weights: make([]float64, n), predictor: make([]float64, n)}}
	for i := range r.weights {
		r.weights[i] = weightAt(weights, i)
	}
	if r.dropConstantLevels(); countPositive(r.weights, n) == 0 {
		return nil, ErrSeparated
	}
	r.start()
	if err := r.findStep(ctx); err != nil {
		return nil, err
	}
	floats.Add(r.predictor, r.step) // in full, since the start is not a predictor that the model can give
	if r.aliased = r.fit.Relations; r.aliased != nil && countPositive(r.weights, n) < countPositive(weights, n) {
		whole, err := job.solveAside(ctx, ls.design, r.response, weights) // some may hold only without the constant levels
		if err != nil {
			return nil, err
		}
		r.aliased = whole.Relations
	}
	for previous, searched := math.Inf(1), false; r.iterations < maxIterations; {
		if r.separatesAll() {
			return nil, ErrSeparated
		}
		if err := r.findStep(ctx); err != nil {
			return nil, err
		}
		size := r.measureStep()
		if size.isFinal(previous) || searched && size.hasStalled(previous) {
			floats.Add(r.predictor, r.step)
			r.deviance = job.deviance(r.weights, func(i int) float64 { return r.predictor[i] })
			return r.solution, nil
		}
		floats.AddScaled(r.predictor, r.stepLength(size.largest), r.step)
		var found bool
		var err error
		switch previous = size.rms; {
		case size.rms < settled && size.largest > outwardStep && !searched:
			found, err = r.searchNegligibleRows(ctx)
			searched = true
		case size.suggestsSeparation():
			found, err = r.dropSeparated(ctx)
		}
		if err != nil {
			return nil, err
		}
		if found {
			previous, searched = math.Inf(1), false
		}
	}
	return nil, fmt.Errorf("%w: the likelihood still rises after %d iterations, so the terms may nearly separate the outcomes", skills.ErrNotConverged, maxIterations)
}

// start takes each mean halfway from its response to a middle one.
func (r *irls) start() {
	middle := 0.5
	if mean := stat.Mean(r.job.y, r.weights); r.family == Poisson && mean > 0 {
		middle = mean
	}
	for i, y := range r.job.y {
		r.predictor[i] = r.family.link(y/2 + middle/2)
	}
}

// findStep sets step to Newton's.
func (r *irls) findStep(ctx context.Context) error {
	// A row far on the wrong side has a huge residual and a tiny weight, which would drown the others in
	// rounding errors. More weight and less residual leave their product, the score, as it is.
	const largestResidual = 1e10
	r.iterations++
	for i, y := range r.job.y {
		r.response[i], r.working[i] = 0, 0
		if r.weights[i] == 0 {
			continue
		}
		variance, residual := r.family.working(y, r.predictor[i])
		if excess := math.Abs(residual) / largestResidual; excess > 1 {
			variance, residual = variance*excess, residual/excess
		}
		r.response[i], r.working[i] = r.predictor[i]-r.job.offset(i)+residual, max(r.weights[i]*variance, math.SmallestNonzeroFloat64)
		if !vector.IsFinite(r.working[i]) {
			return fmt.Errorf("%w: a fitted mean is too large for double precision; see whether an offset lacks its logarithm", skills.ErrNotConverged)
		}
	}
	if err := r.solve(ctx, r.response, r.working); err != nil {
		return err
	}
	r.step = r.fit.Residuals()
	for i, residual := range r.step {
		r.step[i] = 0
		if r.weights[i] > 0 {
			r.step[i] = r.response[i] - (r.predictor[i] - r.job.offset(i)) - residual
		}
	}
	return nil
}

// stepSize describes a step. A row moves outward if it has a response of 0, or of 1 in the binomial family,
// and goes over outwardStep towards the infinite predictor that would fit it.
type stepSize struct {
	rms, largest float64 // the first is with the working weights
	outward      int     // rows
	largestOther float64
}

const (
	outwardStep = 0.1
	converged   = 1e-8 // an rms
	settled     = 1e-6 // an rms at which only rows of negligible weight can still move far
)

func (r *irls) isOutward(i int) bool { return r.family.side(r.job.y[i])*r.step[i] > outwardStep }

func (r *irls) measureStep() (size stepSize) {
	for i, step := range r.step {
		size.rms, size.largest = size.rms+r.working[i]*step*step, max(size.largest, math.Abs(step))
		if r.isOutward(i) {
			size.outward++
		} else {
			size.largestOther = max(size.largestOther, math.Abs(step))
		}
	}
	size.rms = math.Sqrt(size.rms / floats.Sum(r.working))
	return size
}

// isFinal reports convergence, given the rms of the step before. The error after a step is about its
// square, and the weights, which give the standard errors, lag by the step itself.
//
// It also proves that the maximum exists. If no row moves outward by 1, each residual of the least squares
// problem has the sign of y − μ. These are orthogonal to the design, so by Stiemke's lemma nothing separates.
func (size stepSize) isFinal(previous float64) bool {
	const nearly = 1e-4
	isRounding := size.rms < nearly && size.rms > previous/2 && size.largest < outwardStep
	return size.outward == 0 && (size.rms < converged && size.largest < nearly || isRounding)
}

// hasStalled reports that only rounding errors move the rows of negligible weight. While such a row
// holds a coefficient back, as an outlier can, the rms falls by √e a step.
func (size stepSize) hasStalled(previous float64) bool {
	return size.rms < converged && size.rms > 0.9*previous
}

// stepLength halves the step until the deviance falls. It is sure to once no predictor moves by over 1,
// since the logarithm of a variance changes no faster than its predictor.
func (r *irls) stepLength(largest float64) float64 {
	length := 1.0
	if largest <= 1 {
		return length
	}
	at := func(length float64) float64 {
		return r.job.deviance(r.weights, func(i int) float64 { return r.predictor[i] + length*r.step[i] })
	}
	const rounding = 1e-13
	for before := at(0); length*largest > 1 && !(at(length) <= before*(1+rounding)); {
		length /= 2
	}
	return length
}

func (job *fitting) deviance(weights []float64, predictor func(i int) float64) float64 {
	var sum, tail float64
	for i, y := range job.y {
		if weights[i] > 0 {
			var lost float64
			sum, lost = vector.TwoSum(sum, weights[i]*job.options.Family.deviance(y, predictor(i)))
			tail += lost
		}
	}
	return sum + tail
}

// noteShortGroups warns of the incidental parameter problem. With T trials for each effect, logistic slopes are too
// large by about 1/(T − 1), however many effects there are. Those of a Poisson model have no such bias.
func (job *fitting) noteShortGroups(m *Model, s *solution) {
	const short = 20
	effects := m.AbsorbedRank
	for _, term := range job.terms {
		for j := term.From; j < term.To && isLargeFactor(term); j++ {
			if c := m.Coefficients[j]; !c.Aliased && !c.Separated {
				effects++
			}
		}
	}
	if m.Family != Binomial || effects == 0 || m.Rank == effects+m.intercepts() {
		return
	}
	if trials := max(floats.Sum(s.weights), float64(m.Observations)) / float64(effects); trials < short {
		m.note("with only %.1f trials for each effect, logistic slopes are biased away from zero, by roughly %.0f%%, and more groups would not help. "+
			"A linear or Poisson model has no such bias", trials, 100/max(trials-1, 1))
	}
}
