package sparsechol

import (
	"context"
	"slices"

	"github.com/go-skills/lls/internal/kernel"
)

// supernode is a range of rows of R that are stored as one dense panel, with the same
// columns. The first of those columns are the rows themselves.
type supernode struct {
	first, height, length int32
	colAt, valueAt        int
}

func (s *supernode) columns(col []int32) []int32 { return col[s.colAt:][:s.length] }

func (s *supernode) panel(value []float64) kernel.Dense {
	return kernel.Shaped(value[s.valueAt:], int(s.height), int(s.length))
}

// tallestPanel is enough for matrix products to run at full speed. Cutting taller
// supernodes saves their lower triangles, and lets threads overlap them.
const tallestPanel = 192

// findSupernodes partitions the rows. Like Ashcraft and Grimes (1989), it lets a
// supernode take in the child that precedes it at the price of a few stored zeros.
// The result has no offsets yet.
func findSupernodes(parent, length []int32) []supernode {
	var nodes []supernode
	entries := 0.0 // of the last supernode, without its stored zeros
	for first, n := int32(0), int32(len(parent)); first < n; {
		// Rows with nested patterns need no zeros.
		end := first + 1
		for end < n && end-first < tallestPanel && parent[end-1] == end && length[end-1] == length[end]+1 {
			end++
		}
		node := supernode{first: first, height: end - first, length: length[first]}
		own := node.entries()
		if first > 0 && parent[first-1] == first {
			child := &nodes[len(nodes)-1]
			merged := supernode{first: child.first, height: child.height + node.height, length: child.height + node.length}
			if merged.height <= tallestPanel && entries+own >= leastDensity(merged.height)*merged.entries() {
				node, own, nodes = merged, own+entries, nodes[:len(nodes)-1]
			}
		}
		nodes, entries, first = append(nodes, node), own, end
	}
	return nodes
}

// leastDensity tolerates more zeros in short panels, where overhead outweighs arithmetic.
func leastDensity(height int32) float64 { return max(0.95-2/float64(height), 0.7) }

// entries counts the upper trapezoid of the panel.
func (s *supernode) entries() float64 {
	height := float64(s.height)
	return height * (float64(s.length) - (height-1)/2)
}

// flops is the sum of the squares of the lengths of the rows.
func (s *supernode) flops() float64 {
	squaresTo := func(n float64) float64 { return n * (n + 1) * (2*n + 1) / 6 }
	return squaresTo(float64(s.length)) - squaresTo(float64(s.length-s.height))
}

// update says that the columns [from, to) of a source supernode are rows of a later one.
type update struct{ source, from, to int32 }

// structure is the pattern of R, and the order of work that follows from it.
type structure struct {
	nodes       []supernode
	col         []int32
	values      int
	updateStart []int32
	updates     []update // for each supernode, by ascending source
}

func (t *structure) updatesOf(node int) []update {
	return t.updates[t.updateStart[node]:t.updateStart[node+1]]
}

// findColumns lays out the supernodes. The columns of each are those of its rows in the
// Gram matrix, and those that its children pass on.
func (t *structure) findColumns(ctx context.Context, g *gramPattern, owner []int32, cols int) error {
	col := make([]int32, 0, cols)
	seenIn := filled(len(owner), none)
	lastChild, sibling := filled(len(t.nodes), none), make([]int32, len(t.nodes))
	for s := range int32(len(t.nodes)) {
		node := &t.nodes[s]
		if (s%pollRows == 0 || node.length > pollRows) && ctx.Err() != nil {
			return ctx.Err()
		}
		node.colAt, node.valueAt = len(col), t.values
		t.values += int(node.height) * int(node.length)
		end := node.first + node.height
		for j := node.first; j < end; j++ {
			col, seenIn[j] = append(col, j), s
		}
		full := node.colAt + int(node.length)
		take := func(cols []int32) {
			for p := 0; p < len(cols) && len(col) < full; p++ {
				if k := cols[p]; seenIn[k] != s {
					col, seenIn[k] = append(col, k), s
				}
			}
		}
		for c := lastChild[s]; c != none; c = sibling[c] {
			take(t.nodes[c].columns(col)[t.nodes[c].height:])
		}
		take(g.col[g.start[node.first]:g.start[end]])
		if beyond := node.columns(col)[node.height:]; len(beyond) > 0 {
			slices.Sort(beyond)
			parent := owner[beyond[0]]
			sibling[s], lastChild[parent] = lastChild[parent], s
		}
	}
	t.col = col
	return nil
}

// eachUpdate visits the updates by ascending source.
func (t *structure) eachUpdate(owner []int32, visit func(target int32, u update)) {
	for s := range t.nodes {
		node := &t.nodes[s]
		cols := node.columns(t.col)
		for from, to := node.height, node.height; from < node.length; from = to {
			target := owner[cols[from]]
			end := t.nodes[target].first + t.nodes[target].height
			for to < node.length && cols[to] < end {
				to++
			}
			visit(target, update{int32(s), from, to})
		}
	}
}

func (t *structure) countUpdates(owner []int32) (total float64) {
	t.updateStart = make([]int32, len(t.nodes)+2)
	t.eachUpdate(owner, func(target int32, _ update) {
		t.updateStart[target+2]++
		total++
	})
	return total
}

// listUpdates follows countUpdates.
func (t *structure) listUpdates(owner []int32) {
	var next []int32
	t.updateStart, next = countsToStarts(t.updateStart)
	t.updates = make([]update, next[len(next)-1])
	t.eachUpdate(owner, func(target int32, u update) {
		t.updates[next[target]] = u
		next[target]++
	})
}

// owners returns the supernode of each of the n rows.
func owners(nodes []supernode, n int) []int32 {
	owner := make([]int32, 0, n)
	for s, node := range nodes {
		for range node.height {
			owner = append(owner, int32(s))
		}
	}
	return owner
}
