package subspace_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/skills/subspace"
)

func TestGaussNewtonReachesPublishedMinima(t *testing.T) {
	for _, name := range []string{"BDVALUES", "BRATU2D", "BRATU2DT", "BROYDNBD", "MSQRTA", "OSCIGRNE", "POWELLSE", "VARDIMNE", "ARGLBLE", "LUKSAN14"} {
		p := problem(t, name, 0)
		result, err := subspace.LeastSquares(t.Context(), residualForms(p)["sparse"], p.Start, nil)
		if err != nil || !(math.Abs(result.Value-p.Least) <= 1e-5*p.Least+1e-20) {
			t.Errorf("%s: %v after %d iterations, want %v: %v", name, result.Value, result.Iterations, p.Least, err)
		}
	}
}

// The wider matrix goes to the linear solver, and the narrower to the SVD.
func TestGaussNewtonOnRankDeficientJacobians(t *testing.T) {
	for _, shape := range [][3]int{{30, 8, 5}, {5, 8, 5}, {400, 70, 50}, {40, 70, 30}} {
		rows, cols, rank := shape[0], shape[1], shape[2]
		a, b := new(mat.Dense), normal(3, rows)
		a.Mul(mat.NewDense(rows, rank, normal(1, rows*rank)), mat.NewDense(rank, cols, normal(2, rank*cols)))
		var svd mat.SVD
		var shortest mat.VecDense
		svd.Factorize(a, mat.SVDThin)
		svd.SolveVecTo(&shortest, mat.NewVecDense(rows, b), rank)
		ones := make([]float64, cols)
		floats.AddConst(1, ones)
		result, err := subspace.LeastSquares(t.Context(), linear(a, b), make([]float64, cols), &subspace.Options{Scale: ones})
		if err != nil || !floats.EqualApprox(result.X, shortest.RawVector().Data, 1e-10) || result.Iterations > 6 {
			t.Errorf("%v: %+v: %v", shape, result, err)
		}
	}
}

func TestGaussNewtonDoesNotMindUnits(t *testing.T) {
	for _, size := range []int{10, 80} {
		p, units := problem(t, "BROYDN3D", size), normal(4, size)
		for j, u := range units {
			units[j] = math.Pow(10, 12*u)
		}
		for _, factor := range []float64{1e-60, 1, 1e60} {
			scaled := subspace.Residuals{Count: size, Func: func(r, x []float64) {
				p.Residual(r, floats.DivTo(make([]float64, size), x, units))
				floats.Scale(factor, r)
			}}
			result, err := subspace.LeastSquares(t.Context(), scaled, floats.MulTo(make([]float64, size), p.Start, units), nil)
			if x := floats.DivTo(make([]float64, size), result.X, units); err != nil || p.Value(x) > 1e-24 || result.Iterations > 20 {
				t.Errorf("size %d, factor %v: %v after %d iterations: %v", size, factor, p.Value(x), result.Iterations, err)
			}
		}
	}
}

func TestSparseJacobiansStaySparse(t *testing.T) {
	p := problem(t, "BROYDN3D", 5000)
	for _, o := range []subspace.Options{{}, {Dimension: 4000, Sketch: subspace.Sampling, Method: subspace.QuadraticReg}} {
		o.MaxMemory, o.Target = 32<<20, 1e-6 // a dense Jacobian would take 200 MB
		if result, err := subspace.LeastSquares(t.Context(), residualForms(p)["sparse"], p.Start, &o); err != nil || p.Value(result.X) > 1e-6 {
			t.Errorf("%+v: %v", o, err)
		}
	}
}

// The column of the times agrees with the constant's to twelve digits. The other variables put the Jacobian beyond the SVD's width.
func TestAWideJacobianResolvesASlopeOnTimestamps(t *testing.T) {
	const rows, cols, origin, slope = 300, 70, 1.7e12, 10
	a, b := mat.NewDense(rows, cols, normal(1, rows*cols)), make([]float64, rows)
	for i := range b {
		a.Set(i, 0, 1)
		a.Set(i, 1, origin+float64(i%5))
		b[i] = slope*float64(i%5) + a.At(i, 2)
	}
	result, err := subspace.LeastSquares(t.Context(), linear(a, b), make([]float64, cols), nil)
	if err != nil || math.Abs(result.X[1]/slope-1) > 1e-3 {
		t.Errorf("the slope is %v: %v", result.X[1], err)
	}
}
