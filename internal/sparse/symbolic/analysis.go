// Package symbolic orders the columns of a sparse system, and finds the pattern and the cost of
// its complete factor from the pattern of A alone. The packages cholesky and qr compute the values.
package symbolic

import (
	"context"
	"errors"
	"math"
	"unsafe"

	"github.com/go-skills/lls/internal/kernel"
	"github.com/go-skills/lls/internal/sparse/indices"
	"github.com/go-skills/lls/internal/sparse/normal"
	"github.com/go-skills/lls/internal/sparse/order"
	"github.com/go-skills/lls/internal/sparse/rfactor"
)

// Analysis is all of a complete factorization that depends only on the pattern of A.
// Its fields are only read, so it is safe for concurrent use.
type Analysis struct {
	// Entries is how many numbers a product with the factor multiplies by.
	Entries float64
	// Flops is the arithmetic of Cholesky, apart from the multiply-adds of normal.GramWork.
	// A breakdown repeats some of it.
	Flops float64
	// Bytes is the memory in use during Cholesky, the analysis included.
	Bytes float64
	// DenseRows is how many rows go into the low-rank update instead of R.
	DenseRows int

	Height   int  // of A
	Ridged   bool // whether the System had a ridge
	Split    normal.RowSplit
	Columns  normal.Columns
	Gram     normal.GramPattern
	Order    []int32 // the column of A for each row of R
	Permuted normal.Permuted
	structure
}

// Memory for each entry of the Gram matrix's upper triangle. The analysis holds the
// pattern, the graph and the ordering's two stores, and later two patterns and the values.
const (
	bytesToOrderEntry  = 4 + 8 + 24
	bytesToFactorEntry = 4 + 8 + 8
)

// Analyze orders the columns and finds the pattern of the factor. It reads no values.
// It returns normal.ErrTooCostly as soon as Bytes or Flops is seen to pass its limit.
func Analyze(ctx context.Context, s normal.System, limits normal.Limits) (*Analysis, error) {
	if !normal.Indexable(s.A) {
		return nil, normal.ErrTooCostly
	}
	a := &Analysis{Height: s.A.Rows, Ridged: len(s.Ridge) > 0, Split: limits.SplitRows(s.A)}
	a.DenseRows = len(a.Split.Dense)
	a.Entries, a.Flops, a.Bytes = rfactor.LowRankCost(s.A.Cols, a.DenseRows)
	const bytesPerColumn, bytesPerColumnAndThread = 208, 16 // vectors of all the phases
	a.Bytes += normal.ColumnsBytes(&s) + float64(s.A.Cols)*float64(bytesPerColumn+bytesPerColumnAndThread*s.Workers(a.Split.Work))

	// A row of A is a clique in R, whatever the order.
	clique := rfactor.Supernode{Height: int32(a.Split.Longest), Length: int32(a.Split.Longest)}
	if err := limits.Check(a.Bytes+bytesToOrderEntry*(clique.Entries()-float64(clique.Height)), a.Flops+clique.Flops()); err != nil {
		return nil, err
	}
	if err := a.findPattern(ctx, &s, limits); err != nil {
		return nil, err
	}
	orderingBytes := a.Bytes + bytesToOrderEntry*float64(len(a.Gram.Col))
	a.Bytes += bytesToFactorEntry * float64(len(a.Gram.Col))
	parent, err := a.findOrder(ctx, limits)
	if err != nil {
		return nil, err
	}
	if err := a.findStructure(ctx, &s, parent, limits); err != nil {
		return nil, err
	}
	a.Bytes = max(a.Bytes, orderingBytes)
	return a, nil
}

func (a *Analysis) findPattern(ctx context.Context, s *normal.System, limits normal.Limits) (err error) {
	if a.Columns, err = normal.IndexColumns(ctx, s, a.Split); err != nil {
		return err
	}
	mostEntries := math.Inf(1)
	if limits.Bytes > 0 {
		mostEntries = (limits.Bytes - a.Bytes) / bytesToOrderEntry
	}
	if limits.Flops > 0 { // even without fill, n rows with e entries in all take e²/n
		mostEntries = min(mostEntries, math.Sqrt(limits.Flops*float64(s.A.Cols)))
	}
	a.Gram, err = normal.FindGramPattern(ctx, s, &a.Columns, a.Split.Work, mostEntries)
	return err
}

// findOrder sets the order, and returns its postordered elimination tree.
func (a *Analysis) findOrder(ctx context.Context, limits normal.Limits) (parent []int32, err error) {
	var left order.Limits
	if limits.Bytes > 0 {
		left.Entries = max(1, (limits.Bytes-a.Bytes)/8)
	}
	if limits.Flops > 0 {
		left.Flops = max(1, limits.Flops-a.Flops)
	}
	graph, err := a.Gram.Graph(ctx)
	if err != nil {
		return nil, err
	}
	permutation, err := order.MinimumDegree(ctx, graph, left)
	if errors.Is(err, order.ErrTooCostly) {
		return nil, normal.ErrTooCostly
	} else if err != nil {
		return nil, err
	}
	if parent, err = eliminationTree(ctx, graph, permutation); err != nil {
		return nil, err
	}
	a.Order, parent = postorder(permutation, parent)
	return parent, nil
}

// findStructure prices each part of the structure before it allocates it.
func (a *Analysis) findStructure(ctx context.Context, s *normal.System, parent []int32, limits normal.Limits) (err error) {
	if a.Permuted, err = a.Gram.Permute(ctx, indices.Inverse(a.Order)); err != nil {
		return err
	}
	counts, err := columnCounts(ctx, &a.Permuted.GramPattern, parent)
	if err != nil {
		return err
	}
	a.Nodes = findSupernodes(parent, counts)
	var cols, largestPanel float64
	for _, node := range a.Nodes {
		panel := float64(node.Height) * float64(node.Length)
		cols, largestPanel = cols+float64(node.Length), max(largestPanel, panel)
		a.Entries += node.Entries()
		a.Flops += node.Flops() + 2*node.Entries()*float64(a.DenseRows)
		a.Bytes += 8*panel + 4*float64(node.Length)
	}
	a.Bytes += 8 * largestPanel * float64(a.CholeskyWorkers(s))
	if err := limits.Check(a.Bytes, a.Flops); err != nil {
		return err
	}
	if cols > math.MaxInt32 { // which bounds the number of updates too
		return normal.ErrTooCostly
	}
	owner := Owners(a.Nodes, len(parent))
	if err := a.findColumns(ctx, &a.Permuted.GramPattern, owner, int(cols)); err != nil {
		return err
	}
	a.Bytes += 12 * a.countUpdates(owner)
	if err := limits.Check(a.Bytes, a.Flops); err != nil {
		return err
	}
	a.listUpdates(owner)
	return ctx.Err()
}

// NewFactor returns a complete factor whose values are zero.
func (a *Analysis) NewFactor(s *normal.System) *rfactor.Factor {
	return &rfactor.Factor{Order: a.Order, Nodes: a.Nodes, Col: a.Col, Value: kernel.NewFloats(a.Values), Kernels: s.Kernels}
}

// CholeskyWorkers returns how many threads the Cholesky factorization uses. Bytes has a panel for each.
func (a *Analysis) CholeskyWorkers(s *normal.System) int { return s.Workers(a.Entries + a.Flops/16) }

// HeldBytes is the memory of the analysis itself.
func (a *Analysis) HeldBytes() float64 {
	indices := 3*len(a.Columns.Entries) + 3*len(a.Gram.Col) + 4*len(a.Order) + len(a.Col) + 3*len(a.updates) + len(a.updateStart)
	return 4*float64(indices) + float64(unsafe.Sizeof(rfactor.Supernode{}))*float64(cap(a.Nodes))
}
