package formula

import (
	"fmt"
	"slices"
	"strings"

	"github.com/go-skills/lls/internal/file/frame"
	"github.com/go-skills/lls/internal/model/expr"
)

// Conversion interprets a call such as days(x, "dmy") or as.numeric(x).
func Conversion(call *expr.Node) (how frame.Conversion, _ error) {
	names := []string{"x", "order"}
	if call.Text == "as.numeric" {
		names = names[:1]
	}
	args, err := arguments(call, names...)
	if err != nil {
		return how, err
	}
	if args[0].Kind != expr.Name {
		return how, args[0].Errorf("%s takes the name of a column", call.Text)
	}
	how = frame.Conversion{Function: call.Text, Column: args[0].Text}
	if len(args) > 1 && args[1] != nil {
		if how.Order = args[1].Text; args[1].Kind != expr.String || !slices.Contains(frame.DateOrders, how.Order) {
			return how, args[1].Errorf(`the order of day, month and year is one of "%s", in quotes`, strings.Join(frame.DateOrders, `", "`))
		}
	}
	return how, nil
}

// convert evaluates a conversion. The order of the dates or the unit in the fit holds for any other table.
func (e *evaluator) convert(call *expr.Node) (x []float64, _ error) {
	how, err := Conversion(call)
	if err != nil {
		return nil, err
	}
	notation, err := recall(e, e.facts.Conversions, call, func() (_ Notation, err error) {
		x, how, err = e.table.Convert(how)
		return Notation{how.Order, how.Unit}, err
	})
	if x == nil && err == nil {
		how.Order, how.Unit = notation.Order, notation.Unit
		x, _, err = e.table.Convert(how)
	}
	return x, err
}

// WithRemedy adds to the error for a column that is not of numbers the function that would make it so, if there is one.
func WithRemedy(err error, c *frame.Column) error {
	if remedy := c.Remedy(expr.Quote(c.Name)); remedy != "" {
		return fmt.Errorf("%w; %s", err, remedy)
	}
	return err
}
