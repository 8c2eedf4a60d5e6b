package main

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/file/atomicfile"
	"github.com/go-skills/lls/internal/file/frame"
	"github.com/go-skills/lls/internal/lab/chart"
	"github.com/go-skills/lls/internal/model/expr"
)

// A curveGroup is the rows of the fit that agree in every predictor but the one on the axis.
type curveGroup struct {
	name string
	rows []int
}

// plot draws the data, the curves and the residuals against one predictor. If the others
// would make too many curves, it draws against the fitted values.
func (job *curveJob) plot(path string, r *curveResult, report *curveReport) error {
	predictor, groups := r.groups()
	x, picture := r.fitted, chart.Fit{Title: report.Model, X: chart.Axis{Label: "fitted value"}, Y: chart.Axis{Label: r.left.String()},
		Residuals: "residual", Band: fmt.Sprintf("%.4g%% confidence band", 100*r.level)}
	if predictor != "" {
		x, picture.X.Label = r.columns[predictor], predictor
	}
	for _, values := range [][]float64{x, r.observed, r.fitted} {
		// An axis needs a range that does not overflow.
		if largest := vector.MaxAbs(values); !(largest <= 1e150) {
			return fmt.Errorf("cannot draw %s: an axis would reach %.3g; change the units", path, largest)
		}
	}
	picture.X.Log, picture.Y.Log = strings.Contains(job.logAxes, "x"), strings.Contains(job.logAxes, "y")
	if job.logAxes == "auto" {
		picture.X.Log = suitsLogAxis(x)
		picture.Y.Log = picture.X.Log && floats.Min(r.observed) > 0 && suitsLogAxis(r.observed) && (predictor == "" || floats.Max(r.observed) > 1e3*floats.Min(r.observed))
		picture.X.Log = picture.X.Log && (predictor != "" || picture.Y.Log)
	}
	hidden := 0
	if picture.X.Log {
		if floats.Max(x) <= 0 {
			return fmt.Errorf("cannot draw %s with a logarithmic axis: %s is never positive", path, picture.X.Label)
		}
		if slices.Contains(x, 0) {
			picture.Zero = slices.Min(positives(x)) / 10
		}
	}
	for i, y := range r.observed {
		if picture.X.Log && x[i] < 0 || picture.Y.Log && y <= 0 {
			hidden++
		}
	}
	if hidden > 0 {
		report.Notes = append(report.Notes, fmt.Sprintf("a logarithmic axis cannot show %d of the rows in %s", hidden, path))
	}
	isWeighted := job.weightColumn() != ""
	if isWeighted {
		picture.Residuals = "weighted residual"
	}
	for _, g := range groups {
		drawn := chart.Group{Name: g.name, X: frame.Select(x, g.rows), Y: frame.Select(r.observed, g.rows),
			Residuals: frame.Select(r.weighted, g.rows)}
		drawn.Curve = r.curve(predictor, gridOver(drawn.X, picture), g.rows[0])
		for k := 0; k < len(g.rows) && isWeighted; k++ {
			drawn.Errors = append(drawn.Errors, r.fit.Sigma/r.roots[g.rows[k]])
		}
		picture.Groups = append(picture.Groups, drawn)
	}
	return atomicfile.Write(path, func(w io.Writer) error { return picture.Draw(w, extensionOf(path)) })
}

// gridOver spreads points evenly over the part of the axis that x covers. They are enough to draw
// what so many rows can resolve, up to the width of the picture.
func gridOver(x []float64, picture chart.Fit) []float64 {
	grid := make([]float64, min(max(400, 4*len(x)), 2000))
	if !picture.X.Log {
		return floats.Span(grid, floats.Min(x), floats.Max(x))
	}
	shown := positives(x)
	if slices.Contains(x, 0) {
		shown = append(shown, picture.Zero)
	}
	if len(shown) == 0 {
		return nil
	}
	return floats.LogSpan(grid, floats.Min(shown), floats.Max(shown))
}

func positives(values []float64) []float64 {
	return slices.DeleteFunc(slices.Clone(values), func(v float64) bool { return v <= 0 })
}

// suitsLogAxis reports whether values span decades, and lie more evenly on a logarithmic axis than on a linear one.
func suitsLogAxis(values []float64) bool {
	const leastRatio, most = 30, 10000
	if floats.Min(values) < 0 || floats.Max(values) == 0 {
		return false
	}
	sorted := positives(values)
	least, greatest := slices.Min(sorted), slices.Max(sorted)
	for k := 0; k < most && len(sorted) > most; k++ {
		sorted[k] = sorted[k*(len(sorted)/most)]
	}
	sorted = sorted[:min(most, len(sorted))]
	slices.Sort(sorted)
	sorted = slices.Compact(sorted)
	median := (sorted[len(sorted)/2] + sorted[(len(sorted)-1)/2]) / 2
	linear, logarithmic := (median-least)/(greatest-least), math.Log(median/least)/math.Log(greatest/least)
	return greatest >= leastRatio*least && math.Abs(logarithmic-0.5) < math.Abs(linear-0.5)/1.5
}

// curve evaluates the model along a grid of the predictor, with the other columns as they are in one row.
// Against the fitted values it is the diagonal.
func (r *curveResult) curve(predictor string, grid []float64, row int) []chart.Estimate {
	values, stdErrors := grid, slices.Repeat([]float64{math.NaN()}, len(grid))
	if predictor != "" {
		columns := map[string][]float64{}
		for key, column := range r.columns {
			columns[key] = slices.Repeat(column[row:row+1], len(grid))
		}
		columns[predictor] = grid
		values, stdErrors = r.estimate(r.right, columns, len(grid))
	}
	curve, critical := make([]chart.Estimate, len(grid)), r.critical(r.level)
	for k, y := range values {
		curve[k] = chart.Estimate{X: grid[k], Y: y, Lower: y - critical*stdErrors[k], Upper: y + critical*stdErrors[k]}
	}
	return curve
}

// groups returns the predictor with the most values, and the groups that the other predictors make. Constant
// ones are ignored. If there would be too many groups, the predictor is "" and there is one group.
func (m *curveModel) groups() (predictor string, groups []curveGroup) {
	all := []curveGroup{{rows: vector.Range(len(m.rows))}}
	var varying []*expr.Node
	most := 1
	for _, operand := range m.inputs(m.right) {
		count := countDistinct(m.columns[operand.Key()])
		if count > 1 {
			varying = append(varying, operand)
		}
		if count > most && !operand.IsTextCondition() {
			predictor, most = operand.Key(), count
		}
	}
	if predictor == "" {
		return "", all
	}
	groups = all
	for _, operand := range varying {
		if operand.Key() != predictor {
			if groups = m.splitBy(groups, operand); groups == nil {
				return "", all
			}
		}
	}
	return predictor, groups
}

// splitBy divides groups by an operand. For a condition it prefers the levels of the column, which name the groups best.
func (m *curveModel) splitBy(groups []curveGroup, operand *expr.Node) []curveGroup {
	if category := m.categoryOf(operand); category != nil {
		factor, codes := category.Factor(), make([]float64, len(m.rows))
		for i, row := range m.rows {
			codes[i] = float64(factor.Codes[row])
		}
		if parts := split(groups, codes, func(i int) string { return category.Name + " = " + factor.Spelling(int(codes[i])) }); parts != nil {
			return parts
		}
	}
	key := operand.Key()
	return split(groups, m.columns[key], func(i int) string {
		switch value := m.columns[key][i]; {
		case !operand.IsTextCondition():
			return key + " = " + frame.Level(value)
		case value == 0:
			return "not " + key
		}
		return key
	})
}

// countDistinct counts the values of a column, up to a limit that no set of groups reaches.
func countDistinct(column []float64) int {
	const limit = 100
	seen := map[float64]bool{}
	for i := 0; i < len(column) && len(seen) < limit; i++ {
		seen[column[i]] = true
	}
	return len(seen)
}

// split divides groups by the values of a column. It returns nil if there would be too many to draw.
func split(groups []curveGroup, column []float64, describe func(row int) string) (parts []curveGroup) {
	for _, g := range groups {
		first := len(parts)
		for _, row := range g.rows {
			k := first + slices.IndexFunc(parts[first:], func(part curveGroup) bool { return column[part.rows[0]] == column[row] })
			if k < first {
				if k = len(parts); k == chart.MostGroups {
					return nil
				}
				parts = append(parts, curveGroup{name: g.name})
				if name := describe(row); !strings.Contains(g.name, name) { // two conditions may test one column
					parts[k].name = strings.TrimPrefix(g.name+", "+name, ", ")
				}
			}
			parts[k].rows = append(parts[k].rows, row)
		}
		slices.SortFunc(parts[first:], func(a, b curveGroup) int { return cmp.Compare(column[a.rows[0]], column[b.rows[0]]) })
	}
	return parts
}
