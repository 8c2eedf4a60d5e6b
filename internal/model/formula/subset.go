package formula

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/go-skills/lls/internal/file/frame"
	"github.com/go-skills/lls/internal/model/expr"
)

func parseSubset(source string) (*expr.Node, error) {
	n, err := expr.Parse(source)
	if err != nil {
		return nil, err
	}
	return n, expr.CheckFunctions(n, ownFunctions)
}

// SubsetColumns returns the names that the condition of a [Subset] mentions.
func SubsetColumns(source string) ([]string, error) {
	n, err := parseSubset(source)
	if err != nil {
		return nil, err
	}
	return n.Names(), nil
}

// Subset says in which rows a condition is true. As in R, one in which it is NA is left out.
func Subset(source string, table *frame.Frame) ([]bool, error) {
	n, err := parseSubset(source)
	if err != nil {
		return nil, err
	}
	e := evaluator{table: table, facts: newFacts(), learning: true, reserve: unlimited, inputs: inputsOf(n, table)}
	x, err := e.compute(n)
	if err != nil {
		return nil, err
	}
	keep := make([]bool, len(x))
	for row, value := range x {
		if keep[row] = value == 1; value != 0 && value != 1 && !math.IsNaN(value) {
			return nil, fmt.Errorf("%s: %s is %v, and a condition such as x > 0 is needed", table.Place(row), n, value)
		}
	}
	if !slices.Contains(keep, true) {
		return nil, errors.New(n.String() + " is true in no row")
	}
	return keep, nil
}
