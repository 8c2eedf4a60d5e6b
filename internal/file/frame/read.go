package frame

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"unicode"

	"github.com/go-skills/lls/internal/file/format"
	"github.com/go-skills/lls/internal/file/table"
	"github.com/go-skills/lls/internal/file/text"
)

// Options adjust reading.
type Options struct {
	// Columns names the columns to keep, and helps to find the header. A name that
	// the table lacks is no error until it is asked for.
	Columns []string
	All     bool // keep the other columns too

	Member string // a sheet of a workbook, or a file of a zip archive

	Decimal rune // '.', ',', or 0 to infer it
	Header  Header
	Skip    int // lines at the start of the file

	// Missing, unless it is empty, replaces the usual marks of a missing value, but for the empty cell.
	Missing []string

	Threads  int                     // 0 means all
	MaxBytes int64                   // of memory; 0 means half of the machine's
	Progress func(done, total int64) // in bytes of input; total is -1 if unknown

	blockSize int // for tests
}

// Header says whether a table has a row of names. It has the values of matio.Header.
type Header = table.Header

// ReadFile reads the table in a file, as [Read] does. The path may be FILE:NAME.
func ReadFile(ctx context.Context, path string, opts Options) (*Frame, error) {
	if file, member := format.SplitPath(path); member != "" {
		path, opts.Member = file, member
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }() // nothing was written
	return Read(ctx, file, path, opts)
}

// openText decodes.
func openText(in *bufio.Reader) (*text.Lines, error) {
	const bufferSize, headSize = 128 << 10, 1 << 10
	head, _ := in.Peek(headSize) // an error recurs at the first Read
	if err := text.Unsupported(head); err != nil {
		return nil, err
	}
	in = bufio.NewReaderSize(text.Decode(in), bufferSize)
	if head, _ = in.Peek(headSize); bytes.IndexByte(head, 0) >= 0 {
		return nil, errors.New("the file is binary, and a table must be Parquet, xlsx, or text such as CSV")
	}
	return text.NewLines(in), nil
}

// readText reads delimited text of the given size, which is -1 if unknown.
func readText(ctx context.Context, in *bufio.Reader, size int64, opts Options) (f *Frame, _ error) {
	lines, err := openText(in)
	if err != nil {
		return nil, err
	}
	layout := table.Options{Decimal: opts.Decimal, Header: opts.Header, Expected: opts.Columns,
		Missing: opts.Missing, Skip: opts.Skip, Threads: opts.Threads, BlockSize: opts.blockSize}
	err = table.Read(lines, layout, func(r *table.Reader) (err error) {
		f, err = gather(ctx, r, size, opts)
		return err
	})
	return f, err
}

// nameColumns names every column, and returns the ones to keep.
func (f *Frame) nameColumns(header []string, width int, opts Options) (kept []*cells) {
	if header == nil {
		f.Notes = append(f.Notes, "found no header, and named the columns V1, V2 and so on")
	}
	wanted := make(map[string]bool, len(opts.Columns))
	for _, name := range opts.Columns {
		wanted[name] = true
	}
	for j := range width {
		name, labels := fmt.Sprint("V", j+1), false
		if j < len(header) && header[j] != "" {
			// A spreadsheet may wrap a name, and a control character would act on a terminal.
			name = strings.Join(strings.FieldsFunc(header[j], func(c rune) bool { return unicode.IsSpace(c) || unicode.IsControl(c) }), " ")
		} else if labels = j == 0 && header != nil; labels && opts.All {
			f.Notes = append(f.Notes, "skipped the first column, which has no name, as row labels")
		} else if header != nil && j == width-1 {
			f.Notes = append(f.Notes, "named the last column "+name+": if it is the first that has no name, the others are one place off")
		}
		if f.Names = append(f.Names, name); opts.All && !labels || wanted[name] {
			kept = append(kept, &cells{index: j})
		}
	}
	return kept
}
