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
// cluster of one of the clusterings. The fit absorbs that cluster's error along such a direction,
// so the residuals cannot estimate its variance. A function with a component along one of them
// then has a standard error of NaN under v. It returns which of the columns are confined, and which
// of the clusterings confine something.
func (f *Fit) Confine(ctx context.Context, v *Variance, p *Problem, clusterings [][]int32, sums []*Row) (columns, confining []bool, _ error) {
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
	ways := len(clusterings)
	byColumn, onlyCluster, values := all.csr(f.x.cols, count), slices.Repeat([]int32{none}, count*ways), newAccumulator(count)
	undecided := len(onlyCluster)
	err := f.eachRow(ctx, p, func(i int, row *Row) bool {
		values.reset()
		for k, j := range row.Cols {
			values.addRow(byColumn, j, row.Values[k])
		}
		for _, k := range values.touched {
			for way, clusters := range clusterings {
				switch only := &onlyCluster[k*ways+way]; {
				case values.values[k] == 0 || *only == clusters[i] || *only == several:
				case *only == none:
					*only = clusters[i]
				default:
					*only, undecided = several, undecided-1
				}
			}
		}
		return undecided > 0
	})
	isConfined := make([]bool, count)
	for i, k := range all.cols {
		if isConfined[k] = slices.Max(onlyCluster[k*ways:][:ways]) >= 0; isConfined[k] {
			confined.add(all.rows[i], k, all.values[i])
		}
	}
	v.confined = directions{confined.csr(f.x.cols, count), make([]float64, count)}
	confining = make([]bool, ways)
	for at, only := range onlyCluster {
		confining[at%ways] = confining[at%ways] || only >= 0
	}
	return isConfined[:p.Cols], confining, err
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
