package rsd

import (
	"errors"
	"fmt"

	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/skills"
	"github.com/go-skills/lls/skills/subspace"
)

// A termination is the error with which a stopping test ends the run, converged or not.
type termination struct {
	status subspace.Status
	err    error // for the caller; nil after convergence
}

func (e *termination) Error() string { return e.status.String() }

func notConverged(status subspace.Status, format string, args ...any) error {
	return &termination{status, fmt.Errorf("%w: %s", skills.ErrNotConverged, fmt.Sprintf(format, args...))}
}

func badInput(name, format string, args ...any) error {
	return &skills.InputError{Name: name, Reason: fmt.Sprintf(format, args...)}
}

func badEntry(name string, index int, value float64) error {
	return &skills.EntryError{Name: name, Row: index, Col: -1, Value: value}
}

// explain names the matrix in an error from reading it.
func (r *run) explain(name string, err error) error {
	if _, tooLarge := errors.AsType[*skills.MemoryError](err); tooLarge || r.ctx.Err() != nil {
		return err
	}
	return badInput(name, "is not sound: %v", err)
}

func (r *run) checkVector(name string, x []float64) error {
	if len(x) != r.n {
		return badInput(name, "has %d entries, and there are %d variables", len(x), r.n)
	}
	if j := rows.FirstNonFinite(x); j >= 0 {
		return badEntry(name, j, x[j])
	}
	return nil
}
