package experiment

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/lab/testmat"
	"github.com/go-skills/lls/skills/rsd"
)

// constants returns σ_Z (equation 23) and ν_max (equation 29) for one constraint, sketches of
// two columns and M = Q. They are exact for coordinates, and sampled for a Gaussian sketch.
func (p *constrained) constants(sketch rsd.Sketch, rng *rand.Rand) (sigma, nu float64) {
	_, n := p.a.Dims()
	moves := p.moves(sketch, rng)
	count, _ := moves.Dims()

	// Z_S = zzᵀ for a move z of unit length in M. Whitening by Z makes both constants eigenvalues.
	var svd mat.SVD
	var root, white mat.Dense
	svd.Factorize(moves, mat.SVDThin)
	svd.VTo(&root)
	svd.UTo(&white)
	lengths := svd.Values(nil)
	rootOfZ := matrixOf(n, n-1, func(i, k int) float64 { return root.At(i, k) * lengths[k] / math.Sqrt(float64(count)) })
	var hessian, variance mat.Dense
	hessian.Product(rootOfZ.T(), p.q, rootOfZ)

	whitened := white.Slice(0, count, 0, n-1).(*mat.Dense)
	for k := range count {
		row := whitened.RowView(k).(*mat.VecDense)
		row.ScaleVec(mat.Norm(row, 2)*math.Sqrt(float64(count)), row)
	}
	variance.Mul(whitened.T(), whitened)
	svd.Factorize(&hessian, mat.SVDNone)
	sigma = svd.Values(nil)[n-2]
	svd.Factorize(&variance, mat.SVDNone)
	return sigma, svd.Values(nil)[0]
}

// moves returns, in rows, the one feasible direction in the range of each sketch, with unit length in Q.
func (p *constrained) moves(sketch rsd.Sketch, rng *rand.Rand) *mat.Dense {
	_, n := p.a.Dims()
	a := p.a.RowView(0)
	var moves []float64
	add := func(s, t mat.Vector) {
		var z mat.VecDense
		z.ScaleVec(mat.Dot(a, t), s)
		z.AddScaledVec(&z, -mat.Dot(a, s), t)
		z.ScaleVec(1/math.Sqrt(mat.Inner(&z, p.q, &z)), &z)
		moves = append(moves, z.RawVector().Data...)
	}
	if sketch == rsd.Gaussian {
		for range 500 * n {
			s := testmat.Normal(rng, n, 2)
			add(s.ColView(0), s.ColView(1))
		}
	} else {
		identity := matrixOf(n, n, func(i, j int) float64 { return indicator(i == j) })
		for j := range n {
			for i := range j {
				if sketch == rsd.Sampling || i == j-1 {
					add(identity.ColView(i), identity.ColView(j))
				}
			}
		}
	}
	return mat.NewDense(len(moves)/n, n, moves)
}
