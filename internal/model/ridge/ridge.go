// Package ridge is ridge regression for a design with more columns than rows. With n rows and
// p columns it takes about 2pn² operations, where package ols would take p³.
//
// The penalty does not change under a rotation of the coefficients. So once the intercept is
// projected out, Xᵀ = Q·Zᵀ reduces the problem to one in Z, which has fewer than n columns,
// and β is Q times its solution. That comes from Householder QR of [√λ·I; Z]. XXᵀ is never formed.
package ridge

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/householder"
	"github.com/go-skills/lls/internal/model/ols"
	"github.com/go-skills/lls/internal/solver/regularize"
)

// Fit is the minimum of Σwᵢ(yᵢ − xᵢᵀβ)² + λ‖β‖², where the norm leaves out an intercept.
type Fit struct {
	Coefficients []float64
	Ridge        float64
	// AtEnd is −1 or 1 if cross-validation scores best as λ tends to 0 or to infinity.
	AtEnd int
	Rank  int // of the design

	// DegreesOfFreedom is the trace of the hat matrix, and ResidualDegreesOfFreedom the number of rows
	// of positive weight less that. Each is summed by itself, so a fit that nearly interpolates has both.
	DegreesOfFreedom, ResidualDegreesOfFreedom float64
	ResidualNorm                               float64 // √Σwᵢrᵢ²

	// For each row: y − Xβ, the diagonal of the hat matrix, and 1 less that.
	Residuals, Leverages, Complements []float64
}

// ErrNoChoice says that cross-validation has nothing to go by.
var ErrNoChoice = errors.New("no column varies in the rows of positive weight, so no ridge is better than another")

// Bytes is the memory that [Solve] takes: for the design, its transpose, and the small factors.
func Bytes(rows, cols int) float64 {
	n, p := float64(rows), float64(cols)
	return 8 * (2*n*p + 10*n*n + 8*p)
}

// Solve fits p with p.Ridge, or if choose is set, with the λ that minimises the generalised
// cross-validation score Σwᵢrᵢ²/ResidualDegreesOfFreedom². A ridge of 0 gives the limit of small ones.
// It does not use Parents, Tolerance, Originals or Sandwiches.
func Solve(ctx context.Context, p *ols.Problem, choose bool) (*Fit, error) {
	bytes := Bytes(len(p.Y), p.Cols)
	if err := p.Reserve(bytes); err != nil {
		return nil, err
	}
	defer func() { _ = p.Reserve(-bytes) }() // giving back cannot fail
	d, err := newDesign(ctx, p)
	if err != nil {
		return nil, err
	}
	r, err := reduce(ctx, p, d.x)
	if err != nil {
		return nil, err
	}
	f := &Fit{Ridge: p.Ridge, Rank: r.z.Cols + d.intercepts}
	if choose {
		if err := f.chooseRidge(ctx, d, r.z); err != nil {
			return nil, err
		}
	}
	solution, err := f.solveReduced(ctx, p.Kernels, d, r.z)
	if err != nil {
		return nil, err
	}
	f.Coefficients = d.coefficients(r.expand(p.Kernels, solution))
	f.predictUnweighted(p, d)
	return f, nil
}

func (f *Fit) chooseRidge(ctx context.Context, d *design, z kernel.Dense) error {
	if z.Cols == 0 {
		return ErrNoChoice
	}
	choice, err := regularize.CrossValidate(ctx, z.Clone(), d.y)
	if err != nil {
		return err
	}
	root := math.Sqrt(choice.Ridge) * d.unit * d.maxRoot
	if f.Ridge, f.AtEnd = root*root, choice.AtEnd; f.Ridge < 0x1p-1022 || f.Ridge > math.MaxFloat64 {
		return errors.New("the columns are so far from 1 in scale that the ridge is outside the range of double precision")
	}
	return nil
}

// solveReduced returns the coefficients of z, and fills in what concerns the rows. Qᵀ takes each
// observation to two parts, whose squared norms are its leverage and the complement of that.
func (f *Fit) solveReduced(ctx context.Context, k kernel.Set, d *design, z kernel.Dense) ([]float64, error) {
	const largestRoot = 1e150 // past which the coefficients are as good as zero
	rank, n := z.Cols, len(d.rows)
	stacked := kernel.NewDense(rank+z.Rows, rank)
	for j := range rank {
		stacked.Set(j, j, min(math.Sqrt(f.Ridge)/d.unit/d.maxRoot, largestRoot))
	}
	stacked.RowRange(rank, stacked.Rows).Copy(z)
	factored, err := householder.Factor(ctx, k.Algebra, stacked, householder.Options{})
	if err != nil {
		return nil, err
	}
	images := kernel.NewDense(stacked.Rows, n)
	d.setProjection(images.RowRange(rank, images.Rows))
	b := append(make([]float64, rank), d.y...)
	factored.ApplyQ(k.Algebra, kernel.Transposed, images)
	factored.ApplyQ(k.Algebra, kernel.Transposed, kernel.Column(b))

	inside, outside, residuals := make([]float64, n), make([]float64, n), make([]float64, n)
	for i := range images.Rows {
		squares := inside
		if i >= rank {
			squares = outside
			floats.AddScaled(residuals, b[i], images.Row(i))
		}
		for j, v := range images.Row(i) {
			squares[j] += v * v
		}
	}
	f.Residuals, f.Leverages, f.Complements = make([]float64, d.height), make([]float64, d.height), make([]float64, d.height)
	for j, i := range d.rows {
		f.Residuals[i], f.Leverages[i], f.Complements[i] = residuals[j]/d.roots[j], inside[j]+float64(d.intercepts)*d.shares[j], outside[j]
	}
	f.DegreesOfFreedom, f.ResidualDegreesOfFreedom = floats.Sum(f.Leverages), floats.Sum(outside)
	f.ResidualNorm = vector.Norm(residuals) * d.maxRoot
	if rank > 0 {
		k.Trsm(kernel.AsIs, factored.R(), kernel.Column(b[:rank]))
	}
	return b[:rank], ctx.Err()
}

// predictUnweighted fills in the rows of weight zero.
func (f *Fit) predictUnweighted(p *ols.Problem, d *design) {
	var row ols.Row
	for i := 0; len(d.rows) < d.height && i < d.height; i++ {
		if p.Weights[i] > 0 {
			continue
		}
		row.Reset()
		p.Row(i, &row)
		f.Residuals[i], f.Complements[i] = p.Y[i], 1
		for k, j := range row.Cols {
			f.Residuals[i] -= row.Values[k] * f.Coefficients[j]
		}
	}
}
