package absorb

import (
	"math/bits"
	"slices"
)

// peeling finds the seeds and the pivot rows of an echelon.
type peeling struct {
	*echelon
	isPlaced         []bool
	seeded, resolved []int32 // the columns without and with a pivot row, in order
}

// peel places every column. Sweeps in the order of the rows are quick on well-connected factors,
// and a breadth-first search takes what they leave.
func (e *echelon) peel() {
	cols := e.offsets[len(e.factors)]
	p := peeling{echelon: e, isPlaced: make([]bool, cols)}
	open := make([]int32, len(e.factors[0].Codes)) // the rows that may have a column to place
	for row := range open {
		open[row] = int32(row)
	}
	for len(open) > 0 && p.countFree(0) > 1 {
		p.placeOne(0)
	}
	for sweeps, before := 0, 0; sweeps < 2 || 2*len(open) < before; sweeps++ {
		before, open = len(open), p.sweep(open)
	}
	p.search(open)
	for j, placed := range p.isPlaced {
		if !placed { // it has no row
			p.seeded = append(p.seeded, int32(j))
		}
	}
	e.seeds, e.rank, e.column = len(p.seeded), len(p.resolved), append(p.seeded, p.resolved...)
	e.place, e.relations = make([]int32, cols), make([][]term, e.seeds)
	for at, j := range e.column {
		e.place[j] = int32(at)
	}
	e.work, e.nonzero = make([]uint64, cols), make([]uint64, cols/64+1)
}

func (p *peeling) countFree(row int32) (count int32) {
	for k := range p.factors {
		if !p.isPlaced[p.columnOf(k, row)] {
			count++
		}
	}
	return count
}

// placeOne places a row's free column of the smallest factor, and returns that factor, or −1 if there is
// none. The row is the column's pivot row if it has no other that is free.
func (p *peeling) placeOne(row int32) int {
	for k := len(p.factors) - 1; k >= 0; k-- {
		j := p.columnOf(k, row)
		if p.isPlaced[j] {
			continue
		}
		if p.isPlaced[j] = true; p.countFree(row) == 0 {
			p.resolved, p.pivotRow = append(p.resolved, j), append(p.pivotRow, row)
		} else {
			p.seeded = append(p.seeded, j)
		}
		return k
	}
	return -1
}

// sweep takes the pivot rows that it meets, and returns the rows with several free columns.
func (p *peeling) sweep(rows []int32) []int32 {
	open := rows[:0]
	for _, row := range rows {
		if free := p.countFree(row); free == 1 {
			p.placeOne(row)
		} else if free > 1 {
			open = append(open, row)
		}
	}
	return open
}

// search places all the columns of some rows. It takes a seed only when no pivot row is left.
func (p *peeling) search(rows []int32) {
	starts, members := make([][]int32, len(p.factors)), make([][]int32, len(p.factors))
	own := Factor{Codes: make([]int32, len(rows))}
	for k, f := range p.factors {
		for at, row := range rows {
			own.Codes[at] = f.Codes[row]
		}
		own.Levels = f.Levels
		starts[k], members[k] = own.sorted()
	}
	free := make([]int32, len(rows)) // columns of each of the rows, with those still in the queue
	for at, row := range rows {
		free[at] = p.countFree(row)
	}
	type level struct{ factor, code int32 }
	var queue []level
	var columns []int32
	candidates := newCandidates(len(p.isPlaced), len(p.factors))
	place := func(at int32) {
		if k := p.placeOne(rows[at]); k >= 0 {
			queue = append(queue, level{int32(k), p.factors[k].Codes[rows[at]]})
		}
	}
	examine := func(at int32) {
		if free[at] == 1 {
			place(at)
		} else if free[at] > 1 && int(free[at]) <= max(2, len(p.factors)-1) {
			columns = columns[:0]
			for k := range p.factors {
				if j := p.columnOf(k, rows[at]); !p.isPlaced[j] {
					columns = append(columns, j)
				}
			}
			if len(columns) == int(free[at]) { // or else it will be examined again
				candidates.add(at, columns)
			}
		}
	}
	for at := range rows {
		examine(int32(at))
	}
	for next := int32(0); int(next) < len(rows); {
		switch {
		case len(queue) > 0:
			l := queue[0]
			queue = queue[1:]
			for _, at := range members[l.factor][starts[l.factor][l.code]:starts[l.factor][l.code+1]] {
				free[at]--
				examine(at)
			}
		case candidates.count > 0:
			if at := candidates.takeBest(); free[at] > 0 {
				place(at)
			}
		case free[next] > 0:
			place(next)
		default:
			next++
		}
	}
}

// candidates are rows from which to take a seed. The work on the relations grows as the cube of the seeds,
// so the choice matters. Rows with two free columns are the edges of a graph, and one seed resolves its whole
// component. So the largest comes first, as in the decoding of Raptor codes, and then rows with few free columns.
type candidates struct {
	parent  []int32   // a union-find forest of the columns, in which a root holds minus its size
	buckets [][]int32 // by rising merit
	factors int
	count   int
}

func newCandidates(cols, factors int) *candidates {
	return &candidates{parent: slices.Repeat([]int32{-1}, cols), buckets: make([][]int32, factors+32), factors: factors}
}

func (c *candidates) root(j int32) int32 {
	for c.parent[j] >= 0 {
		j = c.parent[j]
	}
	return j
}

// add takes a row with the given free columns.
func (c *candidates) add(row int32, columns []int32) {
	merit := c.factors - len(columns)
	if len(columns) == 2 {
		large, small := c.root(columns[0]), c.root(columns[1])
		if large == small {
			return
		}
		if c.parent[large] > c.parent[small] {
			large, small = small, large
		}
		c.parent[large], c.parent[small] = c.parent[large]+c.parent[small], large
		merit += bits.Len32(uint32(-c.parent[large]))
	}
	c.buckets[merit] = append(c.buckets[merit], row)
	c.count++
}

func (c *candidates) takeBest() (row int32) {
	best := len(c.buckets) - 1
	for len(c.buckets[best]) == 0 {
		best--
	}
	row, c.buckets[best] = c.buckets[best][0], c.buckets[best][1:]
	c.count--
	return row
}
