package cholesky

import (
	"context"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/sparse/normal"
	"github.com/go-skills/lls/internal/sparse/rfactor"
	"github.com/go-skills/lls/internal/sparse/symbolic"
)

// Symmetric factors symmetric matrices that are given themselves, such as Hessians, and that may
// be indefinite. It reads their upper triangles, and serves one factorization at a time.
type Symmetric struct {
	*symbolic.Analysis
	numeric  *Numeric
	kernels  kernel.Set
	diagonal []float64 // as it was loaded
	place    []int32   // among the values, of each column of the row that is being loaded
	half     []float64 // R⁻ᵀb, during a solve
}

// AnalyzeSymmetric orders the pattern of h. It returns normal.ErrTooCostly if the factor would pass the limits.
func AnalyzeSymmetric(ctx context.Context, h kernel.CSR, k kernel.Set, limits normal.Limits) (*Symmetric, error) {
	a, err := symbolic.AnalyzeSymmetric(ctx, h, k, limits)
	if err != nil {
		return nil, err
	}
	return &Symmetric{
		Analysis: a, numeric: &Numeric{Analysis: a, gram: kernel.NewFloats(a.Gram.ValueCount())}, kernels: k,
		diagonal: make([]float64, h.Rows), place: make([]int32, h.Rows), half: make([]float64, h.Rows),
	}, nil
}

// Load copies multiple·h. It reports false if h has an entry outside the pattern that was analysed.
func (s *Symmetric) Load(h kernel.CSR, multiple float64) bool {
	g, values := s.Gram, s.numeric.gram
	clear(values)
	clear(s.place)
	for i := range h.Rows {
		first := g.ValueStart[i]
		s.place[i] = first
		for p, j := range g.Row(i) {
			s.place[j] = first + 1 + int32(p)
		}
		cols, entries := h.Row(i)
		for p, j := range cols {
			if j < i {
				continue
			}
			if j > i && s.place[j] <= first { // left from an earlier row
				return false
			}
			values[s.place[j]] = multiple * entries[p]
		}
		s.diagonal[i] = values[first]
	}
	return true
}

// Factorize factors the loaded matrix plus shift·diag(d), and reports whether that is positive
// definite beyond rounding. A nil d means ones.
func (s *Symmetric) Factorize(ctx context.Context, shift float64, d []float64) (bool, error) {
	for i, entry := range s.diagonal {
		entry += shift * normal.FactorAt(d, i)
		if !(entry > 0) {
			return false, nil
		}
		s.numeric.gram[s.Gram.ValueStart[i]] = entry
	}
	f, err := s.numeric.Factorize(ctx, normal.System{Kernels: s.kernels}, rfactor.Dropping{Tolerance: 0x1p-500})
	if err != nil {
		return false, err
	}
	cols, kept := f.Dims()
	return kept == cols, nil
}

// Solve sets x to the solution for b, after a Factorize that reported true. They may be the same slice.
func (s *Symmetric) Solve(x, b []float64) {
	n, f := len(b), s.numeric.factor
	f.Apply(kernel.Transposed, kernel.Shaped(s.half, 1, n), kernel.Shaped(b, 1, n))
	f.Apply(kernel.AsIs, kernel.Shaped(x, 1, n), kernel.Shaped(s.half, 1, n))
}
