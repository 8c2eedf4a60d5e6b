package ols

import (
	"math"
	"math/big"
)

// exact is a regression done by Gram-Schmidt in 300 bits, and then rounded.
type exact struct {
	aliased   map[int][]float64 // the multiples of the other columns
	influence [][]float64       // of each weighted y on each coefficient
	beta      []float64
	residuals []float64 // weighted
	leverages []float64
}

type wide []*big.Float

func wideOf(x []float64) wide {
	w := make(wide, len(x))
	for i, v := range x {
		w[i] = big.NewFloat(v).SetPrec(300)
	}
	return w
}

func (w wide) dot(v wide) *big.Float {
	sum, product := new(big.Float), new(big.Float)
	for i := range v {
		sum.Add(sum, product.Mul(w[i], v[i]))
	}
	return sum
}

func (w wide) subtract(multiple *big.Float, v wide) {
	product := new(big.Float)
	for i := range v {
		w[i].Sub(w[i], product.Mul(multiple, v[i]))
	}
}

func (w wide) rounded(sign float64) []float64 {
	x := make([]float64, len(w))
	for i := range w {
		x[i], _ = w[i].Float64()
		x[i] *= sign
	}
	return x
}

// solveExactly takes y as the last column. Each vector is a column over its own
// combination of the columns.
func solveExactly(columns [][]float64, roots []float64) exact {
	n, p := len(roots), len(columns)-1
	e := exact{aliased: map[int][]float64{}, leverages: make([]float64, n)}
	influence := make([]wide, p)
	for j := range influence {
		influence[j] = wideOf(make([]float64, n))
	}
	var basis []wide
	for j, column := range columns {
		v := append(wideOf(column), wideOf(make([]float64, p+1))...)
		for i, root := range roots {
			v[i].Mul(v[i], big.NewFloat(root))
		}
		v[n+j].SetInt64(1)
		before := v.dot(v[:n])
		for _, q := range basis {
			v.subtract(v.dot(q[:n]), q)
		}
		after := v.dot(v[:n])
		switch {
		case j == p:
			e.residuals, e.beta = v[:n].rounded(1), v[n:n+p].rounded(-1)
		case after.Cmp(before.Mul(before, big.NewFloat(1e-100))) <= 0:
			e.aliased[j] = v[n : n+j].rounded(-1)
		default:
			after.Sqrt(after)
			for _, entry := range v {
				entry.Quo(entry, after)
			}
			for i, q := range v[:n].rounded(1) {
				e.leverages[i] += q * q
			}
			for k := range influence {
				influence[k].subtract(v[n+k], v[:n])
			}
			basis = append(basis, v)
		}
	}
	for _, row := range influence {
		e.influence = append(e.influence, row.rounded(-1))
	}
	return e
}

// stdError returns that of coefficient j, when each row's error is its factor times
// one unit normal variable for its group.
func (e exact) stdError(j int, factors []float64, groups []int) (norm float64) {
	sums := make([]float64, len(groups))
	for i, g := range groups {
		sums[g] += e.influence[j][i] * factors[i]
	}
	for _, sum := range sums {
		norm = math.Hypot(norm, sum)
	}
	return norm
}
