package bench

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/base/memory"
	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/lab/testmat"
)

// sparse spreads a diagonal matrix by random plane rotations until it is dense
// enough, which keeps its singular values. MATLAB's sprandn, which the thesis uses,
// is documented to work that way.
func (p Problem) sparse(ctx context.Context) (mat.Matrix, error) {
	n, d := max(p.Rows, p.Cols), min(p.Rows, p.Cols)
	wanted := cmp.Or(p.Density, 0.01) * float64(n) * float64(d)
	const bytesWhileBuilding = 100
	if bytes := bytesWhileBuilding * (wanted + float64(n)); bytes > float64(memory.Total()) {
		return nil, fmt.Errorf("generating %v needs %s, more than the machine has", p, memory.Format(bytes))
	}
	rng, diagonal := random.Rand(p.Seed, 0), csr.NewBuilder(n, d)
	for j, sigma := range testmat.Graded(d, 1e6) {
		diagonal.Add(j, j, sigma)
	}
	a, err := diagonal.Build()
	// Rows are rotated more often than columns, since there are more of them to fill.
	for round := 0; err == nil && float64(a.NNZ()) < 0.98*wanted; round++ {
		fraction := wanted/float64(a.NNZ()) - 1 // a rotation at most doubles the entries that it touches
		if round%3 == 1 {
			if a, err = rotateRows(ctx, a.Transpose(), fraction, rng); err == nil {
				a = a.Transpose()
			}
		} else {
			a, err = rotateRows(ctx, a, fraction, rng)
		}
	}
	if err != nil {
		return nil, err
	}
	power := map[string]float64{"sparse-semi-coherent": 5, "sparse-coherent": 20}[p.Family]
	rowStart, _, values := a.Raw()
	for i := range n {
		multiple := math.Pow(rng.NormFloat64(), power)
		for k := rowStart[i]; k < rowStart[i+1]; k++ {
			values[k] *= multiple
		}
	}
	if p.Rows < p.Cols {
		a = a.Transpose()
	}
	return a, nil
}

// rotateRows pairs the rows at random, and rotates the given fraction of the pairs.
func rotateRows(ctx context.Context, a *csr.Matrix, fraction float64, rng *rand.Rand) (*csr.Matrix, error) {
	n, d := a.Dims()
	type rotation struct {
		partner  int
		cos, sin float64
	}
	rotations, order := make([]rotation, n), rng.Perm(n)
	for k := 0; k+1 < n && float64(k) < fraction*float64(n); k += 2 {
		sin, cos := math.Sincos(2 * math.Pi * rng.Float64())
		rotations[order[k]], rotations[order[k+1]] = rotation{order[k+1], cos, sin}, rotation{order[k], cos, -sin}
	}
	rotated := csr.NewBuilder(n, d)
	rotated.Grow(2 * a.NNZ())
	a.DoNonZero(func(i, j int, v float64) {
		if t := rotations[i]; t == (rotation{}) {
			rotated.Add(i, j, v)
		} else {
			rotated.Add(i, j, t.cos*v)
			rotated.Add(t.partner, j, t.sin*v)
		}
	})
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return rotated.Build()
}
