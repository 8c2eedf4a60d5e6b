package regress

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/model/formula"
)

// String returns the summary, with the factors of more than 12 columns folded.
func (m *Model) String() string { return m.Summary(12) }

// Summary returns a report for people, whose layout may change. A factor or an
// interaction of more than foldAbove columns takes one line; 0 folds none.
func (m *Model) Summary(foldAbove int) string {
	var b strings.Builder
	line := func(format string, args ...any) { b.WriteString(printable(fmt.Sprintf(format, args...)) + "\n") }
	if m.Formula != "" {
		line("%s", m.Formula)
		line("")
	}
	if len(m.Coefficients) > 0 {
		m.writeCoefficients(line, foldAbove)
		m.writeRelations(line, foldAbove > 0)
		line("")
	}
	m.writeMeasures(line)
	m.writeAnova(line)
	for _, note := range m.Notes {
		line("Note: %s.", note)
	}
	return b.String()
}

type printer func(format string, args ...any)

// printable keeps the control characters in a table's text from acting on a terminal.
func printable(s string) string {
	return strings.Map(func(c rune) rune {
		if unicode.IsControl(c) {
			return ' '
		}
		return c
	}, s)
}

func (m *Model) writeCoefficients(line printer, foldAbove int) {
	folds := map[int]formula.Term{}
	if m.design != nil && foldAbove > 0 {
		for _, term := range m.design.Terms {
			if term.HasFactor && term.To-term.From > foldAbove {
				folds[term.From] = term
			}
		}
	}
	tail := 100 * (1 - m.options.Level) / 2
	grid := [][]string{{"", "Estimate", "Std. error", "t", "P(>|t|)", fmt.Sprintf("%.4g%%", tail), fmt.Sprintf("%.4g%%", 100-tail)}}
	if m.Family != Gaussian {
		grid[0][3], grid[0][4] = "z", "P(>|z|)"
	}
	if m.variance == nil {
		grid[0] = grid[0][:2]
	}
	remarks, marked := []string{""}, false
	for j := 0; j < len(m.Coefficients); j++ {
		var remark string
		c := m.Coefficients[j]
		cells := []string{c.Name, figure(c.Estimate), figure(c.StdError), statistic(c.T), probability(c.P), figure(c.Lower), figure(c.Upper)}
		if term, folded := folds[j]; folded {
			cells, remark, j = []string{term.Name}, describeFold(m.Coefficients[term.From:term.To]), term.To-1
		} else if c.Separated {
			cells, remark = cells[:1], "separated"
		} else if math.IsNaN(c.Estimate) {
			cells, remark = cells[:1], "aliased"
		} else {
			remark = stars(c.P)
			if !c.Estimable && !m.wide {
				cells[0], marked = c.Name+" †", true
			}
		}
		grid, remarks = append(grid, cells[:min(len(cells), len(grid[0]))]), append(remarks, remark)
	}
	for i, row := range align(grid) {
		line("%s", strings.TrimRight(row+"  "+remarks[i], " "))
	}
	if slices.Contains(remarks, "*") || slices.Contains(remarks, "**") || slices.Contains(remarks, "***") {
		line("P is under 0.05 (*), 0.01 (**) or 0.001 (***).")
	}
	if marked {
		line("† Not estimable by itself: its value depends on how the aliasing is resolved.")
	}
}

func describeFold(coefficients []Coefficient) string {
	least, most, aliased, separated := math.Inf(1), math.Inf(-1), 0, 0
	for _, c := range coefficients {
		if c.Aliased {
			aliased++
		} else if c.Separated {
			separated++
		}
		if !math.IsNaN(c.Estimate) {
			least, most = min(least, c.Estimate), max(most, c.Estimate)
		}
	}
	description := fmt.Sprint(len(coefficients), " columns")
	if least <= most {
		description += fmt.Sprintf(", from %s to %s", figure(least), figure(most))
	}
	if aliased > 0 {
		description += fmt.Sprintf(", %d aliased", aliased)
	}
	if separated > 0 {
		description += fmt.Sprintf(", %d separated", separated)
	}
	return description
}

func (m *Model) writeRelations(line printer, fold bool) {
	const listed = 8
	aliased, shown := 0, 0
	for _, c := range m.Coefficients {
		if c.Aliased {
			aliased++
		}
	}
	if aliased == 0 {
		return
	}
	treatment := "dropped"
	if m.Ridge > 0 {
		treatment = "resolved by the ridge"
	} else if m.options.Aliased == MinNorm {
		treatment = "resolved by the least norm"
	}
	line("")
	line("Aliased, and %s:", treatment)
	for _, c := range m.Coefficients {
		if !c.Aliased {
			continue
		}
		if fold && shown == listed && aliased > listed+1 {
			line("  and %d more", aliased-listed)
			return
		}
		line("  %s", c.Relation)
		shown++
	}
}

func (m *Model) writeMeasures(line printer) {
	observations := strconv.Itoa(m.Observations)
	if m.weighted {
		observations += ", weighted"
	}
	if name := m.options.WeightColumn; name != "" {
		observations += " by " + name
	}
	if m.unweighted > 0 {
		observations += fmt.Sprintf("; %d more of weight 0", m.unweighted)
	}
	if m.Separated > 0 {
		observations += fmt.Sprintf("; %d more separated", m.Separated)
	}
	if m.Dropped > 0 {
		observations += fmt.Sprintf("; %d dropped for missing values (%s)", m.Dropped, m.missing)
	}
	field := func(name, format string, args ...any) { line("%-17s"+format, append([]any{name}, args...)...) }
	if m.options.Subset != "" {
		field("Subset", "%s", m.options.Subset)
	}
	field("Observations", "%s", observations)
	if m.Absorbed == nil {
		field("Rank", "%d of %d columns", m.Rank, len(m.Coefficients))
	} else {
		described, levels := m.describeAbsorbed()
		field("Absorbed", "%s", described)
		field("Rank", "%d of %d columns, and %d of %d effects", m.Rank-m.AbsorbedRank, len(m.Coefficients), m.AbsorbedRank, levels)
	}
	if m.Family == Gaussian {
		m.writeLinearMeasures(field)
	} else {
		m.writeLikelihood(field)
	}
	switch {
	case m.options.ChooseRidge:
		field("Ridge", "%s by generalised cross-validation. It biases the estimates: no standard errors or tests are given", figure(m.Ridge))
	case m.Ridge > 0:
		field("Ridge", "%g, which biases the estimates: no standard errors or tests are given", m.Ridge)
	case m.Errors == Clustered:
		field("Standard errors", "%s", m.describeClusters())
	case m.Errors != Classical:
		field("Standard errors", "robust to unequal variances (%s)", strings.ToUpper(m.Errors.String()))
	}
}

func (m *Model) describeAbsorbed() (description string, levels int) {
	var parts []string
	for _, f := range m.Absorbed {
		part := fmt.Sprintf("%s: %s", f.Name, plural(f.Levels, "level"))
		if f.Components > 1 {
			part += fmt.Sprintf(" in %d components", f.Components)
		}
		parts, levels = append(parts, part), levels+f.Levels
	}
	return strings.Join(parts, "; "), levels
}

func plural(count int, noun string) string {
	if count == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", count, noun)
}

func (m *Model) describeClusters() string {
	columns := m.options.ClusterColumns
	names, counts := append(slices.Repeat([]string{"label"}, len(m.ClusterCounts)-len(columns)), columns...), []string{}
	for _, count := range m.ClusterCounts {
		counts = append(counts, strconv.Itoa(count))
	}
	description := fmt.Sprintf("clustered by %s: %s clusters", strings.Join(names, " and "), strings.Join(counts, " and "))
	if m.Family == Gaussian && m.Clusters > 1 {
		description += fmt.Sprintf(", so t has %d degrees of freedom", m.Clusters-1)
	}
	return description
}

func (m *Model) writeLinearMeasures(field func(name, format string, args ...any)) {
	if m.DegreesOfFreedom > 0 && m.Residuals != nil {
		field("Residuals", "%s", m.quartiles())
	}
	if m.DegreesOfFreedom > 0 {
		field("Residual s.e.", "%s on %.8g degrees of freedom", figure(m.Sigma), math.Round(100*m.DegreesOfFreedom)/100)
	}
	more := ""
	if m.Absorbed != nil {
		more = ", within " + figure(m.WithinRSquared)
	} else if !m.intercept {
		more = " (about zero, as there is no intercept)"
	}
	field("R²", "%s, adjusted %s%s", figure(m.RSquared), figure(m.AdjustedRSquared), more)
	if f := m.F; !math.IsNaN(f.Value) {
		field("F", "%s on %.0f and %.0f degrees of freedom, P %s", figure(f.Value), f.NumeratorDF, f.DenominatorDF, probability(f.P))
	}
	if m.variance != nil && !m.exact {
		m.writeCriteria(field)
	}
}

func (m *Model) writeCriteria(field func(name, format string, args ...any)) {
	field("Log-likelihood", "%.2f; AIC %.2f, BIC %.2f", m.LogLikelihood, m.AIC, m.BIC) // only their differences matter
}

func (m *Model) writeAnova(line printer) {
	if m.Anova == nil {
		return
	}
	title, grid, remarks := "Type II tests", [][]string{{"", "df", "Sum of squares", "F", "P"}}, []string{""}
	if m.Family != Gaussian {
		title, grid[0][3] = "Type II likelihood ratio tests", "χ²"
	}
	if m.Errors != Classical {
		title = "Type II Wald tests"
	}
	for _, t := range m.Anova {
		value, remark := t.Value, stars(t.P)
		if m.Family != Gaussian {
			value *= t.NumeratorDF
		}
		cells := []string{t.Term, format("%.0f", t.NumeratorDF), figure(t.Deviance), statistic(value), probability(t.P)}
		grid, remarks = append(grid, cells), append(remarks, remark)
	}
	for i := 0; i < len(grid) && (m.Family != Gaussian || m.Errors != Classical); i++ {
		grid[i] = slices.Delete(grid[i], 2, 3)
	}
	line("")
	line("%s", title)
	for i, row := range align(grid) {
		line("%s", strings.TrimRight(row+"  "+remarks[i], " "))
	}
}

func (m *Model) writeLikelihood(field func(name, format string, args ...any)) {
	field("Family", "%s, with the %s link; %s", m.Family, m.Family.linkName(), plural(m.Iterations, "iteration"))
	field("Deviance", "%s on %.0f degrees of freedom; %s for the null model", figure(m.Deviance), m.DegreesOfFreedom, figure(m.NullDeviance))
	m.writeCriteria(field)
	if f := m.F; !math.IsNaN(f.Value) {
		field("Wald's χ²", "%s on %.0f degrees of freedom, P %s", figure(f.Value*f.NumeratorDF), f.NumeratorDF, probability(f.P))
	}
}

// quartiles describes the residuals of the observations as they are, without their weights.
func (m *Model) quartiles() string {
	r := kernel.NewFloats(len(m.Residuals))
	copy(r, m.Residuals)
	for _, i := range m.zeroWeight {
		r[i] = math.NaN()
	}
	r = slices.DeleteFunc(r, math.IsNaN)
	var places []int
	for quarter := 1; quarter < 4; quarter++ {
		place := quarter * (len(r) - 1) / 4
		places = append(places, place, min(place+1, len(r)-1))
	}
	sortAt(r, 0, len(r), places)
	at := func(quarter int) string {
		fraction := float64(quarter*(len(r)-1)%4) / 4
		return figure((1-fraction)*r[places[2*quarter-2]] + fraction*r[places[2*quarter-1]])
	}
	return fmt.Sprintf("min %s, quartiles %s, %s, %s, max %s", figure(floats.Min(r)), at(1), at(2), at(3), figure(floats.Max(r)))
}

// sortAt is a quicksort of x[from:to] that skips the parts which hold none of the places.
func sortAt(x []float64, from, to int, places []int) {
	const small = 1000
	if !slices.ContainsFunc(places, func(place int) bool { return from <= place && place < to }) {
		return
	}
	split, pivot := from, x[(from+to)/2]
	for i := from; i < to; i++ {
		v := x[i]
		x[i], x[split] = x[split], v
		if v < pivot {
			split++
		}
	}
	if min(split-from, to-split) <= (to-from)/small || to-from < small { // ties would make no progress
		slices.Sort(x[from:to])
		return
	}
	sortAt(x, from, split, places)
	sortAt(x, split, to, places)
}

// align sets the first column flush left, and the others flush right.
func align(grid [][]string) []string {
	widths, lines := make([]int, len(grid[0])), make([]string, len(grid))
	for _, cells := range grid {
		for j, cell := range cells {
			widths[j] = max(widths[j], utf8.RuneCountInString(cell))
		}
	}
	for i, cells := range grid {
		lines[i] = fmt.Sprintf("%-*s", widths[0], cells[0])
		for j, cell := range cells[1:] {
			lines[i] += fmt.Sprintf("  %*s", widths[j+1], cell)
		}
	}
	return lines
}

// figure writes five digits, or a larger whole number in full.
func figure(x float64) string {
	if size := math.Abs(x); size >= 9999.95 && size < 1e9 {
		return format("%.0f", x)
	}
	return format("%#.5g", x)
}

func statistic(t float64) string {
	if math.Abs(t) >= 1e5 {
		return format("%.1e", t)
	}
	return format("%.2f", t)
}

func probability(p float64) string {
	if p < 1e-16 {
		return "<1e-16"
	}
	return format("%#.2g", p)
}

func format(verb string, x float64) string {
	if math.IsNaN(x) {
		return "NA"
	}
	return fmt.Sprintf(verb, x+0) // −0 + 0 is 0
}

func stars(p float64) (s string) {
	for _, level := range []float64{0.05, 0.01, 0.001} {
		if p < level {
			s += "*"
		}
	}
	return s
}
