// Package ols is the arithmetic of linear regression: which columns are aliased,
// and the estimate and standard error of any linear function of the coefficients.
//
// Everything follows from a matrix T for which X·T has orthonormal columns. The
// columns of X enter T by the cheapest of three stages that is accurate for them:
//
//  1. A run of columns with no row in common, such as the indicators of a factor,
//     is orthogonal already. These are absorbed: their part of T is diagonal.
//  2. Pivoted Cholesky of the Gram matrix takes those that are well conditioned.
//  3. The others, and y, are orthogonalized explicitly against the first two sets,
//     and what is left of them goes to Householder QR. Only here is a column
//     found dependent. A small problem has no other stage.
//
// That order is not the caller's, so a column may be found dependent on a
// later one. The stages then run again. No random numbers are used.
package ols

import (
	"context"
	"math"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
)

// Row is a sparse row of a design, or any linear function of the coefficients.
type Row struct {
	Cols   []int
	Values []float64
}

// Unit returns the row with a single 1.
func Unit(col int) *Row { return &Row{[]int{col}, []float64{1}} }

// Reset empties the row.
func (r *Row) Reset() { r.Cols, r.Values = r.Cols[:0], r.Values[:0] }

// Add appends an entry, unless it is zero.
func (r *Row) Add(col int, value float64) {
	if value != 0 {
		r.Cols, r.Values = append(r.Cols, col), append(r.Values, value)
	}
}

// Problem is a regression. A NaN or an Inf in it gives a *rows.NonFiniteError.
type Problem struct {
	Cols int
	// Row adds the entries of row i to dst, by ascending column.
	Row func(i int, dst *Row)
	// Parents holds for each column nil, or the indicator against which it may be centred:
	// a signed sum of earlier 0-1 columns that is 1 wherever the column is not zero, and
	// elsewhere 0 or 1. Those earlier columns have no parent themselves.
	Parents []*Row
	// Intercept says that column 0 is all ones. Ridge does not penalize it.
	Intercept bool

	Y       []float64
	Weights []float64 // none negative, and not all zero; nil means ones
	Ridge   float64

	// Tolerance is the relative change in the centred columns that counts as negligible.
	Tolerance float64
	// Originals, unless nil, says that the columns of [X y] are what a projection has left
	// of larger ones. What is negligible in each is then judged by its original. None has a parent.
	Originals []Spread
	// Sandwiches is how many the caller will ask for. Their memory is checked with that of the factor.
	Sandwiches int

	Kernels  kernel.Set
	Reserve  func(bytes float64) error    // is asked before each large allocation; a negative size is given back
	Progress func(fraction float64) error // of the current pass over the rows

	// AlwaysStage takes even a small problem through the steps meant for large ones.
	AlwaysStage bool
}

// Fit is a solved [Problem].
type Fit struct {
	Rank      int
	Relations []Relation // by ascending aliased column

	coordinates
	x             matrix    // the working copy of [X y]
	observed      int       // its rows, without those of the ridge
	rootWeights   []float64 // the square roots of the weights, over maxRootWeight
	maxRootWeight float64   // the square root of the largest weight

	diagonal   []float64    // for an absorbed column, one over its squared norm; else 0
	basis      kernel.Dense // the rest of T, with a row for each column of [X y]
	rowSquares []float64    // the squared norm of each row of the whole of T
	solution   []float64    // (−β, 1)
	residuals  []float64    // x·solution
	null       directions
}

// Solve fits p.
func Solve(ctx context.Context, p *Problem) (*Fit, error) {
	f := &Fit{observed: len(p.Y)}
	if err := f.copyDesign(ctx, p); err != nil {
		return nil, err
	}
	if err := f.factorInOrder(ctx, p); err != nil {
		return nil, err
	}
	f.residuals = kernel.NewFloats(f.observed)
	return f, f.x.rowRange(0, f.observed).eachProduct(ctx, kernel.Column(f.solution), func(first int, e kernel.Dense) {
		copy(f.residuals[first:], e.Data[:e.Rows])
	})
}

// Release frees the copy of the design. After it, only estimators can be used or made.
func (f *Fit) Release() { f.x, f.rootWeights, f.residuals = matrix{}, nil, nil }

// Width returns the number of dense columns of T.
func (f *Fit) Width() int { return f.basis.Cols }

// response is the column of y.
func (f *Fit) response() int { return len(f.scale) - 1 }

// ResidualNorm returns √Σwᵢrᵢ².
func (f *Fit) ResidualNorm() float64 {
	return vector.Norm(f.residuals) / f.scale[f.response()] * f.maxRootWeight
}

// IsExact reports whether the residuals are no more than rounding errors.
func (f *Fit) IsExact() bool { return vector.Norm(f.residuals) <= normOfProduct(f.noise, f.solution) }

// IsFlat reports whether y, less its mean if there is an intercept, is no more than rounding errors.
func (f *Fit) IsFlat() bool { return f.norm[f.response()] <= f.noise[f.response()] }

// Residuals returns y − Xβ, with NaN in the rows of weight zero.
func (f *Fit) Residuals() []float64 {
	r := kernel.NewFloats(f.observed)
	for i, e := range f.residuals {
		r[i] = e / f.rootWeights[i] / f.scale[f.response()]
	}
	return r
}

// Inflation returns the norm of the centred column j over that of its part which
// the other columns do not explain: the root of the variance inflation factor.
func (f *Fit) Inflation(j int) float64 { return f.size[j] * math.Sqrt(f.rowSquares[j]) }
