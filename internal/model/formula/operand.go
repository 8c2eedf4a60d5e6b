package formula

import (
	"math"
	"slices"

	"github.com/go-skills/lls/internal/file/frame"
	"github.com/go-skills/lls/internal/model/expr"
)

// Operand is a part of a nonlinear model that only the table can give, such as days(x) or g == "a":
// one for which [expr.Node.NeedsTable] holds. It keeps what the table of the fit has settled.
type Operand struct {
	node   *expr.Node
	inputs []string
	facts  *Facts
}

// NewOperand evaluates n on the table of a fit. It refuses text that is no level there.
func NewOperand(n *expr.Node, table *frame.Frame) (*Operand, []float64, error) {
	o := &Operand{n, inputsOf(n, table), newFacts()}
	x, err := o.evaluate(table, true)
	return o, x, err
}

// Values evaluates the operand on another table.
func (o *Operand) Values(table *frame.Frame) ([]float64, error) { return o.evaluate(table, false) }

// evaluate gives NaN wherever a column is missing, unless that is what the operand asks.
func (o *Operand) evaluate(table *frame.Frame, learning bool) ([]float64, error) {
	e := evaluator{table: table, facts: o.facts, learning: learning, reserve: unlimited, inputs: o.inputs}
	x, err := e.compute(o.node)
	if err != nil || o.node.IsCall("is.na") {
		return x, err
	}
	x = slices.Clone(x)
	for row := range x {
		if missingInput(o.inputs, table, row) != "" {
			x[row] = math.NaN()
		}
	}
	return x, nil
}
