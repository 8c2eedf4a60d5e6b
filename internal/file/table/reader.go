// Package table reads tables as people save and type them.
//
// [Read] infers from the first lines what separates the cells, which rows are
// titles, which one is the header, and what the decimal mark is. [Scan] then
// yields rows of text cells, and holds every row to that layout. What a cell
// means is the caller's choice: [Numbers.Number] and [Missing] interpret one.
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
	Missing  []string // the caller's own marks of a missing value

	Skip    int // lines at the start of the file
	Threads int // 0 means all

	// BlockSize is the bytes that a thread takes at a time. Only tests set it.
	BlockSize int
}

// blockSize gives a block of a very wide table a dozen rows or so, over which to spread the work for each column.
func (r *Reader) blockSize() int {
	return cmp.Or(r.opts.BlockSize, min(max(256<<10, 128*r.width), 8<<20))
}

// layout is what every row is held to.
type layout struct {
	separator     separator
	width         int    // cells in a row, the unused ones included
	unused        []bool // columns that are empty in the whole sample, header included; nil if none is
	numeric       []bool
	headings      []string        // the header's cells, the unused ones included
	missing       []string        // as in Options
	hasLabels     bool            // the first column holds words, which may start with a comment mark
	labels        map[string]bool // those words, in the sample
	mostAreMarked bool            // of the sample's rows, as labels such as #12 are
	mayEnd        bool            // at the start of another table
}

// Reader is a table whose layout is known.
type Reader struct {
	// Names holds the name of each column, or is nil if there is no header.
	Names []string
	Numbers

	layout
	opts   Options
	source *source
	top    int // the line of the header, or else of the first data row
	first  int // the line of the first data row
	header int // the line of the header row, or of the last one skipped under it, or 0

	notes       []string
	tally       tally
	atNextTable bool
}

// newReader infers the layout of the table in a sample of the lines that s holds.
func newReader(s *source, sample []line, opts Options) (*Reader, error) {
	r := &Reader{opts: opts, source: s}
	r.separator = chooseSeparator(sample, byte(opts.Decimal))
	r.Numbers = Numbers{mark: byte(opts.Decimal), between: r.separator}
	rows := sampleRows(sample, r.separator)
	if len(rows) == 0 {
		if _, err := (&scanner{held: sample, end: io.EOF, separator: r.separator}).nextFilled(); err != io.EOF {
			return nil, err
		}
		return nil, errors.New("the file is empty of data")
	}
	if opts.Skip > 0 {
		r.note("skipped the first %s, as asked", plural(opts.Skip, "line"))
	}
	rows, err := r.inferLayout(rows)
	if err != nil {
		return nil, err
	}
	var cells []string
	for _, x := range rows {
		cells = append(cells, x.cells...)
	}
	r.InferMark(cells)
	r.mayEnd, r.missing = len(opts.Expected) > 0 || opts.Skip > 0, opts.Missing
	return r, nil
}

// begin moves the source past the header. It leaves the empty rows under it, since
// in one column they may be missing values.
func (r *Reader) begin() {
	held := r.source.held
	s := scanner{held: held[cmp.Or(r.header, r.first)-held[0].number:], end: io.EOF, separator: r.separator}
	if r.header > 0 {
		_, _ = s.next() // it was read once already
	}
	r.source.held = s.held
}

// Width returns the number of cells in each row.
func (r *Reader) Width() int {
	width := r.width
	for _, unused := range r.unused {
		if unused {
			width--
		}
	}
	return width
}

// FirstLine returns the line on which the first row of data starts.
func (r *Reader) FirstLine() int { return r.first }

func (l *layout) wrongWidth(odd row) error {
	return text.Errorf(odd.line, "%s has %s, and the other rows have %d (%s)",
		text.Quote(odd.text), plural(len(odd.cells), "cell"), l.width, l.separator)
}

// Notes tells what has been decided so far that a person should know.
func (r *Reader) Notes() []string {
	notes := append([]string(nil), r.notes...)
	if inside := r.tally.empty - r.tally.emptyAtEnd; inside > 0 { // those that end the file are not worth a note
		notes = append(notes, "skipped "+plural(inside, "empty row")+" inside the table")
	}
	if s := r.tally.comments; s.count > 0 {
		notes = append(notes, fmt.Sprintf("skipped %s among the data, starting with %s on line %d", plural(s.count, "comment"), s.quoted, s.line))
	}
	if s := r.tally.labelled; s.count > 0 {
		notes = append(notes, fmt.Sprintf("read %s with a comment mark as data, starting with %s on line %d: delete any that is meant as a comment", plural(s.count, "full row"), s.quoted, s.line))
	}
	if r.atNextTable {
		notes = append(notes, fmt.Sprintf("skipped the rest from line %d, where another table starts", r.source.held[0].number))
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
