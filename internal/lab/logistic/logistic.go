// Package logistic gives logistic regression, without an intercept, in the forms that
// package subspace takes. A derivative along l coordinates reads only l features.
// It also tells whether the classes are separable.
package logistic

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/skills/subspace"
)

// Problem has the losses ℓᵢ(x) = log(1 + exp(−yᵢ aᵢᵀx)). It is not safe for concurrent use.
type Problem struct {
	Samples, Features int
	ridge             float64
	kernels           kernel.Set

	// signed is diag(y)·A. It is stored by columns, in the field dense or the field sparse.
	signed mat.Matrix
	dense  kernel.Dense
	sparse kernel.CSR

	// anchor is the last point at which a derivative was taken, and margins are its yᵢ aᵢᵀx.
	// After a step along a few coordinates, the margins are updated from those features alone.
	anchor, margins []float64
	updates         int // features added to the margins since they were last recomputed
	buffer          mat.Dense
}

// New copies a, which has a row for each sample. The labels must take two values, of
// which the greater means +1, or else one, whose sign counts.
func New(ctx context.Context, a mat.Matrix, labels []float64, ridge float64, threads int) (*Problem, error) {
	samples, features := a.Dims()
	if samples == 0 || features == 0 || len(labels) != samples {
		return nil, fmt.Errorf("there are %d samples, %d features and %d labels", samples, features, len(labels))
	}
	signs, err := signsOf(labels)
	if err != nil {
		return nil, err
	}
	m, err := rows.Of(ctx, a)
	if err != nil {
		return nil, err
	}
	if _, err := m.ColumnNorms(ctx); err != nil {
		return nil, err
	}
	p := &Problem{
		Samples: samples, Features: features, ridge: ridge, kernels: cgo.Kernels(threads),
		anchor: make([]float64, features), margins: make([]float64, samples),
	}
	if m.Source.Shape().Layout != rows.Sparse {
		p.dense = kernel.NewDense(features, samples)
		m = m.Transposed()
		m.Scale, p.signed = signs, p.dense.Mat().T()
		return p, m.CopyTo(ctx, p.dense, 0)
	}
	stored, err := csr.From(a)
	if err != nil {
		return nil, err
	}
	stored = stored.Transpose()
	p.sparse, p.signed = rows.ViewOf(stored), stored.T()
	for k, i := range p.sparse.Col {
		p.sparse.Value[k] *= signs[i]
	}
	return p, nil
}

func signsOf(labels []float64) ([]float64, error) {
	classes := slices.Compact(slices.Sorted(slices.Values(labels)))
	if len(classes) > 2 || rows.FirstNonFinite(classes) >= 0 {
		return nil, fmt.Errorf("the labels take %d values, from %v to %v, and logistic regression needs two", len(classes), classes[0], classes[len(classes)-1])
	}
	threshold := 0.0
	if len(classes) == 2 {
		threshold = classes[0]
	}
	signs := make([]float64, len(labels))
	for i, label := range labels {
		signs[i] = -1
		if label > threshold {
			signs[i] = 1
		}
	}
	return signs, nil
}

// marginsAt returns the margins at x in a new slice, and the number of coordinates in which
// x differs from the anchor.
func (p *Problem) marginsAt(x []float64) (margins []float64, changed int) {
	change := kernel.CSR{Rows: 1, Cols: p.Features}
	for j, value := range x {
		if value != p.anchor[j] {
			change.Col, change.Value = append(change.Col, j), append(change.Value, value-p.anchor[j])
		}
	}
	change.RowStart, margins = []int{0, len(change.Col)}, slices.Clone(p.margins)
	if sum := kernel.Shaped(margins, 1, p.Samples); p.dense.Empty() {
		p.kernels.SpGEMM(sum, change, p.sparse)
	} else {
		p.kernels.SpMM(sum, change, p.dense)
	}
	return margins, len(change.Col)
}

// moveAnchor makes x the anchor. It periodically recomputes the margins from zero, so that
// the rounding errors of the updates do not accumulate.
func (p *Problem) moveAnchor(x []float64) {
	if p.updates > 10*p.Features && !slices.Equal(x, p.anchor) {
		clear(p.anchor)
		clear(p.margins)
		p.updates = 0
	}
	margins, changed := p.marginsAt(x)
	p.margins, p.updates = margins, p.updates+changed
	copy(p.anchor, x)
}

// loss is log(1 + e⁻ᵐ), without overflow.
func loss(margin float64) float64 { return max(-margin, 0) + math.Log1p(math.Exp(-math.Abs(margin))) }

// slope is the derivative of loss.
func slope(margin float64) float64 { return -1 / (1 + math.Exp(margin)) }

// weights returns a function of each margin at x.
func (p *Problem) weights(x []float64, of func(margin float64) float64) []float64 {
	p.moveAnchor(x)
	weights := make([]float64, p.Samples)
	for i, margin := range p.margins {
		weights[i] = of(margin)
	}
	return weights
}

// gradientEntry is entry j of ridge·x + Σ wᵢ yᵢ aᵢ.
func (p *Problem) gradientEntry(j int, x, weights []float64) float64 {
	sum := p.ridge * x[j]
	if !p.dense.Empty() {
		return sum + floats.Dot(p.dense.Row(j), weights)
	}
	samples, values := p.sparse.Row(j)
	for k, i := range samples {
		sum += values[k] * weights[i]
	}
	return sum
}

// gradient returns the Grad of a sum of functions of the margins, given their derivative.
func (p *Problem) gradient(of func(margin float64) float64) func(g, x []float64) {
	return func(g, x []float64) {
		weights := p.weights(x, of)
		for j := range g {
			g[j] = p.gradientEntry(j, x, weights)
		}
	}
}

// weighted sets dst to diag(weights)·diag(y)·A·V.
func (p *Problem) weighted(dst *mat.Dense, weights []float64, v *subspace.Directions) {
	_ = v.Apply(dst, p.signed) // the sizes are the problem's own
	for i, weight := range weights {
		floats.Scale(weight, dst.RawRowView(i))
	}
}

// Objective is the mean loss plus ridge·‖x‖²/2.
func (p *Problem) Objective() subspace.Objective {
	n := float64(p.Samples)
	meanSlope := func(margin float64) float64 { return slope(margin) / n }
	return subspace.Objective{
		Func: func(x []float64) float64 {
			margins, _ := p.marginsAt(x)
			for i, margin := range margins {
				margins[i] = loss(margin)
			}
			return floats.SumCompensated(margins)/n + p.ridge*floats.Dot(x, x)/2
		},
		Grad: p.gradient(meanSlope),
		Directional: func(dst, x []float64, v *subspace.Directions) {
			weights, g := p.weights(x, meanSlope), slices.Repeat([]float64{math.NaN()}, p.Features)
			for k := range dst {
				v.DoColNonZero(k, func(j, _ int, value float64) {
					if math.IsNaN(g[j]) {
						g[j] = p.gradientEntry(j, x, weights)
					}
					dst[k] += value * g[j]
				})
			}
		},
		ReducedHessian: func(dst *mat.SymDense, x []float64, v *subspace.Directions) {
			raw := dst.RawSymmetric()
			h := kernel.Dense{Rows: raw.N, Cols: raw.N, Stride: raw.Stride, Data: raw.Data}
			if p.ridge > 0 {
				_ = v.Apply(h.Mat(), v.T())
				floats.Scale(p.ridge, h.Data)
			}
			p.buffer.Reset()
			p.weighted(&p.buffer, p.weights(x, func(m float64) float64 { return math.Sqrt(slope(m) * slope(-m) / n) }), v)
			p.kernels.Syrk(1, kernel.ViewOf(&p.buffer), h)
		},
	}
}

// Residuals is the form in the RS-GN papers: ½Σℓᵢ² + ridge·‖x‖²/2, in which the ridge
// term is one more residual.
func (p *Problem) Residuals() subspace.Residuals {
	n, root := p.Samples, math.Sqrt(p.ridge)
	return subspace.Residuals{
		Count: n + 1,
		Func: func(r, x []float64) {
			margins, _ := p.marginsAt(x)
			for i, margin := range margins {
				r[i] = loss(margin)
			}
			r[n] = root * vector.Norm(x)
		},
		ReducedJacobian: func(dst *mat.Dense, x []float64, v *subspace.Directions) {
			p.weighted(kernel.ViewOf(dst).RowRange(0, n).Mat(), p.weights(x, slope), v)
			if length := vector.Norm(x); length > 0 {
				_ = v.Project(dst.RawRowView(n), x)
				floats.Scale(root/length, dst.RawRowView(n))
			}
		},
		Grad: p.gradient(func(margin float64) float64 { return loss(margin) * slope(margin) }),
	}
}
