package system

import (
	"context"
	"time"
)

// Phase is a part of a solve.
type Phase int

// The phases, in the order of skills.Phase.
const (
	Scaling Phase = iota
	Sketching
	Factoring
	Iterating
)

// Progress is the state of a running solve, as in skills.Progress.
type Progress struct {
	Phase      Phase
	Iterations int
	Fraction   float64
}

// Report calls the caller's Progress. Where processes share the solve, its error waits
// for their next exchange, so that all of them stop together.
func (p *Problem) Report(progress Progress) error {
	if p.Progress == nil {
		return nil
	}
	return p.Comm().Postpone(p.Progress(progress))
}

// Elapsed is the time spent in each phase.
type Elapsed [Iterating + 1]time.Duration

// A Stopwatch adds up that time.
type Stopwatch struct {
	Elapsed Elapsed
	phase   Phase
	since   time.Time // zero while it is stopped
}

// Enter ends the current phase, and announces and starts the given one. It fails if the
// caller wants the solve to end.
func (w *Stopwatch) Enter(ctx context.Context, p *Problem, phase Phase) error {
	w.Stop()
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := p.Report(Progress{Phase: phase}); err != nil {
		return err
	}
	w.phase, w.since = phase, time.Now()
	return nil
}

// Stop ends the current phase, if there is one.
func (w *Stopwatch) Stop() {
	if !w.since.IsZero() {
		w.Elapsed[w.phase] += time.Since(w.since)
		w.since = time.Time{}
	}
}
