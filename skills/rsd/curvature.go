package rsd

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/skills"
)

// Curvature is the matrix M of the paper's assumption 1: for feasible x and y,
//
//	f(y) ≤ f(x) + ∇f(x)ᵀ(y − x) + ½ (y − x)ᵀ M (y − x).
//
// The tighter the bound, the longer the steps. If f ever rises, M was no bound, and
// it is doubled. The types of this package are the only implementations.
type Curvature interface {
	bind(r *run) (reducer, error)
}

// A reducer adds SᵀMS to dst, which is zero.
type reducer func(dst kernel.Dense, s *sample)

// Scalar is M = L·I, where L is a Lipschitz constant of the gradient.
type Scalar float64

// Diagonal is a diagonal M, with no negative entry.
type Diagonal []float64

// Symmetric is a dense or sparse M.
type Symmetric struct{ M mat.Matrix }

// Factored is M = FᵀF + D, as in a factor model of risk. F is dense or sparse, with
// a column for each variable. D may be nil.
type Factored struct {
	F mat.Matrix
	D Diagonal
}

// PerSketch gives each sketch S a bound M of its own, which need hold only along S. It
// sets dst, which is zero, to SᵀMS. Its other arguments describe S as the results of
// [Options.Draw] do. It must not change or keep them.
type PerSketch func(dst *mat.SymDense, coordinates []int, weights *mat.Dense)

func (c Scalar) bind(r *run) (reducer, error) {
	if !(c > 0) || math.IsInf(float64(c), 0) {
		return nil, badInput("Curvature", "is %v, and must be positive and finite", float64(c))
	}
	return r.diagonalReducer(func(int) float64 { return float64(c) }), nil
}

func (c Diagonal) bind(r *run) (reducer, error) {
	if err := r.checkVector("Curvature", c); err != nil {
		return nil, err
	}
	for j, v := range c {
		if v < 0 {
			return nil, badEntry("Curvature", j, v)
		}
	}
	return r.diagonalReducer(func(j int) float64 { return c[j] }), nil
}

func (r *run) diagonalReducer(entry func(j int) float64) reducer {
	return func(dst kernel.Dense, s *sample) {
		if s.weighted() {
			r.algebra.addGram(dst, s.weights, func(k int) float64 { return entry(s.support[k]) })
			return
		}
		for k, j := range s.support {
			dst.Row(k)[k] += entry(j)
		}
	}
}

func (c Symmetric) bind(r *run) (reducer, error) {
	m, err := r.loadSymmetric("Curvature", c.M)
	if err != nil {
		return nil, err
	}
	return r.symmetricReducer(m), nil
}

func (r *run) symmetricReducer(m *columns) reducer {
	product, onSupport := newImage(m), kernel.Dense{}
	return func(dst kernel.Dense, s *sample) {
		if !s.weighted() {
			for k, j := range s.support {
				for l, i := range s.support[:k+1] {
					v := m.at(i, j)
					dst.Data[k*dst.Stride+l], dst.Data[l*dst.Stride+k] = v, v
				}
			}
			return
		}
		product.form(&r.algebra, s)
		resize(&onSupport, len(s.support), s.size())
		for k, j := range s.support {
			if place := product.place[j]; place > 0 {
				copy(onSupport.Row(k), product.Row(int(place)-1))
			}
		}
		r.algebra.addProduct(kernel.Transposed, 1, s.weights, onSupport, dst)
	}
}

func (c Factored) bind(r *run) (reducer, error) {
	f, err := r.load("Curvature", c.F)
	if err != nil {
		return nil, err
	}
	addDiagonal := func(kernel.Dense, *sample) {}
	if c.D != nil {
		addDiagonal, err = c.D.bind(r)
		if err != nil {
			return nil, err
		}
	}
	product := newImage(f)
	return func(dst kernel.Dense, s *sample) {
		product.form(&r.algebra, s)
		r.algebra.addProduct(kernel.Transposed, 1, product.Dense, product.Dense, dst)
		addDiagonal(dst, s)
	}, nil
}

func (c PerSketch) bind(r *run) (reducer, error) {
	if c == nil {
		return nil, badInput("Curvature", "is a nil function")
	}
	return func(dst kernel.Dense, s *sample) {
		var weights *mat.Dense
		if s.weighted() {
			weights = s.weights.Mat()
		}
		c(mat.NewSymDense(dst.Rows, dst.Data), s.support, weights)
		mirrorUpper(dst)
	}, nil
}

// checkReduced names a NaN or an Inf in SᵀMS.
func checkReduced(m kernel.Dense) error {
	if k := rows.FirstNonFinite(m.Data); k >= 0 {
		return &skills.EntryError{Name: "the sketched curvature", Row: k / m.Cols, Col: k % m.Cols, Value: m.Data[k]}
	}
	return nil
}
