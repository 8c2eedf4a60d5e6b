package nullspace

import "math"

// Pinned marks columns at which every null vector is zero. A row with one entry pins its column,
// and so in turn does a row with one entry outside the pinned columns. A column counts only if
// a product of size 1 in every row would leave its entry under the limit, so that the same
// holds of vectors that are nearly null.
func (m Sparse) Pinned(limit float64) []bool {
	const leastProgress = 0.1 // of the columns that are left, for another sweep to be worth it
	pinned, bounds := make([]bool, m.A.Cols), make([]float64, m.A.Cols)
	for left := m.A.Cols; left > 0; {
		before := left
		for i := range m.A.Rows {
			if j, bound := m.pins(i, pinned, bounds); j >= 0 && bound <= limit {
				pinned[j], bounds[j] = true, bound
				left--
			}
		}
		if float64(before-left) < leastProgress*float64(before) {
			break
		}
	}
	return pinned
}

// pins returns the one column of row i that is not pinned, or −1, and the bound on its entry.
func (m Sparse) pins(i int, pinned []bool, bounds []float64) (column int, bound float64) {
	weight := 1.0
	if m.Weight != nil {
		weight = m.Weight[i]
	}
	cols, values := m.A.Row(i)
	column, bound = -1, 1
	pivot := 0.0
	for p, j := range cols {
		entry := math.Abs(values[p] * m.Scale[j] * weight)
		switch {
		case pinned[j]:
			bound += entry * bounds[j]
		case column >= 0:
			return -1, 0
		default:
			column, pivot = j, entry
		}
	}
	return column, bound / pivot
}
