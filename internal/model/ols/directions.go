package ols

import (
	"context"
	"math"
	"slices"

	"github.com/go-skills/lls/internal/kernel"
)

// directions are vectors in the space of coefficients along which the data say nothing,
// of the estimates or of their errors. Each is a column of the matrix, so that a sparse
// function can be tested against all of them.
type directions struct {
	byColumn  kernel.CSR
	tolerance []float64 // for each, the largest product with a function that counts as zero
}

// nullSpace returns the directions that change no fitted value, in the working coordinates.
func nullSpace(dependencies []dependency, cols int) (n directions) {
	var t triplets
	for k, d := range dependencies {
		n.tolerance = append(n.tolerance, d.tolerance)
		for _, e := range d.entries {
			t.add(e.col, k, e.value)
		}
	}
	n.byColumn = t.csr(cols, len(dependencies))
	return n
}

// Confine finds the columns, and the given sums of columns, that are nonzero in only one
// cluster. The fit absorbs that cluster's error along such a direction, so the residuals
// cannot estimate its variance. A function with a component along one of them then has a
// standard error of NaN under v.
func (f *Fit) Confine(ctx context.Context, v *Variance, p *Problem, clusters []int, sums []*Row) error {
	var all, confined triplets
	for j := range p.Cols {
		all.add(j, j, 1)
	}
	for k, sum := range sums {
		for i, j := range sum.Cols {
			all.add(j, p.Cols+k, sum.Values[i])
		}
	}
	const none, several = -1, -2
	count := p.Cols + len(sums)
	byColumn, onlyCluster, values := all.csr(f.x.cols, count), slices.Repeat([]int{none}, count), newAccumulator(count)
	err := f.eachRow(ctx, p, func(i int, row *Row) {
		values.reset()
		for k, j := range row.Cols {
			values.addRow(byColumn, j, row.Values[k])
		}
		for _, k := range values.touched {
			if values.values[k] == 0 || onlyCluster[k] == clusters[i] {
				continue
			} else if onlyCluster[k] == none {
				onlyCluster[k] = clusters[i]
			} else {
				onlyCluster[k] = several
			}
		}
	})
	for i, k := range all.cols {
		if onlyCluster[k] >= 0 {
			confined.add(all.rows[i], k, all.values[i])
		}
	}
	v.confined = directions{confined.csr(f.x.cols, count), make([]float64, count)}
	return err
}

// probe tests functions against directions. It serves one goroutine.
type probe struct {
	directions
	sums, sizes *accumulator // of a function's products with them
}

func (d directions) probe() probe {
	return probe{d, newAccumulator(len(d.tolerance)), newAccumulator(len(d.tolerance))}
}

// hasComponent reports whether a function has a component along one of the directions.
func (p probe) hasComponent(function *Row) bool {
	const cancelled = 1e-7
	if len(p.tolerance) == 0 {
		return false
	}
	p.sums.reset()
	p.sizes.reset()
	for at, j := range function.Cols {
		vectors, values := p.byColumn.Row(j)
		for i, k := range vectors {
			p.sums.add(k, function.Values[at]*values[i])
			p.sizes.add(k, math.Abs(function.Values[at]*values[i]))
		}
	}
	return slices.ContainsFunc(p.sums.touched, func(k int) bool {
		return math.Abs(p.sums.values[k]) > cancelled*p.sizes.values[k]+p.tolerance[k]
	})
}
