package rsd

import (
	"errors"
	"fmt"
	"math"

	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/skills"
	"github.com/go-skills/lls/skills/subspace"
)

// An ending is the error that ends the run on purpose, whether well or badly.
type ending struct {
	status    subspace.Status
	shortfall error
}

func (e *ending) Error() string { return e.status.String() }

func fallShort(status subspace.Status, format string, args ...any) error {
	return &ending{status, fmt.Errorf("%w: %s", skills.ErrNotConverged, fmt.Sprintf(format, args...))}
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

// check refuses storage that would not fit beside what is reserved.
func (r *run) check(bytes float64) error {
	if need := r.reserved + bytes; need > float64(r.MaxMemory) {
		return &skills.MemoryError{Need: int64(min(need, math.MaxInt64/2)), Budget: r.MaxMemory}
	}
	return nil
}

// reserve is check for storage that lasts the whole run.
func (r *run) reserve(bytes float64) error {
	err := r.check(bytes)
	r.reserved += bytes
	return err
}
