package regress

import (
	"context"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/model/absorb"
	"github.com/go-skills/lls/internal/model/ols"
)

// AbsorbedFactor describes one term after a formula's bar.
type AbsorbedFactor struct {
	Name       string
	Levels     int // that have an observation
	Components int // into which those fall: see [Effect]
}

// Effect is the estimate for one level of an absorbed factor, on the scale of the linear predictor.
type Effect struct {
	Factor, Level string
	// Estimate is NaN for a level with no observation. The largest factor carries the constant,
	// and each of the others has a mean of zero.
	Estimate float64
	// Component counts from 1 within each factor, the largest first. The difference of two of a factor's
	// effects is estimable only if they are in one component. It is 0 for a level with no observation.
	Component    int
	Observations int
}

// effects is what a model keeps of the absorbed effects: plain data, and none of the rows. The
// levels of all the factors follow each other in each slice.
type effects struct {
	offsets            []int // of each factor's first level
	estimates          []float64
	keys               []uint64 // for absorb.IsEstimable
	components, counts []int32
	relations          []effectRelation
}

// effectRelation is a function of the columns that equals a sum of effects in every row of the fit.
type effectRelation struct {
	function  ols.Row // by ascending column
	effects   []float64
	tolerance float64
}

// Effects lists the absorbed effects, factor by factor and with the levels sorted.
func (m *Model) Effects() []Effect {
	if m == nil || m.effects == nil {
		return nil
	}
	e := m.effects
	list := make([]Effect, 0, len(e.estimates))
	for k, factor := range m.design.Effects {
		for _, level := range m.design.EffectOrder(k) {
			j := e.offsets[k] + level
			list = append(list, Effect{factor.Name, m.design.EffectLevel(k, level), e.estimates[j], int(e.components[j]), int(e.counts[j])})
		}
	}
	return list
}

// identifyMeanwhile starts on the rank of the effects of a linear model, if there is a thread and ample memory, since
// much of the solve has work for one thread only. wait ends that, and returns nil unless it succeeded.
func (job *fitting) identifyMeanwhile(ctx context.Context) (wait func(abandon bool) *absorb.Identification) {
	const bytesPerCode, ample = 100, 20
	own := budget{limit: bytesPerCode * int64(len(job.factors)) * int64(len(job.y))}
	if job.factors == nil || job.options.Family != Gaussian || job.problem.Kernels.Threads < 2 || own.limit > job.budget.spare()/ample {
		return func(bool) *absorb.Identification { return nil }
	}
	ctx, cancel := context.WithCancel(ctx)
	result := make(chan *absorb.Identification, 1)
	go func() {
		resources := absorb.Resources{Threads: 1, Reserve: own.reserve, Spare: own.spare, Progress: func(float64) error { return nil }}
		id, _ := absorb.Identify(ctx, absorb.Where(job.factors, job.problem.Weights), resources) // an error recurs in the next try
		result <- id
	}()
	job.budget.used += float64(own.limit)
	return func(abandon bool) *absorb.Identification {
		defer cancel()
		if abandon {
			cancel()
		}
		job.budget.used -= float64(own.limit)
		return <-result
	}
}

// describeEffects finds the absorbed effects.
func (job *fitting) describeEffects(m *Model, s *solution, id *absorb.Identification) error {
	if job.factors == nil {
		return nil
	}
	observed := absorb.Where(job.factors, s.weights)
	if err := job.budget.reserve(8 * float64(len(s.fit.Relations)+3) * float64(len(id.Keys))); err != nil {
		return err
	}
	e := &effects{offsets: absorb.Offsets(observed), keys: id.Keys, components: id.Components, estimates: slices.Clone(s.removed.Row(len(job.names)))}
	m.AbsorbedRank, m.Rank = id.Rank, m.Rank+id.Rank
	for _, f := range observed {
		e.counts = append(e.counts, f.Counts()...)
	}
	m.setEffects(e)
	for j, beta := range basicSolution(s.fit) {
		floats.AddScaled(e.estimates, -beta, s.removed.Row(j))
	}
	id.Normalize(e.estimates)
	for j, count := range e.counts {
		if count == 0 {
			e.estimates[j] = math.NaN()
		}
	}
	for _, r := range s.fit.Relations {
		e.relations = append(e.relations, s.inEffects(r))
	}
	return nil
}

func (m *Model) setEffects(e *effects) {
	m.effects = e
	for k, factor := range m.design.Effects {
		described := AbsorbedFactor{Name: factor.Name}
		for _, c := range e.components[e.offsets[k]:e.offsets[k+1]] {
			described.Levels, described.Components = described.Levels+int(min(c, 1)), max(described.Components, int(c))
		}
		m.Absorbed = append(m.Absorbed, described)
	}
}

// nameAbsorbedColumns adds the absorbed effects to the relations in which they take part.
func (job *fitting) nameAbsorbedColumns(m *Model, s *solution) {
	if job.factors == nil || s.fit.Relations == nil {
		return
	}
	observed, sums := absorb.Where(job.factors, s.weights), make([]float64, m.Observations)
	var entangled []string
	for _, r := range s.fit.Relations {
		relation := s.inEffects(r)
		clear(sums)
		absorb.AddEffects(sums, 1, observed, relation.effects)
		if c := &m.Coefficients[r.Aliased]; c.Aliased && vector.MaxAbs(sums) > relation.tolerance {
			entangled = append(entangled, c.Name)
			if len(r.Cols) == 0 {
				c.Relation = strings.TrimSuffix(c.Relation, "0") + absorbedEffects
			} else {
				c.Relation += " + " + absorbedEffects
			}
		}
	}
	if entangled != nil {
		m.note("the absorbed effects include what is due to %s", listFew(entangled))
	}
}

// inEffects completes a relation among the columns without their effects.
func (ls *leastSquares) inEffects(r ols.Relation) effectRelation {
	const cancelled = 1e-7
	relation := effectRelation{effects: make([]float64, ls.removed.Cols)}
	relation.function = ols.Row{Cols: append(slices.Clone(r.Cols), r.Aliased), Values: append(slices.Clone(r.Values), -1)}
	for k, j := range relation.function.Cols {
		multiple, original := relation.function.Values[k], ls.originals[j]
		floats.AddScaled(relation.effects, multiple, ls.removed.Row(j))
		relation.tolerance += math.Abs(multiple) * (max(cancelled, ls.design.Tolerance)*original.Deviation + original.Noise)
	}
	return relation
}

// inRow returns the sum of the effects of row i, whose levels are codes[k][i] and whose other columns
// are x, or else the reason that it is not estimable. Without effects, that sum is 0.
func (e *effects) inRow(codes [][]int32, i int, x *ols.Row) (sum float64, reason string) {
	if e == nil {
		return 0, ""
	}
	levels := make([]int, len(codes))
	for k := range codes {
		levels[k] = e.offsets[k] + int(codes[k][i])
		sum += e.estimates[levels[k]]
	}
	if math.IsNaN(sum) {
		return sum, "not estimable: each row of one of its levels was separated, or had weight 0"
	}
	if !absorb.IsEstimable(e.keys, levels) {
		return sum, "not estimable: the rows of the fit do not connect its levels"
	}
	for _, r := range e.relations {
		const rounding = 1e-14
		gap, size := 0.0, 0.0
		for _, j := range levels {
			gap, size = gap-r.effects[j], size+math.Abs(r.effects[j])
		}
		for k, j := range r.function.Cols {
			if at, found := slices.BinarySearch(x.Cols, j); found {
				gap += r.function.Values[k] * x.Values[at]
			}
		}
		if math.Abs(gap) > r.tolerance+rounding*size {
			return sum, notEstimable
		}
	}
	return sum, ""
}
