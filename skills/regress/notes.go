package regress

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/go-skills/lls/internal/model/ols"
)

// absorbedEffects stands for some sum of them in a relation.
const absorbedEffects = "(absorbed effects)"

// describeRelation writes "c = (Intercept) - a - b", and leaves out the middle of a long sum.
func describeRelation(r ols.Relation, names []string) string {
	const longest, head = 8, 4
	var sum strings.Builder
	for k, value := range r.Values {
		if len(r.Values) > longest && head <= k && k < len(r.Values)-1 {
			if k == head {
				fmt.Fprintf(&sum, " + (%d more)", len(r.Values)-head-1)
			}
			continue
		}
		switch {
		case value < 0 && k == 0:
			sum.WriteString("-")
		case value < 0:
			sum.WriteString(" - ")
		case k > 0:
			sum.WriteString(" + ")
		}
		if size := strconv.FormatFloat(math.Abs(value), 'g', 7, 64); size != "1" {
			sum.WriteString(size + "*")
		}
		sum.WriteString(names[r.Cols[k]])
	}
	return names[r.Aliased] + " = " + cmp.Or(sum.String(), "0")
}

func (m *Model) note(format string, args ...any) {
	m.Notes = append(m.Notes, fmt.Sprintf(format, args...))
}

// addNotes gives the reasons to doubt the numbers.
func (m *Model) addNotes() {
	const (
		nearlyAliased = 1e7 // the inflation at which R's lm drops a column
		fewClusters   = 30
	)
	if names := m.namesWhere(func(j int) bool { return m.fit.Inflation(j) > nearlyAliased }); names != "" && m.Ridge == 0 {
		m.note("nearly aliased, to 7 digits or more: %s. If the data are no more exact than that, raise the rank tolerance", names)
	}
	if m.variance == nil {
		if m.Ridge == 0 {
			m.note("no degrees of freedom are left, so there are no standard errors")
		}
		return
	}
	if m.exact {
		m.note("the fit is exact to rounding error, so nothing is tested, and the standard errors show that rounding alone")
		return
	}
	cause := "a row that is fitted exactly"
	if m.Errors == Clustered {
		cause = "a single cluster"
	}
	if len(m.ClusterCounts) > 1 {
		cause += ", or has a negative variance"
	}
	lacksStdError := func(j int) bool {
		c := m.Coefficients[j]
		return math.IsNaN(c.StdError) && !c.Separated && (c.Estimable || m.options.Aliased == Drop)
	}
	if names := m.namesWhere(lacksStdError); names != "" {
		m.note("no standard error for what rests on %s: %s", cause, names)
	}
	if m.Errors == Clustered && m.Clusters < fewClusters {
		m.note("with only %d clusters, the standard errors are likely too small", m.Clusters)
	}
}

// namesWhere lists the first few coefficients for which something holds, among those not aliased.
func (m *Model) namesWhere(holds func(j int) bool) string {
	var names []string
	for j, c := range m.Coefficients {
		if !c.Aliased && holds(j) {
			names = append(names, c.Name)
		}
	}
	return listFew(names)
}

func listFew(names []string) string {
	const listed = 3
	if len(names) > listed+1 {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:listed], ", "), len(names)-listed)
	}
	return strings.Join(names, ", ")
}
