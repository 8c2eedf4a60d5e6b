package ols

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
)

// Variance is a covariance matrix of the coefficients, in factors. With T for the
// basis, the variance of the function l is
//
//	multiple · (‖l·absorbed‖² + (l·partner)·(l·T)).
type Variance struct {
	multiple float64
	absorbed kernel.CSR
	squares  []float64 // of the norm of each row of absorbed
	partner  kernel.Dense

	// others are further terms of the same form, whose multiples may be negative.
	others []*Variance

	isDiagonal bool // absorbed is
	byCluster  bool // absorbed has a column for each cluster
	partial    bool // it was restored without the covariances between absorbed columns

	classical bool // partner is T
	// A variance under floor times the function's variance for σ = 1 is rounding error.
	// The effect of a cluster, for one, has a clustered variance of zero.
	floor float64
	// fullLeverage measures how much a function depends on rows of leverage 1. Those are fitted
	// exactly whatever their y, so their residuals say nothing of their variance.
	fullLeverage *Variance
	// confined, in the caller's units, is the same for clusters: see [Fit.Confine].
	confined directions
}

func newVariance(multiple float64, absorbed kernel.CSR, partner kernel.Dense) *Variance {
	v := &Variance{multiple: multiple, absorbed: absorbed, partner: partner, squares: make([]float64, absorbed.Rows)}
	for j := range v.squares {
		_, values := absorbed.Row(j)
		v.squares[j] = floats.Dot(values, values)
	}
	return v
}

// makeDiagonal replaces absorbed, whose rows must be orthogonal, by their norms.
func (v *Variance) makeDiagonal() {
	var t triplets
	for j, square := range v.squares {
		if square > 0 {
			t.add(j, j, math.Sqrt(square))
		}
	}
	v.absorbed, v.isDiagonal = t.csr(len(v.squares), len(v.squares)), true
}

// Classical returns σ²(XᵀWX)⁻¹.
func (f *Fit) Classical(df float64) *Variance {
	return f.inverseGram(floats.Dot(f.residuals, f.residuals) / df)
}

// InverseInformation returns (XᵀWX)⁻¹, for weights that are the inverse variances themselves.
func (f *Fit) InverseInformation() *Variance {
	sigma := f.scale[f.response()] / f.maxRootWeight
	return f.inverseGram(sigma * sigma)
}

func (f *Fit) inverseGram(multiple float64) *Variance {
	var t triplets
	for j, d := range f.diagonal {
		if d > 0 {
			t.add(j, j, math.Sqrt(d))
		}
	}
	v := newVariance(multiple, t.csr(len(f.scale), len(f.scale)), f.basis)
	v.classical = true
	return v
}

// Leverages returns the diagonal of the hat matrix.
func (f *Fit) Leverages(ctx context.Context) ([]float64, error) {
	h := make([]float64, f.observed)
	f.eachAbsorbed(f.x.rowRange(0, f.observed), func(i, j int, v float64) { h[i] += v * v * f.diagonal[j] })
	err := f.x.rowRange(0, f.observed).eachProduct(ctx, f.basis, func(first int, q kernel.Dense) {
		for i := range q.Rows {
			h[first+i] += floats.Dot(q.Row(i), q.Row(i))
		}
	})
	const nearlyOne = 1 - 1e-8 // past which 1 − h has few digits
	for i := range h {
		if h[i] > nearlyOne {
			h[i] = 1
		}
	}
	return h, err
}

// eachAbsorbed visits the entries of m in the absorbed columns.
func (f *Fit) eachAbsorbed(m matrix, visit func(i, j int, v float64)) {
	for i := 0; m.isSparse && i < m.height(); i++ {
		cols, values := m.sparse.Row(i)
		for k, j := range cols {
			if f.diagonal[j] > 0 {
				visit(i, j, values[k])
			}
		}
	}
}

// White returns the given multiple of White's heteroskedasticity-consistent estimate,
// with each residual divided by a power of one less its leverage: 0 for HC1, ½ for HC2, 1 for HC3.
func (f *Fit) White(ctx context.Context, leverages []float64, power, multiple float64) (*Variance, error) {
	factors, exact := make([]float64, f.observed), make([]float64, f.observed)
	for i, h := range leverages {
		if h == 1 {
			exact[i] = 1
		} else {
			factors[i] = f.residuals[i] / math.Pow(1-h, power)
		}
	}
	v, err := f.sandwichOfRows(ctx, factors, multiple)
	if err == nil && slices.Contains(exact, 1) {
		v.fullLeverage, err = f.sandwichOfRows(ctx, exact, 1)
	}
	return v, err
}

// sandwichOfRows keeps nothing for each row, since no two absorbed columns share one.
func (f *Fit) sandwichOfRows(ctx context.Context, factors []float64, multiple float64) (*Variance, error) {
	v, err := f.sandwich(ctx, f.x, factors, multiple)
	if err == nil {
		v.makeDiagonal()
	}
	return v, err
}

// Clustered returns the given multiple of Liang and Zeger's estimate. The rows'
// clusters are numbered from 0 to count − 1.
func (f *Fit) Clustered(ctx context.Context, clusters []int32, count int, multiple float64) (*Variance, error) {
	scores := f.x
	if !f.x.isSparse {
		var err error
		if scores.dense, err = f.x.newDense(count, f.x.cols); err != nil {
			return nil, err
		}
		for i, c := range clusters {
			sum := scores.dense.Row(int(c))
			for j, v := range f.x.dense.Row(i) {
				sum[j] += f.residuals[i] * v
			}
		}
	} else {
		labels := make([]int, len(clusters))
		for i, c := range clusters {
			labels[i] = int(c)
		}
		members := kernel.FromTriplets(count, f.observed, labels, vector.Range(f.observed), f.residuals)
		if err := f.x.reserve(16 * float64(f.x.sparse.Entries())); err != nil {
			return nil, err
		}
		scores.sparse = kernel.CSR{Rows: count, Cols: f.x.cols, RowStart: make([]int, count+1)}
		sum, row := newAccumulator(f.x.cols), new(Row)
		for c := range count {
			sum.reset()
			rows, residuals := members.Row(c)
			for k, i := range rows {
				sum.addRow(f.x.sparse, i, residuals[k])
			}
			scores.setRow(c, sum.sorted(row))
		}
	}
	v, err := f.sandwich(ctx, scores, slices.Repeat([]float64{1}, count), multiple)
	if err == nil {
		v.byCluster = true
	}
	return v, err
}

func sandwichBytes(cols, width int) float64 { return 8 * float64(cols+width) * float64(width) }

// sandwich returns multiple·B·SᵀS·B, where S = diag(factors)·scores, and B is the
// inverse Gram matrix diag(diagonal) + T·Tᵀ.
func (f *Fit) sandwich(ctx context.Context, scores matrix, factors []float64, multiple float64) (*Variance, error) {
	t := f.basis
	if err := f.x.reserve(sandwichBytes(t.Rows, t.Cols) + 40*float64(len(factors))); err != nil {
		return nil, err
	}
	partner, meat := kernel.NewDense(t.Rows, t.Cols), kernel.NewDense(t.Cols, t.Cols)
	if err := scores.normal(ctx, partner, t, factors, nil); err != nil {
		return nil, err
	}
	f.x.k.Gemm(kernel.Transposed, kernel.AsIs, 1, t, partner, 0, meat)
	for j, d := range f.diagonal {
		floats.Scale(2*d, partner.Row(j))
	}
	f.x.k.Gemm(kernel.AsIs, kernel.AsIs, 1, t, meat, 1, partner)
	var absorbed triplets
	f.eachAbsorbed(scores, func(i, j int, v float64) {
		if factors[i] != 0 {
			absorbed.add(j, i, v*factors[i]*f.diagonal[j])
		}
	})
	v := newVariance(multiple, absorbed.csr(t.Rows, scores.height()), partner)
	v.floor = 1e-14 * floats.Dot(f.residuals, f.residuals) / float64(f.observed)
	return v, nil
}
