package subproblem

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
)

// cancellation is the part of its terms under which a combination of a dense Jacobian's columns counts as zero.
const cancellation = 1e-14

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
// of R. It suits few columns. The rank does not depend on their scales: a direction v
// is dropped if ‖Av‖ is under 1e-14 of the terms that cancel in it.
func NewSVD(k kernel.Set, a kernel.Dense, r []float64) Model {
	n := a.Cols
	work := kernel.NewDense(max(a.Rows, n+1), n+1)
	work.Slice(0, a.Rows, 0, n).Copy(a)
	work.Slice(0, a.Rows, n, n+1).Copy(kernel.Column(r))
	k.PanelQR(work, kernel.NewDense(n+1, n+1))
	for i := range n {
		clear(work.Row(i)[:i])
	}
	columns := work.Slice(0, n, 0, n+1).Transpose()
	images, projected := columns.RowRange(0, n), columns.Row(n)
	m := &spectral{g: make([]float64, n), vectors: orthogonalize(images), values: make([]float64, n), weights: make([]float64, n)}
	for j := range n {
		image := images.Row(j)
		m.values[j], m.weights[j] = floats.Dot(image, image), floats.Dot(image, projected)
		floats.AddScaled(m.g, m.weights[j], m.vectors.Row(j))
	}
	return m
}

// orthogonalize multiplies a square a by an orthogonal matrix that makes its rows orthogonal, and returns
// that matrix. Bidiagonalization is the faster way, but loses singular values that are far below the largest.
func orthogonalize(a kernel.Dense) kernel.Dense {
	const maxCondition = 1e8
	var svd mat.SVD
	if !svd.Factorize(a.Mat(), mat.SVDThin) || !(svd.Cond() <= maxCondition) {
		return jacobi(a)
	}
	var u, v mat.Dense
	svd.UTo(&u)
	svd.VTo(&v)
	for i, sigma := range svd.Values(nil) {
		floats.Scale(sigma, mat.Col(a.Row(i), i, &v))
	}
	return kernel.ViewOf(&u).Transpose()
}

// jacobi is orthogonalize by one-sided Jacobi rotations, which find small singular values to high relative
// accuracy however the rows are scaled (Demmel and Veselić, 1992). It zeroes the rows that are rounding errors.
func jacobi(a kernel.Dense) (v kernel.Dense) {
	const tiny, mostSweeps = 0x1p-500, 60
	n := a.Rows
	v = kernel.NewDense(n, n)
	original, norms, terms := make([]float64, n), make([]float64, n), make([]float64, n)
	for i := range n {
		v.Set(i, i, 1)
		original[i] = vector.Norm(a.Row(i))
	}
	tolerance := 2 * float64(n) * vector.Roundoff
	for sweep, rotated := 0, true; rotated && sweep < mostSweeps; sweep++ {
		rotated = false
		for i := range n {
			norms[i] = vector.Norm(a.Row(i))
			if norms[i] <= max(tiny, cancellation*vector.Norm(floats.MulTo(terms, v.Row(i), original))) {
				norms[i] = 0
				clear(a.Row(i))
			}
		}
		for i := range n {
			for j := range i {
				p, q := a.Row(i), a.Row(j)
				product := floats.Dot(p, q)
				if !(math.Abs(product) > tolerance*norms[i]*norms[j]) {
					continue
				}
				zeta := (floats.Dot(q, q) - floats.Dot(p, p)) / (2 * product)
				tangent := math.Copysign(1, zeta) / (math.Abs(zeta) + math.Hypot(1, zeta))
				cosine := 1 / math.Sqrt(1+tangent*tangent)
				rotate(p, q, cosine, cosine*tangent)
				rotate(v.Row(i), v.Row(j), cosine, cosine*tangent)
				rotated = true
			}
		}
	}
	return v
}

func rotate(p, q []float64, cosine, sine float64) {
	for k := range p {
		p[k], q[k] = cosine*p[k]-sine*q[k], sine*p[k]+cosine*q[k]
	}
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
