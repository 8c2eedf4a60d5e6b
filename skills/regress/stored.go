package regress

import (
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"unicode/utf8"

	"github.com/go-skills/lls/internal/model/formula"
	"github.com/go-skills/lls/internal/model/ols"
)

// storedModel is the key "model" of a saved file. A change in what a key means needs a new formatVersion.
type storedModel struct {
	Formula        *formula.State            `json:"formula,omitempty"` // absent for a matrix
	Family         Family                    `json:"family"`
	Errors         Errors                    `json:"errors"`
	Aliased        Aliasing                  `json:"aliased"`
	Level          float64                   `json:"level"`
	WeightColumn   string                    `json:"weight_column,omitempty"`
	ClusterColumns []string                  `json:"cluster_columns,omitempty"`
	ClusterCounts  []int                     `json:"cluster_counts,omitempty"`
	Subset         string                    `json:"subset,omitempty"`
	MissingMarks   []string                  `json:"missing_marks,omitempty"`
	MissingValues  string                    `json:"missing_values,omitempty"`
	Flags          map[string]bool           `json:"flags"`
	Counts         map[string]int            `json:"counts"`
	Statistics     map[string]formula.Number `json:"statistics"`
	Notes          []string                  `json:"notes,omitempty"`
	Coefficients   storedCoefficients        `json:"coefficients"`
	Effects        *storedEffects            `json:"effects,omitempty"`
	Factor         *ols.State                `json:"factor"`
}

type storedCoefficients struct {
	Names     []string         `json:"names"`
	Estimates []formula.Number `json:"estimates"`
	StdErrors []formula.Number `json:"std_errors"`
	// The rest go by index.
	NotEstimable []int          `json:"not_estimable,omitempty"`
	Separated    []int          `json:"separated,omitempty"`
	Relations    map[int]string `json:"relations,omitempty"`
	Combinations ols.Sparse     `json:"combinations,omitzero"`
}

type storedEffects struct {
	Estimates  ols.Floats       `json:"estimates"`
	Keys       []byte           `json:"keys"` // little-endian, since other readers would round such numbers
	Components []int32          `json:"components"`
	Counts     []int32          `json:"counts"`
	Relations  []storedRelation `json:"relations,omitempty"`
}

type storedRelation struct {
	Cols      []int          `json:"cols"`
	Values    ols.Floats     `json:"values"`
	Effects   ols.Floats     `json:"effects"`
	Tolerance formula.Number `json:"tolerance"`
}

// scalars returns the fields that are stored by name.
func (m *Model) scalars() (flags map[string]*bool, counts map[string]*int, statistics map[string]*float64) {
	flags = map[string]*bool{"intercept": &m.intercept, "weighted": &m.weighted, "exact": &m.exact, "wide": &m.wide, "ridge_chosen": &m.options.ChooseRidge}
	counts = map[string]*int{
		"n_obs": &m.Observations, "n_dropped": &m.Dropped, "n_zero_weight": &m.unweighted, "n_singletons": &m.Singletons, "n_separated": &m.Separated,
		"n_clusters": &m.Clusters, "rank": &m.Rank, "absorbed_rank": &m.AbsorbedRank, "iterations": &m.Iterations,
	}
	statistics = map[string]*float64{
		"df_residual": &m.DegreesOfFreedom, "df_test": &m.testDF, "rss": &m.RSS, "sigma": &m.Sigma, "ridge": &m.Ridge,
		"r_squared": &m.RSquared, "adjusted_r_squared": &m.AdjustedRSquared, "within_r_squared": &m.WithinRSquared,
		"f_statistic": &m.F.Value, "f_p_value": &m.F.P, "f_df_numerator": &m.F.NumeratorDF, "f_df_denominator": &m.F.DenominatorDF,
		"deviance": &m.Deviance, "null_deviance": &m.NullDeviance, "log_likelihood": &m.LogLikelihood, "aic": &m.AIC, "bic": &m.BIC,
	}
	return flags, counts, statistics
}

func (m *Model) store() (s *storedModel, err error) {
	o := &m.options
	s = &storedModel{Family: m.Family, Errors: m.Errors, Aliased: o.Aliased, Level: o.Level, WeightColumn: o.WeightColumn, Subset: o.Subset,
		ClusterColumns: o.ClusterColumns, ClusterCounts: m.ClusterCounts, MissingMarks: m.missingMarks, MissingValues: m.missing, Notes: m.Notes,
		Flags: map[string]bool{}, Counts: map[string]int{}, Statistics: map[string]formula.Number{},
		Coefficients: storeCoefficients(m.Coefficients), Effects: m.effects.store(), Factor: m.fit.State(m.variance, m.needsPairs())}
	flags, counts, statistics := m.scalars()
	for name, field := range flags {
		s.Flags[name] = *field
	}
	for name, field := range counts {
		s.Counts[name] = *field
	}
	for name, field := range statistics {
		s.Statistics[name] = formula.Number(*field)
	}
	for _, name := range slices.Concat(s.Coefficients.Names, s.MissingMarks, []string{s.WeightColumn}) {
		if !utf8.ValidString(name) { // JSON would alter it
			return nil, fmt.Errorf("%+.60q is not UTF-8, and cannot be stored", name)
		}
	}
	if m.design != nil {
		s.Formula, err = m.design.State()
	}
	return s, err
}

// needsPairs reports whether a new row can have entries in two of the columns that the factor holds as a diagonal.
func (m *Model) needsPairs() bool {
	from, to := m.fit.AbsorbedColumns()
	return m.design == nil || !slices.ContainsFunc(m.design.Terms, func(t formula.Term) bool {
		return t.From <= from && to <= t.To && m.design.IsIndicators(&t)
	})
}

func storeCoefficients(all []Coefficient) storedCoefficients {
	s := storedCoefficients{Relations: map[int]string{}}
	for j, c := range all {
		s.Names, s.Estimates, s.StdErrors = append(s.Names, c.Name), append(s.Estimates, formula.Number(c.Estimate)), append(s.StdErrors, formula.Number(c.StdError))
		if !c.Estimable {
			s.NotEstimable = append(s.NotEstimable, j)
		}
		if c.Separated {
			s.Separated = append(s.Separated, j)
		}
		if c.Aliased {
			var row ols.Row
			for _, k := range slices.Sorted(maps.Keys(c.Combination)) {
				row.Add(k, c.Combination[k])
			}
			s.Relations[j] = c.Relation
			s.Combinations.AddRow(j, row)
		}
	}
	return s
}

func (e *effects) store() *storedEffects {
	if e == nil {
		return nil
	}
	s := &storedEffects{Estimates: e.estimates, Components: e.components, Counts: e.counts}
	for _, key := range e.keys {
		s.Keys = binary.LittleEndian.AppendUint64(s.Keys, key)
	}
	for _, r := range e.relations {
		s.Relations = append(s.Relations, storedRelation{r.function.Cols, r.function.Values, r.effects, formula.Number(r.tolerance)})
	}
	return s
}

// restore trusts nothing in s, since anyone can make a checksum.
func (s *storedModel) restore(o Options) (m *Model, err error) {
	o.Family, o.Errors, o.Aliased, o.WeightColumn, o.ClusterColumns, o.Subset = s.Family, s.Errors, s.Aliased, s.WeightColumn, s.ClusterColumns, s.Subset
	m = &Model{Family: s.Family, Errors: s.Errors, Level: o.Level, ClusterCounts: s.ClusterCounts, Notes: s.Notes,
		options: o, missing: s.MissingValues, missingMarks: s.MissingMarks}
	flags, counts, statistics := m.scalars()
	if !hasKeys(s.Flags, flags) || !hasKeys(s.Counts, counts) || !hasKeys(s.Statistics, statistics) {
		return nil, errors.New("some of its statistics are absent")
	}
	for name, field := range flags {
		*field = s.Flags[name]
	}
	for name, field := range counts {
		*field = s.Counts[name]
	}
	for name, field := range statistics {
		*field = float64(s.Statistics[name])
	}
	names := s.Coefficients.Names
	if m.fit, m.variance, err = ols.Restore(s.Factor, len(names)); err != nil {
		return nil, err
	}
	hasTestDF := m.variance == nil || 1 <= m.testDF && m.testDF <= 1<<53 || math.IsInf(m.testDF, 1)
	if !(0 < o.Level && o.Level < 1) || !hasTestDF || len(s.ClusterColumns) > len(s.ClusterCounts) || len(names) < m.intercepts() {
		return nil, errors.New("its level, its degrees of freedom or its counts are impossible")
	}
	if s.Formula != nil {
		if m.design, err = formula.Restore(s.Formula, names); err != nil {
			return nil, err
		}
		m.Formula = m.design.Formula
	}
	if err := s.Effects.restore(m, len(names)); err != nil {
		return nil, err
	}
	return m, s.Coefficients.restore(m)
}

func hasKeys[V, W any](stored map[string]V, wanted map[string]W) bool {
	for name := range wanted {
		if _, ok := stored[name]; !ok {
			return false
		}
	}
	return true
}

func areIndices(list []int, count int) bool {
	return !slices.ContainsFunc(list, func(j int) bool { return j < 0 || j >= count })
}

func (s *storedCoefficients) restore(m *Model) error {
	n := len(s.Names)
	combinations, err := s.Combinations.ByRow(n, n)
	if err != nil || len(s.Estimates) != n || len(s.StdErrors) != n || !areIndices(slices.Concat(s.NotEstimable, s.Separated, slices.Collect(maps.Keys(s.Relations))), n) {
		return errors.New("the lists of its coefficients do not agree")
	}
	m.Coefficients, m.functions = make([]Coefficient, n), m.fit.Coefficients()
	critical := m.criticalValue()
	for j, name := range s.Names {
		m.Coefficients[j] = Coefficient{Name: name, Estimable: true}
		m.setCoefficient(j, float64(s.Estimates[j]), float64(s.StdErrors[j]), critical)
	}
	for _, j := range s.NotEstimable {
		m.Coefficients[j].Estimable = false
	}
	for _, j := range s.Separated {
		m.Coefficients[j].Separated = true
	}
	for j, relation := range s.Relations {
		m.Coefficients[j].setRelation(relation, combinations[j])
	}
	return nil
}

func (s *storedEffects) restore(m *Model, cols int) error {
	e, levels := &effects{offsets: []int{0}}, 0
	for k := 0; m.design != nil && k < len(m.design.Effects); k++ {
		levels += m.design.Effects[k].Count
		e.offsets = append(e.offsets, levels)
	}
	if s == nil && levels == 0 {
		return nil
	}
	errEffects := errors.New("its effects do not agree with its formula")
	if s == nil || levels == 0 || len(s.Estimates) != levels || len(s.Keys) != 8*levels || len(s.Components) != levels || len(s.Counts) != levels {
		return errEffects
	}
	e.estimates, e.components, e.counts = s.Estimates, s.Components, s.Counts
	for key := range slices.Chunk(s.Keys, 8) {
		e.keys = append(e.keys, binary.LittleEndian.Uint64(key))
	}
	for _, r := range s.Relations {
		if len(r.Effects) != levels || len(r.Cols) != len(r.Values) || !areIndices(r.Cols, cols) {
			return errEffects
		}
		e.relations = append(e.relations, effectRelation{ols.Row{Cols: r.Cols, Values: r.Values}, r.Effects, float64(r.Tolerance)})
	}
	m.setEffects(e)
	return nil
}
