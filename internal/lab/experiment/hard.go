package experiment

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/lab/reference"
	"github.com/go-skills/lls/internal/lab/testmat"
)

// hardProblem is a small problem of a kind on which solvers go wrong.
type hardProblem struct {
	a *mat.Dense
	b []float64
	// null spans the null space of a, exactly. It is nil where the rank has no gap.
	null [][]float64
}

// hardKinds make a matrix of about the given size, with columns of ordinary scale.
var hardKinds = []struct {
	name string
	make func(rng *rand.Rand, rows, cols int) hardProblem
}{
	{"coherent", coherentProblem},
	{"rare-dummies", dummyProblem},
	{"graded", gradedProblem},
	{"nearly-deficient", nearlyDeficientProblem},
	{"dependent-columns", dependentProblem},
}

func logUniform(rng *rand.Rand, low, high float64) float64 {
	return low * math.Pow(high/low, rng.Float64())
}

// coherentProblem gives each column one row that holds all or nearly all of its norm.
func coherentProblem(rng *rand.Rand, rows, cols int) hardProblem {
	a := testmat.Normal(rng, rows, cols)
	a.Scale(float64(rng.IntN(2))*logUniform(rng, 1e-14, 1e-2), a)
	for j, i := range rng.Perm(rows)[:cols] {
		a.Set(i, j, 1)
	}
	return hardProblem{a: a, null: [][]float64{}}
}

// dummyProblem has an intercept and every level of a factor. Most levels occur once.
func dummyProblem(rng *rand.Rand, rows, cols int) hardProblem {
	levels := max(cols-1, 1)
	a := mat.NewDense(rows, levels+1, nil)
	for k, i := range rng.Perm(rows) {
		level := k
		if k >= levels {
			level = rng.IntN(1 + levels/8)
		}
		a.Set(i, 0, 1)
		a.Set(i, 1+level, 1)
	}
	null := make([]float64, levels+1)
	floats.AddConst(-1, null[1:])
	null[0] = 1
	return hardProblem{a: a, null: [][]float64{null}}
}

// gradedProblem has singular values, and perhaps rows, of steadily falling size.
func gradedProblem(rng *rand.Rand, rows, cols int) hardProblem {
	a := testmat.WithSpectrum(rng, rows, cols, testmat.Graded(cols, logUniform(rng, 1, 1e15)))
	if rng.IntN(2) == 0 {
		for i := range rows {
			floats.Scale(math.Pow(rng.NormFloat64(), 6), a.RawRowView(i))
		}
	}
	return hardProblem{a: a}
}

// nearlyDeficientProblem has a few singular values close to the rank tolerance.
func nearlyDeficientProblem(rng *rand.Rand, rows, cols int) hardProblem {
	sigma := testmat.Graded(cols, 2)
	for k := range min(1+rng.IntN(3), cols-1) {
		sigma[cols-1-k] = logUniform(rng, 1e-17, 1e-5)
	}
	return hardProblem{a: testmat.WithSpectrum(rng, rows, cols, sigma)}
}

// dependentProblem has small integers, so that some columns are exactly
// combinations of a few others.
func dependentProblem(rng *rand.Rand, rows, cols int) hardProblem {
	p, order := hardProblem{a: mat.NewDense(rows, cols, nil), null: [][]float64{}}, rng.Perm(cols)
	rank := 1 + rng.IntN(cols)
	for k, j := range order {
		column, null := make([]float64, rows), make([]float64, cols)
		if k < rank {
			for i := range column {
				column[i] = float64(rng.IntN(9) - 4)
			}
			column[k] = 1000 // keeps these columns independent
		} else {
			for range rng.IntN(4) {
				source, multiple := order[rng.IntN(rank)], float64(rng.IntN(7)-3)
				floats.AddScaled(column, multiple, mat.Col(nil, source, p.a))
				null[source] -= multiple
			}
			null[j] = 1
			p.null = append(p.null, null)
		}
		p.a.SetCol(j, column)
	}
	return p
}

// newHardProblem draws a size, a matrix of the kind, units for its columns, and a b
// anywhere from consistent to mostly residual.
func newHardProblem(rng *rand.Rand, kind int) hardProblem {
	cols := 1 + rng.IntN(40)
	rows := 1 + int(float64(cols)*logUniform(rng, 1, 40))
	p := hardKinds[kind].make(rng, rows, cols)
	_, cols = p.a.Dims()
	p.b = reference.Times(p.a, testmat.Vector(rng, cols))
	noise := float64(min(rng.IntN(5), 1)) * logUniform(rng, 1e-14, 1e2) * floats.Norm(p.b, 2) / math.Sqrt(float64(rows))
	floats.AddScaled(p.b, noise, testmat.Vector(rng, rows))
	// Powers of two keep the null vectors exact.
	spread := []int{0, 3, 15, 60}[rng.IntN(4)]
	for j := range cols {
		unit := math.Ldexp(1, rng.IntN(2*spread+1)-spread)
		p.a.SetCol(j, floats.ScaleTo(make([]float64, rows), unit, mat.Col(nil, j, p.a)))
		for _, null := range p.null {
			null[j] /= unit
		}
	}
	return p
}
