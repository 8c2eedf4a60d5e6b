package collection

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"
)

// Entry is a line of the index.
type Entry struct {
	Name                 string // Group/Name
	Rows, Cols, Nonzeros int64
	Real                 bool
}

// parseIndex reads a line with the count, a line with a date, and then a line for
// each matrix that begins with group, name, rows, columns, nonzeros and whether it
// is real. Nothing is quoted.
func parseIndex(text string) ([]Entry, error) {
	lines := strings.Split(strings.TrimSpace(text), "\n")
	count, err := strconv.Atoi(strings.TrimSpace(lines[0]))
	if err != nil || len(lines) < 2 {
		return nil, errors.New("the index does not begin with a count and a date")
	}
	if count != len(lines)-2 {
		return nil, fmt.Errorf("the index announces %d matrices, and lists %d", count, len(lines)-2)
	}
	entries := make([]Entry, count)
	for k, line := range lines[2:] {
		fields := strings.Split(strings.TrimSpace(line), ",")
		var numbers [4]int64
		if len(fields) < 2+len(numbers) {
			return nil, fmt.Errorf("line %d of the index has only %d fields", k+3, len(fields))
		}
		for i := range numbers {
			if numbers[i], err = strconv.ParseInt(fields[2+i], 10, 64); err != nil || numbers[i] < 0 {
				return nil, fmt.Errorf("line %d of the index has %.20q in place of a count", k+3, fields[2+i])
			}
		}
		entries[k] = Entry{Name: fields[0] + "/" + fields[1], Rows: numbers[0], Cols: numbers[1], Nonzeros: numbers[2], Real: numbers[3] != 0}
	}
	return entries, nil
}

// Filter picks real matrices. It sees each one made tall, so its rows are the longer
// side. A zero field sets no bound.
type Filter struct {
	MinRows, MaxRows, MaxCols, MaxNonzeros int64
	MinRatio                               float64 // of rows to columns
	Patterns                               Patterns
}

// Thesis is the test set of section 3.4.1 of Shao's thesis.
var Thesis = Filter{MinRows: 30000, MinRatio: 2}

// Admits reports whether e passes the filter.
func (f Filter) Admits(e Entry) bool {
	rows, cols := max(e.Rows, e.Cols), min(e.Rows, e.Cols)
	within := func(value, bound int64) bool { return bound == 0 || value <= bound }
	return e.Real && rows >= f.MinRows && float64(rows) >= f.MinRatio*float64(cols) &&
		within(rows, f.MaxRows) && within(cols, f.MaxCols) && within(e.Nonzeros, f.MaxNonzeros) && f.Patterns.Match(e.Name)
}

// Patterns are shell patterns for a Name or a Group/Name.
type Patterns []string

// Validate reports a malformed pattern, which would silently match nothing.
func (p Patterns) Validate() error {
	for _, pattern := range p {
		if _, err := path.Match(pattern, ""); err != nil {
			return fmt.Errorf("%q: %w", pattern, err)
		}
	}
	return nil
}

// Match reports whether one of the patterns fits the name, or there are none.
func (p Patterns) Match(name string) bool {
	return len(p) == 0 || slices.ContainsFunc(p, func(pattern string) bool {
		whole, _ := path.Match(pattern, name)
		last, _ := path.Match(pattern, path.Base(name))
		return whole || last
	})
}
