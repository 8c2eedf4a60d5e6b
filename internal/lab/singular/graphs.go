package singular

import (
	"math"
	"math/rand/v2"
)

// This file has the families that come from incidence matrices.

func (p *pattern) addEdge(from, to int) int { return p.addRow(entry(from, -1), entry(to, 1)) }

// addGrid adds a component of about so many vertices, whose squares span its cycles.
func (p *pattern) addGrid(rng *rand.Rand, vertices int) {
	const widest = 24 // which bounds the band of the reference's factor
	width := 1 + rng.IntN(min(widest, int(math.Sqrt(float64(vertices)))))
	height := vertices / width
	first := p.addColumns(width * height)
	across, down := make([]int, width*height), make([]int, width*height) // the edges into each vertex
	for v := range width * height {
		if v%width > 0 {
			across[v] = p.addEdge(first+v-1, first+v)
		}
		if v >= width {
			down[v] = p.addEdge(first+v-width, first+v)
		}
		if v%width > 0 && v >= width {
			p.leftNull = append(p.leftNull, vector{entry(across[v-width], 1), entry(down[v], 1), entry(across[v], -1), entry(down[v-1], -1)})
		}
	}
	p.null = append(p.null, constant(first, width*height, 1))
	p.condition = max(p.condition, 2*float64(height))
}

// addExpander adds a path with random chords. Its factor fills in, and iteration is quick.
func (p *pattern) addExpander(rng *rand.Rand, vertices int) {
	first := p.addColumns(vertices)
	for v := 1; v < vertices; v++ {
		p.addEdge(first+v-1, first+v)
		p.addEdge(first+v, first+(v+1+rng.IntN(vertices-1))%vertices)
	}
	p.null = append(p.null, constant(first, vertices, 1))
	p.condition = max(p.condition, 20)
}

// components is a graph of up to 200 components, which may include isolated vertices.
func components(rng *rand.Rand, cols int) *pattern {
	p, add := &pattern{}, (*pattern).addGrid
	if rng.IntN(4) == 0 {
		add = (*pattern).addExpander
	}
	usual := max(2, cols/int(logUniform(rng, 1, 200)))
	add(p, rng, usual)
	for p.Cols < cols {
		add(p, rng, 1+rng.IntN(min(2*usual, cols-p.Cols)))
	}
	return p
}

// constrainedGraph has a few dense rows. Each fixes the mean of one component, and sums to
// zero over the others.
func constrainedGraph(rng *rand.Rand, cols int) *pattern {
	p := components(rng, cols)
	fixed := 1 + rng.IntN(min(4, len(p.null)))
	for k := range fixed {
		row := constant(p.null[k][0].Index, len(p.null[k]), 1)
		for other, members := range p.null {
			for l := 1; l < len(members) && other != k; l += 2 {
				value := nonzero(rng, 2)
				row = append(row, entry(members[l-1].Index, value), entry(members[l].Index, -value))
			}
		}
		p.addRow(row...)
	}
	p.null = p.null[fixed:]
	p.condition *= 4 * math.Sqrt(float64(p.Cols))
	return p
}

// stiffRows has some edges up to 2²⁷ times the others, as a constraint of weight 1e16 is.
func stiffRows(rng *rand.Rand, cols int) *pattern {
	p := components(rng, cols)
	most := min(27, p.spareBits())
	heavy, share := math.Ldexp(1, most-rng.IntN(most/2+1)), logUniform(rng, 0.01, 0.7)
	factors := make([]float64, len(p.Rows))
	for i := range factors {
		factors[i] = 1
		if rng.Float64() < share {
			factors[i] = heavy
		}
	}
	p.scaleRows(factors)
	return p
}

// curl takes the edges of a grid to its squares. It is one block, and annihilates every gradient.
func curl(rng *rand.Rand, cols int) *pattern {
	grid := &pattern{}
	for len(grid.leftNull) == 0 {
		grid = &pattern{}
		grid.addGrid(rng, max(4, cols/2))
	}
	grid.transpose()
	p := &pattern{null: grid.Rows[1:], condition: grid.condition} // the gradients sum to zero
	p.Rows, p.Cols = grid.null, grid.Cols
	return p
}

// duplicates is one component, with up to five copies of each column.
func duplicates(rng *rand.Rand, cols int) *pattern {
	p, vertices := &pattern{}, max(2, cols/(2+rng.IntN(4)))
	if rng.IntN(2) == 0 {
		p.addExpander(rng, vertices)
	} else {
		p.addGrid(rng, vertices)
	}
	p.repeatColumns(rng, cols)
	return p
}
