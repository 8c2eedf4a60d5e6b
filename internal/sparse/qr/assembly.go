package qr

import (
	"context"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/sparse/indices"
	"github.com/go-skills/lls/internal/sparse/normal"
)

// assembly says where the rows of a front come from.
type assembly struct {
	cols   int
	place  []int32    // of each column of R within the front
	list   []frontRow // by ascending lead
	blocks []rowBlock
	next   []int // for each lead, the place in list of its next row
}

// frontRow is a row that has yet to be assembled.
type frontRow struct {
	lead   int32 // its first column in the front
	source int32 // one of the blocks, fromMatrix or fromRidge
	index  int32 // its first column in the block, its row of A, or the column of A of its ridge
	at     int   // its first value in the block
}

const fromMatrix, fromRidge = -1, -2

// rowBlock holds rows that are dense from their leads on.
type rowBlock struct {
	values []float64
	cols   []int32 // of R; nil for those of the front
}

func newAssembly(n int, r room) assembly {
	return assembly{place: make([]int32, n), list: make([]frontRow, r.rows), next: make([]int, r.cols)}
}

// startList turns the number of rows at each lead, which is in next, into their places.
func (a *assembly) startList() {
	rows := 0
	for k, count := range a.next {
		a.next[k], rows = rows, rows+count
	}
	a.list, a.blocks = resized(a.list, rows), a.blocks[:0]
}

func (a *assembly) add(row frontRow) {
	a.list[a.next[row.lead]] = row
	a.next[row.lead]++
}

// listRows sorts the rows of f into a staircase. It leaves out those of weight 0.
func (w *frontWorker) listRows(f *front) {
	w.placeColumns(w.place, f)
	w.cols, w.next = int(f.cols), w.next[:f.cols]
	clear(w.next)
	weight, ridge := w.system.Weight, w.system.Ridge
	if f.pivots == 0 {
		ridge = nil
	}
	for p := range max(f.pivots, 1) {
		for _, i := range w.matrixRows(f, p) {
			if normal.FactorAt(weight, int(i)) != 0 {
				w.next[p]++
			}
		}
		if len(ridge) > 0 && ridge[w.Order[f.first+p]] != 0 {
			w.next[p]++
		}
	}
	for c := f.lastChild; c != indices.None; c = w.fronts[c].sibling {
		later := w.later(&w.fronts[c])
		for _, lead := range w.leadsOf(&w.fronts[c], w.leads)[:w.contributions[c].rows] {
			w.next[w.place[later[lead]]]++
		}
	}
	w.startList()
	for c := f.lastChild; c != indices.None; c = w.fronts[c].sibling {
		later, at := w.later(&w.fronts[c]), 0
		for _, lead := range w.leadsOf(&w.fronts[c], w.leads)[:w.contributions[c].rows] {
			w.add(frontRow{lead: w.place[later[lead]], source: int32(len(w.blocks)), index: lead, at: at})
			at += len(later) - int(lead)
		}
		if at > 0 {
			w.blocks = append(w.blocks, rowBlock{w.contributions[c].values, later})
		}
	}
	for p := range max(f.pivots, 1) {
		for _, i := range w.matrixRows(f, p) {
			if normal.FactorAt(weight, int(i)) != 0 {
				w.add(frontRow{lead: p, source: fromMatrix, index: i})
			}
		}
		if len(ridge) > 0 && ridge[w.Order[f.first+p]] != 0 {
			w.add(frontRow{lead: p, source: fromRidge, index: w.Order[f.first+p]})
		}
	}
}

// listTriangles replaces the rows of the front by those to which the workers have reduced them.
func (a *assembly) listTriangles(workers []*frontWorker) {
	clear(a.next)
	for _, w := range workers {
		for _, lead := range w.matrix.lead[:w.matrix.done] {
			a.next[lead]++
		}
	}
	a.startList()
	for b, w := range workers {
		s := &w.matrix
		a.blocks = append(a.blocks, rowBlock{values: s.a.Data})
		for r, lead := range s.lead[:s.done] {
			a.add(frontRow{lead: lead, source: int32(b), at: r*s.a.Stride + int(lead)})
		}
	}
}

// assemble fills the first rows of w.matrix with every step-th row of the list, from the given one on.
func (w *frontWorker) assemble(ctx context.Context, from *assembly, first, step, rows int) error {
	const entriesPerChunk = 1 << 16
	if rows*from.cols <= entriesPerChunk {
		for r := range rows {
			w.assembleRow(r, from, &from.list[first+r*step])
		}
		return w.matrix.poll(ctx, (rows+1)*from.cols)
	}
	return kernel.EachChunk(ctx, w.matrix.threads, rows, 1+entriesPerChunk/from.cols, func(_, r0, r1 int) {
		for r := r0; r < r1; r++ {
			w.assembleRow(r, from, &from.list[first+r*step])
		}
	})
}

func (w *frontWorker) assembleRow(r int, from *assembly, row *frontRow) {
	out, lead, place := w.matrix.a.Row(r), int(row.lead), from.place
	w.matrix.lead[r] = row.lead
	if row.source >= 0 {
		block := &from.blocks[row.source]
		cols := block.cols[row.index:]
		if block.cols == nil || len(cols) == len(out)-lead {
			clear(out[margin(lead):lead])
			copy(out[lead:], block.values[row.at:])
			return
		}
		clear(out[margin(lead):])
		for p, value := range block.values[row.at:][:len(cols)] {
			out[place[cols[p]]] = value
		}
		return
	}
	clear(out[margin(lead):])
	if row.source == fromRidge {
		out[lead] = w.system.Ridge[row.index]
		return
	}
	cols, values := w.system.A.Row(int(row.index))
	weight := normal.FactorAt(w.system.Weight, int(row.index))
	for p, j := range cols {
		out[place[w.position[j]]] = values[p] * weight * normal.FactorAt(w.system.Scale, j)
	}
}
