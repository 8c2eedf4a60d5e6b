package regress

import (
	"context"
	"fmt"
	"math"
	"math/bits"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/model/absorb"
	"github.com/go-skills/lls/internal/model/formula"
	"github.com/go-skills/lls/internal/model/ols"
)

// findLeverages returns them if anything needs them. With a ridge, they give the degrees of freedom.
func (job *fitting) findLeverages(ctx context.Context, m *Model, s *solution) ([]float64, error) {
	o := &job.options
	divide := o.Errors == HC2 || o.Errors == HC3
	if !divide && !o.Diagnostics && (o.Errors != HC1 || s.projector != nil) && m.Ridge == 0 {
		return nil, nil
	}
	leverages, err := s.fit.Leverages(ctx)
	if m.Ridge > 0 {
		m.DegreesOfFreedom = float64(m.Observations-m.AbsorbedRank) - floats.Sum(leverages)
	}
	if err != nil || s.projector == nil {
		return leverages, err
	}
	if !divide && !o.Diagnostics {
		return nil, nil
	}
	absorbed, err := s.projector.Leverages(ctx)
	if isMemoryError(err) && !divide {
		m.note("there are no leverages, since a complete factor of the absorbed effects would not fit in memory")
		return slices.Repeat([]float64{math.NaN()}, len(leverages)), nil
	} else if err != nil {
		return nil, fmt.Errorf("%w, for the leverages of the absorbed effects, which hc1 and clusters do not need", err)
	}
	const nearlyOne = 1 - 1e-7 // the solver's may err by 1e-8
	for i, h := range absorbed {
		if leverages[i] += h; leverages[i] > nearlyOne {
			leverages[i] = 1
		}
	}
	return leverages, nil
}

func (job *fitting) estimateVariance(ctx context.Context, m *Model, s *solution, leverages []float64) (err error) {
	counted := job.withoutSingletons(m, s.weights)
	clusters := absorb.Where(job.clusters, counted)
	m.testDF = m.DegreesOfFreedom
	for _, f := range clusters {
		m.ClusterCounts = append(m.ClusterCounts, f.Occurring())
		m.Clusters = slices.Min(m.ClusterCounts)
		m.testDF = float64(m.Clusters - 1)
	}
	switch {
	case m.Family != Gaussian && m.Errors == Classical:
		m.variance = m.fit.InverseInformation()
	case m.DegreesOfFreedom <= 0 || m.testDF <= 0 || m.Ridge > 0:
	case m.Errors == Classical:
		m.variance = m.fit.Classical(m.DegreesOfFreedom)
	case m.Errors == Clustered:
		err = job.estimateClustered(ctx, m, s, counted)
	default:
		err = job.estimateWhite(ctx, m, s, leverages)
	}
	job.noteShortGroups(m, s)
	if m.Family != Gaussian {
		m.testDF = math.Inf(1)
	}
	m.exact = m.variance != nil && (m.Family == Gaussian || m.Errors != Classical) && m.fit.IsExact()
	return err
}

func (job *fitting) estimateWhite(ctx context.Context, m *Model, s *solution, leverages []float64) (err error) {
	power, multiple := 1.0, 1.0
	switch m.Errors {
	case HC1:
		power, multiple = 0, float64(m.Observations-m.Singletons)/m.DegreesOfFreedom
		if s.projector != nil {
			if leverages, err = job.exactRows(ctx, s); err != nil {
				return err
			}
		}
	case HC2:
		power = 0.5
	}
	if m.variance, err = m.fit.White(ctx, leverages, power, multiple); err != nil {
		return err
	}
	in, err := job.measureInfluences(ctx, m)
	if err == nil {
		job.noteFewSources(m, s, in)
	}
	return err
}

// withoutSingletons counts them, and returns the weights with zeros in their rows.
func (job *fitting) withoutSingletons(m *Model, weights []float64) []float64 {
	if job.factors == nil {
		return weights
	}
	singletons := absorb.Singletons(absorb.Where(job.factors, weights))
	if m.Singletons = len(singletons); m.Singletons == 0 {
		return weights
	}
	slices.Sort(singletons)
	counted, observed := make([]float64, len(job.y)), 0
	for i := range counted {
		if weightAt(weights, i) == 0 {
			continue
		}
		if len(singletons) > 0 && singletons[0] == observed {
			singletons = singletons[1:]
		} else {
			counted[i] = 1
		}
		observed++
	}
	return counted
}

// estimateClustered sums the variances for each way of clustering and for their intersections, by inclusion
// and exclusion. The small-sample factors count the rows that have a positive entry in counted.
func (job *fitting) estimateClustered(ctx context.Context, m *Model, s *solution, counted []float64) error {
	nested, err := job.nestedRank(ctx, counted)
	if err != nil {
		return err
	}
	forRank := float64(m.Observations-m.Singletons-1) / (m.DegreesOfFreedom + float64(max(nested-1, 0)))
	var ways [][]int32
	for subset := uint(1); subset < 1<<len(job.clusters); subset++ {
		f := job.clusters[bits.TrailingZeros(subset)]
		for rest := subset & (subset - 1); rest != 0; rest &= rest - 1 {
			g := job.clusters[bits.TrailingZeros(rest)]
			f.Codes, f.Levels = formula.Cross(f.Codes, f.Levels, g.Codes, g.Levels)
		}
		count := float64(m.Clusters) // the least, as in fixest
		if job.factors == nil {      // each term's own, as in sandwich
			count = float64(absorb.Where([]absorb.Factor{f}, counted)[0].Occurring())
		}
		multiple := count / (count - 1) * forRank
		if size := bits.OnesCount(subset); size == 1 {
			ways = append(ways, f.Codes)
		} else if size%2 == 0 {
			multiple = -multiple
		}
		var term *ols.Variance
		if term, err = m.fit.Clustered(ctx, f.Codes, f.Levels, multiple); err != nil {
			return err
		}
		if m.variance == nil {
			m.variance = term
		} else {
			m.variance.Add(term)
		}
	}
	confined, confining, err := m.fit.Confine(ctx, m.variance, &s.design, ways, job.references)
	if err != nil {
		return err
	}
	m.noteNestedColumns(confined)
	in, err := job.measureInfluences(ctx, m)
	if err != nil {
		return err
	}
	for way, clusters := range job.clusters {
		found, err := job.confineToLeaders(ctx, m, s, clusters, in.byWay[way])
		if err != nil {
			return err
		}
		confining[way] = confining[way] || found
	}
	if len(ways) > 1 {
		job.noteConfiningWays(m, confining)
		if err := job.repair(ctx, m); err != nil {
			return err
		}
	}
	job.noteFewSources(m, s, in)
	return nil
}

// repair makes the covariance matrix for several ways of clustering positive semidefinite.
func (job *fitting) repair(ctx context.Context, m *Model) error {
	// The matrix is all but sure to be indefinite on a large factor. To repair that would be
	// slow, and would make the errors of the slopes depend on whether the factor is absorbed.
	const mostRepaired = 1000
	columns := job.outsideLargeFactors()
	if len(columns) > mostRepaired {
		m.note("with over %d coefficients, the covariance matrix was not checked, and may not be positive semidefinite", mostRepaired)
		return nil
	}
	repaired, err := m.fit.Repair(ctx, m.variance, columns)
	if repaired {
		m.note("the covariance matrix for clusters in %d ways was not positive semidefinite, so its negative eigenvalues were set to zero", len(job.clusters))
	}
	return err
}

// nestedRank returns the rank of the absorbed factors whose levels each lie within one cluster.
func (job *fitting) nestedRank(ctx context.Context, counted []float64) (int, error) {
	clusters := absorb.Where(job.clusters, counted)
	var nested []absorb.Factor
	for _, f := range absorb.Where(job.factors, counted) {
		if slices.ContainsFunc(clusters, func(c absorb.Factor) bool { return f.Within(c) != nil }) {
			nested = append(nested, f)
		}
	}
	switch len(nested) {
	case 0:
		return 0, nil
	case 1:
		return nested[0].Occurring(), nil
	}
	id, err := absorb.Identify(ctx, nested, job.resources())
	if err != nil {
		return 0, err
	}
	return id.Rank, nil
}

// noteNestedColumns tells if the columns that lie within one cluster inflate the errors of the others.
func (m *Model) noteNestedColumns(confined []bool) {
	const noticeable = 1.02
	nested := 0
	for j, c := range m.Coefficients {
		if confined[j] && !c.Aliased && !c.Separated {
			nested++
		}
	}
	if inflation := math.Sqrt(1 + float64(nested)/m.DegreesOfFreedom); inflation > noticeable {
		m.note("the small-sample factor counts %s within one cluster, which inflates the standard errors by %.0f%%. "+
			"Effects that are absorbed, after a bar, do not count", plural(nested, "column"), 100*(inflation-1))
	}
}
