package matio

import (
	"cmp"
	"context"
	"io"
	"os"

	"github.com/go-skills/lls/internal/file/text"
)

// source is the caller's reader, with cancellation and progress. It remembers a
// failure to read, so that it is not reported as a fault of the content.
type source struct {
	ctx      context.Context
	r        io.Reader
	at       io.ReaderAt // the same bytes, if they can be read in any order
	size     int64       // or unknownSize
	done     int64
	progress func(done, total int64)
	err      error
}

const unknownSize = -1

func newSource(ctx context.Context, r io.Reader, progress func(done, total int64)) *source {
	s := &source{ctx: ctx, r: r, size: unknownSize, progress: progress}
	switch r := r.(type) {
	case *os.File:
		info, statErr := r.Stat()
		start, seekErr := r.Seek(0, io.SeekCurrent)
		if statErr == nil && seekErr == nil && info.Mode().IsRegular() && info.Size() > start {
			s.size = info.Size() - start
			s.at = io.NewSectionReader(r, start, s.size)
		}
	case interface{ Len() int }:
		s.size = int64(r.Len())
	}
	if s.size == unknownSize {
		s.r = text.Interruptible(ctx, r)
	}
	return s
}

func (s *source) Read(p []byte) (int, error) {
	const betweenChecks = 8 << 20 // a few milliseconds
	if err := s.failure(); err != nil {
		return 0, err
	}
	return s.record(s.r.Read(p[:min(len(p), betweenChecks)]))
}

func (s *source) ReadAt(p []byte, offset int64) (int, error) {
	if err := s.failure(); err != nil {
		return 0, err
	}
	if offset < 0 {
		return 0, io.ErrUnexpectedEOF
	}
	return s.record(s.at.ReadAt(p, offset))
}

func (s *source) record(n int, err error) (int, error) {
	if err != nil && err != io.EOF {
		s.err = err
	}
	s.done += int64(n)
	if s.size != unknownSize {
		s.done = min(s.done, s.size) // parts of a zip archive are read twice
	}
	if s.progress != nil && n > 0 {
		s.progress(s.done, s.size)
	}
	return n, err
}

func (s *source) failure() error { return cmp.Or(s.ctx.Err(), s.err) }
