package formula

import (
	"slices"

	"github.com/go-skills/lls/internal/file/frame"
	"github.com/go-skills/lls/internal/model/expr"
)

// Facts are what the table of a fit has settled about the calls in a formula, and what then holds
// for any other table. Each is filed under the text of its call.
type Facts struct {
	// Constants holds the value of mean(x) and the like; the mean and standard deviation for scale;
	// the centre, α and β for poly; the knots of a spline, boundary ones first and last; the breaks of cut.
	Constants map[string][]Number `json:"constants,omitempty"`
	// Comparisons holds the levels that a condition on text names, and others that are equal to those as numbers.
	Comparisons map[string]Levels   `json:"comparisons,omitempty"`
	Conversions map[string]Notation `json:"conversions,omitempty"`
}

func newFacts() *Facts {
	return &Facts{map[string][]Number{}, map[string]Levels{}, map[string]Notation{}}
}

// evaluator computes expressions on one table.
type evaluator struct {
	table    *frame.Frame
	facts    *Facts
	learning bool // the table is that of the fit; otherwise the facts are only read
	reserve  func(bytes float64) error

	inputs []string // of the variable at hand
	inList bool     // where a summary may have several values
}

func unlimited(float64) error { return nil }

// isColumn tells a column from a constant such as pi, as the table of the fit did.
func (e *evaluator) isColumn(n *expr.Node) bool {
	return n.Kind == expr.Name && (!expr.IsConstant(n.Text) || slices.Contains(e.inputs, n.Text))
}

// recall returns the fact about n, after learning it if this is the fit.
func recall[T any](e *evaluator, facts map[string]T, n *expr.Node, learn func() (T, error)) (fact T, err error) {
	key := n.String()
	fact, known := facts[key]
	if known {
		return fact, nil
	}
	if !e.learning {
		return fact, damaged(n)
	}
	if fact, err = learn(); err == nil {
		facts[key] = fact
	}
	return fact, err
}

// damaged is the error for a fact that no fit can have left.
func damaged(n *expr.Node) error {
	return n.Errorf("what the fit has settled about this is absent or damaged")
}

// constants recalls numbers. The caller checks their count, since they may have come from a file.
func (e *evaluator) constants(call *expr.Node, learn func() ([]float64, error)) ([]float64, error) {
	stored, err := recall(e, e.facts.Constants, call, func() ([]Number, error) {
		x, err := learn()
		return convertAll[Number](x), err
	})
	return convertAll[float64](stored), err
}

func convertAll[To, From ~float64](x []From) []To {
	converted := make([]To, len(x))
	for i, value := range x {
		converted[i] = To(value)
	}
	return converted
}

func (e *evaluator) newColumns(count int) ([][]float64, error) {
	if err := e.reserve(8 * float64(count) * float64(e.table.Rows)); err != nil {
		return nil, err
	}
	columns := make([][]float64, count)
	for k := range columns {
		columns[k] = make([]float64, e.table.Rows)
	}
	return columns, nil
}
