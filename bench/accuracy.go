package bench

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/qr"
	"github.com/go-skills/lls/transform"
)

// gauge measures every solver's x in one way, whatever the solver reports: by the
// Karlson-Walden backward error of the column-scaled problem, with a sketch of the
// gauge's own in place of A in the damped norm. That is right to about a factor of 2.
type gauge struct {
	scaled rows.Matrix
	b      []float64
	sketch kernel.Dense

	omega  float64
	damped *qr.QR // of [sketch; omega·I]
}

func newGauge(ctx context.Context, a rows.Matrix, b []float64) (*gauge, error) {
	norms, err := a.ColumnNorms(ctx)
	if err != nil {
		return nil, err
	}
	for j, norm := range norms {
		if norms[j] = 1; norm > 0 {
			norms[j] = 1 / norm
		}
	}
	a.Scale = norms
	g := &gauge{scaled: a, b: b}
	embedding, err := transform.Draw(transform.Hashing{Nonzeros: 8}, 3*len(norms)+50, len(b), math.MaxUint64)
	if err != nil {
		return nil, err
	}
	sketch, err := embedding.Apply(ctx, a)
	if err != nil {
		return nil, err
	}
	g.sketch = kernel.ViewOf(sketch)
	return g, nil
}

func (g *gauge) measure(ctx context.Context, x []float64) (residualNorm, backwardError float64, err error) {
	y := floats.DivTo(make([]float64, len(x)), x, g.scaled.Scale)
	step := &rows.Step{V: y, Alpha: 1, U: slices.Clone(g.b), W: make([]float64, len(x))}
	if err := g.scaled.Step(ctx, step); err != nil {
		return 0, 0, err
	}
	if err := rows.CheckFinite("the gradient", kernel.Column(step.W)); err != nil || step.Squares == 0 {
		return 0, 0, err
	}
	size := math.Sqrt(float64(len(x)))
	residualNorm, scale := vector.Norm(step.U), math.Hypot(vector.Norm(g.b), size*vector.Norm(y))
	if err := g.damp(ctx, residualNorm*size/scale); err != nil {
		return 0, 0, err
	}
	z := vector.Gather(make([]float64, len(x)), step.W, g.damped.Pivots())[:g.damped.Rank()]
	err = g.damped.SolveRTrans(z)
	return residualNorm, vector.Norm(z) / scale, err
}

// damp factors again only if omega has moved, which among good solutions it does not.
func (g *gauge) damp(ctx context.Context, omega float64) (err error) {
	if math.Abs(omega-g.omega) <= omega/10 {
		return nil
	}
	stacked := kernel.NewDense(g.sketch.Rows+g.sketch.Cols, g.sketch.Cols)
	stacked.RowRange(0, g.sketch.Rows).Copy(g.sketch)
	for j := range stacked.Cols {
		stacked.Set(g.sketch.Rows+j, j, omega)
	}
	g.omega = omega
	g.damped, err = qr.Factorize(ctx, stacked.Mat(), &qr.Options{RankTolerance: 1e-300, PivotOnlyIfNeeded: true, Overwrite: true})
	return err
}
