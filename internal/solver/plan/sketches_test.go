package plan

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/lab/reference"
	"github.com/go-skills/lls/internal/lab/testmat"
	"github.com/go-skills/lls/internal/linalg/rows"
	"github.com/go-skills/lls/internal/solver/route"
	"github.com/go-skills/lls/internal/solver/system"
	"github.com/go-skills/lls/transform"
)

func TestALargeDenseProblemGetsAnOrthogonalSketchIn16Bits(t *testing.T) {
	source := claimed{shape: rows.Shape{Rows: 50000, Cols: 4000, Entries: 50000 * 4000}}
	for nonzeros, want := range map[int]transform.Distribution{0: transform.BlockOrthogonal{}, 2: transform.Hashing{Nonzeros: 2}} {
		settings := system.Settings{Method: Sketch, MaxMemory: 1 << 40}
		settings.Sketch.Nonzeros = nonzeros
		pl := plannerOf(t, system.Input{Source: source, Settings: settings})
		pl.machine = route.Machine{Threads: 2, Word: 3e-10, Flop: 1 / 72e9, Int16Flop: 1 / 220e9}
		tries, _ := pl.after(nil)
		if first := tries[0].Route.(route.Sketch); first.Distribution != want || first.Factorization != route.Int16OrCholesky {
			t.Errorf("with %d nonzeros the first try is %+v", nonzeros, first)
		}
		if _, hashes := tries[2].Route.(route.Sketch).Distribution.(transform.Hashing); !hashes {
			t.Errorf("the retry is %+v", tries[2])
		}
	}
}

// Whichever of 16 bits, Cholesky and QR factors it, the one sketch serves.
func TestAnOrthogonalSketchIsAsAccurateAsQR(t *testing.T) {
	const height, cols = 900, 45
	for trial, weak := range [][]float64{
		nil, {1e-4}, {3e-4, 1e-5, 1e-7}, {1e-4, 0, 0}, {1e-10}, {1e-5, 1e-10, 0}, slices.Repeat([]float64{1e-5}, 12), make([]float64, 12),
	} {
		for _, heavyRows := range []int{0, cols} {
			rng := rand.New(rand.NewPCG(uint64(trial), 7))
			left := testmat.Normal(rng, height, cols)
			floats.Scale(1/math.Sqrt(height), left.RawMatrix().Data)
			for j, i := range rng.Perm(height)[:heavyRows] {
				left.Set(i, j, 1e4)
			}
			var a mat.Dense
			a.Mul(left, testmat.WithSpectrum(rng, cols, cols, append(testmat.Graded(cols-len(weak), 100), weak...)))
			b, rank := testmat.Vector(rng, height), cols-floats.Count(func(v float64) bool { return v == 0 }, weak)
			sketch := route.Sketch{Distribution: transform.BlockOrthogonal{}, Rows: []int{3, 6}[trial%2] * cols, Factorization: route.Int16OrCholesky}
			got := solveBy(t, sketch, &a, b, system.Input{})
			scaled, norms := reference.Equilibrate(&a)
			actual := reference.Decompose(scaled).BackwardError(floats.MulTo(make([]float64, cols), got.Solution.X, norms), b)
			if got.Solution.SketchRows != sketch.Rows || got.Solution.Rank != rank || actual > 5e-16 {
				t.Errorf("weak values %v, %d heavy rows: backward error %.1e of %+v", weak, heavyRows, actual, got)
			}
			if want := reference.Decompose(&a).Solve(b, rank); floats.Norm(got.Solution.X, 2) > 1.01*floats.Norm(want, 2) {
				t.Errorf("weak values %v, %d heavy rows: x is not the shortest", weak, heavyRows)
			}
		}
	}
}
