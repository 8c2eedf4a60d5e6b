package lsqr

import (
	"errors"
	"fmt"
	"math"

	"github.com/go-skills/lls/internal/base/argument"
	"github.com/go-skills/lls/internal/base/vector"
)

// Operator is a matrix known by its products. *csr.Matrix is one. A product
// overwrites dst, leaves its argument unchanged, and keeps neither.
type Operator interface {
	Dims() (rows, cols int)
	// MulVec sets dst to A x.
	MulVec(dst, x []float64) error
	// MulTransVec sets dst to Aᵀ y.
	MulTransVec(dst, y []float64) error
}

// FusedOperator is an Operator that forms both products of an iteration in one
// pass over its entries, which halves the time when memory is the limit.
type FusedOperator interface {
	Operator
	// Step sets u to A v − alpha·u and then w to Aᵀu, and returns ‖u‖.
	Step(w, u, v []float64, alpha float64) (norm float64, err error)
}

// Options tune a solve. Nil, and the zero value of each field, mean the defaults.
//
// In the stopping rules M is A, with damp·I below it and the preconditioner on its
// right, r is the residual of that problem, and y is its unknown.
type Options struct {
	// Preconditioner is a matrix N with as many rows as A has columns. LSQR
	// iterates on A N, and x moves within the range of N.
	Preconditioner Operator
	// Damp adds Damp²‖x‖² to the objective: it is the square root of a ridge.
	Damp float64
	// Start is the first x. Nil means zero.
	Start []float64

	// ATol and BTol are the relative errors in M and b that the caller accepts. The
	// solve converges when ‖r‖ ≤ BTol‖b‖ + ATol‖M‖‖y‖ or ‖Mᵀr‖ ≤ ATol‖M‖‖r‖.
	// Zero means the unit roundoff, 1.1e-16.
	ATol, BTol float64
	// ConditionLimit ends the solve with ErrIllConditioned when the estimate of
	// M's condition number passes it. Zero means no limit.
	ConditionLimit float64
	// MaxIterations ends the solve with ErrIterationLimit. Zero means
	// 100 + 4·min(rows, cols) of M.
	MaxIterations int

	// Progress is called after each iteration, when x is up to date. An error
	// from it ends the solve, and is returned as it is.
	Progress func(Result) error
}

// Result describes an iterate. Its norms are those of [Options], as the
// recurrence estimates them.
type Result struct {
	Iterations   int
	ResidualNorm float64 // ‖r‖, damping included
	GradientNorm float64 // ‖Mᵀr‖
	MatrixNorm   float64 // ‖M‖_F, on the subspace searched so far
	Condition    float64 // ‖M‖_F‖M⁺‖_F, on that subspace
}

// The ways in which a solve can stop short. x then holds the last iterate.
var (
	ErrIterationLimit = errors.New("lsqr: the iteration limit was reached")
	ErrIllConditioned = errors.New("lsqr: the condition limit was reached")
	ErrNotFinite      = errors.New("lsqr: a product is NaN or infinite")
)

func badOption(name, format string, args ...any) error {
	return fmt.Errorf("lsqr: %s %s", name, fmt.Sprintf(format, args...))
}

func (s *Options) validate(rows, cols int, x, b []float64) error {
	inf := math.Inf(1)
	err := argument.CheckRanges(badOption,
		argument.Range{Name: "Damp", Value: s.Damp, Below: inf},
		argument.Range{Name: "ATol", Value: s.ATol, Below: inf},
		argument.Range{Name: "BTol", Value: s.BTol, Below: inf},
		argument.Range{Name: "ConditionLimit", Value: s.ConditionLimit, Below: inf},
		argument.Range{Name: "MaxIterations", Value: float64(s.MaxIterations), Below: inf},
	)
	if err != nil {
		return err
	}
	if s.Preconditioner != nil {
		if height, width := s.Preconditioner.Dims(); height != cols || width < 0 {
			return fmt.Errorf("lsqr: the preconditioner is %d×%d, and A has %d columns", height, width, cols)
		}
	}
	if len(x) != cols {
		return fmt.Errorf("lsqr: x has %d entries, and A has %d columns", len(x), cols)
	}
	if s.Start != nil {
		if err := checkVector("Start", s.Start, cols); err != nil {
			return err
		}
	}
	return checkVector("b", b, rows)
}

func checkVector(name string, x []float64, length int) error {
	if len(x) != length {
		return fmt.Errorf("lsqr: %s has %d entries, and needs %d", name, len(x), length)
	}
	for i, v := range x {
		if !vector.IsFinite(v) {
			return fmt.Errorf("lsqr: %s[%d] is %v", name, i, v)
		}
	}
	return nil
}
