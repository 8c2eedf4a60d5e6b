package skills

import (
	"errors"
	"fmt"
	"strings"

	"github.com/go-skills/lls/internal/base/memory"
	"github.com/go-skills/lls/internal/linalg/cluster"
	"github.com/go-skills/lls/internal/linalg/rows"
)

// ErrNotConverged is wrapped by the error of a solve that could not certify its
// answer. The best x, if there is one, is returned beside it.
var ErrNotConverged = errors.New("skills: not converged")

// EntryError names a NaN, an Inf or a negative weight.
type EntryError struct {
	Name     string // "A", "b", "Weights", "start", or a product of an operator
	Row, Col int    // from 0; Col is −1 in a vector
	Value    float64
}

func (e *EntryError) Error() string {
	place, fault := fmt.Sprintf("[%d, %d]", e.Row, e.Col), "not finite"
	if e.Col < 0 {
		place = fmt.Sprintf("[%d]", e.Row)
	}
	if rows.FirstNonFinite([]float64{e.Value}) < 0 {
		fault = "negative"
	}
	return fmt.Sprintf("skills: %s%s is %v, which is %s", e.Name, place, e.Value, fault)
}

// InputError is any other fault in an argument or an option: a wrong size, a
// value out of range, an unsound sparse structure.
type InputError struct {
	Name   string // the argument, or the field of Options
	Reason string
}

func (e *InputError) Error() string { return "skills: " + e.Name + " " + e.Reason }

func badInput(name, format string, args ...any) error {
	return &InputError{Name: name, Reason: fmt.Sprintf(format, args...)}
}

// MemoryError says that the work does not fit in Options.MaxMemory. It comes
// before the allocation.
type MemoryError struct {
	Need, Budget int64 // in bytes
}

func (e *MemoryError) Error() string {
	return fmt.Sprintf("skills: the problem needs %s of memory, and the budget is %s",
		memory.Format(float64(e.Need)), memory.Format(float64(e.Budget)))
}

// checkFailed says why an attempt cannot be trusted. It leads to the next attempt,
// where any other error ends the solve.
type checkFailed string

func (c checkFailed) Error() string { return string(c) }

func failed(err error) bool {
	_, ok := errors.AsType[checkFailed](err)
	return ok
}

// public turns an internal error into the one that callers are promised.
func public(err error) error {
	if bad, ok := errors.AsType[*rows.NonFiniteError](err); ok {
		return &EntryError{Name: bad.Name, Row: bad.Row, Col: bad.Col, Value: bad.Value}
	}
	if other, ok := errors.AsType[*cluster.Failure](err); ok {
		return &ProcessError{Rank: other.Rank, Reason: strings.TrimPrefix(other.Reason, "skills: ")}
	}
	if fault, ok := errors.AsType[rows.StreamError](err); ok {
		return badInput("A", "%s", string(fault))
	}
	if failed(err) {
		return fmt.Errorf("%w: %s", ErrNotConverged, err.Error())
	}
	return err
}

func checkVector(name string, x []float64, length int, of string) error {
	if len(x) != length {
		return badInput(name, "has %d entries, and A has %d %s", len(x), length, of)
	}
	if i := rows.FirstNonFinite(x); i >= 0 {
		return &EntryError{Name: name, Row: i, Col: -1, Value: x[i]}
	}
	return nil
}
