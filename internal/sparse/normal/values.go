package normal

import (
	"context"

	"github.com/go-skills/lls/internal/kernel"
)

// Values sets dst to the values of the Gram matrix of s, which has the pattern of g. They have
// the same bits for any number of threads. One of the threads first calls meanwhile, unless that is nil.
func (g *Gram) Values(ctx context.Context, s *System, dst []float64, meanwhile func()) error {
	n, size, workers := g.Groups(), g.chunk(), s.Workers(g.work)
	summers := make([]*summer, workers)
	defer func() {
		for _, own := range summers {
			if own != nil {
				own.workspace.Release()
			}
		}
	}()
	return kernel.EachChunk(ctx, workers, size+n, size, func(worker, from, to int) {
		if from == 0 {
			if meanwhile != nil {
				meanwhile()
			}
			return
		}
		if summers[worker] == nil {
			summers[worker] = newSummer(g, s)
		}
		for j := from - size; j < to-size && ctx.Err() == nil; j++ {
			out := dst[g.ValueStart[j]:g.ValueStart[j+1]]
			if g.Width(int32(j)) == 1 {
				summers[worker].sumColumn(out, j)
			} else {
				summers[worker].sumGroup(out, j)
			}
		}
	})
}

// summer is the state of one thread of Values.
type summer struct {
	*Gram
	system    *System
	workspace *kernel.Workspace
	sum       []float64 // a row of the Gram matrix; zero between rows
	multiples []float64

	place, places []int32 // of the columns of A among a group's values, and those of one row
	strip         kernel.Strip
	touched       float64 // keeps the compiler from dropping the reads of touch
}

func newSummer(g *Gram, s *System) *summer {
	const multiples = tallestRun * widestGroup
	m := &summer{Gram: g, system: s, workspace: kernel.GetWorkspace(s.A.Cols + multiples)}
	m.sum, m.multiples = m.workspace.Take(1, s.A.Cols).Data, m.workspace.Take(1, multiples).Data
	clear(m.sum)
	if g.Groups() < s.A.Cols {
		m.place = make([]int32, s.A.Cols)
	}
	return m
}

// rowLength is the distance between the rows of the run that starts at row i.
func (m *summer) rowLength(i int32) int32 {
	return int32(m.system.A.RowStart[i+1] - m.system.A.RowStart[i])
}

// sumColumn is for a group of one column.
func (m *summer) sumColumn(out []float64, group int) {
	s, sum, j := m.system, m.sum, int(m.GroupStart[group])
	col, value := Stored(&s.A)
	scale := FactorAt(s.Scale, j)
	for _, e := range m.Of(group) {
		cols, last := col[e.At:e.End], e.Row+int32(m.repeats[e.Row])
		for i, at := e.Row, e.At; ; i, at = i+1, at+m.rowLength(i) {
			values := value[at:][:len(cols)]
			multiple := s.Multiple(i, values[0], scale)
			for p, k := range cols {
				sum[k] += multiple * values[p]
			}
			if i == last {
				break
			}
		}
	}
	out[0], sum[j] = sum[j]*scale+s.RidgeSquared(j), 0
	at := 1
	for _, later := range m.Row(group) {
		for k := m.GroupStart[later]; k < m.GroupStart[later+1]; k++ {
			out[at], sum[k] = sum[k]*FactorAt(s.Scale, int(k)), 0
			at++
		}
	}
}

// eachColumn visits the columns of A that a group has values for, in their order.
func (m *summer) eachColumn(group int, visit func(place, k int32)) {
	place := int32(0)
	visitGroup := func(g int32) {
		for k := m.GroupStart[g]; k < m.GroupStart[g+1]; k++ {
			visit(place, k)
			place++
		}
	}
	visitGroup(int32(group))
	for _, later := range m.Row(group) {
		visitGroup(later)
	}
}

// sumGroup takes one product for each run of rows.
func (m *summer) sumGroup(out []float64, group int) {
	s, first, width := m.system, int(m.GroupStart[group]), int(m.Width(int32(group)))
	col, value := Stored(&s.A)
	clear(out)
	m.eachColumn(group, func(place, k int32) { m.place[k] = place })
	m.strip = kernel.Strip{RowStep: 1, B: m.multiples, BStride: width, Cols: kernel.Consecutive[:width], C: out, Stride: width}
	var negatedScales [widestGroup]float64
	for a := range width {
		negatedScales[a] = -FactorAt(s.Scale, first+a)
	}
	const touchedAtOnce = 16
	entries, place := m.Of(group), m.place
	for at, e := range entries {
		if at%touchedAtOnce == 0 && len(entries) > touchedAtOnce {
			m.touch(entries[at:min(at+touchedAtOnce, len(entries))], col, value)
		}
		height, length := 1+int(m.repeats[e.Row]), int(m.rowLength(e.Row))
		for r := range height {
			weight, multiples := FactorAt(s.Weight, int(e.Row)+r), m.multiples[r*width:][:width]
			for a, entry := range value[int(e.At)+r*length:][:width] {
				multiples[a] = entry * weight * negatedScales[a] * weight // as in System.Multiple
			}
		}
		cols := col[e.At:e.End]
		if len(cols) > len(m.places) {
			m.places = make([]int32, 2*len(cols))
		}
		places := m.places[:len(cols)]
		for p, k := range cols {
			places[p] = place[k]
		}
		m.strip.Depth, m.strip.A, m.strip.DepthStep, m.strip.Rows = height, value[e.At:], length, places
		s.Kernels.Backend.SubtractStrip(&m.strip)
	}
	if s.Scale != nil {
		m.scaleGroup(out, group)
	}
	for a := range width {
		out[a*width+a] += s.RidgeSquared(first + a)
	}
}

// touch reads the ends of some runs. Those of a long column, such as a camera's, lie all over A,
// and in this short loop their cache misses overlap.
func (m *summer) touch(entries []Entry, col []int, value []float64) {
	var sum float64
	for _, e := range entries {
		last := m.system.A.RowStart[m.RunEnd(e.Row)] - m.system.A.RowStart[0] - 1
		sum += float64(col[e.At]+col[e.End-1]) + value[e.At] + value[e.End-1] + value[last]
	}
	m.touched = sum
}

func (m *summer) scaleGroup(out []float64, group int) {
	s, width := m.system, int(m.Width(int32(group)))
	m.eachColumn(group, func(place, k int32) {
		own, scale := out[int(place)*width:][:width], FactorAt(s.Scale, int(k))
		for a := range own {
			own[a] *= scale
		}
	})
}
