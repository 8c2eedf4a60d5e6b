package matio

import (
	"context"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
)

func BenchmarkReadFile(b *testing.B) {
	rng := rand.New(rand.NewPCG(1, 2))
	sparse := func(value func() float64) mat.Matrix {
		const rows, cols = 100_000, 10_000
		builder := csr.NewBuilder(rows, cols)
		for range 1_000_000 {
			builder.Add(rng.IntN(rows), rng.IntN(cols), value())
		}
		return must(builder.Build())
	}
	dense := mat.NewDense(10_000, 200, nil)
	dense.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, dense)
	for _, c := range []struct {
		name string
		a    mat.Matrix
	}{
		{"sparse.mtx", sparse(rng.NormFloat64)},
		{"sparse-ones.mtx", sparse(func() float64 { return 1 })},
		{"dense.mtx", dense}, {"dense.csv", dense}, {"dense.npy", dense},
	} {
		b.Run(c.name, func(b *testing.B) {
			path := filepath.Join(b.TempDir(), c.name)
			must(0, WriteFile(path, c.a))
			b.SetBytes(must(os.Stat(path)).Size())
			for b.Loop() {
				must(ReadFile(context.Background(), path, nil))
			}
		})
	}
}
