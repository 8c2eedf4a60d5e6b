package regress

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/model/absorb"
	"github.com/go-skills/lls/internal/model/ols"
	"github.com/go-skills/lls/skills"
)

// A robust variance is a sum over clusters, or over rows. It is too small, and its tests far too
// eager, if a few of them carry the estimate. This file finds such coefficients.

// areFew reports whether an effective number of clusters or rows is too small for the normal
// approximation, and far under their count, for which the degrees of freedom allow.
func areFew(effective float64, count int) bool { return effective < min(10, float64(count)/5) }

func isMemoryError(err error) bool {
	_, ok := errors.AsType[*skills.MemoryError](err)
	return ok
}

// outsideLargeFactors lists the columns that are examined one by one.
func (job *fitting) outsideLargeFactors() (columns []int) {
	for _, term := range job.terms {
		for j := term.From; j < term.To && !isLargeFactor(term); j++ {
			columns = append(columns, j)
		}
	}
	return columns
}

// influences are those of some coefficients, for each way of clustering or else for the rows.
type influences struct {
	columns   []int
	functions []ols.Row
	byWay     [][]ols.Influence
}

func (job *fitting) measureInfluences(ctx context.Context, m *Model) (in influences, err error) {
	all, estimator := m.fit.Coefficients(), m.fit.Estimator(m.variance)
	for _, j := range job.outsideLargeFactors() {
		if len(all[j].Cols) > 0 && !m.Coefficients[j].Separated && !estimator.IsConfined(&all[j]) {
			in.columns, in.functions = append(in.columns, j), append(in.functions, all[j])
		}
	}
	groupings := make([]ols.Grouping, max(len(job.clusters), 1))
	for way, f := range job.clusters {
		groupings[way] = ols.Grouping{Codes: f.Codes, Count: f.Levels}
	}
	in.byWay, err = m.fit.Influences(ctx, in.functions, groupings)
	return in, err
}

// confineToLeaders fits the design again without each cluster of one way that leads some coefficient. What cannot be
// estimated then rests on that cluster, however its columns are written. It reports whether there was any such thing.
func (job *fitting) confineToLeaders(ctx context.Context, m *Model, s *solution, clusters absorb.Factor, in []ols.Influence) (found bool, _ error) {
	const mostFits = 8 // past which a coefficient keeps its error, and has the note on few clusters
	var tried []int32
	for _, influence := range in {
		for _, leader := range influence.Leaders {
			if len(tried) == mostFits || slices.Contains(tried, leader) {
				continue
			}
			tried = append(tried, leader)
			weights := make([]float64, len(job.y))
			for i, cluster := range clusters.Codes {
				if cluster != leader {
					weights[i] = weightAt(s.design.Weights, i)
				}
			}
			if countPositive(weights, len(weights)) == 0 {
				continue
			}
			without, err := job.solveAside(ctx, s.design, s.design.Y, weights)
			if isMemoryError(err) {
				return found, nil
			} else if err != nil {
				return false, err
			}
			found = m.fit.ConfineWithout(m.variance, without) || found
		}
	}
	return found, nil
}

// exactRows returns 1 for each row of leverage 1 on which a coefficient may rest, and 0 for the others, without a complete
// factor of the absorbed effects. Such a row is fitted exactly whatever the response, so a random one confirms it.
func (job *fitting) exactRows(ctx context.Context, s *solution) ([]float64, error) {
	const negligible = 1e-6 // of a leverage without the effects, which bounds the row's share of any coefficient
	exact, suspects := make([]float64, len(job.y)), s.fit.SmallResiduals()
	if suspects == nil {
		return exact, nil
	}
	leverages, err := s.fit.Leverages(ctx)
	if err != nil {
		return nil, err
	}
	if suspects = slices.DeleteFunc(suspects, func(i int) bool { return leverages[i] < negligible }); len(suspects) == 0 {
		return exact, nil
	}
	rng, noise := random.Rand(0, 0), make([]float64, len(job.y))
	for i := range noise {
		if w := weightAt(s.design.Weights, i); w > 0 {
			noise[i] = rng.NormFloat64() / math.Sqrt(w)
		}
	}
	probe, err := job.solveAside(ctx, s.design, noise, s.design.Weights)
	if err != nil {
		return nil, err
	}
	confirmed := probe.SmallResiduals()
	for _, i := range suspects {
		if _, found := slices.BinarySearch(confirmed, i); found {
			exact[i] = 1
		}
	}
	return exact, nil
}

// noteFewSources names the coefficients whose robust errors rest on few clusters or rows.
func (job *fitting) noteFewSources(m *Model, s *solution, in influences) {
	if m.fit.IsExact() {
		return
	}
	unit, counts := "row", []int{m.Observations - m.Singletons}
	if m.Errors == Clustered {
		unit, counts = "cluster", m.ClusterCounts
	}
	robust, classical := m.fit.Estimator(m.variance), m.fit.Estimator(m.fit.Classical(m.DegreesOfFreedom))
	var few, shrunk []string
	least := math.Inf(1)
	for k, j := range in.columns {
		_, stdError := robust.Estimate(&in.functions[k])
		if math.IsNaN(stdError) {
			continue
		}
		effective := math.Inf(1)
		for way, count := range counts {
			if e := in.byWay[way][k].Effective; areFew(e, count) {
				effective = min(effective, e)
			}
		}
		// The likelihood equations can make the score of a rare outcome vanish, though its row has an ordinary share.
		if _, expected := classical.Estimate(&in.functions[k]); !math.IsInf(effective, 1) {
			few, least = append(few, job.names[j]), min(least, effective)
		} else if m.Family != Gaussian && stdError < expected/4 {
			shrunk = append(shrunk, job.names[j])
		}
	}
	if few != nil {
		m.note("in effect, as few as %.1f %ss determine %s, so the standard errors there may be far too small", least, unit, listFew(few))
	}
	if m.Family == Gaussian {
		return
	}
	if effective, are := job.rarerOutcomes(s, counts); are {
		m.note("in effect, the rarer outcomes lie in only %.1f %ss, so the standard errors may be far too small for %s",
			effective, unit, m.namesWhere(func(j int) bool { return !m.Coefficients[j].Separated }))
	} else if shrunk != nil {
		m.note("the standard errors are under a quarter of the classical ones, as if they rested on very few outcomes, for %s", listFew(shrunk))
	}
}

// rarerOutcomes returns the effective number of clusters or rows that hold the responses above their
// means, or those below, and whether they are few. With k events among many rows, it is about k.
func (job *fitting) rarerOutcomes(s *solution, counts []int) (least float64, are bool) {
	least = math.Inf(1)
	for way, count := range counts {
		for _, side := range []float64{1, -1} {
			masses := make([]float64, len(job.y))
			total, squares := 0.0, 0.0
			for i, y := range job.y {
				at := i
				if job.clusters != nil {
					at = int(job.clusters[way].Codes[i])
				}
				if w := s.weights[i]; w > 0 {
					mass := w * max(side*(y-job.options.Family.mean(s.predictor[i])), 0)
					masses[at], total = masses[at]+mass, total+mass
				}
			}
			for _, mass := range masses {
				squares += (mass / total) * (mass / total)
			}
			if areFew(1/squares, count) {
				least, are = min(least, 1/squares), true
			}
		}
	}
	return least, are
}

// noteConfiningWays tells what to do if one of several ways of clustering leaves coefficients without errors.
func (job *fitting) noteConfiningWays(m *Model, confining []bool) {
	estimator := m.fit.Estimator(m.variance)
	if !slices.ContainsFunc(m.fit.Coefficients(), func(function ols.Row) bool { return estimator.IsConfined(&function) }) {
		return
	}
	var blind, others []string
	columns := job.options.clusterColumns()
	for way, confines := range confining {
		name := fmt.Sprint("labels ", way+1)
		if at := way - (len(confining) - len(columns)); at >= 0 {
			name = columns[at]
		}
		if confines {
			blind = append(blind, name)
		} else {
			others = append(others, name)
		}
	}
	advice := "leave out that way of clustering"
	if others != nil {
		advice = "cluster by " + strings.Join(others, " and ") + " alone"
	}
	m.note("some coefficients rest on a single cluster of %s, as those of an event study do on one period. For their standard errors, %s",
		strings.Join(blind, " or "), advice)
}
