package bench_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/bench"
	"github.com/go-skills/lls/internal/lab/reference"
	"github.com/go-skills/lls/transform"
)

func generate(t *testing.T, p bench.Problem) mat.Matrix {
	t.Helper()
	a, err := p.Generate(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return a
}

// preconditioned returns the median over seeds of κ(A R⁻¹), where SA = QR. That is
// κ(SU) for an orthonormal basis U of the range of A.
func preconditioned(t *testing.T, u *mat.Dense, d transform.Distribution, gamma float64) float64 {
	t.Helper()
	rows, cols := u.Dims()
	var conditions []float64
	for seed := range uint64(7) {
		embedding, err := transform.Draw(d, int(gamma*float64(cols)), rows, seed)
		if err != nil {
			t.Fatal(err)
		}
		sketch, err := embedding.Apply(t.Context(), u)
		if err != nil {
			t.Fatal(err)
		}
		conditions = append(conditions, mat.Cond(sketch, 2))
	}
	slices.Sort(conditions)
	return conditions[len(conditions)/2]
}

// Figure 3.1 of the thesis, at a quarter of its size.
func TestHashingPreconditionsBetterThanSampling(t *testing.T) {
	u := &reference.Decompose(generate(t, bench.Problem{Family: "coherent", Rows: 1000, Cols: 100})).U
	for _, gamma := range []float64{1.2, 1.7, 2.5} {
		hashed, sampled := preconditioned(t, u, transform.HRDHT{}, gamma), preconditioned(t, u, transform.SRDHT{}, gamma)
		gaussian := (math.Sqrt(gamma) + 1) / (math.Sqrt(gamma) - 1)
		t.Logf("γ = %v: hashing %.1f, sampling %.1f, Gaussian limit %.1f", gamma, hashed, sampled, gaussian)
		if hashed > 1.2*gaussian || sampled < 2*hashed {
			t.Errorf("γ = %v: hashing should be like a Gaussian sketch, and sampling far worse", gamma)
		}
	}
}

// Figures 3.2 and 3.3 of the thesis, at a quarter of their size.
func TestCoherentInputNeedsMoreThanOneNonzero(t *testing.T) {
	const rows, cols, half = 1000, 100, 50
	incoherent := generate(t, bench.Problem{Family: "sparse-incoherent", Rows: rows, Cols: cols, Density: 0.2})
	b := generate(t, bench.Problem{Family: "sparse-incoherent", Rows: rows - half, Cols: half, Density: 0.2})
	coherent := mat.NewDense(rows, cols, nil) // equation 3.4.8
	coherent.Slice(0, rows-half, 0, half).(*mat.Dense).Copy(b)
	for j := range half {
		coherent.Set(rows-half+j, half+j, 1)
	}
	coherent.Apply(func(_, _ int, v float64) float64 { return v + 1e-8 }, coherent)
	easy, hard := &reference.Decompose(incoherent).U, &reference.Decompose(coherent).U
	for s := 1; s <= 3; s++ {
		onEasy, onHard := preconditioned(t, easy, transform.Hashing{Nonzeros: s}, 2), preconditioned(t, hard, transform.Hashing{Nonzeros: s}, 2)
		t.Logf("s = %d: incoherent %.1f, coherent %.3g", s, onEasy, onHard)
		if onEasy > 10 || s == 1 && onHard < 1e4 || s > 1 && onHard > 10 {
			t.Errorf("s = %d: only 1-hashing of the coherent matrix should fail", s)
		}
	}
}
