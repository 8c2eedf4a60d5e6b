// Package incomplete computes an incomplete Cholesky factor of a sparse Gram matrix, in bounded
// memory and with no symbolic analysis.
package incomplete

import (
	"cmp"
	"context"
	"errors"
	"math"
	"math/bits"

	"github.com/go-skills/lls/internal/sparse/indices"
	"github.com/go-skills/lls/internal/sparse/normal"
	"github.com/go-skills/lls/internal/sparse/rfactor"
)

const (
	defaultFill = 10
	// Dropped entries take a far larger shift than rounding does, and a shift that is
	// too large costs iterations, so it grows slowly.
	firstShift, shiftGrowth = 1e-3, 4
)

// Factorize returns a factor with at most fill entries after the diagonal in each row
// of R. Zero means a default. It forms one row of the Gram matrix at a time, so its
// memory is O(entries of A + fill·columns), plus the update for any dense rows.
// Limits.Flops covers all its work, the Gram matrix and any restarts included.
//
// The method is that of Scott and Tůma, "On positive semidefinite modification schemes
// for incomplete Cholesky factorization" (2014). A row keeps its largest entries, as in
// Lin and Moré (1999). As many again take part in later rows and are then discarded, as
// in Tismenetsky (1991). After a breakdown it starts over with a larger diagonal shift.
func Factorize(ctx context.Context, s normal.System, limits normal.Limits, fill int) (*rfactor.Factor, error) {
	n := s.A.Cols
	if fill <= 0 {
		fill = defaultFill
	}
	fill = min(fill, max(n-1, 0))
	split := limits.SplitRows(s.A)
	_, flops, bytes := rfactor.LowRankCost(n, len(split.Dense))
	const bytesPerColumn, bytesPerFill = 200, 2*16 + 12
	bytes += normal.ColumnsBytes(&s) + 16*float64(s.A.Entries()) + float64(n)*(bytesPerColumn+bytesPerFill*float64(fill))
	if !normal.Indexable(s.A) || 2*float64(fill)*float64(n) > math.MaxInt32 {
		return nil, normal.ErrTooCostly
	}
	if err := limits.Check(bytes, flops+4*split.Work); err != nil {
		return nil, err
	}
	index, err := normal.IndexColumns(ctx, &s, split)
	if err != nil {
		return nil, err
	}
	c, err := newFactorization(ctx, &s, index, fill)
	if err != nil {
		return nil, err
	}
	c.limits, c.flops = limits, flops
	dense := normal.GatherDenseRows(&s, split.Dense, c.order)
	c.pivots = newPivots(c.diagonal, c.order, dense)
	err = c.attempt(ctx, 0)
	// Diagonal dominance ends this loop, and so does overflow.
	for shift := firstShift; errors.Is(err, errBreakdown); shift *= shiftGrowth {
		err = c.attempt(ctx, shift)
	}
	if err != nil {
		return nil, err
	}
	f := c.factor()
	return f, f.Finish(ctx, rfactor.PivotTest{}, dense)
}

// term is an entry of an incomplete row, after the diagonal.
type term struct {
	col   int32
	kept  bool // in R, and not only until the end of the factorization
	value float64
}

// factorization is the state of a left-looking factorization.
type factorization struct {
	system          *normal.System
	columns         normal.Columns
	order, position []int32
	diagonal        []float64 // of the Gram matrix, in the order of the columns of A
	pivots          pivots
	fill            int
	limits          normal.Limits
	flops           float64

	// The leading rows of the Gram matrix are saved for restarts, up to as many entries as A has.
	gramRows [][]term
	gramRoom int

	// Finished rows have their terms sorted by column. unused is the first term of a
	// row that has yet to update another, and the row waits in that column's list.
	terms                []term
	start, unused        []int32
	waiting, nextWaiting []int32
	pivot                []float64 // the diagonal of the Schur complement, then of R

	// The current row, scattered.
	sum        []float64
	seenIn     []int32
	seen       []int32
	candidates []term
}

func newFactorization(ctx context.Context, s *normal.System, index normal.Columns, fill int) (*factorization, error) {
	n := s.A.Cols
	c := &factorization{
		system: s, columns: index, fill: fill, gramRoom: s.A.Entries(), diagonal: make([]float64, n),
		terms: make([]term, 0, 2*fill*n), start: make([]int32, n+1), unused: make([]int32, n),
		waiting: make([]int32, n), nextWaiting: make([]int32, n), pivot: make([]float64, n),
		sum: make([]float64, n), seenIn: make([]int32, n),
	}
	// Columns with few neighbours go first, where they lose least. Classes a factor of
	// two wide leave the caller's order, and its locality, to columns that are alike.
	_, values := normal.Stored(&s.A)
	class, start := make([]uint8, n), make([]int32, 65+2)
	for j := range indices.UntilDone(ctx, n) {
		neighbours, scale := uint64(0), normal.FactorAt(s.Scale, j)
		c.diagonal[j] = s.RidgeSquared(j)
		for _, e := range index.Of(j) {
			value := values[e.At] * normal.FactorAt(s.Weight, int(e.Row)) * scale
			c.diagonal[j] += value * value
			neighbours += uint64(s.A.RowStart[e.Row+1] - s.A.RowStart[e.Row] - 1)
		}
		class[j] = uint8(bits.Len64(neighbours))
		start[class[j]+2]++
	}
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	_, next := indices.CountsToStarts(start)
	c.position = make([]int32, n)
	for j, own := range class {
		c.position[j] = next[own]
		next[own]++
	}
	c.order = indices.Inverse(c.position)
	return c, nil
}

// attempt factors the Gram matrix with its diagonal enlarged by the relative shift.
func (c *factorization) attempt(ctx context.Context, shift float64) error {
	c.terms = c.terms[:0]
	for k, j := range c.order {
		c.pivot[k], c.waiting[k], c.seenIn[k] = c.diagonal[j]+shift*c.pivots.squares[k], indices.None, indices.None
	}
	for k := range int32(len(c.order)) {
		if err := cmp.Or(ctx.Err(), c.limits.Check(0, c.flops)); err != nil {
			return err
		}
		c.seen = c.seen[:0]
		c.scatterGramRow(k)
		c.subtractEarlierRows(k)
		if c.pivot[k] = c.pivots.root(int(k), c.pivot[k]); !c.pivots.shifted[k] {
			c.appendLargest(1 / c.pivot[k])
		}
		c.start[k+1] = int32(len(c.terms))
		c.wait(k, c.start[k])
		// Keeping the diagonal up to date shows a breakdown long before its row.
		for _, t := range c.terms[c.start[k]:] {
			if t.kept {
				c.pivot[t.col] -= t.value * t.value
				if c.pivots.brokeDown(int(t.col), c.pivot[t.col]) {
					return errBreakdown
				}
			}
		}
	}
	return nil
}

// add adds to entry col of the current row k.
func (c *factorization) add(k, col int32, value float64) {
	if c.seenIn[col] != k {
		c.seenIn[col], c.sum[col], c.seen = k, 0, append(c.seen, col)
	}
	c.sum[col] += value
}

func (c *factorization) scatterGramRow(k int32) {
	if int(k) < len(c.gramRows) {
		for _, t := range c.gramRows[k] {
			c.add(k, t.col, t.value)
		}
		return
	}
	c.formGramRow(k)
	if int(k) == len(c.gramRows) && len(c.seen) <= c.gramRoom {
		row := make([]term, len(c.seen))
		for p, col := range c.seen {
			row[p] = term{col: col, value: c.sum[col]}
		}
		c.gramRows, c.gramRoom = append(c.gramRows, row), c.gramRoom-len(row)
	}
}

func (c *factorization) formGramRow(k int32) {
	s, j, position := c.system, int(c.order[k]), c.position
	scale, work := normal.FactorAt(s.Scale, j), 0
	for _, e := range c.columns.Of(j) {
		cols, values := s.A.Row(int(e.Row))
		multiple := s.Multiple(e.Row, values[len(values)-int(e.End-e.At)], scale)
		for p, other := range cols {
			if col := position[other]; col > k {
				c.add(k, col, multiple*values[p])
			}
		}
		work += len(cols)
	}
	for _, col := range c.seen {
		c.sum[col] *= normal.FactorAt(s.Scale, int(c.order[col]))
	}
	c.flops += 2 * float64(work)
}

// subtractEarlierRows leaves out the products of two terms that are not kept. That
// adds a semidefinite matrix, so it cannot cause a breakdown.
func (c *factorization) subtractEarlierRows(k int32) {
	for i := c.waiting[k]; i != indices.None; {
		next, at := c.nextWaiting[i], c.unused[i]
		own, later := c.terms[at], c.terms[at+1:c.start[i+1]]
		for _, t := range later {
			if own.kept || t.kept {
				c.add(k, t.col, -own.value*t.value)
			}
		}
		c.flops += 2 * float64(len(later))
		c.wait(i, at+1)
		i = next
	}
}

// wait puts row i in the list of the column of its term at, if it has one.
func (c *factorization) wait(i, at int32) {
	if at < c.start[i+1] {
		col := c.terms[at].col
		c.unused[i], c.nextWaiting[i], c.waiting[col] = at, c.waiting[col], i
	}
}

// appendLargest finishes the current row.
func (c *factorization) appendLargest(reciprocal float64) {
	row := c.candidates[:0]
	for _, col := range c.seen {
		if value := c.sum[col] * reciprocal; value != 0 {
			row = append(row, term{col: col, value: value})
		}
	}
	c.candidates = row
	row = largest(row, 2*c.fill)
	for p := range largest(row, c.fill) {
		row[p].kept = true
	}
	// Sorting by insertion is fastest on short rows, and is no dearer than a row's updates.
	sorted := c.terms[len(c.terms):][:len(row)]
	for p, t := range row {
		for ; p > 0 && sorted[p-1].col > t.col; p-- {
			sorted[p] = sorted[p-1]
		}
		sorted[p] = t
	}
	c.terms = c.terms[:len(c.terms)+len(row)]
}

// largest moves the count terms of greatest size to the front, by Hoare's selection,
// and returns them.
func largest(terms []term, count int) []term {
	if len(terms) <= count {
		return terms
	}
	for low, high := 0, len(terms)-1; low < high; {
		split, i, j := math.Abs(terms[count].value), low, high
		for i <= j {
			for math.Abs(terms[i].value) > split {
				i++
			}
			for math.Abs(terms[j].value) < split {
				j--
			}
			if i <= j {
				terms[i], terms[j] = terms[j], terms[i]
				i, j = i+1, j-1
			}
		}
		if j < count {
			low = i
		}
		if count < i {
			high = j
		}
	}
	return terms[:count]
}

// factor copies the kept terms, with each row as a supernode.
func (c *factorization) factor() *rfactor.Factor {
	n := len(c.order)
	size := n + min(len(c.terms), n*c.fill)
	f := &rfactor.Factor{
		Order: c.order, Nodes: make([]rfactor.Supernode, n), Kernels: c.system.Kernels,
		Col: make([]int32, 0, size), Value: make([]float64, 0, size),
	}
	for k := range int32(n) {
		at := len(f.Col)
		f.Col, f.Value = append(f.Col, k), append(f.Value, c.pivot[k])
		for _, t := range c.terms[c.start[k]:c.start[k+1]] {
			if t.kept {
				f.Col, f.Value = append(f.Col, t.col), append(f.Value, t.value)
			}
		}
		f.Nodes[k] = rfactor.Supernode{First: k, Height: 1, Length: int32(len(f.Col) - at), ColAt: at, ValueAt: at}
	}
	return f
}
