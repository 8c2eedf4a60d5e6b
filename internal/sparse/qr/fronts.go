package qr

import (
	"cmp"
	"context"

	"github.com/go-skills/lls/internal/sparse/indices"
	"github.com/go-skills/lls/internal/sparse/symbolic"
)

// A front is a chain of supernodes whose rows of R come from one dense QR factorization. Its
// columns are those pivots and the later columns of its last supernode. Its rows are those of Ã
// that start at a pivot, and the contribution blocks of its children: what they left of their rows.
// The front of a bundle has no supernodes and no pivots.
type front struct {
	firstNode, endNode         int32
	first, pivots, cols        int32 // first is the row of R of the first column
	laterAt                    int   // in col, or in bundleCol
	parent, lastChild, sibling int32

	// Estimates, from the pattern.
	rows         int
	contribution int // entries
	flops        float64
}

// frontTree is the assembly tree, in postorder.
type frontTree struct {
	*symbolic.Analysis
	fronts []front
	sortedRows
	ridgeRows int // for each column
	rowless   int // the pivots at which no row is left
}

func newFrontTree(ctx context.Context, a *symbolic.Analysis, ridged bool) (*frontTree, error) {
	t := &frontTree{Analysis: a}
	if ridged {
		t.ridgeRows = 1
	}
	for _, step := range []func(context.Context){t.sortRows, t.findFronts, t.countRows} {
		step(ctx)
		if err := ctx.Err(); err != nil {
			return nil, err
		}
	}
	return t, nil
}

// later returns the columns of f after its pivots.
func (t *frontTree) later(f *front) []int32 {
	if f.pivots == 0 {
		return t.bundleCol[f.laterAt:][:f.cols]
	}
	return t.Col[f.laterAt:][:f.cols-f.pivots]
}

// placeColumns sets place[k] to the position in f of each of its columns k.
func (t *frontTree) placeColumns(place []int32, f *front) {
	for p := range f.pivots {
		place[f.first+p] = p
	}
	for p, k := range t.later(f) {
		place[k] = f.pivots + int32(p)
	}
}

// matrixRows returns the rows of A that start at column p of f, and enter it directly.
func (t *frontTree) matrixRows(f *front, p int32) []int32 {
	if f.pivots > 0 && t.bundleWidth(f.first+p) > 0 {
		return nil
	}
	return t.startingAt(f.first + p)
}

// ownRows counts the rows of f that come from no child, and sets how many start at each column
// unless starting is nil.
func (t *frontTree) ownRows(f *front, starting []int) (rows int) {
	for p := range max(f.pivots, 1) {
		count := len(t.matrixRows(f, p)) + t.ridgeRows*int(min(f.pivots, 1))
		rows += count
		if starting != nil {
			starting[p] = count
		}
	}
	return rows
}

// Times, in flops: of a front, of an entry of a front, and of an entry of a contribution
// block that is stored and assembled.
const frontFlops, entryFlops, assemblyFlops = 5000, 30, 60

// findFronts lets a front go on into its parent supernode, if that comes next, for as long as
// the arithmetic on the zeros that this adds costs less than one assembly of its contribution
// block. The zeros stay exact, so R keeps its pattern.
func (t *frontTree) findFronts(ctx context.Context) {
	owner := symbolic.Owners(t.Nodes, len(t.Order))
	// The rows that each supernode gets from its children, and the most from one child.
	type inflow struct{ all, most int }
	inflows := make([]inflow, len(t.Nodes))
	frontOf := make([]int32, len(t.Nodes))
	t.fronts = make([]front, 0, len(t.Nodes)+t.bundles)
	for s := 0; s < len(t.Nodes) && (len(t.fronts)%indices.PollEvery != 0 || ctx.Err() == nil); {
		f := front{firstNode: int32(s), first: t.Nodes[s].First, parent: indices.None, lastChild: indices.None}
		rows, most, waste := 0, 0, 0.0
		for goesOn := true; goesOn; s++ {
			node := &t.Nodes[s]
			f.endNode, f.cols, f.pivots = int32(s+1), f.pivots+node.Length, f.pivots+node.Height
			f.laterAt = node.ColAt + int(node.Height)
			rows, most = rows+inflows[s].all+t.ridgeRows*int(node.Height), max(most, inflows[s].most)
			for k := node.First; k < node.First+node.Height; k++ {
				width := t.bundleWidth(k)
				rows += cmp.Or(int(width), len(t.startingAt(k)))
				if width > 0 {
					t.fronts = append(t.fronts, front{first: k, cols: width, laterAt: int(t.bundleStart[k]), parent: int32(s), lastChild: indices.None})
				}
			}
			later := t.later(&f)
			if len(later) == 0 {
				s++
				break
			}
			parent, left := owner[later[0]], min(max(rows-int(f.pivots), 0), len(later))
			// The tallest block is triangular already, so the reflectors are as long as the other rows are many.
			waste += 4 * float64(int(t.Nodes[parent].Length)-len(later)) * float64(rows-most) * float64(min(rows, int(f.cols)))
			goesOn = int(parent) == s+1 && waste <= assemblyFlops*float64(left)*(float64(len(later))-float64(left-1)/2)
			if !goesOn {
				f.parent, inflows[parent] = parent, inflow{inflows[parent].all + left, max(inflows[parent].most, left)}
			}
		}
		for node := f.firstNode; node < f.endNode; node++ {
			frontOf[node] = int32(len(t.fronts))
		}
		t.fronts = append(t.fronts, f)
	}
	for i := range t.fronts {
		if f := &t.fronts[i]; f.parent != indices.None {
			f.parent = frontOf[f.parent]
			f.sibling, t.fronts[f.parent].lastChild = t.fronts[f.parent].lastChild, int32(i)
		}
	}
}

func (t *frontTree) newLeads() []int32 { return make([]int32, len(t.Col)+len(t.bundleCol)) }

// leadsOf returns the room, in a slice from newLeads, for the column at which each row of the
// contribution block of f starts. Those are positions among its later columns.
func (t *frontTree) leadsOf(f *front, leads []int32) []int32 {
	if f.pivots == 0 {
		leads = leads[len(t.Col):]
	}
	return leads[f.laterAt:][:f.cols-f.pivots]
}

// countRows runs the factorization on the staircases alone.
func (t *frontTree) countRows(ctx context.Context) {
	place, leads, left := make([]int32, len(t.Order)), t.newLeads(), make([]int32, len(t.fronts))
	var starting []int
	for i := range indices.UntilDone(ctx, len(t.fronts)) {
		f := &t.fronts[i]
		t.placeColumns(place, f)
		starting = resized(starting, int(f.cols))
		clear(starting)
		t.ownRows(f, starting)
		for c := f.lastChild; c != indices.None; c = t.fronts[c].sibling {
			later := t.later(&t.fronts[c])
			for _, lead := range t.leadsOf(&t.fronts[c], leads)[:left[c]] {
				starting[place[later[lead]]]++
			}
		}
		own, active := t.leadsOf(f, leads), 0
		for k, rows := range starting {
			f.rows, active = f.rows+rows, active+rows
			if active > 1 {
				f.flops += 4 * float64(active) * float64(len(starting)-k)
			}
			if active == 0 && k < int(f.pivots) {
				t.rowless++
			} else if active > 0 && k >= int(f.pivots) {
				own[left[i]] = int32(k) - f.pivots
				left[i]++
				f.contribution += len(starting) - k
			}
			active = max(active-1, 0)
		}
	}
}

// resized returns n entries of undefined value, in the storage of x if they fit.
func resized[T any](x []T, n int) []T {
	if n > cap(x) {
		return make([]T, n, max(n, cap(x)+cap(x)/2))
	}
	return x[:n]
}
