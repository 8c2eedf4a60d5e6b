package rows

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/kernel"
)

// StreamError says that a stream did not yield the matrix that it promised.
type StreamError string

func (e StreamError) Error() string { return "A " + string(e) }

// FromStream returns the source of a matrix whose blocks of rows come from a function.
// Passes take turns, so the function need not be safe for concurrent use.
func FromStream(rows, cols int, blocks func(context.Context, func(mat.Matrix) error) error) Source {
	return &stream{rows: rows, cols: cols, blocks: blocks, turn: make(chan struct{}, 1), entries: -1}
}

type stream struct {
	rows, cols int
	blocks     func(context.Context, func(mat.Matrix) error) error

	turn    chan struct{}
	entries int // that the first whole pass had, or −1
}

func (s *stream) Shape() Shape { return Shape{Rows: s.rows, Cols: s.cols, Layout: Streamed} }

func (s *stream) Blocks(ctx context.Context, from, to int, yield func(Block) error) error {
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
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
		switch offset, entries = offset+shape.Rows, entries+shape.Entries; {
		case shape.Rows == 0:
			return ctx.Err()
		case shape.Cols != s.cols:
			return StreamError(fmt.Sprintf("has %d columns, and its block at row %d has %d", s.cols, first, shape.Cols))
		case offset > s.rows:
			return StreamError(fmt.Sprintf("has %d rows, and its blocks have at least %d", s.rows, offset))
		}
		return cmp.Or(ctx.Err(), source.Blocks(ctx, from, to, func(b Block) error {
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

// Counts is what one pass shows of the cost of later ones.
type Counts struct {
	DenseRows, Entries float64
	GramWork           float64 // multiply-adds in the Gram matrix of the sparse rows
}

// Add counts a block.
func (c *Counts) Add(b Block) {
	if b.IsSparse {
		c.AddCSR(b.Sparse)
		return
	}
	c.Entries += float64(b.Entries())
	c.DenseRows += float64(b.Rows())
}

// AddCSR counts sparse rows.
func (c *Counts) AddCSR(a kernel.CSR) {
	c.Entries += float64(a.Entries())
	for i := range a.Rows {
		length := float64(a.RowStart[i+1] - a.RowStart[i])
		c.GramWork += length * (length + 1) / 2
	}
}
