package singular

import (
	"math/rand/v2"
	"slices"

	"github.com/go-skills/lls/internal/lab/reference"
)

type vector = reference.Vector

func entry(index int, value float64) reference.Entry {
	return reference.Entry{Index: index, Value: value}
}

// A pattern is a matrix of small integers times powers of two, so its null vectors are exact.
type pattern struct {
	reference.Sparse
	null []vector // a basis, the vectors that overlap many last
	// leftNull are independent null vectors of the transpose, though perhaps not all of them.
	leftNull []vector
	// condition bounds σ₁/σᵣ with unit columns, from the geometry.
	condition float64
	// imbalance, where it exceeds 1, is the factor by which that bound grows with the columns unscaled.
	imbalance float64
}

func (p *pattern) rank() int { return p.Cols - len(p.null) }

// addRow returns the index of the row.
func (p *pattern) addRow(row ...reference.Entry) int {
	p.Rows = append(p.Rows, row)
	return len(p.Rows) - 1
}

// addColumns returns the index of the first.
func (p *pattern) addColumns(count int) int {
	p.Cols += count
	return p.Cols - count
}

func (p *pattern) knowsLeftNullSpace() bool { return len(p.Rows)-len(p.leftNull) == p.rank() }

// transpose keeps null a basis only if the pattern knows its left null space.
func (p *pattern) transpose() {
	columns := make([]vector, p.Cols)
	for i, row := range p.Rows {
		for _, e := range row {
			columns[e.Index] = append(columns[e.Index], entry(i, e.Value))
		}
	}
	p.Rows, p.Cols, p.null, p.leftNull = columns, len(p.Rows), p.leftNull, p.null
}

// repeatRows adds multiples of the rows, each in its turn, until there are so many.
func (p *pattern) repeatRows(rng *rand.Rand, rows int) {
	var differences []vector
	order := rng.Perm(len(p.Rows))
	for k := 0; len(p.Rows) < rows; k++ {
		i, multiple := order[k%len(order)], nonzero(rng, 2)
		row := slices.Clone(p.Rows[i])
		for l := range row {
			row[l].Value *= multiple
		}
		differences = append(differences, vector{entry(i, multiple), entry(p.addRow(row...), -1)})
	}
	p.leftNull = append(differences, p.leftNull...)
	p.condition *= 2
}

func (p *pattern) repeatColumns(rng *rand.Rand, cols int) {
	p.transpose()
	p.repeatRows(rng, cols)
	p.transpose()
}

// scaleRows multiplies row i by factors[i], a power of two.
func (p *pattern) scaleRows(factors []float64) {
	for i, row := range p.Rows {
		for l := range row {
			row[l].Value *= factors[i]
		}
	}
	for _, v := range p.leftNull {
		for l, e := range v {
			v[l].Value /= factors[e.Index]
		}
	}
	p.condition *= slices.Max(factors) / slices.Min(factors)
}

// nonzero returns an integer from ±1 to ±most.
func nonzero(rng *rand.Rand, most int) float64 {
	return float64((1 + rng.IntN(most)) * (2*rng.IntN(2) - 1))
}

// constant has one value at count indices in a row.
func constant(first, count int, value float64) (v vector) {
	for j := range count {
		v = append(v, entry(first+j, value))
	}
	return v
}
