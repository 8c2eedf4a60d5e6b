package frame

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/go-skills/lls/internal/base/memory"
	"github.com/go-skills/lls/internal/file/format"
	"github.com/go-skills/lls/internal/file/text"
)

// unwrapping takes the layers off a file: compression, a zip archive, a workbook.
type unwrapping struct {
	ctx    context.Context
	opts   Options
	source *counted // the file itself
	notes  []string
}

// Read reads a Parquet file, a sheet of a workbook or delimited text, any of which may be
// compressed. Without a header, the columns are named V1, V2 and so on. name is for messages.
func Read(ctx context.Context, r io.Reader, name string, opts Options) (*Frame, error) {
	const headSize, mostLayers = 1 << 10, 4
	u := &unwrapping{ctx: ctx, opts: opts, source: &counted{ctx: ctx, r: text.Interruptible(ctx, r), total: -1, progress: opts.Progress}}
	var at *io.SectionReader // the current layer, if it can be read in any order
	if file, ok := r.(*os.File); ok {
		info, statErr := file.Stat()
		if start, err := file.Seek(0, io.SeekCurrent); statErr == nil && err == nil && info.Mode().IsRegular() {
			u.source.r, u.source.at, u.source.total = file, file, info.Size()-start
			at = io.NewSectionReader(u.source, start, u.source.total)
		}
	}
	fail := func(err error) (*Frame, error) { return nil, located(name, cmp.Or(ctx.Err(), err)) }
	size, layer := u.source.total, io.Reader(u.source)
	for depth := 0; ; depth++ {
		in := bufio.NewReaderSize(layer, 128<<10)
		head, _ := in.Peek(headSize) // an error recurs at the next Read
		var err error
		switch decompress, _ := format.Compression(head); {
		case depth > mostLayers:
			err = fmt.Errorf("archives and compression are nested past the limit of %d levels", mostLayers)
		case decompress != nil:
			layer, err = decompress(in)
		case bytes.HasPrefix(head, []byte(format.ZipMagic)):
			layer, err = u.openZip(in, at)
		case u.opts.Member != "":
			err = cmp.Or(text.Unsupported(head), format.NoMembers(u.opts.Member))
		case format.IsParquet(head):
			f, err := u.readParquet(in, at)
			if err != nil {
				return fail(err)
			}
			return u.finish(f, name), nil
		default:
			f, err := readText(ctx, in, size, u.opts)
			if err != nil {
				return fail(err)
			}
			return u.finish(f, name), nil
		}
		if err != nil {
			return fail(err)
		}
		layer, at, size = &counted{ctx: ctx, r: layer, packed: u.source}, nil, -1
	}
}

func (u *unwrapping) finish(f *Frame, name string) *Frame {
	f.Source, f.Notes = name, append(u.notes, f.Notes...)
	f.updateIndex()
	return f
}

func (u *unwrapping) note(layout string, args ...any) {
	u.notes = append(u.notes, fmt.Sprintf(layout, args...))
}

// whole gives access to all of a layer, for a format that keeps its index at the end.
// A stream is held in memory.
func (u *unwrapping) whole(in io.Reader, at *io.SectionReader) (format.Source, error) {
	limit := cmp.Or(u.opts.MaxBytes, memory.Total()/2)
	if at == nil {
		held, err := io.ReadAll(io.LimitReader(in, limit))
		if err != nil {
			return format.Source{}, err
		} else if int64(len(held)) == limit {
			return format.Source{}, fmt.Errorf("the file must be held in memory, and exceeds the limit of %s", memory.Format(float64(limit)))
		}
		at = io.NewSectionReader(bytes.NewReader(held), 0, int64(len(held)))
	}
	return format.Source{SectionReader: at, Member: u.opts.Member, Decimal: u.opts.Decimal, MaxBytes: limit, Note: u.note}, nil
}

func (u *unwrapping) openZip(in io.Reader, at *io.SectionReader) (r io.Reader, err error) {
	whole, err := u.whole(in, at)
	if err != nil {
		return nil, err
	}
	archive, isWorkbook, err := format.OpenZip(whole, whole.Size())
	switch {
	case err != nil:
	case isWorkbook:
		u.opts.Member, u.opts.Decimal = "", '.'
		r, err = format.OpenWorkbook(u.ctx, whole)
	default:
		r, _, u.opts.Member, err = format.OpenMember(archive, u.opts.Member)
	}
	return r, err
}

func located(name string, err error) error {
	if at, ok := errors.AsType[*text.Error](err); ok {
		return fmt.Errorf("%s, %w", name, at)
	} else if errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("%s: the file is cut short: %w", name, err)
	}
	return fmt.Errorf("%s: %w", name, err)
}

// counted counts the bytes that it yields. It repeats an error, since bufio
// forgets one that a Peek has met.
type counted struct {
	ctx         context.Context
	r           io.Reader
	at          io.ReaderAt
	done, total int64
	progress    func(done, total int64)
	packed      *counted // the file, if r is an inner layer of it
	err         error
}

func (c *counted) Read(p []byte) (n int, _ error) {
	if c.err = cmp.Or(c.err, c.ctx.Err()); c.err == nil && c.packed != nil {
		if err := format.CheckExpansion(float64(c.done), c.packed.done); err != nil {
			c.err = fmt.Errorf("%w: decompress the file first", err)
		}
	}
	if c.err == nil {
		n, c.err = c.r.Read(p)
	}
	c.count(n)
	return n, c.err
}

func (c *counted) ReadAt(p []byte, offset int64) (int, error) {
	if err := c.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := c.at.ReadAt(p, offset)
	c.count(n)
	return n, err
}

func (c *counted) count(n int) {
	if c.done += int64(n); c.at != nil {
		c.done = min(c.done, c.total) // parts of an archive are read twice
	}
	if c.progress != nil {
		c.progress(c.done, c.total)
	}
}
