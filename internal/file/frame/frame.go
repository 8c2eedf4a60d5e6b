// Package frame holds named columns of numbers and text, read from a table as
// people save it or given by a program.
package frame

import (
	"fmt"
	"math"
	"slices"
	"sort"

	"github.com/go-skills/lls/internal/file/text"
)

// Frame is a set of columns of one length.
type Frame struct {
	Source  string // the file's name, or ""
	Rows    int
	Columns []*Column
	Names   []string // of all columns, those that were not kept included
	Notes   []string // what the reader decided that a person should know

	runs []run // nil if there is no file

	// index maps a name to its place among the first indexed Columns, or to −1 if several have it.
	index   map[string]int
	indexed int
}

// Add appends a column and its name, so that [Frame.Column] finds it in constant time.
func (f *Frame) Add(c *Column) {
	f.Columns, f.Names = append(f.Columns, c), append(f.Names, c.Name)
	f.updateIndex()
}

func (f *Frame) updateIndex() {
	if f.index == nil {
		f.index = make(map[string]int, len(f.Columns))
	}
	for ; f.indexed < len(f.Columns); f.indexed++ {
		name, place := f.Columns[f.indexed].Name, f.indexed
		if _, repeated := f.index[name]; repeated {
			place = -1
		}
		f.index[name] = place
	}
}

// find returns the column of a name, or nil, unless that name is repeated.
func (f *Frame) find(name string) (found *Column, repeated bool) {
	if j, ok := f.index[name]; ok && j < 0 {
		return nil, true
	} else if ok && j < f.indexed && f.Columns[j].Name == name { // a copy of the frame may have added to the index
		found = f.Columns[j]
	}
	for _, c := range f.Columns[f.indexed:] {
		if c.Name == name {
			found, repeated = c, found != nil
		}
	}
	return found, repeated
}

// run is a row, and those after it, that are on consecutive lines.
type run struct{ row, line int }

func (f *Frame) addRow(line int) {
	if n := len(f.runs); n == 0 || f.runs[n-1].line-f.runs[n-1].row != line-f.Rows {
		f.runs = append(f.runs, run{f.Rows, line})
	}
	f.Rows++
}

// Line returns the line on which a row starts, or 0 if there is no file or no such row.
func (f *Frame) Line(row int) int {
	k := sort.Search(len(f.runs), func(k int) bool { return f.runs[k].row > row }) - 1
	if k < 0 || row >= f.Rows {
		return 0
	}
	return f.runs[k].line + row - f.runs[k].row
}

// Place names a row for a message.
func (f *Frame) Place(row int) string {
	if f.runs == nil {
		return fmt.Sprint("row ", row)
	}
	return fmt.Sprintf("%s, line %d", f.Source, f.Line(row))
}

// Has reports whether there is a column of that name.
func (f *Frame) Has(name string) bool {
	if f.indexed == len(f.Names) && f.indexed == len(f.Columns) {
		c, repeated := f.find(name)
		return c != nil || repeated
	}
	return slices.Contains(f.Names, name)
}

// Column returns the only column of that name, or suggests another name.
func (f *Frame) Column(name string) (*Column, error) {
	source := f.Source
	if source == "" {
		source = "the table"
	}
	c, repeated := f.find(name)
	switch {
	case repeated:
		return nil, fmt.Errorf("%s has more than one column named %s", source, text.Quote(name))
	case c != nil:
		return c, nil
	case f.Has(name):
		return nil, fmt.Errorf("column %s of %s was not read", text.Quote(name), source)
	}
	return nil, fmt.Errorf("%s has no column %s%s", source, text.Quote(name), text.Suggest(name, f.Names))
}

// Numbers returns a column's values, with NaN for the missing ones, or else an
// error that names the first cell that is not a number.
func (f *Frame) Numbers(name string) ([]float64, error) {
	c, err := f.Column(name)
	if err != nil {
		return nil, err
	}
	if c.fault != nil {
		return nil, fmt.Errorf("%s: column %s: %w", f.Place(c.faultRow), text.Quote(name), c.fault)
	}
	return c.values, nil
}

// MostlyMissing warns if fewer than half of the rows are complete in the named columns,
// and names the one that lacks the most. Otherwise it returns "".
func (f *Frame) MostlyMissing(names []string, complete int) string {
	if 2*complete >= f.Rows {
		return ""
	}
	worst, most := "", 0
	for _, c := range f.Columns {
		if !slices.Contains(names, c.Name) {
			continue
		}
		lacks := 0
		for row := range f.Rows {
			if c.IsMissing(row) {
				lacks++
			}
		}
		if lacks > most {
			worst, most = c.Name, lacks
		}
	}
	return MostlyDropped(f.Rows-complete, f.Rows, worst, most)
}

// MostlyDropped is the warning of [Frame.MostlyMissing].
func MostlyDropped(dropped, rows int, worst string, lacks int) string {
	return fmt.Sprintf("most rows were dropped, %d of %d, and column %s lacks a value in %d. If a mark such as NA is a value there, "+
		"state which marks mean a missing one (--na)", dropped, rows, text.Quote(worst), lacks)
}

// Complete holds the rows of some numeric columns in which no value is missing.
type Complete struct {
	Columns map[string][]float64
	Rows    []int // their indices in the frame, for [Frame.Place] and [Frame.Line]
	Dropped int
}

// Complete returns the named columns as numbers, without the rows in which one is missing.
func (f *Frame) Complete(names ...string) (*Complete, error) {
	c := &Complete{Columns: map[string][]float64{}}
	missing := make([]bool, f.Rows)
	for _, name := range names {
		values, err := f.Numbers(name)
		if err != nil {
			return nil, err
		}
		for i, v := range values {
			missing[i] = missing[i] || math.IsNaN(v)
		}
		c.Columns[name] = values
	}
	for i, gone := range missing {
		if !gone {
			c.Rows = append(c.Rows, i)
		}
	}
	c.Dropped = f.Rows - len(c.Rows)
	for name, values := range c.Columns {
		c.Columns[name] = Select(values, c.Rows)
	}
	return c, nil
}

// Select returns the values in the given rows, which ascend. If those are all
// the rows, it returns values itself.
func Select[T any](values []T, rows []int) []T {
	if len(rows) == len(values) {
		return values
	}
	kept := make([]T, len(rows))
	for i, row := range rows {
		kept[i] = values[row]
	}
	return kept
}
