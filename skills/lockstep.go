package skills

import (
	"context"
	"iter"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
)

// Each right-hand side is solved by plain single-vector code, which asks for its
// products through a server. With several, the solves run as coroutines, and their
// requests are served together, by matrix-matrix products.

// request is a step with the system, or else a solve with op(R), in place on x.
type request struct {
	step *rows.Step
	op   kernel.Op
	x    []float64
}

type server func(request) error

// serve does requests that are all of one kind.
func (s *stage) serve(ctx context.Context, requests ...request) error {
	if requests[0].step != nil {
		steps := make([]*rows.Step, len(requests))
		for k, r := range requests {
			steps[k] = r.step
		}
		return s.system.steps(ctx, steps...)
	}
	const worthPacking = 4
	if len(requests) < worthPacking {
		for _, r := range requests {
			s.factor.r.Solve(r.op, r.x)
		}
		return nil
	}
	packed := kernel.NewDense(len(requests), s.factor.r.Order())
	for k, r := range requests {
		copy(packed.Row(k), r.x)
	}
	columns := packed.Transpose()
	s.factor.r.SolveColumns(requests[0].op, columns)
	packed.CopyTransposed(columns)
	for k, r := range requests {
		copy(r.x, packed.Row(k))
	}
	return nil
}

// alone serves each request at once.
func (s *stage) alone(ctx context.Context) server {
	return func(r request) error { return s.serve(ctx, r) }
}

// urgency puts a pass over A last, so that every solve is waiting for it.
func (r request) urgency() int {
	switch {
	case r.step != nil:
		return 0
	case r.op == kernel.AsIs:
		return 1
	}
	return 2
}

// inLockstep runs solve(0), …, solve(count−1).
func (s *stage) inLockstep(ctx context.Context, count int, solve func(k int, ask server)) {
	if count == 1 {
		solve(0, s.alone(ctx))
		return
	}
	type coroutine struct {
		resume  func() (request, bool)
		waiting request
		live    bool
	}
	var outcome error // of the batch that was served last
	all := make([]coroutine, count)
	for k := range all {
		resume, stop := iter.Pull(func(yield func(request) bool) {
			solve(k, func(r request) error {
				if !yield(r) {
					return context.Canceled
				}
				return outcome
			})
		})
		defer stop()
		all[k].resume = resume
		all[k].waiting, all[k].live = resume()
	}
	for {
		var batch []request
		var served []*coroutine
		for k := range all {
			c := &all[k]
			if !c.live || len(batch) > 0 && c.waiting.urgency() < batch[0].urgency() {
				continue
			}
			if len(batch) > 0 && c.waiting.urgency() > batch[0].urgency() {
				batch, served = batch[:0], served[:0]
			}
			batch, served = append(batch, c.waiting), append(served, c)
		}
		if len(batch) == 0 {
			return
		}
		outcome = s.serve(ctx, batch...)
		for _, c := range served {
			c.waiting, c.live = c.resume()
		}
	}
}
