package regress

import (
	"context"
	"io"
	"math"
	"slices"

	"github.com/go-skills/lls/internal/file/frame"
	"github.com/go-skills/lls/internal/model/formula"
	"github.com/go-skills/lls/skills"
	"github.com/go-skills/lls/skills/matio"
)

// Table holds named columns of numbers or text. The zero value has none. Once it
// is complete, any number of goroutines may use it.
type Table struct {
	frame        frame.Frame
	missingMarks []string
}

// ReadOptions adjust [ReadTable]. Nil, and the zero value of each field, mean the defaults.
type ReadOptions struct {
	matio.Options

	// With a Formula, only the columns that it and Columns name are kept. Their names
	// also settle which row is the header, and which table is read if the file has several.
	Formula string
	Columns []string
	// Subset is as in [Options]. The columns that it names are kept too, and so is every row.
	Subset string

	// Missing, unless it is empty, lists the marks of a missing value, in place of NA, NaN
	// and the other usual ones. An empty cell is always missing, so {""} leaves only that.
	Missing []string
}

// ReadTable reads a table as people save it: docs/files.md has the rules. It may be
// compressed, or in any format of tables that package matio has been given. name is for messages.
func ReadTable(ctx context.Context, r io.Reader, name string, options *ReadOptions) (*Table, error) {
	if ctx == nil {
		return nil, badInput("ctx", "is nil")
	}
	var o ReadOptions
	if options != nil {
		o = *options
	}
	switch {
	case o.Decimal != 0 && o.Decimal != '.' && o.Decimal != ',':
		return nil, badInput("Decimal", "is %q, and must be '.' or ','", o.Decimal)
	case o.Header < matio.HeaderAuto || o.Header > matio.HeaderAbsent:
		return nil, badInput("Header", "has the unknown value %d", o.Header)
	case o.Skip < 0:
		return nil, badInput("Skip", "is %d, and must not be negative", o.Skip)
	case o.Threads < 0:
		return nil, badInput("Threads", "is %d, and must not be negative", o.Threads)
	}
	reading := frame.Options{Columns: o.Columns, All: o.Columns == nil, Skip: o.Skip, Missing: o.Missing, Threads: o.Threads,
		Decimal: o.Decimal, Header: frame.Header(o.Header), MaxBytes: o.MaxBytes, Progress: o.Progress}
	reading.Member = o.Member
	if o.Formula != "" {
		names, dot, err := formula.Columns(o.Formula)
		if err != nil {
			return nil, inFormula(err)
		}
		reading.Columns, reading.All = append(names, o.Columns...), dot
	}
	if o.Subset != "" {
		names, err := formula.SubsetColumns(o.Subset)
		if err != nil {
			return nil, inSubset(err)
		}
		reading.Columns = slices.Concat(reading.Columns, names)
	}
	f, err := frame.Read(ctx, r, name, reading)
	if err != nil {
		return nil, err
	}
	return &Table{*f, slices.Clone(o.Missing)}, nil
}

// AddNumbers adds a column in which NaN is a missing value. The table keeps the slice.
func (t *Table) AddNumbers(name string, values []float64) error {
	if i := slices.IndexFunc(values, func(v float64) bool { return math.IsInf(v, 0) }); i >= 0 {
		return &skills.EntryError{Name: name, Row: i, Col: -1, Value: values[i]}
	}
	return t.add(frame.NewNumbers(name, values), len(values))
}

// AddText adds a column of categories in which "" is a missing value.
func (t *Table) AddText(name string, values []string) error {
	return t.add(frame.NewText(name, values), len(values))
}

func (t *Table) add(c *frame.Column, rows int) error {
	switch f := &t.frame; {
	case c.Name == "":
		return badInput("name", "is empty")
	case f.Has(c.Name):
		return badInput(c.Name, "is a column already")
	case f.Names != nil && rows != f.Rows:
		return badInput(c.Name, "has %d values, and the table has %d rows", rows, f.Rows)
	default:
		f.Add(c)
		f.Rows = rows
	}
	return nil
}

// Rows returns the number of rows.
func (t *Table) Rows() int { return t.frame.Rows }

// Line returns the line of the file on which a row starts, or 0 if there is none.
func (t *Table) Line(row int) int { return t.frame.Line(row) }

// Notes tell what the reader decided that a person should know.
func (t *Table) Notes() []string { return slices.Clone(t.frame.Notes) }
