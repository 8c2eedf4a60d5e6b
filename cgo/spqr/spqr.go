// Package spqr binds SuiteSparseQR, the multifrontal sparse QR of T. A. Davis, ACM
// TOMS 38 (2011). It serves the other packages of this module: its arguments have
// internal types, and no promise is made about it.
//
// SuiteSparseQR is under the GPL, which then covers a program that is distributed
// with it. So it is linked only with cgo and -tags spqr. In any other build
// [Available] is false, and the functions return [ErrUnavailable].
package spqr

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/go-skills/lls/internal/kernel"
)

// ErrUnavailable is the error of a build without SuiteSparseQR.
var ErrUnavailable = errors.New("this build has no SuiteSparseQR: install SuiteSparse (Debian's libsuitesparse-dev) and " +
	"build with cgo and -tags spqr, without purego; SuiteSparseQR is under the GPL, which then covers the binary")

// MemoryError says that a factorization passed Options.MaxBytes, before it took that memory.
type MemoryError struct {
	Need, Budget int64 // in bytes; later steps may need still more
}

func (e *MemoryError) Error() string {
	return fmt.Sprintf("spqr: the factorization needs at least %d bytes, and may use %d", e.Need, e.Budget)
}

// Options tune a factorization. Zero fields mean the defaults, which are those of
// section 3.3.1 of Shao's thesis.
type Options struct {
	// Ordering is the fill-reducing column order: "amd" (the default), "colamd",
	// "metis", "natural", "best" of the first three, or SuiteSparseQR's own "default".
	Ordering string
	// ConditionThreshold is the reciprocal of the condition number of R₁₁ from which
	// on back-solves are perturbed. Zero means 1e-10.
	ConditionThreshold float64
	// Perturbation is then added to the magnitude of each diagonal entry. It is
	// absolute, so it suits columns of about unit norm. Zero means 1e-10.
	Perturbation float64
	// Threads bounds the threads of the BLAS. Zero means GOMAXPROCS.
	Threads int
	// MaxBytes bounds what SuiteSparseQR allocates, and R with its copy. Zero means no bound.
	MaxBytes int64
}

// orderings has the codes of SuiteSparseQR_definitions.h.
var orderings = map[string]int{"natural": 1, "colamd": 2, "amd": 5, "metis": 6, "default": 7, "best": 8}

// Validate reports a bad option, or else ErrUnavailable if it applies.
func (o Options) Validate() error {
	if _, known := orderings[o.Ordering]; !known && o.Ordering != "" {
		return fmt.Errorf("spqr: the ordering %q is not one of %s", o.Ordering, strings.Join(slices.Sorted(maps.Keys(orderings)), ", "))
	}
	names := []string{"ConditionThreshold", "Perturbation", "Threads", "MaxBytes"}
	for k, value := range []float64{o.ConditionThreshold, o.Perturbation, float64(o.Threads), float64(o.MaxBytes)} {
		if value < 0 || !finite(value) {
			return fmt.Errorf("spqr: %s is %v, and must be finite and not negative", names[k], value)
		}
	}
	if !Available {
		return ErrUnavailable
	}
	return nil
}

func (o Options) withDefaults() Options {
	o.Ordering, o.Threads = cmp.Or(o.Ordering, "amd"), cmp.Or(o.Threads, runtime.GOMAXPROCS(0))
	o.ConditionThreshold, o.Perturbation = cmp.Or(o.ConditionThreshold, 1e-10), cmp.Or(o.Perturbation, 1e-10)
	o.MaxBytes = cmp.Or(o.MaxBytes, math.MaxInt64)
	return o
}

// Factorize factors a, and solves for each column of rhs, which may be empty. Q is
// not kept. The rows of a may be unsorted, and duplicate entries are summed.
//
// A column is dropped when what remains of it is under 20·(rows+cols)·ε times the
// largest column norm. SuiteSparseQR cannot be interrupted, so ctx is heeded only
// before and after it.
func Factorize(ctx context.Context, a kernel.CSR, rhs kernel.Dense, options Options) (*Factor, error) {
	if err := cmp.Or(options.Validate(), ctx.Err()); err != nil {
		return nil, err
	}
	options = options.withDefaults()
	if rhs.Cols == 0 {
		rhs = kernel.Dense{Rows: a.Rows}
	}
	columns, sides, err := byColumns(a, rhs)
	if err != nil {
		return nil, err
	}
	f, rotated := &Factor{cols: a.Cols}, kernel.NewDense(rhs.Cols, 0)
	if columns.Entries() > 0 {
		if f, rotated, err = factorize(columns, sides, options); err != nil {
			return nil, err
		}
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if f.condition = f.estimateCondition(); f.condition*options.ConditionThreshold >= 1 {
		f.perturb(options.Perturbation)
	}
	f.solutions = kernel.NewDense(rhs.Cols, a.Cols)
	for k := 0; k < rhs.Cols && f.Rank() > 0; k++ {
		if err := f.MulVec(f.solutions.Row(k), rotated.Row(k)); err != nil {
			return nil, err
		}
	}
	return f, nil
}

// Solution is the answer of Solve.
type Solution struct {
	X    []float64
	Rank int
	// Elapsed leaves out checking a and storing it by columns, which a caller of
	// SuiteSparseQR itself would not pay for.
	Elapsed time.Duration
}

// Solve returns SuiteSparseQR's A\b with all its defaults: a basic solution, neither
// refined nor checked. Zero threads means GOMAXPROCS.
func Solve(a kernel.CSR, b []float64, threads int) (Solution, error) {
	options := Options{Threads: threads}
	if err := options.Validate(); err != nil {
		return Solution{}, err
	}
	columns, _, err := byColumns(a, kernel.Column(b))
	if err != nil {
		return Solution{}, err
	}
	s, start := Solution{X: make([]float64, a.Cols)}, time.Now()
	if columns.Entries() > 0 {
		s.Rank, err = backslash(s.X, columns, b, options.withDefaults().Threads)
	}
	s.Elapsed = time.Since(start)
	return s, err
}

// byColumns returns the transposes of a and rhs. SuiteSparseQR fails on duplicate
// entries and lets NaN through, so both are dealt with here.
func byColumns(a kernel.CSR, rhs kernel.Dense) (columns kernel.CSR, sides kernel.Dense, err error) {
	if rhs.Rows != a.Rows {
		return columns, sides, fmt.Errorf("spqr: the right-hand side has %d rows, and A has %d", rhs.Rows, a.Rows)
	}
	sides = kernel.NewDense(rhs.Cols, rhs.Rows)
	for k := range rhs.Cols {
		for i := range rhs.Rows {
			if sides.Set(k, i, rhs.At(i, k)); !finite(rhs.At(i, k)) {
				return columns, sides, fmt.Errorf("spqr: the right-hand side has %v at (%d, %d)", rhs.At(i, k), i, k)
			}
		}
	}
	columns = a.Transpose()
	stored := 0
	for j := range columns.Rows {
		rows, values := columns.Row(j)
		columns.RowStart[j] = stored
		for k, i := range rows {
			if stored > columns.RowStart[j] && columns.Col[stored-1] == i {
				columns.Value[stored-1] += values[k]
			} else {
				columns.Col[stored], columns.Value[stored] = i, values[k]
				stored++
			}
			if v := columns.Value[stored-1]; !finite(v) {
				return columns, sides, fmt.Errorf("spqr: A has %v at (%d, %d)", v, i, j)
			}
		}
	}
	columns.RowStart[columns.Rows] = stored
	return columns, sides, nil
}

func finite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }
