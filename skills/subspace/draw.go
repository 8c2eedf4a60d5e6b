package subspace

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/random"
	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/linalg/sketch"
)

// drawer draws the directions of a run. They have unit length, so that α means the
// same for every sketch and dimension.
type drawer struct {
	*session
	draws int
	pool  sketch.Coordinates
}

func (d *drawer) nextSeed() uint64 {
	d.draws++
	return random.Derive(d.Seed, d.draws)
}

// draw returns up to count directions, to go with so many that are drawn already.
func (d *drawer) draw(drawn, count int) (*Directions, error) {
	seed := d.nextSeed()
	switch d.Sketch {
	case Sampling:
		if d.pool == nil {
			d.pool = sketch.NewCoordinates(d.variables)
		}
		return coordinates(d.kernels, d.variables, d.pool.Draw(drawn, drawn+count, new(random.For(seed, 0)))), nil
	case StableHashing:
		return d.hashed(sketch.StableHashing(count, d.variables, seed), true), nil
	case Hashing:
		s := min(d.Nonzeros, count)
		return d.hashed(sketch.Hashing(count, s, false, seed), s == 1), nil
	}
	v, err := d.newDense(d.variables, count)
	if err != nil {
		return nil, err
	}
	height := max(1, 4096/count)
	err = kernel.EachChunk(d.ctx, kernel.Workers(d.kernels.Threads, 4*len(v.Data)), v.Rows, height, func(_, from, to int) {
		random.Normal(v.Data[from*count:to*count], seed, from)
	})
	if err != nil {
		return nil, err
	}
	factors := make([]float64, count)
	d.kernels.AddColumnSquares(factors, v, nil)
	for j, squares := range factors {
		factors[j] = 1 / math.Sqrt(squares)
	}
	for i := range v.Rows {
		floats.Mul(v.Row(i), factors)
	}
	return denseDirections(d.kernels, v), nil
}

// hashed leaves out the directions that no variable has landed in.
func (d *drawer) hashed(s sketch.Columns, orthogonal bool) *Directions {
	all := s(0, d.variables).Transpose()
	filled := all
	filled.RowStart = []int{0}
	for j := range all.Rows {
		if _, values := all.Row(j); vector.Normalize(values) > 0 {
			filled.RowStart = append(filled.RowStart, all.RowStart[j+1])
		}
	}
	filled.Rows = len(filled.RowStart) - 1
	return sparseDirections(d.kernels, filled, orthogonal)
}
