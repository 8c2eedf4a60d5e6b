package nullspace

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/kernel"
)

// DirectSum is a Projector for a null space that has been split into blocks. It is safe for
// concurrent use once they are all added.
type DirectSum struct {
	scale   []float64
	lines   []line
	blocks  []block
	nullity int
}

// line is a block with one null vector. A sparse matrix may have a million of them.
type line struct {
	columns []int
	unit    []float64 // in the caller's units, of norm 1
}

type block struct {
	columns   []int
	projector *Projector
}

// NewDirectSum returns one with no blocks, for the scales D.
func NewDirectSum(scale []float64) *DirectSum { return &DirectSum{scale: scale} }

// Nullity is the number of vectors that have been added.
func (s *DirectSum) Nullity() int { return s.nullity }

// AddLine adds a block whose one null vector is v on the given columns. It keeps both slices,
// and overwrites v.
func (s *DirectSum) AddLine(columns []int, v []float64) {
	vector.Normalize(v)
	for k, j := range columns {
		v[k] *= s.scale[j]
	}
	vector.Ldexp(v, -vector.Exponent(vector.MaxAbs(v)))
	vector.Normalize(v)
	s.lines = append(s.lines, line{columns, v})
	s.nullity++
}

// AddBlock adds a block. Its basis counts within the columns, and noise is as in
// NewProjector, for all of A.
func (s *DirectSum) AddBlock(ctx context.Context, k kernel.Set, columns []int, b Basis, noise []float64) error {
	own := func(x []float64) []float64 { return vector.Gather(make([]float64, len(columns)), x, columns) }
	projector, err := NewProjector(ctx, k, b, own(s.scale), own(noise))
	if err != nil {
		return err
	}
	s.blocks = append(s.blocks, block{columns, projector})
	s.nullity += len(b.Free)
	return nil
}

// Project moves y along the null space until D y is as short as can be.
func (s *DirectSum) Project(y []float64) {
	for _, l := range s.lines {
		l.project(y, s.scale)
	}
	for _, b := range s.blocks {
		own := vector.Gather(make([]float64, len(b.columns)), y, b.columns)
		b.projector.Project(own)
		vector.Scatter(y, own, b.columns)
	}
}

// project repeats its step until that is small beside x. One entry of x may be so large
// that its rounding error outweighs the others, and each round removes 16 digits of that.
func (l line) project(y, scale []float64) {
	const mostRounds = 40 // for the whole range of a float64
	for range mostRounds {
		step := 0.0
		for k, j := range l.columns {
			step += l.unit[k] * (scale[j] * y[j])
		}
		largest := 0.0
		for k, j := range l.columns {
			y[j] -= step * l.unit[k] / scale[j]
			largest = max(largest, math.Abs(scale[j]*y[j]))
		}
		if !(math.Abs(step) > largest) {
			return
		}
	}
}

// Columns returns a well-conditioned basis of the null space in the caller's units.
func (s *DirectSum) Columns() kernel.Dense {
	n, at := kernel.NewDense(len(s.scale), s.nullity), 0
	for _, l := range s.lines {
		for k, j := range l.columns {
			n.Set(j, at, l.unit[k])
		}
		at++
	}
	for _, b := range s.blocks {
		own := b.projector.Columns()
		for k, j := range b.columns {
			floats.Add(n.Row(j)[at:at+own.Cols], own.Row(k))
		}
		at += own.Cols
	}
	return n
}
