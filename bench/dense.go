package bench

import (
	"context"
	"errors"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/cgo"
	"github.com/go-skills/lls/internal/base/memory"
	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/lab/testmat"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/qr"
)

func (p Problem) dense(ctx context.Context) (mat.Matrix, error) {
	if err := memory.CheckDense(p.Rows, p.Cols); err != nil {
		return nil, err
	}
	n, d := max(p.Rows, p.Cols), min(p.Rows, p.Cols)
	a := kernel.NewDense(n, d)
	var err error
	switch p.Family {
	case "incoherent":
		err = withSingularValues(ctx, a, evenlySpaced(d), p.Seed)
	case "geometric":
		err = withSingularValues(ctx, a, testmat.Graded(d, 1e6), p.Seed)
	case "ill":
		err = withSingularValues(ctx, a, testmat.Graded(d, 1e10), p.Seed)
	case "deficient":
		err = withSingularValues(ctx, a, testmat.Graded(max(1, d*9/10), 1), p.Seed)
	case "semi-coherent":
		half, rest := d/2, d-d/2
		if half > 0 {
			err = withSingularValues(ctx, a.Slice(0, n-rest, 0, half), evenlySpaced(half), p.Seed)
		}
		finishCoherent(a, a.Slice(n-rest, n, half, d))
	case "coherent":
		finishCoherent(a, a.RowRange(0, d))
	}
	if p.Rows < p.Cols {
		a = a.Transpose()
	}
	return a.Mat(), err
}

// finishCoherent writes an identity into a square part of a, and adds 1e-8 to all of a.
func finishCoherent(a, identity kernel.Dense) {
	for j := range identity.Cols {
		identity.Set(j, j, 1)
	}
	floats.AddConst(1e-8, a.Data)
}

// evenlySpaced returns the singular values of equation 3.4.1.
func evenlySpaced(count int) []float64 {
	return floats.Span(make([]float64, max(count, 2)), 1, 1e6)[:count]
}

func gaussian(ctx context.Context, a kernel.Dense, seed uint64) error {
	return kernel.EachChunk(ctx, cgo.Kernels(0).Threads, a.Rows, 64, func(_, from, to int) {
		for i := from; i < to; i++ {
			random.Normal(a.Row(i), seed, i)
		}
	})
}

// withSingularValues sets the tall a to U·diag(sigma)·Vᵀ, where U and V are
// orthogonalised Gaussian matrices. U is G·R⁻¹ with RᵀR = GᵀG, which is accurate
// since a Gaussian G is well conditioned, and lets a hold G meanwhile.
func withSingularValues(ctx context.Context, a kernel.Dense, sigma []float64, seed uint64) error {
	k, rank := cgo.Kernels(0), len(sigma)
	g, v := a.ColRange(0, rank), kernel.NewDense(a.Cols, rank)
	if err := errors.Join(gaussian(ctx, g, random.Derive(seed, 0)), gaussian(ctx, v, random.Derive(seed, 1))); err != nil {
		return err
	}
	right, err := qr.Factorize(ctx, v.Mat(), &qr.Options{PivotOnlyIfNeeded: true, Overwrite: true})
	if err != nil {
		return err
	}
	rightFactor := kernel.ViewOf(right.Q()).Transpose()
	for i, value := range sigma {
		floats.Scale(value, rightFactor.Row(i))
	}
	r, err := rows.Matrix{Source: rows.FromDense(g), Kernels: k}.Gram(ctx)
	if err != nil {
		return err
	}
	if !k.Cholesky(r) {
		return errors.New("this seed drew a singular Gaussian matrix: try another")
	}
	k.Trsm(kernel.AsIs, r, rightFactor)
	const height = 2048
	return kernel.EachChunk(ctx, 1, a.Rows, height, func(_, from, to int) {
		k.Gemm(kernel.AsIs, kernel.AsIs, 1, g.RowRange(from, to).Clone(), rightFactor, 0, a.RowRange(from, to))
	})
}
