package subspace

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/sketch"
	"github.com/go-skills/lls/internal/model/oracle"
)

// A sampler draws the directions of a run. They have unit length, so that α means the
// same for every sketch and dimension.
type sampler struct {
	run   *run
	draws int
	pool  sketch.Coordinates
	past  pastSteps
}

func (d *sampler) nextSeed() uint64 {
	d.draws++
	return random.Derive(d.run.Seed, d.draws)
}

// draw returns up to count more directions, for an iteration that has drawn some already.
func (d *sampler) draw(drawn, count int) (*oracle.Directions, error) {
	v, err := d.drawRandom(drawn, count)
	if err != nil || d.run.PastSteps == 0 {
		return v, err
	}
	return d.past.addTo(d.run, v)
}

func (d *sampler) drawRandom(drawn, count int) (*oracle.Directions, error) {
	seed := d.nextSeed()
	switch d.run.Sketch {
	case Sampling:
		if d.pool == nil {
			d.pool = sketch.NewCoordinates(d.run.variables)
		}
		return oracle.Coordinates(d.run.kernels, d.run.variables, d.pool.Draw(drawn, drawn+count, new(random.For(seed, 0)))), nil
	case StableHashing:
		return hashedDirections(d.run.kernels, d.run.variables, sketch.StableHashing(count, d.run.variables, seed), true), nil
	case Hashing:
		s := min(d.run.Nonzeros, count)
		return hashedDirections(d.run.kernels, d.run.variables, sketch.Hashing(count, s, false, seed), s == 1), nil
	}
	v, err := d.run.eval.NewDense(d.run.variables, count)
	if err != nil {
		return nil, err
	}
	height := max(1, 4096/count)
	err = kernel.EachChunk(d.run.ctx, kernel.Workers(d.run.kernels.Threads, 4*len(v.Data)), v.Rows, height, func(_, from, to int) {
		random.Normal(v.Data[from*count:to*count], seed, from)
	})
	if err != nil {
		return nil, err
	}
	factors := make([]float64, count)
	d.run.kernels.AddColumnSquares(factors, v, nil)
	for j, squares := range factors {
		factors[j] = 1 / math.Sqrt(squares)
	}
	for i := range v.Rows {
		floats.Mul(v.Row(i), factors)
	}
	return oracle.DenseDirections(d.run.kernels, v), nil
}

// hashedDirections normalises the rows of a hashing sketch. It leaves out
// the directions that no variable has landed in.
func hashedDirections(k kernel.Set, variables int, s sketch.Columns, orthogonal bool) *oracle.Directions {
	all := s(0, variables).Transpose()
	filled := all
	filled.RowStart = []int{0}
	for j := range all.Rows {
		if _, values := all.Row(j); vector.Normalize(values) > 0 {
			filled.RowStart = append(filled.RowStart, all.RowStart[j+1])
		}
	}
	filled.Rows = len(filled.RowStart) - 1
	return oracle.SparseDirections(k, filled, orthogonal)
}
