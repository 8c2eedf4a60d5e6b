package frame

import (
	"bufio"
	"bytes"
	"cmp"
	"compress/bzip2"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"math"
	"os"
	"slices"
	"strings"
	"unicode"

	"github.com/klauspost/compress/gzip"

	"github.com/go-skills/lls/internal/base/memory"
	"github.com/go-skills/lls/internal/file/table"
	"github.com/go-skills/lls/internal/file/text"
)

// Options adjust reading.
type Options struct {
	// Columns names the columns to keep, and helps to find the header. A name that
	// the table lacks is no error until it is asked for.
	Columns []string
	All     bool // keep the other columns too

	Decimal rune // '.', ',', or 0 to infer it
	Header  Header

	MaxBytes int64                   // of memory; 0 means half of the machine's
	Progress func(done, total int64) // in bytes of input; total is -1 if unknown
}

// Header says whether a table has a row of names. It has the values of matio.Header.
type Header = table.Header

// ReadFile reads the table in a file, as [Read] does.
func ReadFile(ctx context.Context, path string, opts Options) (*Frame, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }() // nothing was written
	return Read(ctx, file, path, opts)
}

// Read reads a table, which may be compressed with gzip or bzip2. Without a
// header, its columns are named V1, V2 and so on. name is for messages.
func Read(ctx context.Context, r io.Reader, name string, opts Options) (*Frame, error) {
	source := &metered{r: text.Interruptible(ctx, r), total: -1, progress: opts.Progress}
	if file, ok := r.(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			source.total = info.Size()
		}
	}
	f, err := read(ctx, source, opts)
	if at, ok := errors.AsType[*text.Error](err); ok {
		return nil, fmt.Errorf("%s, %w", name, at)
	} else if errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, fmt.Errorf("%s: the file is cut short: %w", name, err)
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	f.Source = name
	return f, nil
}

// metered counts the bytes that it yields. It repeats an error, since bufio
// forgets one that a Peek has met.
type metered struct {
	r           io.Reader
	done, total int64
	progress    func(done, total int64)
	packed      *metered // what r decompresses, if anything
	err         error
}

func (m *metered) Read(p []byte) (n int, _ error) {
	const free, mostRatio = 256 << 20, 200
	if m.packed != nil && m.done > free+mostRatio*m.packed.done {
		m.err = fmt.Errorf("the compressed data expand past the limit of %d times their size: decompress the file first", mostRatio)
	}
	if m.err == nil {
		n, m.err = m.r.Read(p)
	}
	if m.done += int64(n); m.progress != nil {
		m.progress(m.done, m.total)
	}
	return n, m.err
}

// openText decompresses and decodes.
func openText(source *metered) (*text.Lines, error) {
	const bufferSize, headSize = 128 << 10, 1 << 10
	in := bufio.NewReaderSize(source, bufferSize)
	head, _ := in.Peek(headSize) // an error recurs at the first Read
	switch {
	case bytes.HasPrefix(head, []byte("\x1f\x8b")):
		r, err := gzip.NewReader(in)
		if err != nil {
			return nil, err
		}
		in = bufio.NewReader(&metered{r: r, packed: source})
	case bytes.HasPrefix(head, []byte("BZh")) && bytes.Index(head, []byte("1AY&SY")) == 4:
		in = bufio.NewReader(&metered{r: bzip2.NewReader(in), packed: source})
	case bytes.HasPrefix(head, []byte("PK\x03\x04")):
		return nil, fmt.Errorf("this is a zip archive, which must be unpacked first, or a workbook: %w", text.ErrWorkbook)
	}
	if err := text.Unsupported(head); err != nil {
		return nil, err
	}
	in = bufio.NewReaderSize(text.Decode(in), bufferSize)
	if head, _ = in.Peek(headSize); bytes.IndexByte(head, 0) >= 0 {
		return nil, errors.New("the file is binary, and a table must be text such as CSV")
	}
	return text.NewLines(in), nil
}

// cells keeps the text of a column, with little overhead, until its kind is known.
type cells struct {
	index int
	text  strings.Builder
	ends  []int
}

func (c *cells) all() iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		joined, start := c.text.String(), 0
		for i, end := range c.ends {
			if !yield(i, joined[start:end]) {
				return
			}
			start = end
		}
	}
}

func read(ctx context.Context, source *metered, opts Options) (*Frame, error) {
	lines, err := openText(source)
	if err != nil {
		return nil, err
	}
	r, err := table.NewReader(lines, table.Options{Decimal: opts.Decimal, Header: opts.Header, Expected: opts.Columns})
	if err != nil {
		return nil, err
	}
	const bytesPerCell = 16 // its end, and its value or code
	limit := cmp.Or(opts.MaxBytes, memory.Total()/2)
	f, used := &Frame{}, int64(0)
	var kept []*cells
	var end footer
	for ; ; f.Rows++ {
		row, err := r.Next()
		if err == io.EOF {
			break
		} else if err != nil {
			return nil, err
		}
		if f.Rows == 0 {
			kept = f.nameColumns(r.Names, len(row), opts)
		}
		end.see(cmp.Or(row...))
		f.Lines, used = append(f.Lines, r.Line()), used+bytesPerCell
		for _, c := range kept {
			c.text.WriteString(row[c.index])
			c.ends, used = append(c.ends, c.text.Len()), used+bytesPerCell+int64(len(row[c.index]))
		}
		if used > limit || f.Rows == math.MaxInt32 {
			return nil, text.Errorf(r.Line(), "the table exceeds the limit of %s of memory or %d rows", memory.Format(float64(limit)), math.MaxInt32)
		}
	}
	f.dropFooter(end, kept, r)
	for j, c := range kept {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		f.Columns, kept[j] = append(f.Columns, parseColumn(f.Names[c.index], c.all(), f.Rows, r)), nil
	}
	f.Notes = append(r.Notes(), f.Notes...)
	return f, nil
}

// nameColumns names every column, and returns the ones to keep.
func (f *Frame) nameColumns(header []string, width int, opts Options) (kept []*cells) {
	if header == nil {
		f.Notes = append(f.Notes, "found no header, and named the columns V1, V2 and so on")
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
		if f.Names = append(f.Names, name); opts.All && !labels || slices.Contains(opts.Columns, name) {
			kept = append(kept, &cells{index: j})
		}
	}
	return kept
}
