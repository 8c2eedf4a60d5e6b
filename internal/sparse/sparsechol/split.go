package sparsechol

import (
	"math"

	"github.com/go-skills/lls/internal/kernel"
)

// rowSplit divides the rows of A into sparse ones, which make up R, and dense ones.
type rowSplit struct {
	dense   []int
	longest int     // of the sparse rows
	work    float64 // multiply-adds in the Gram matrix of the sparse rows
}

// mostDenseRows bounds the low-rank update, whose cost grows as the square of its rank.
const mostDenseRows = 512

// splitRows calls a row dense if it is far longer than the mean, and its clique in R
// would have several times the entries of its vector in the update. If there are too
// many such rows, only those that stand out among them are dense.
func splitRows(a kernel.CSR) rowSplit {
	mean := float64(a.Entries()) / float64(max(a.Rows, 1))
	for cut := int(min(max(4*math.Sqrt(float64(a.Cols)), 8*mean), float64(a.Cols))); ; cut += min(cut, a.Cols-cut) {
		split := splitRowsAt(a, cut)
		if len(split.dense) <= min(mostDenseRows, a.Cols/8) {
			return split
		}
	}
}

// splitRowsAt calls a row dense if it has more entries than cut.
func splitRowsAt(a kernel.CSR, cut int) (split rowSplit) {
	for i := range a.Rows {
		if length := a.RowStart[i+1] - a.RowStart[i]; length > cut {
			split.dense = append(split.dense, i)
		} else {
			split.longest = max(split.longest, length)
			split.work += float64(length) * float64(length+1) / 2
		}
	}
	return split
}

func (l Limits) splitRows(a kernel.CSR) rowSplit {
	if l.KeepDenseRows {
		return splitRowsAt(a, a.Cols)
	}
	return splitRows(a)
}

// GramWork returns the multiply-adds that form the Gram matrix of a, once its dense
// rows are set aside. It reads only the lengths of the rows.
func GramWork(a kernel.CSR) float64 { return splitRows(a).work }

// indexable reports whether 32 bits can number the rows, columns and entries of a.
func indexable(a kernel.CSR) bool { return max(a.Rows, a.Cols, a.Entries()) < math.MaxInt32-2 }
