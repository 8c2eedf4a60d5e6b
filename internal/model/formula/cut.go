package formula

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/go-skills/lls/internal/file/frame"
	"github.com/go-skills/lls/internal/model/expr"
)

// cut is cut(x, breaks): the factor of the interval in which x lies.
type cut struct {
	call, breaks, labels *expr.Node
	numbered             bool // labels = FALSE
	right, includeLowest bool
	digits               int
}

func newCut(call *expr.Node) (*cut, error) {
	args, err := arguments(call, "x", "breaks", "labels", "include.lowest", "right", "dig.lab")
	if err != nil {
		return nil, err
	}
	if args[1] == nil {
		return nil, call.Errorf("cut needs breaks, as in cut(x, 3) or cut(x, c(0, 18, 65, Inf))")
	}
	c := &cut{call: call, breaks: args[1], labels: args[2]}
	c.numbered = c.labels != nil && isName(c.labels, "FALSE", "F")
	var errs [3]error
	c.includeLowest, errs[0] = flag(args[3], "include.lowest", false)
	c.right, errs[1] = flag(args[4], "right", true)
	c.digits, errs[2] = whole(args[5], "dig.lab", 1, 17, 3)
	return c, cmp.Or(errs[:]...)
}

// evaluate returns a factor whose levels are in the order of the intervals. A value in none is missing.
func (c *cut) evaluate(e *evaluator) (*frame.Factor, error) {
	x, err := e.compute(c.call.Args[0])
	if err != nil {
		return nil, err
	}
	breaks, err := e.constants(c.call, func() ([]float64, error) { return c.learn(e, x) })
	if err != nil {
		return nil, err
	}
	if !areBreaks(breaks) {
		return nil, damaged(c.call)
	}
	names, err := c.names(breaks)
	if err != nil {
		return nil, err
	}
	f, levels, seen := &frame.Factor{Codes: make([]int32, len(x))}, make([]int32, len(names)), map[string]int32{}
	for k, name := range names {
		levels[k] = intern(f, seen, name) // intervals with one label are one level
	}
	for i, value := range x {
		k, onBreak := slices.BinarySearch(breaks, value)
		if !onBreak || c.right {
			k--
		}
		if onBreak && c.includeLowest {
			k = min(max(k, 0), len(levels)-1)
		}
		if f.Codes[i] = -1; k >= 0 && k < len(levels) {
			f.Codes[i] = levels[k]
		}
	}
	return f, nil
}

func areBreaks(breaks []float64) bool {
	for k := 1; k < len(breaks); k++ {
		if !(breaks[k-1] < breaks[k]) {
			return false
		}
	}
	return len(breaks) >= 2 && len(breaks) <= mostPieces+1
}

func (c *cut) learn(e *evaluator, x []float64) ([]float64, error) {
	breaks, err := e.list(c.breaks)
	if err != nil {
		return nil, err
	}
	if len(breaks) == 1 {
		count, known := breaks[0], finite(x)
		if !(count >= 2 && count <= mostPieces) || count != math.Trunc(count) {
			return nil, c.breaks.Errorf("one number is a count of intervals, from 2 to %d; to cut at it, write c(-Inf, %v, Inf)", mostPieces, count)
		}
		if len(known) == 0 {
			return nil, c.call.Errorf("%s has no values", c.call.Args[0])
		}
		least, most := slices.Min(known), slices.Max(known)
		margin := (most - least) / 1000 // so that both ends are inside
		breaks = evenlySpaced(least, most, int(count))
		breaks[0], breaks[len(breaks)-1] = least-margin, most+margin
	}
	if slices.Sort(breaks); !areBreaks(breaks) {
		return nil, c.breaks.Errorf("the breaks must be from 2 to %d different numbers, and are %.6g", mostPieces+1, breaks[:min(len(breaks), 12)])
	}
	return breaks, nil
}

// names returns the label of each interval.
func (c *cut) names(breaks []float64) (names []string, _ error) {
	count := len(breaks) - 1
	switch {
	case c.numbered:
		for k := range count {
			names = append(names, strconv.Itoa(k+1))
		}
		return names, nil
	case c.labels == nil:
		return c.intervals(breaks), nil
	}
	if numbers, err := expr.Vector(c.labels); err == nil {
		for _, v := range numbers {
			names = append(names, frame.Level(v))
		}
	} else {
		for _, item := range items(c.labels) {
			name, err := label(item)
			if err != nil {
				return nil, err
			}
			names = append(names, name)
		}
	}
	if len(names) != count {
		return nil, c.labels.Errorf("there are %d labels for %d intervals", len(names), count)
	}
	return names, nil
}

// intervals writes labels such as (0,18], with as many digits as tell the breaks apart.
func (c *cut) intervals(breaks []float64) []string {
	var ends []string
	for digits := c.digits; len(ends) < len(breaks); digits++ {
		ends = ends[:0]
		for _, v := range breaks {
			ends = append(ends, strings.TrimPrefix(strconv.FormatFloat(v+0, 'g', digits, 64), "+"))
		}
		ends = slices.Compact(ends)
	}
	names := make([]string, len(breaks)-1)
	for k := range names {
		opening, closing := "(", ")"
		if !c.right || c.includeLowest && k == 0 {
			opening = "["
		}
		if c.right || c.includeLowest && k == len(names)-1 {
			closing = "]"
		}
		names[k] = opening + ends[k] + "," + ends[k+1] + closing
	}
	return names
}
