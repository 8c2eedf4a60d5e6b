package rows

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"gonum.org/v1/gonum/mat"
)

// StreamError says that a stream did not yield the matrix that it promised.
type StreamError string

func (e StreamError) Error() string { return "A " + string(e) }

// FromStream returns the source of a matrix whose blocks of rows come from a function.
// Only one pass runs at a time, so the function need not be safe for concurrent use.
func FromStream(rows, cols int, blocks func(context.Context, func(mat.Matrix) error) error) Source {
	return &stream{rows: rows, cols: cols, blocks: blocks, lock: make(chan struct{}, 1), entries: -1}
}

type stream struct {
	rows, cols int
	blocks     func(context.Context, func(mat.Matrix) error) error

	lock    chan struct{} // held during a pass; a channel, so that waiting can be cancelled
	entries int           // that the first whole pass had, or −1
}

func (s *stream) Shape() Shape { return Shape{Rows: s.rows, Cols: s.cols, Layout: Streamed} }

func (s *stream) Blocks(ctx context.Context, from, to int, yield func(Submatrix) error) error {
	select {
	case s.lock <- struct{}{}:
		defer func() { <-s.lock }()
	case <-ctx.Done():
		return ctx.Err()
	}
	offset, entries := 0, 0
	take := func(a mat.Matrix) error {
		source, err := Adapt(ctx, a, nil)
		if err != nil {
			return cmp.Or[error](ctx.Err(), StreamError(fmt.Sprintf("has an unusable block at row %d: %v", offset, err)))
		}
		shape, first := source.Shape(), offset
		offset, entries = offset+shape.Rows, entries+shape.Entries
		switch {
		case shape.Rows == 0:
			return ctx.Err()
		case shape.Cols != s.cols:
			return StreamError(fmt.Sprintf("has %d columns, and its block at row %d has %d", s.cols, first, shape.Cols))
		case offset > s.rows:
			return StreamError(fmt.Sprintf("has %d rows, and its blocks have at least %d", s.rows, offset))
		}
		return cmp.Or(ctx.Err(), source.Blocks(ctx, from, to, func(b Submatrix) error {
			b.Offset += first
			return yield(b)
		}))
	}
	var stopped error // kept here, in case the function wraps it or carries on
	err := s.blocks(ctx, func(a mat.Matrix) error {
		if stopped == nil {
			stopped = take(a)
		}
		return stopped
	})
	switch {
	case stopped != nil || err != nil:
		return cmp.Or(stopped, err)
	case offset < s.rows:
		return StreamError(fmt.Sprintf("has %d rows, and its blocks ended after %d", s.rows, offset))
	case s.entries >= 0 && entries != s.entries:
		return StreamError(fmt.Sprintf("changed between passes, from %d stored entries to %d", s.entries, entries))
	}
	s.entries = entries
	return nil
}

func (s *stream) Transposed() Source {
	return FromStream(s.cols, s.rows, func(context.Context, func(mat.Matrix) error) error {
		return errors.New("a stream cannot be read by columns")
	})
}
