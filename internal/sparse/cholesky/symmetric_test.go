package cholesky_test

import (
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/sparse/cholesky"
	"github.com/go-skills/lls/internal/sparse/normal"
)

func TestSymmetricIsDefiniteJustPastTheLeastEigenvalue(t *testing.T) {
	const n = 80
	rng, h := random.Rand(1, 0), mat.NewSymDense(n, nil)
	for range 3 * n {
		h.SetSym(rng.IntN(n), rng.IntN(n), rng.NormFloat64())
	}
	stored := func() kernel.CSR {
		a, err := csr.From(mat.DenseCopyOf(h))
		if err != nil {
			t.Fatal(err)
		}
		return rows.ViewOf(a)
	}
	var eigen mat.EigenSym
	s, err := cholesky.AnalyzeSymmetric(t.Context(), stored(), cgo.Kernels(2), normal.Limits{})
	if err != nil || !eigen.Factorize(h, false) || !s.Load(stored(), 2) {
		t.Fatal(err)
	}
	least := 2 * eigen.Values(nil)[0]
	for _, shift := range []float64{0, -0.999 * least, -1.001 * least} {
		if isDefinite, err := s.Factorize(t.Context(), shift, nil); err != nil || isDefinite != (shift > -least) {
			t.Fatalf("shift %g beside %g: %v, %v", shift, least, isDefinite, err)
		}
	}
	b, x := random.Normal(make([]float64, n), 2, 0), make([]float64, n)
	s.Solve(x, b)
	var image mat.VecDense
	image.MulVec(h, mat.NewVecDense(n, x))
	image.AddScaledVec(&image, -1.001*least/2, mat.NewVecDense(n, x))
	if image.ScaleVec(2, &image); !floats.EqualApprox(image.RawVector().Data, b, 1e-10) {
		t.Error("the solution is wrong")
	}
	for j := range n {
		h.SetSym(n/2, j, 1)
	}
	if s.Load(stored(), 1) {
		t.Error("a matrix with another pattern was loaded")
	}
}
