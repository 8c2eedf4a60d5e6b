// Package spqr drives SuiteSparseQR, the multifrontal sparse QR of T. A. Davis, ACM TOMS 38
// (2011). Only a build with cgo and -tags spqr links the library. In any other,
// [Available] is false and the functions return [ErrUnavailable].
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

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
)

// ErrUnavailable is the error of a build without SuiteSparseQR.
var ErrUnavailable = errors.New("this build has no SuiteSparseQR: install SuiteSparse (Debian's libsuitesparse-dev) and " +
	"build with cgo and -tags spqr, without purego; SuiteSparseQR is under the GPL, which then covers the binary")

// Available says whether this build links SuiteSparseQR.
func Available() bool { return linked }

// Version returns that of SuiteSparseQR's headers, or "" in a build without it.
func Version() string { return version() }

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
		if value < 0 || !vector.IsFinite(value) {
			return fmt.Errorf("spqr: %s is %v, and must be finite and not negative", names[k], value)
		}
	}
	if !Available() {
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

// Factorize factors a, and does not keep Q. The rows of a may be unsorted, and duplicate
// entries are summed.
//
// A column is dropped when what remains of it is under 20·(rows+cols)·ε times the
// largest column norm. SuiteSparseQR cannot be interrupted, so ctx is checked only
// before and after it.
func Factorize(ctx context.Context, a kernel.CSR, options Options) (*Factor, error) {
	if err := cmp.Or(options.Validate(), ctx.Err()); err != nil {
		return nil, err
	}
	options = options.withDefaults()
	columns, err := byColumns(a)
	if err != nil {
		return nil, err
	}
	f := &Factor{cols: a.Cols}
	if columns.Entries() > 0 {
		kept, r, release, err := factorize(columns, orderings[options.Ordering], options.Threads, options.MaxBytes)
		if err != nil {
			return nil, err
		}
		defer release()
		f.kept = kept
		if err := f.copyTriangle(r); err != nil {
			return nil, err
		}
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	f.condition = f.estimateCondition()
	if f.condition*options.ConditionThreshold >= 1 {
		f.perturb(options.Perturbation)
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
	if len(b) != a.Rows {
		return Solution{}, fmt.Errorf("spqr: the right-hand side has %d rows, and A has %d", len(b), a.Rows)
	} else if i := rows.FirstNonFinite(b); i >= 0 {
		return Solution{}, fmt.Errorf("spqr: the right-hand side has %v in row %d", b[i], i)
	}
	columns, err := byColumns(a)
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

// byColumns returns the transpose of a. SuiteSparseQR fails on duplicate
// entries and lets NaN through, so both are dealt with here.
func byColumns(a kernel.CSR) (kernel.CSR, error) {
	columns := a.Transpose()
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
			if v := columns.Value[stored-1]; !vector.IsFinite(v) {
				return columns, fmt.Errorf("spqr: A has %v at (%d, %d)", v, i, j)
			}
		}
	}
	columns.RowStart[columns.Rows] = stored
	return columns, nil
}
