package rows

import (
	"slices"
	"sort"

	"github.com/go-skills/lls/internal/kernel"
)

// csrBlock is a Block of float64 values in compressed sparse rows, which are sorted.
type csrBlock struct {
	a          kernel.CSR
	transposed *kernel.CSR // aᵀ if the source has it at no cost, else nil
}

var _ SparseBlock = csrBlock{}

func (b csrBlock) Rows() int       { return b.a.Rows }
func (b csrBlock) Cols() int       { return b.a.Cols }
func (b csrBlock) Entries() int    { return b.a.Entries() }
func (b csrBlock) CSR() kernel.CSR { return b.a }

func (b csrBlock) RowRange(from, to int) Block { return csrBlock{a: b.a.RowRange(from, to)} }

func (b csrBlock) Work() int { return sparseWork(b.a.Rows, b.a.Entries()) }

// sparseWork returns the cost of a pass over sparse rows, where a dense entry costs 1.
func sparseWork(rows, entries int) int {
	const entryCost, rowCost = 3, 3
	return entryCost*entries + rowCost*rows
}

func (b csrBlock) Partition(worker, workers int) (from, to int) {
	firstRow := func(worker int) int {
		workBefore, _ := kernel.Partition(b.Work(), worker, workers)
		return sort.Search(b.a.Rows, func(i int) bool {
			return sparseWork(i, b.a.RowStart[i]-b.a.RowStart[0]) >= workBefore
		})
	}
	return firstRow(worker), firstRow(worker + 1)
}

func (b csrBlock) Count(c *Counts) { c.AddCSR(b.a) }

func (b csrBlock) DoRow(i int, only *ColumnSet, visit func(j int, v float64)) {
	cols, values := b.a.Row(i)
	for p, j := range cols {
		if only == nil || only.Has[j] {
			visit(j, values[p])
		}
	}
}

func (b csrBlock) CopyTo(dst kernel.Dense, firstCol int, weight, scale []float64) {
	for i := range dst.Rows {
		out, w := dst.Row(i), factor(weight, i)
		clear(out)
		cols, values := b.a.Row(i)
		p, _ := slices.BinarySearch(cols, firstCol)
		for ; p < len(cols) && cols[p] < firstCol+dst.Cols; p++ {
			j := cols[p] - firstCol
			out[j] = w * values[p] * factor(scale, j)
		}
	}
}

func (b csrBlock) Step(k kernel.Loops, s kernel.Step) float64 { return k.StepCSR(b.a, s) }

func (b csrBlock) AddColumnSquares(_ kernel.Loops, sums, weight []float64) {
	for i := range b.a.Rows {
		w := factor(weight, i)
		cols, values := b.a.Row(i)
		for p, j := range cols {
			sums[j] += (w * values[p]) * (w * values[p])
		}
	}
}

func (b csrBlock) AddProduct(k kernel.Set, op kernel.Op, dst, x kernel.Dense) {
	if op == kernel.AsIs {
		k.SpMM(dst, b.a, x)
	} else {
		k.SpMMTrans(dst, b.a, x)
	}
}

func (b csrBlock) AddSparseLeftProduct(k kernel.Loops, dst kernel.Dense, s kernel.CSR) {
	k.SpGEMM(dst, s, b.a)
}
