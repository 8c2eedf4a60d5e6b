package sparsechol

import (
	"context"
	"errors"
	"math"

	"github.com/go-skills/lls/internal/sparse/order"
)

// Analysis is all of a complete factorization that depends only on the pattern of A.
// It is safe for concurrent use.
type Analysis struct {
	// Entries is how many numbers a product with the factor multiplies by.
	Entries float64
	// Flops is the arithmetic of Cholesky, apart from the multiply-adds of GramWork.
	// A breakdown repeats some of it.
	Flops float64
	// Bytes is the memory in use during Cholesky, the analysis included.
	Bytes float64
	// DenseRows is how many rows go into the low-rank update instead of R.
	DenseRows int

	height   int  // of A
	ridged   bool // whether the System had a ridge
	split    rowSplit
	columns  columns
	gram     gramPattern
	order    []int32 // the column of A for each row of R
	permuted permuted
	structure
}

// Memory for each entry of the Gram matrix's upper triangle. The analysis holds the
// pattern, the graph and the ordering's two stores, and later two patterns and the values.
const (
	bytesToOrderEntry  = 4 + 8 + 24
	bytesToFactorEntry = 4 + 8 + 8
)

// Analyze orders the columns and finds the pattern of the factor. It reads no values.
// It returns ErrTooCostly as soon as Bytes or Flops is seen to pass its limit.
func Analyze(ctx context.Context, s System, limits Limits) (*Analysis, error) {
	if !indexable(s.A) {
		return nil, ErrTooCostly
	}
	a := &Analysis{height: s.A.Rows, ridged: len(s.Ridge) > 0, split: limits.splitRows(s.A)}
	a.DenseRows = len(a.split.dense)
	a.Entries, a.Flops, a.Bytes = lowRankCost(s.A.Cols, a.DenseRows)
	const bytesPerColumn, bytesPerColumnAndThread = 208, 16 // vectors of all the phases
	a.Bytes += columnsBytes(&s) + float64(s.A.Cols)*float64(bytesPerColumn+bytesPerColumnAndThread*s.workers(a.split.work))

	// A row of A is a clique in R, whatever the order.
	clique := supernode{height: int32(a.split.longest), length: int32(a.split.longest)}
	if err := limits.check(a.Bytes+bytesToOrderEntry*(clique.entries()-float64(clique.height)), a.Flops+clique.flops()); err != nil {
		return nil, err
	}
	if err := a.findPattern(ctx, &s, limits); err != nil {
		return nil, err
	}
	orderingBytes := a.Bytes + bytesToOrderEntry*float64(len(a.gram.col))
	a.Bytes += bytesToFactorEntry * float64(len(a.gram.col))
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

func (a *Analysis) findPattern(ctx context.Context, s *System, limits Limits) (err error) {
	if a.columns, err = indexColumns(ctx, s, a.split); err != nil {
		return err
	}
	mostEntries := math.Inf(1)
	if limits.Bytes > 0 {
		mostEntries = (limits.Bytes - a.Bytes) / bytesToOrderEntry
	}
	if limits.Flops > 0 { // even without fill, n rows with e entries in all take e²/n
		mostEntries = min(mostEntries, math.Sqrt(limits.Flops*float64(s.A.Cols)))
	}
	a.gram, err = findGramPattern(ctx, s, &a.columns, a.split.work, mostEntries)
	return err
}

// findOrder sets the order, and returns its postordered elimination tree.
func (a *Analysis) findOrder(ctx context.Context, limits Limits) (parent []int32, err error) {
	var left order.Limits
	if limits.Bytes > 0 {
		left.Entries = max(1, (limits.Bytes-a.Bytes)/8)
	}
	if limits.Flops > 0 {
		left.Flops = max(1, limits.Flops-a.Flops)
	}
	graph, err := a.gram.graph(ctx)
	if err != nil {
		return nil, err
	}
	permutation, err := order.MinimumDegree(ctx, graph, left)
	if errors.Is(err, order.ErrTooCostly) {
		return nil, ErrTooCostly
	} else if err != nil {
		return nil, err
	}
	if parent, err = eliminationTree(ctx, graph, permutation); err != nil {
		return nil, err
	}
	a.order, parent = postorder(permutation, parent)
	return parent, nil
}

// findStructure prices each part of the structure before it allocates it.
func (a *Analysis) findStructure(ctx context.Context, s *System, parent []int32, limits Limits) (err error) {
	if a.permuted, err = a.gram.permute(ctx, inverse(a.order)); err != nil {
		return err
	}
	counts, err := columnCounts(ctx, &a.permuted.gramPattern, parent)
	if err != nil {
		return err
	}
	a.nodes = findSupernodes(parent, counts)
	var cols, largestPanel float64
	for _, node := range a.nodes {
		panel := float64(node.height) * float64(node.length)
		cols, largestPanel = cols+float64(node.length), max(largestPanel, panel)
		a.Entries += node.entries()
		a.Flops += node.flops() + 2*node.entries()*float64(a.DenseRows)
		a.Bytes += 8*panel + 4*float64(node.length)
	}
	a.Bytes += 8 * largestPanel * float64(a.factorWorkers(s))
	if err := limits.check(a.Bytes, a.Flops); err != nil {
		return err
	}
	if cols > math.MaxInt32 { // which bounds the number of updates too
		return ErrTooCostly
	}
	owner := owners(a.nodes, len(parent))
	if err := a.findColumns(ctx, &a.permuted.gramPattern, owner, int(cols)); err != nil {
		return err
	}
	a.Bytes += 12 * a.countUpdates(owner)
	if err := limits.check(a.Bytes, a.Flops); err != nil {
		return err
	}
	a.listUpdates(owner)
	return ctx.Err()
}
