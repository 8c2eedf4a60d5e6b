package oracle

import (
	"errors"
	"fmt"

	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/skills"
)

// A BudgetError says that an evaluation was not made, since it would have exceeded a budget.
type BudgetError struct {
	Limit int
	Unit  string // "values" or "directions"
}

func (e *BudgetError) Error() string {
	return fmt.Sprintf("the budget of %d %s is spent", e.Limit, e.Unit)
}

func badInput(name, format string, args ...any) error {
	return &skills.InputError{Name: name, Reason: fmt.Sprintf(format, args...)}
}

func checkShape(name string, a interface{ Dims() (int, int) }, height, width int) error {
	if r, c := a.Dims(); r != height || c != width {
		return badInput(name, "is %d×%d, and must be %d×%d", r, c, height, width)
	}
	return nil
}

// CheckFinite returns an error that names the first NaN or Inf in x.
func CheckFinite(name string, x []float64) error {
	if i := rows.FirstNonFinite(x); i >= 0 {
		return &skills.EntryError{Name: name, Row: i, Col: -1, Value: x[i]}
	}
	return nil
}

// IsNonFinite reports whether an error is about a NaN or an Inf that the problem gave.
func IsNonFinite(err error) bool {
	_, ok := errors.AsType[*skills.EntryError](err)
	return ok
}
