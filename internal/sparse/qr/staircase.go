package qr

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/sparse/rfactor"
)

// staircase is a dense matrix whose rows are sorted by their leads, the columns at which they
// start. Householder QR brings it to echelon form. Each reflector spans only the active rows:
// those that have started and are not yet done.
type staircase struct {
	a     kernel.Dense
	lead  []int32 // of each row
	stair []int   // for each column, how many rows start at or before it
	next  int     // the column to eliminate
	done  int     // the rows that are final
	test  rfactor.PivotTest

	loops        kernel.Loops
	algebra      kernel.Algebra // on one thread
	threads      int
	panels       [2]reflectors
	column, sums []float64
	unpolled     int
}

// margin returns the column from which a row must be zero up to its lead, since a panel that
// reaches the lead reads it. Nothing reads further left.
func margin(lead int) int { return max(0, lead-widestPanel) }

func newStaircase(k kernel.Set, threads int, r room) staircase {
	s := staircase{
		loops: k.Loops, algebra: k.Backend.Algebra(1), threads: threads,
		lead: make([]int32, r.held), stair: make([]int, r.cols), column: make([]float64, r.held), sums: make([]float64, r.cols),
	}
	for p := range min(threads, len(s.panels)) {
		s.panels[p].storage = kernel.NewFloats(panelEntries(r.held, r.cols))
	}
	return s
}

// reset makes s empty, with room for as many rows as a has.
func (s *staircase) reset(a kernel.Dense) {
	s.a, s.done = a, 0
	s.lead, s.stair, s.sums = resized(s.lead, a.Rows), resized(s.stair, a.Cols), resized(s.sums, a.Cols)
}

// openRows moves the rows that are done down, under so many new ones. The caller sets those
// and their leads, which come no later than the others.
func (s *staircase) openRows(rows int) {
	s.a.Rows, s.lead = rows+s.done, s.lead[:rows+s.done]
	for r := s.done - 1; r >= 0; r-- {
		lead, out := int(s.lead[r]), s.a.Row(rows+r)
		clear(out[margin(lead):lead])
		copy(out[lead:], s.a.Row(r)[lead:])
		s.lead[rows+r] = s.lead[r]
	}
}

// poll looks at ctx once in about a millisecond of passes over so many entries.
func (s *staircase) poll(ctx context.Context, entries int) error {
	const overhead, pollEvery = 64, 1 << 19
	s.unpolled += overhead + entries
	if s.unpolled < pollEvery {
		return nil
	}
	s.unpolled = 0
	return ctx.Err()
}

// triangularize leaves s.done rows in echelon form, with their leads. What lies left of a lead
// is undefined. The test covers the first columns, and one that fails it takes no row.
func (s *staircase) triangularize(ctx context.Context, test rfactor.PivotTest) error {
	r := 0
	for k := range s.stair {
		for r < len(s.lead) && int(s.lead[r]) <= k {
			r++
		}
		s.stair[k] = r
	}
	s.next, s.done, s.test = 0, 0, test
	for s.next < len(test.Weak) || s.next < s.a.Cols && s.done < s.a.Rows {
		var err error
		if width := s.panelWidth(); width > 0 {
			err = s.eliminatePanels(ctx, width)
		} else {
			err = s.poll(ctx, s.eliminateColumn())
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// reflector describes I − tau·v·vᵀ, which maps a column x to beta·e₁ once x[0] and x[pivot] are
// exchanged. After its leading 1, v is scale·x.
type reflector struct {
	beta, tau, scale float64
	pivot            int
}

// newReflector pivots on an entry that is not far under the root mean square. A small pivot would
// spread the heavy rows over the light one that holds it, and their rounding errors would swamp it:
// Powell and Reid, "On applying Householder transformations to linear least squares problems" (1969).
func newReflector(x []float64) (h reflector) {
	switch len(x) {
	case 0:
		return h
	case 1:
		return reflector{beta: x[0]}
	}
	squares := 0.0
	if len(x) > 8 {
		squares = floats.Dot(x, x)
	} else {
		for _, entry := range x {
			squares += entry * entry
		}
	}
	norm := math.Sqrt(squares)
	if !(squares > 0x1p-900 && squares < 0x1p900) {
		norm = floats.Norm(x, 2) // slower, as it rescales
	}
	if norm < 0x1p-1000 { // too small to divide by, and to matter
		return reflector{beta: x[0]}
	}
	if usual := norm / math.Sqrt(float64(len(x))); math.Abs(x[0]) < usual/4 {
		h.pivot = max(0, slices.IndexFunc(x, func(entry float64) bool { return math.Abs(entry) > 0.9*usual }))
	}
	head := x[h.pivot]
	h.beta = -math.Copysign(norm, head)
	h.tau, h.scale = (h.beta-head)/h.beta, 1/(head-h.beta)
	return h
}

// takesRow decides the next column, whose entries in the rows that are done must be final. If
// the column has a pivot that passes the test, the next row is done, and starts with it.
func (s *staircase) takesRow(pivot float64) bool {
	k := s.next
	s.next++
	if k < len(s.test.Weak) {
		p := s.test.Probes[k]
		for r, lead := range s.lead[:s.done] {
			p.Subtract(s.a.At(r, k), &s.test.Probes[lead])
		}
		s.test.Probes[k] = p
		if !s.test.Keeps(k, pivot) {
			return false
		}
	} else if s.stair[k] == s.done {
		return false
	}
	s.a.Set(s.done, k, pivot)
	s.lead[s.done] = int32(k)
	s.done++
	return true
}

// eliminateColumn takes the next column in plain loops. It returns how many entries it passed over.
func (s *staircase) eliminateColumn() (entries int) {
	k, top := s.next, s.done
	s.column = resized(s.column, s.stair[k]-top)
	v := s.column
	for i := range v {
		v[i] = s.a.At(top+i, k)
	}
	h := newReflector(v)
	if !s.takesRow(h.beta) || h.tau == 0 {
		return top
	}
	cols := s.a.Cols - k - 1
	row := func(i int) []float64 { return s.a.Data[(top+i)*s.a.Stride+k+1:][:cols] }
	head := row(0)
	if h.pivot != 0 {
		v[h.pivot] = v[0]
		exchange(head, row(h.pivot))
	}
	for i := range v {
		v[i] *= h.scale
	}
	const shortRow = 12
	switch {
	case len(v) == 2:
		reflectTwo(h.tau, v[1], head, row(1))
	case len(v) == 3:
		reflectThree(h.tau, v[1], v[2], head, row(1), row(2))
	case cols < shortRow:
		for j := range head {
			column, sum := s.a.Data[top*s.a.Stride+k+1+j:], head[j]
			for i := 1; i < len(v); i++ {
				sum += v[i] * column[i*s.a.Stride]
			}
			sum *= h.tau
			head[j] -= sum
			for i := 1; i < len(v); i++ {
				column[i*s.a.Stride] -= v[i] * sum
			}
		}
	default:
		sums := s.sums[:copy(s.sums, head)]
		for i := 1; i < len(v); i++ {
			floats.AddScaled(sums, v[i], row(i))
		}
		floats.AddScaled(head, -h.tau, sums)
		for i := 1; i < len(v); i++ {
			floats.AddScaled(row(i), -h.tau*v[i], sums)
		}
	}
	return top + len(v)*cols
}

func reflectTwo(tau, v1 float64, row0, row1 []float64) {
	row1 = row1[:len(row0)]
	for j := range row0 {
		sum := tau * (row0[j] + v1*row1[j])
		row0[j], row1[j] = row0[j]-sum, row1[j]-v1*sum
	}
}

func reflectThree(tau, v1, v2 float64, row0, row1, row2 []float64) {
	row1, row2 = row1[:len(row0)], row2[:len(row0)]
	for j := range row0 {
		sum := tau * (row0[j] + v1*row1[j] + v2*row2[j])
		row0[j], row1[j], row2[j] = row0[j]-sum, row1[j]-v1*sum, row2[j]-v2*sum
	}
}

func exchange(x, y []float64) {
	y = y[:len(x)]
	for j := range x {
		x[j], y[j] = y[j], x[j]
	}
}
