package factor

import (
	"errors"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/solver/system"
)

// R is too large by a fair factor in every direction but one, and hides a null vector among them.
func TestTheCheckFindsANullVectorAmongOtherDefects(t *testing.T) {
	const cols = 100
	a, r := mat.NewDense(cols, cols, nil), kernel.NewDense(cols, cols)
	for j := range cols {
		a.Set(j, j, 1e-5*vector.Indicator(j != 40))
		r.Set(j, j, 1.3e-5)
	}
	a.Set(0, 0, 1)
	r.Set(0, 0, 1)
	for seed := range uint64(50) {
		p, err := system.NewProblem(system.Input{Source: rows.FromDense(kernel.ViewOf(a)), Settings: system.Settings{Seed: seed, RankTolerance: 1e-12}})
		if err != nil {
			t.Fatal(err)
		}
		unscaled := &system.System{Matrix: system.Matrix{Data: p.Weighted}, Problem: p}
		err = cholesky{system: unscaled, b: unscaled.Matrix}.check(t.Context(), newTriangular(unscaled, r, vector.Range(cols), cols), 0)
		if !errors.Is(err, ErrCholesky) {
			t.Errorf("seed %d: %v", seed, err)
		}
	}
}
