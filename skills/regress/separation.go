package regress

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/model/absorb"
	"github.com/go-skills/lls/internal/model/formula"
	"github.com/go-skills/lls/internal/model/ols"
	"github.com/go-skills/lls/skills"
)

// ErrSeparated is wrapped by the error of a logistic or Poisson regression that can fit every row
// perfectly, so that no coefficient has a finite estimate. If only some rows are separated, that is no error.
var ErrSeparated = errors.New("complete separation")

// dropConstantLevels gives weight 0 to the absorbed levels whose responses are all 0, or all 1 in the
// binomial family. That may leave other levels so, and they go too.
func (r *irls) dropConstantLevels() {
	for k, unchanged := 0, 0; unchanged < len(r.factors); k = (k + 1) % len(r.factors) {
		f := r.factors[k]
		balance, rows := make([]float64, f.Levels), make([]float64, f.Levels)
		for i, code := range f.Codes {
			if r.weights[i] > 0 {
				balance[code], rows[code] = balance[code]+r.family.side(r.job.y[i]), rows[code]+1
			}
		}
		unchanged++
		for i, code := range f.Codes {
			if r.weights[i] > 0 && math.Abs(balance[code]) == rows[code] {
				r.weights[i], unchanged = 0, 1
			}
		}
	}
}

// separatesAll reports whether the predictor, without its offsets, has the right sign in every row.
// Its multiples then fit better and better.
func (r *irls) separatesAll() bool {
	const rounding = 1e-6
	for i, y := range r.job.y {
		if r.weights[i] > 0 && !(r.family.side(y)*(r.predictor[i]-r.job.offset(i)) > rounding*(1+math.Abs(r.job.offset(i)))) {
			return false
		}
	}
	return true
}

// suggestsSeparation reports whether some rows keep moving outward while the rest have nearly settled.
func (size stepSize) suggestsSeparation() bool {
	return size.outward > 0 && size.largestOther <= outwardStep/2
}

// dropSeparated gives weight 0 to rows that it can prove to be separated. The proof is a predictor that the
// model can give, which is zero in the other rows and points outward in these. The last step is nearly one.
// Its residual from a regression on the rows that have settled is exactly zero there, so only signs remain to check.
func (r *irls) dropSeparated(ctx context.Context) (found bool, _ error) {
	const rounding, clearly = 1e-8, 1e-3
	var outward []int
	for i := range r.step {
		r.working[i] = math.Ceil(min(r.weights[i], 1))
		if r.isOutward(i) {
			r.working[i], outward = 0, append(outward, i)
		}
	}
	if !slices.Contains(r.working, 1) {
		return false, ErrSeparated
	}
	r.forgetResponse()
	defer r.forgetResponse()
	if err := r.solve(ctx, r.step, r.working); err != nil {
		return false, err
	}
	var separated []int
	estimator, row := r.fit.Estimator(nil), new(ols.Row)
	for _, i := range outward {
		row.Reset()
		r.problem.Row(i, row)
		fitted, _ := estimator.Estimate(row)
		switch share := (r.problem.Y[i] - fitted) / r.step[i]; {
		case share < -rounding:
			return false, nil
		case share > clearly:
			separated = append(separated, i)
		}
	}
	for _, i := range separated {
		r.weights[i] = 0
	}
	return separated != nil, nil
}

// searchNegligibleRows is for a fit in which the only rows that move have so little weight that their steps may be
// rounding errors. No other row can be separated. So it fits the same design to a response that holds the predictor near
// zero in those others, which has the same separated rows and no extreme weights, and drops what that fit drops.
func (r *irls) searchNegligibleRows(ctx context.Context) (found bool, _ error) {
	negligible := settled * floats.Sum(r.working) / float64(len(r.working))
	search, weights := *r.job, make([]float64, len(r.weights))
	search.y, search.offsets = slices.Clone(r.job.y), nil
	for i, y := range r.job.y {
		weights[i] = math.Ceil(min(r.weights[i], 1))
		if r.family.side(y) == 0 || r.working[i] > negligible {
			search.y[i] = r.family.mean(0)
		}
	}
	if r.job.offsets == nil && slices.Equal(search.y, r.job.y) { // this is such a search
		return false, nil
	}
	r.forgetResponse()
	defer r.forgetResponse()
	s, err := search.maximizeLikelihood(ctx, r.leastSquares, weights)
	if err != nil {
		return false, err
	}
	for i, w := range s.weights {
		if w == 0 && r.weights[i] > 0 {
			r.weights[i], found = 0, true
		}
	}
	return found, nil
}

// describeSeparation marks the coefficients that only the separated rows could have determined.
func (job *fitting) describeSeparation(m *Model, s *solution) {
	if m.Separated == 0 {
		return
	}
	wasAliased := make([]bool, len(job.names))
	for _, r := range s.aliased {
		wasAliased[r.Aliased] = true
	}
	for _, r := range s.fit.Relations {
		if !wasAliased[r.Aliased] {
			for _, j := range append([]int{r.Aliased}, r.Cols...) {
				m.Coefficients[j] = Coefficient{Name: job.names[j], Separated: true}
			}
		}
	}
	var causes []string
	if names := m.namesWhere(func(j int) bool { return m.Coefficients[j].Separated }); names != "" {
		causes = append(causes, names)
	}
	before := absorb.Where(job.factors, job.problem.Weights)
	for k, f := range absorb.Where(job.factors, s.weights) {
		if lost := before[k].Occurring() - f.Occurring(); lost > 0 {
			causes = append(causes, plural(lost, "level")+" of "+m.design.Effects[k].Name)
		}
	}
	if causes == nil {
		causes = []string{"a contrast of the absorbed effects"}
	}
	m.note("separation: there is no finite estimate for %s. The rest is estimated without the %s that can be fitted perfectly",
		strings.Join(causes, ", or for "), plural(m.Separated, "row"))
	if len(s.aliased) > 0 {
		m.note("the relations of the aliased columns are those in the rows that are not separated")
	}
}

// explainSeparation returns the error for complete separation. It names terms that separate the outcomes,
// and of which none can be spared. It leaves out ever smaller runs of terms to find them.
func (job *fitting) explainSeparation(ctx context.Context) error {
	first := 0
	if job.problem.Intercept {
		first = 1
	}
	needed, leftOut, used := slices.Clone(job.terms[first:]), make([]bool, len(job.names)), job.budget.used
	for run := len(needed); run > 0; run /= 2 {
		for end := len(needed); end > 0; end -= run {
			from, trial := max(end-run, 0), slices.Clone(leftOut)
			for _, term := range needed[from:end] {
				for j := term.From; j < term.To; j++ {
					trial[j] = true
				}
			}
			_, err := job.solve(ctx, job.submodel(trial))
			job.budget.used = used
			if errors.Is(err, ErrSeparated) {
				needed, leftOut = slices.Delete(needed, from, end), trial
			} else if err != nil && !errors.Is(err, skills.ErrNotConverged) {
				return errors.Join(ErrSeparated, err)
			}
		}
	}
	return fmt.Errorf("%w: %s, so no estimate is finite", ErrSeparated, job.describeCauses(needed))
}

func (job *fitting) describeCauses(terms []formula.Term) string {
	var names []string
	for _, term := range terms {
		names = append(names, term.Name)
	}
	if job.factors != nil {
		names = append(names, "the absorbed effects")
	}
	if names == nil {
		return "the response is the same in every row"
	}
	return "the response is predicted perfectly by " + listFew(names)
}
