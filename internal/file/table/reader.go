// Package table reads tables as people save and type them.
//
// A [Reader] infers from the first lines what separates the cells, which rows
// are titles, which one is the header, and what the decimal mark is. It then
// yields rows of text cells, and holds every row to that layout. What a cell
// means is the caller's choice: [Reader.Number] and [Missing] interpret one.
// Whatever can be read in two ways is an error that names the line.
package table

import (
	"cmp"
	"errors"
	"fmt"
	"io"

	"github.com/go-skills/lls/internal/file/text"
)

// MaxColumns is the width of the widest table.
const MaxColumns = 1 << 20

// Header says whether a table has a row of column names.
type Header int

const (
	HeaderAuto Header = iota
	HeaderPresent
	HeaderAbsent
)

// Options settle what would otherwise be inferred.
type Options struct {
	Decimal rune // '.', ',', or 0 to infer it
	Header  Header

	// Expected lists names that the caller will ask for. The row with the most of
	// them is the header, whatever stands above or below it.
	Expected []string
}

// Reader yields the data rows of a table.
type Reader struct {
	// Names holds the name of each column, or is nil if there is no header.
	Names []string

	opts    Options
	scanner scanner
	width   int    // cells in a row, the unused ones included
	unused  []bool // columns that are empty in the whole sample, header included
	first   int    // the line of the first data row
	header  int    // the line of the header row, or of the units under it, or 0
	current row
	cells   []string

	mark      byte // the decimal mark, or 0 while it is open
	notes     []string
	emptyRows int
	grouped   string // the first cell that was read with a thousands separator
}

// NewReader infers the layout of a table, and stops before its first data row.
func NewReader(lines *text.Lines, opts Options) (*Reader, error) {
	sample, err := takeSample(lines)
	if err != nil {
		return nil, err
	}
	r := &Reader{opts: opts, mark: byte(opts.Decimal)}
	separator := chooseSeparator(sample, r.mark)
	rows := sampleRows(sample, separator)
	r.scanner = scanner{held: sample, rest: lines, separator: separator}
	if len(rows) == 0 {
		if _, err := r.scanner.nextFilled(); err != nil && err != io.EOF {
			return nil, err
		}
		return nil, errors.New("the file is empty of data")
	}
	if rows, err = r.inferLayout(rows); err != nil {
		return nil, err
	}
	r.inferMark(rows)
	return r, r.skipPreamble()
}

// skipPreamble leaves to Next the empty rows under a header, since in one column
// they may be missing values.
func (r *Reader) skipPreamble() (err error) {
	for r.scanner.held[0].number < cmp.Or(r.header, r.first) {
		r.scanner.held = r.scanner.held[1:]
	}
	if r.header > 0 {
		_, err = r.scanner.next()
	}
	return err
}

// Next returns the cells of the next row, without quotes or outer spaces, or
// io.EOF. The slice is valid until the next call.
func (r *Reader) Next() ([]string, error) {
	for empty := 0; ; {
		next, err := r.scanner.next()
		if err != nil {
			return nil, err
		}
		if next.isEmpty() {
			empty++
		} else if !next.isComment(r.width) {
			r.emptyRows += empty // those that end the file are not worth a note
			r.current = next
			return r.usedCells()
		}
	}
}

func (r *Reader) usedCells() ([]string, error) {
	cells := r.current.cells
	if !r.current.fits(r.width) {
		return nil, r.wrongWidth(r.current)
	}
	r.cells = r.cells[:0]
	for j, unused := range r.unused {
		if !unused {
			r.cells = append(r.cells, cells[j])
		} else if cells[j] != "" {
			return nil, text.Errorf(r.Line(), "column %d holds %s, but has no name and is empty in the rows above", j+1, text.Quote(cells[j]))
		}
	}
	return r.cells, nil
}

func (r *Reader) wrongWidth(odd row) error {
	return text.Errorf(odd.line, "%s has %s, and the other rows have %d (%s)",
		text.Quote(odd.text), plural(len(odd.cells), "cell"), r.width, r.scanner.separator)
}

// Line returns the line on which the current row starts.
func (r *Reader) Line() int { return r.current.line }

// Notes tells what has been decided so far that a person should know.
func (r *Reader) Notes() []string {
	notes := append([]string(nil), r.notes...)
	if r.emptyRows > 0 {
		notes = append(notes, "skipped "+plural(r.emptyRows, "empty row")+" inside the table")
	}
	if r.mark == ',' && r.opts.Decimal == 0 {
		notes = append(notes, "read the comma as the decimal mark")
	}
	if r.grouped != "" {
		notes = append(notes, "dropped thousands separators, as in "+text.Quote(r.grouped))
	}
	return notes
}

func (r *Reader) note(format string, args ...any) {
	r.notes = append(r.notes, fmt.Sprintf(format, args...))
}

func plural(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}
