package bench

import (
	"context"
	"fmt"
	"runtime/debug"
	"slices"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/lab/peers"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/skills"
)

// Entrant is one solver in a comparison.
type Entrant struct {
	// Solver is a method of package skills by name, or a peer: "dgels" or "dgelsd"
	// of LAPACK, "normal" for Cholesky on the normal equations, "gonum", "lsqr" on
	// scaled columns, or "suitesparseqr" in a build with -tags spqr.
	Solver string
	// Options apply to a method. A peer heeds only Threads, and gonum not even that.
	Options skills.Options
	// Label tells apart entrants with one solver. Empty means Solver.
	Label string
}

// Measurement is the outcome of one entrant on one problem.
type Measurement struct {
	Problem Problem `json:"problem"`
	Solver  string  `json:"solver"`
	Seconds float64 `json:"seconds"` // the best of the repeats
	// Failure is the solver's error. The figures below may then be zero.
	Failure string `json:"failure,omitempty"`

	// These two are recomputed from x, in the same way for every entrant.
	ResidualNorm  float64 `json:"residual_norm"`
	BackwardError float64 `json:"backward_error"`

	Rank *int `json:"rank,omitempty"` // nil unless the solver finds one

	// The rest is for the methods of package skills.
	Route      string  `json:"route,omitempty"`
	SketchRows int     `json:"sketch_rows,omitempty"`
	Iterations int     `json:"iterations,omitempty"`
	Phases     *Phases `json:"phases,omitempty"`
}

func (m *Measurement) take(o peers.Outcome) {
	m.Seconds, m.Rank, m.Route, m.SketchRows, m.Iterations = o.Seconds, o.Rank, o.Route, o.SketchRows, o.Iterations
	if t := o.Phases; t != nil {
		m.Phases = &Phases{Scale: t.Scale.Seconds(), Sketch: t.Sketch.Seconds(), Factor: t.Factor.Seconds(), Iterate: t.Iterate.Seconds()}
	}
}

// Phases is skills.Timing in seconds.
type Phases struct {
	Scale   float64 `json:"scale"`
	Sketch  float64 `json:"sketch"`
	Factor  float64 `json:"factor"`
	Iterate float64 `json:"iterate"`
}

// Compare generates a tall problem, and times each entrant on it. It goes round
// them up to `repeats` times, so that a slow spell of the machine is shared, and
// repeats one only while it has used under 10 seconds. It calls progress, unless
// that is nil, before each run.
func Compare(ctx context.Context, p Problem, entrants []Entrant, repeats int, progress func(label string)) ([]Measurement, error) {
	const secondsPerEntrant = 10
	if p.Rows < p.Cols {
		return nil, fmt.Errorf("%v is wide, and the peers need a tall matrix", p)
	}
	solvers := make([]peers.Solver, len(entrants))
	for k, e := range entrants {
		var err error
		if solvers[k], err = peers.Lookup(e.Solver, e.Options); err != nil {
			return nil, err
		}
	}
	original, err := p.Generate(ctx)
	if err != nil {
		return nil, err
	}
	a, err := rows.Of(ctx, original)
	if err != nil {
		return nil, err
	}
	b := slices.Repeat([]float64{1}, p.Rows)
	best, solutions, used := make([]Measurement, len(entrants)), make([][]float64, len(entrants)), make([]float64, len(entrants))
	for round := range max(repeats, 1) {
		for k, e := range entrants {
			if round > 0 && (used[k] > secondsPerEntrant || best[k].Failure != "") {
				continue
			}
			m, own := Measurement{Problem: p, Solver: e.Label}, a
			if m.Solver == "" {
				m.Solver = e.Solver
			}
			if progress != nil {
				progress(m.Solver)
			}
			own.Kernels = cgo.Kernels(e.Options.Threads)
			debug.FreeOSMemory() // each run pays for its own memory, and for no one else's garbage
			var outcome peers.Outcome
			x, err := solvers[k](ctx, own, original, b, &outcome)
			m.take(outcome)
			if ctx.Err() != nil {
				return nil, ctx.Err()
			} else if err != nil {
				m.Failure = err.Error()
			}
			if used[k] += m.Seconds; round == 0 || m.Seconds < best[k].Seconds {
				best[k], solutions[k] = m, x
			}
		}
	}
	return best, judgeAll(ctx, a, b, solutions, best)
}

func judgeAll(ctx context.Context, a rows.Matrix, b []float64, solutions [][]float64, measurements []Measurement) error {
	gauge, err := newGauge(ctx, a, b)
	if err != nil {
		return err
	}
	for k, x := range solutions {
		if m := &measurements[k]; len(x) > 0 {
			if m.ResidualNorm, m.BackwardError, err = gauge.measure(ctx, x); err != nil && m.Failure == "" {
				m.Failure = err.Error()
			}
		}
	}
	return ctx.Err()
}
