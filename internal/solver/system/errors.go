package system

import (
	"errors"
	"fmt"

	"github.com/go-skills/lls/internal/base/memory"
	"github.com/go-skills/lls/internal/linalg/nullspace"
	"github.com/go-skills/lls/internal/linalg/rows"
)

// Package skills gives callers these three errors under types of its own, with the same fields.

// EntryError names a NaN, an Inf or a negative weight.
type EntryError struct {
	Name     string
	Row, Col int // Col is −1 in a vector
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

// InputError is any other fault in an argument or an option.
type InputError struct{ Name, Reason string }

func (e *InputError) Error() string { return "skills: " + e.Name + " " + e.Reason }

// BadInput returns an InputError.
func BadInput(name, format string, args ...any) error {
	return &InputError{Name: name, Reason: fmt.Sprintf(format, args...)}
}

// MemoryError says that the work does not fit in the budget.
type MemoryError struct{ Need, Budget int64 }

func (e *MemoryError) Error() string {
	return fmt.Sprintf("skills: the problem needs %s of memory, and the budget is %s",
		memory.Format(float64(e.Need)), memory.Format(float64(e.Budget)))
}

// Failure says why a route's answer cannot be trusted. It leads to the next route,
// where any other error ends the solve.
type Failure string

func (f Failure) Error() string { return string(f) }

// IsFailure reports whether err wraps a Failure.
func IsFailure(err error) bool {
	_, ok := errors.AsType[Failure](err)
	return ok
}

// ErrOverflow says that a preconditioner or an iterate has left the range of a float64.
const ErrOverflow = Failure("the iteration overflowed")

// ErrRankDependsOnScaling says that Aᵀ, with the rows of A scaled, has lost what A has with its
// columns scaled. No factor of Aᵀ will then do.
const ErrRankDependsOnScaling = Failure("rows of A differ only in columns of tiny scale")

// InexactAsFailure makes a Failure of nullspace.ErrInexact, since another route may find a
// more exact null space. Any other error stays as it is.
func InexactAsFailure(err error) error {
	if errors.Is(err, nullspace.ErrInexact) {
		return Failure(err.Error())
	}
	return err
}
