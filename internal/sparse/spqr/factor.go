package spqr

import (
	"fmt"
	"math"
	"slices"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
)

// Factor is R₁₁ of A·[V₁ V₂] = Q·[R₁₁ R₁₂], where V₁ picks the kept columns. As an
// lsqr.Operator it is the preconditioner N = V₁R₁₁⁻¹. It holds no C memory, and any
// number of goroutines may use it at once. The slices that it returns are its own.
type Factor struct {
	cols     int
	kept     []int
	above    kernel.CSR // a row for each column of R₁₁, without the diagonal
	diagonal []float64

	condition float64
}

// Rank returns the number of kept columns. SuiteSparseQR does not pivot for size,
// so this can be too high; Condition then shows it.
func (f *Factor) Rank() int { return len(f.kept) }

// Kept returns those columns, in the order of R₁₁.
func (f *Factor) Kept() []int { return f.kept }

// Condition estimates, from below, the 2-norm condition number of R₁₁ before any
// perturbation. It is 0 at rank 0, and +Inf if a back-solve overflows.
func (f *Factor) Condition() float64 { return f.condition }

// Dims returns the size of N.
func (f *Factor) Dims() (cols, rank int) { return f.cols, f.Rank() }

// MulVec sets dst to N y.
func (f *Factor) MulVec(dst, y []float64) error {
	if err := f.checkLengths(dst, y); err != nil {
		return err
	}
	scratch := kernel.GetWorkspace(len(y))
	defer scratch.Release()
	z := scratch.Take(1, len(y)).Data[:len(y)]
	copy(z, y)
	f.solve(z)
	clear(dst)
	vector.Scatter(dst, z, f.kept)
	return nil
}

// MulTransVec sets dst to Nᵀ x. The two must not overlap.
func (f *Factor) MulTransVec(dst, x []float64) error {
	if err := f.checkLengths(x, dst); err != nil {
		return err
	}
	f.solveTransposed(vector.Gather(dst, x, f.kept))
	return nil
}

func (f *Factor) checkLengths(long, short []float64) error {
	if len(long) != f.cols || len(short) != f.Rank() {
		return fmt.Errorf("spqr: the preconditioner is %d×%d, and the vectors have %d and %d entries", f.cols, f.Rank(), len(long), len(short))
	}
	return nil
}

// solve sets x to R₁₁⁻¹x.
func (f *Factor) solve(x []float64) {
	for j := len(x) - 1; j >= 0; j-- {
		x[j] /= f.diagonal[j]
		f.addColumn(x, j, -x[j])
	}
}

// solveTransposed sets x to R₁₁⁻ᵀx.
func (f *Factor) solveTransposed(x []float64) {
	for j := range x {
		x[j] = (x[j] - f.dotColumn(x, j)) / f.diagonal[j]
	}
}

// multiply sets x to R₁₁x.
func (f *Factor) multiply(x []float64) {
	for j := range x {
		f.addColumn(x, j, x[j])
		x[j] *= f.diagonal[j]
	}
}

// multiplyTransposed sets x to R₁₁ᵀx.
func (f *Factor) multiplyTransposed(x []float64) {
	for j := len(x) - 1; j >= 0; j-- {
		x[j] = x[j]*f.diagonal[j] + f.dotColumn(x, j)
	}
}

func (f *Factor) addColumn(x []float64, j int, multiple float64) {
	rows, values := f.above.Row(j)
	for k, i := range rows {
		x[i] += multiple * values[k]
	}
}

func (f *Factor) dotColumn(x []float64, j int) (sum float64) {
	rows, values := f.above.Row(j)
	for k, i := range rows {
		sum += values[k] * x[i]
	}
	return sum
}

func (f *Factor) estimateCondition() float64 {
	// From a random start, this many rounds of the power method come within about a factor of 2.
	const rounds = 3
	norm := func(product, transposed func([]float64)) (estimate float64) {
		x := random.Normal(make([]float64, f.Rank()), 0, 0)
		vector.Normalize(x)
		for range rounds {
			product(x)
			vector.Normalize(x)
			transposed(x)
			estimate = vector.Normalize(x)
		}
		return estimate
	}
	if condition := norm(f.multiply, f.multiplyTransposed) * norm(f.solve, f.solveTransposed); vector.IsFinite(condition) {
		return condition
	}
	return math.Inf(1)
}

// perturb is the thesis's rᵢᵢ + perturb for the R with a positive diagonal.
// SuiteSparseQR's has either sign, and a plain sum could cancel.
func (f *Factor) perturb(amount float64) {
	for j, d := range f.diagonal {
		f.diagonal[j] = d + math.Copysign(amount, d)
	}
}

// copyTriangle takes the columns of R₁₁, each of which ends on the diagonal.
func (f *Factor) copyTriangle(r kernel.CSR) error {
	entries := max(0, r.Entries()-r.Rows)
	above := kernel.CSR{Rows: r.Rows, Cols: r.Cols, RowStart: make([]int, r.Rows+1), Col: make([]int, 0, entries), Value: make([]float64, 0, entries)}
	f.diagonal = make([]float64, r.Rows)
	for j := range r.Rows {
		rows, values := r.Row(j)
		last := len(rows) - 1
		if last < 0 || rows[last] != j || slices.Max(rows) != j || !vector.IsFinite(values[last]) {
			return fmt.Errorf("spqr: R is not finite and triangular at column %d of A", f.kept[j])
		}
		above.Col, above.Value = append(above.Col, rows[:last]...), append(above.Value, values[:last]...)
		above.RowStart[j+1], f.diagonal[j] = len(above.Col), values[last]
	}
	f.above = above
	return nil
}
