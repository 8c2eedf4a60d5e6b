package ols

import (
	"context"
	"math"
	"slices"

	"github.com/go-skills/lls/internal/kernel"
)

// directions are changes of the coefficients that go unseen, held by column to
// test functions against them.
type directions struct {
	byColumn kernel.CSR
	slack    []float64 // for each, the product with a function that is of no account
}

// nullSpace returns the directions that change no fitted value, in the working coordinates.
func nullSpace(dependencies []dependency, cols int) (n directions) {
	var t triplets
	for k, d := range dependencies {
		n.slack = append(n.slack, d.slack)
		for _, e := range d.entries {
			t.add(e.col, k, e.value)
		}
	}
	n.byColumn = t.csr(cols, len(dependencies))
	return n
}

// Confine withdraws the standard error of each function that moves with a column, or
// with one of the given sums of columns, that is zero in all clusters but one. That
// cluster's error along it goes into the estimates, and leaves no trace in the residuals.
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
	byColumn, homes, values := all.csr(f.x.cols, count), slices.Repeat([]int{none}, count), newAccumulator(count)
	err := f.eachRow(ctx, p, func(i int, row *Row) {
		values.reset()
		for k, j := range row.Cols {
			values.addRow(byColumn, j, row.Values[k])
		}
		for _, k := range values.touched {
			if values.values[k] == 0 || homes[k] == clusters[i] {
				continue
			} else if homes[k] == none {
				homes[k] = clusters[i]
			} else {
				homes[k] = several
			}
		}
	})
	for i, k := range all.cols {
		if homes[k] >= 0 {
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
	return probe{d, newAccumulator(len(d.slack)), newAccumulator(len(d.slack))}
}

// moves reports whether a function changes in one of the directions.
func (p probe) moves(function *Row) bool {
	const cancelled = 1e-7
	if len(p.slack) == 0 {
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
		return math.Abs(p.sums.values[k]) > cancelled*p.sizes.values[k]+p.slack[k]
	})
}
