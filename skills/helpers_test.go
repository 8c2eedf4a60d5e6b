package skills_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/lab/reference"
	"github.com/go-skills/lls/skills"
)

var allMethods = []skills.Method{skills.Auto, skills.Sketch, skills.SkiLLS, skills.Gram, skills.Iterative, skills.Direct, skills.Blendenpik, skills.LSRN}

// exact asks any method for full accuracy.
func exact(method skills.Method) *skills.Options {
	return &skills.Options{Method: method, Tolerance: 1e-20}
}

func solve(t *testing.T, a mat.Matrix, b []float64, options *skills.Options) *skills.Result {
	t.Helper()
	result, err := skills.Solve(t.Context(), a, b, options)
	if err != nil {
		t.Fatalf("%v, with %+v", err, options)
	}
	return result
}

func factorize(t *testing.T, a mat.Matrix, options *skills.Options) *skills.Factorization {
	t.Helper()
	f, err := skills.Factorize(t.Context(), a, options)
	if err != nil {
		t.Fatalf("%v, with %+v", err, options)
	}
	return f
}

func fromRows(rows ...[]float64) *mat.Dense {
	return mat.NewDense(len(rows), len(rows[0]), slices.Concat(rows...))
}

func fromColumns(columns ...[]float64) *mat.Dense { return mat.DenseCopyOf(fromRows(columns...).T()) }

func times(s float64, x []float64) []float64 { return floats.ScaleTo(make([]float64, len(x)), s, x) }

// stacked returns the plain problem that weights and a ridge stand for.
func stacked(a *mat.Dense, b, weights []float64, ridge float64) (*mat.Dense, []float64) {
	rows, cols := a.Dims()
	whole, rhs := mat.NewDense(rows+cols, cols, nil), make([]float64, rows+cols)
	for i := range rows {
		root := 1.0
		if weights != nil {
			root = math.Sqrt(weights[i])
		}
		whole.SetRow(i, times(root, a.RawRowView(i)))
		rhs[i] = root * b[i]
	}
	for j := range cols {
		whole.Set(rows+j, j, math.Sqrt(ridge))
	}
	return whole, rhs
}

// bySVD returns the solution of least norm and the rank, where that has a clear gap.
func bySVD(a *mat.Dense, b, weights []float64, ridge float64) (x []float64, rank int) {
	whole, rhs := stacked(a, b, weights, ridge)
	svd := reference.Decompose(whole)
	rank = svd.Rank(1e-12)
	return svd.Solve(rhs, rank), rank
}

// backwardError is that of the column-scaled problem, by the SVD.
func backwardError(a mat.Matrix, x, b []float64) float64 {
	scaled, norms := reference.Equilibrate(a)
	return reference.Decompose(scaled).BackwardError(floats.MulTo(make([]float64, len(x)), x, norms), b)
}
