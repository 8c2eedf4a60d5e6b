package subproblem

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
)

// spectral is a convex model whose eigenvalues are known, so that a shift costs next to nothing.
type spectral struct {
	g       []float64
	vectors kernel.Dense // the eigenvectors, in rows; empty if H is 0
	values  []float64
	weights []float64 // g in that basis
}

// NewLinear returns the model with H = 0. It keeps g.
func NewLinear(g []float64) Model {
	return &spectral{g: g, values: make([]float64, len(g)), weights: g}
}

// NewSVD returns the model ½‖r + As‖² − ½‖r‖², by QR and then the singular values
// of R. It suits few columns. Those under 1e-14 of the largest count as zero.
func NewSVD(k kernel.Set, a kernel.Dense, r []float64) (Model, error) {
	n := a.Cols
	work := kernel.NewDense(max(a.Rows, n+1), n+1)
	work.Slice(0, a.Rows, 0, n).Copy(a)
	work.Slice(0, a.Rows, n, n+1).Copy(kernel.Column(r))
	k.PanelQR(work, kernel.NewDense(n+1, n+1))
	for i := range n {
		clear(work.Row(i)[:i])
	}
	var svd mat.SVD
	if !svd.Factorize(work.Slice(0, n, 0, n).Mat(), mat.SVDThin) {
		return nil, errors.New("the SVD of the Jacobian did not converge")
	}
	var u, v mat.Dense
	svd.UTo(&u)
	svd.VTo(&v)
	m := &spectral{g: make([]float64, n), vectors: kernel.ViewOf(&v).Transpose(), values: svd.Values(nil), weights: make([]float64, n)}
	negligible, projected := 1e-14*m.values[0], work.Slice(0, n, n, n+1).Mat().ColView(0)
	for j, sigma := range m.values {
		if sigma <= negligible {
			sigma = 0
		}
		m.values[j], m.weights[j] = sigma*sigma, sigma*mat.Dot(u.ColView(j), projected)
		floats.AddScaled(m.g, m.weights[j], m.vectors.Row(j))
	}
	return m, nil
}

func (m *spectral) Gradient() []float64 { return m.g }
func (m *spectral) concavity() float64  { return 0 }

func (m *spectral) Curvature(s []float64) (sum float64) {
	for j := range m.vectors.Rows {
		along := floats.Dot(m.vectors.Row(j), s)
		sum += m.values[j] * along * along
	}
	return sum
}

func (m *spectral) solve(ctx context.Context, shift float64) (*shifted, error) {
	s := make([]float64, len(m.g))
	for j, weight := range m.weights {
		if weight != 0 {
			s[j] = -weight / (m.values[j] + shift)
		}
	}
	length, inverse := vector.Norm(s), 0.0
	if !(length <= math.MaxFloat64) {
		return nil, ctx.Err()
	}
	for j, sj := range s {
		if sj != 0 {
			inverse += (sj / length) * (sj / length) / (m.values[j] + shift)
		}
	}
	if !m.vectors.Empty() {
		along := slices.Clone(s)
		clear(s)
		for j, sj := range along {
			floats.AddScaled(s, sj, m.vectors.Row(j))
		}
	}
	return &shifted{s: s, pole: 1 / inverse}, ctx.Err()
}
