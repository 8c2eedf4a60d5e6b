package symbolic

import (
	"context"
	"slices"

	"github.com/go-skills/lls/internal/sparse/indices"
	"github.com/go-skills/lls/internal/sparse/normal"
	"github.com/go-skills/lls/internal/sparse/rfactor"
)

// TallestPanel is enough for matrix products to run at full speed. Cutting taller
// supernodes saves their lower triangles, and lets threads overlap them.
const TallestPanel = 192

// findSupernodes partitions the rows. Like Ashcraft and Grimes (1989), it lets a
// supernode take in the child that precedes it at the price of a few stored zeros.
// The result has no offsets yet.
func findSupernodes(parent, length []int32) []rfactor.Supernode {
	var nodes []rfactor.Supernode
	entries := 0.0 // of the last supernode, without its stored zeros
	for first, n := int32(0), int32(len(parent)); first < n; {
		// Rows with nested patterns need no zeros.
		end := first + 1
		for end < n && end-first < TallestPanel && parent[end-1] == end && length[end-1] == length[end]+1 {
			end++
		}
		node := rfactor.Supernode{First: first, Height: end - first, Length: length[first]}
		own := node.Entries()
		if first > 0 && parent[first-1] == first {
			child := &nodes[len(nodes)-1]
			merged := rfactor.Supernode{First: child.First, Height: child.Height + node.Height, Length: child.Height + node.Length}
			if merged.Height <= TallestPanel && entries+own >= leastDensity(merged.Height)*merged.Entries() {
				node, own, nodes = merged, own+entries, nodes[:len(nodes)-1]
			}
		}
		nodes, entries, first = append(nodes, node), own, end
	}
	return nodes
}

// leastDensity tolerates more zeros in short panels, where overhead outweighs arithmetic.
func leastDensity(height int32) float64 { return max(0.95-2/float64(height), 0.7) }

// Update says that the columns [From, To) of a source supernode are rows of a later one.
type Update struct{ Source, From, To int32 }

// structure is the pattern of R, and the order of work that follows from it.
type structure struct {
	Nodes       []rfactor.Supernode
	Col         []int32
	Values      int // how many the panels hold
	updateStart []int32
	updates     []Update // for each supernode, by ascending source
}

// UpdatesOf returns the updates that a supernode takes, by ascending source.
func (t *structure) UpdatesOf(node int) []Update {
	return t.updates[t.updateStart[node]:t.updateStart[node+1]]
}

// findColumns lays out the supernodes. The columns of each are those of its rows in the
// Gram matrix, and those that its children pass on.
func (t *structure) findColumns(ctx context.Context, g *normal.GramPattern, owner []int32, cols int) error {
	col := make([]int32, 0, cols)
	seenIn := indices.Filled(len(owner), indices.None)
	lastChild, sibling := indices.Filled(len(t.Nodes), indices.None), make([]int32, len(t.Nodes))
	for s := range int32(len(t.Nodes)) {
		node := &t.Nodes[s]
		if (s%indices.PollEvery == 0 || node.Length > indices.PollEvery) && ctx.Err() != nil {
			return ctx.Err()
		}
		node.ColAt, node.ValueAt = len(col), t.Values
		t.Values += int(node.Height) * int(node.Length)
		end := node.First + node.Height
		for j := node.First; j < end; j++ {
			col, seenIn[j] = append(col, j), s
		}
		full := node.ColAt + int(node.Length)
		take := func(cols []int32) {
			for p := 0; p < len(cols) && len(col) < full; p++ {
				if k := cols[p]; seenIn[k] != s {
					col, seenIn[k] = append(col, k), s
				}
			}
		}
		for c := lastChild[s]; c != indices.None; c = sibling[c] {
			take(t.Nodes[c].Columns(col)[t.Nodes[c].Height:])
		}
		take(g.Col[g.Start[node.First]:g.Start[end]])
		if beyond := node.Columns(col)[node.Height:]; len(beyond) > 0 {
			slices.Sort(beyond)
			parent := owner[beyond[0]]
			sibling[s], lastChild[parent] = lastChild[parent], s
		}
	}
	t.Col = col
	return nil
}

// eachUpdate visits the updates by ascending source.
func (t *structure) eachUpdate(owner []int32, visit func(target int32, u Update)) {
	for s := range t.Nodes {
		node := &t.Nodes[s]
		cols := node.Columns(t.Col)
		for from, to := node.Height, node.Height; from < node.Length; from = to {
			target := owner[cols[from]]
			end := t.Nodes[target].First + t.Nodes[target].Height
			for to < node.Length && cols[to] < end {
				to++
			}
			visit(target, Update{int32(s), from, to})
		}
	}
}

func (t *structure) countUpdates(owner []int32) (total float64) {
	t.updateStart = make([]int32, len(t.Nodes)+2)
	t.eachUpdate(owner, func(target int32, _ Update) {
		t.updateStart[target+2]++
		total++
	})
	return total
}

// listUpdates follows countUpdates.
func (t *structure) listUpdates(owner []int32) {
	var next []int32
	t.updateStart, next = indices.CountsToStarts(t.updateStart)
	t.updates = make([]Update, next[len(next)-1])
	t.eachUpdate(owner, func(target int32, u Update) {
		t.updates[next[target]] = u
		next[target]++
	})
}

// Owners returns the supernode of each of the n rows.
func Owners(nodes []rfactor.Supernode, n int) []int32 {
	owner := make([]int32, 0, n)
	for s, node := range nodes {
		for range node.Height {
			owner = append(owner, int32(s))
		}
	}
	return owner
}
