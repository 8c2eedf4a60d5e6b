package oracle

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/kernel"
)

// LossKind converts from subspace.Loss, which documents the values.
type LossKind int

// The kinds of loss.
const (
	Squared LossKind = iota
	SoftL1
	Huber
	Cauchy
)

// A Loss makes the objective ½ Σ c²ρ(‖rₖ‖²/c²), over the blocks rₖ of the residuals.
//
// Its model is that of iteratively reweighted least squares: each block of r and of J is
// multiplied by √ρ′. That gives the exact gradient. It leaves ρ″ out of the curvature, and since
// ρ is concave, the model of linear residuals then lies above the objective.
type Loss struct {
	Kind      LossKind
	Scale     float64 // c
	BlockSize int
}

// at returns ρ(z)/z, ρ′(z) and zρ″(z).
func (l Loss) at(z float64) (ratio, slope, bend float64) {
	switch {
	case l.Kind == SoftL1:
		root := math.Sqrt(1 + z)
		return 2 / (1 + root), 1 / root, -z / (1 + z) / (2 * root)
	case l.Kind == Huber && z > 1:
		root := math.Sqrt(z)
		return (2 - 1/root) / root, 1 / root, -1 / (2 * root)
	case l.Kind == Cauchy && z > 0:
		return math.Log1p(z) / z, 1 / (1 + z), -z / (1 + z) / (1 + z)
	}
	return 1, 1, 0
}

// eachBlock calls do with the first row of each block, its squared norm, and the results of at.
func (l Loss) eachBlock(r []float64, do func(first int, squares, ratio, slope, bend float64)) {
	for first := 0; first < len(r); first += l.BlockSize {
		var squares float64
		for _, value := range r[first : first+l.BlockSize] {
			squares += value * value
		}
		ratio, slope, bend := l.at(squares / l.Scale / l.Scale)
		do(first, squares, ratio, slope, bend)
	}
}

// Value returns the objective.
func (l Loss) Value(r []float64) (f float64) {
	l.eachBlock(r, func(_ int, squares, ratio, _, _ float64) { f += squares * ratio / 2 })
	return f
}

// Decrease returns Value(from) − Value(to) block by block, so that a distant outlier that has not
// moved hides nothing.
func (l Loss) Decrease(from, to []float64) (decrease float64) {
	l.eachBlock(from, func(first int, squares, ratio, _, _ float64) {
		decrease += squares*ratio/2 - l.Value(to[first:first+l.BlockSize])
	})
	return decrease
}

// Weights returns √ρ′ for each row.
func (l Loss) Weights(r []float64) []float64 {
	weights := make([]float64, len(r))
	l.eachBlock(r, func(first int, _, _, slope, _ float64) {
		root := math.Sqrt(slope)
		for i := range l.BlockSize {
			weights[first+i] = root
		}
	})
	return weights
}

// Deviation returns the σ for which σ²(JᵀWJ)⁻¹ estimates the covariance of a fit of that rank,
// where W holds the ρ′. It is NaN if the residuals cannot tell.
//
// With ψ = ρ′r, the covariance of an M-estimate is about K²·mean(ψ²)/mean(ψ′)²·(JᵀJ)⁻¹, where K is
// Huber's correction for small samples. JᵀWJ/mean(ρ′) stands for JᵀJ here, so that an outlier
// does not count as information. For a block, ψ′ is the mean of the eigenvalues of the derivative.
func (l Loss) Deviation(r []float64, rank int) float64 {
	var influence, weight, curvature, curvatureSquared float64
	n, blocks := float64(len(r)), float64(len(r)/l.BlockSize)
	l.eachBlock(r, func(_ int, squares, _, slope, bend float64) {
		derivative := slope + 2*bend/float64(l.BlockSize)
		influence += slope * slope * squares
		weight += slope / blocks
		curvature += derivative / blocks
		curvatureSquared += derivative * derivative / blocks
	})
	if !(curvature > 0) || len(r) <= rank {
		return math.NaN()
	}
	correction := 1 + float64(rank)/n*(curvatureSquared/(curvature*curvature)-1)
	return correction / curvature * math.Sqrt(weight*influence/(n-float64(rank)))
}

// weighRows multiplies the rows of an a that is not transposed by the weights. The result has
// values of its own, unless a is dense and inPlace is set.
func (e *Evaluator) weighRows(a Operand, weights []float64, inPlace bool) (_ Operand, err error) {
	if s := a.Sparse; a.IsSparse {
		a.Sparse = kernel.CSR{Rows: s.Rows, Cols: s.Cols, RowStart: s.RowStart, Col: s.Col, Value: make([]float64, len(s.Value))}
		for i, weight := range weights {
			for at := s.RowStart[i]; at < s.RowStart[i+1]; at++ {
				a.Sparse.Value[at] = weight * s.Value[at]
			}
		}
		return a, nil
	}
	weighted := a.Dense
	if !inPlace {
		weighted, err = e.NewDense(a.Dense.Rows, a.Dense.Cols)
		if err != nil {
			return a, err
		}
	}
	for i, weight := range weights {
		floats.ScaleTo(weighted.Row(i), weight, a.Dense.Row(i))
	}
	return denseOperand(weighted), nil
}
