// Package absorb removes fixed effects from the columns of a regression.
//
// D is the matrix of the indicators of some factors. A [Projector] replaces a column by its
// residual from weighted least squares on D. [Identify] finds the rank of D and what it leaves
// undetermined, in exact arithmetic and whatever the weights.
package absorb

import (
	"slices"

	"github.com/go-skills/lls/internal/kernel"
)

// Factor gives each row one of some levels. A level need not occur.
type Factor struct {
	Codes  []int32
	Levels int
}

// Where returns the factors in the rows of positive weight. Nil weights keep every row.
func Where(factors []Factor, weights []float64) []Factor {
	if !slices.Contains(weights, 0) {
		return factors
	}
	kept := make([]Factor, len(factors))
	for k, f := range factors {
		kept[k] = Factor{make([]int32, 0, len(f.Codes)), f.Levels}
		for i, code := range f.Codes {
			if weights[i] > 0 {
				kept[k].Codes = append(kept[k].Codes, code)
			}
		}
	}
	return kept
}

// Counts returns the number of rows of each level.
func (f Factor) Counts() []int32 {
	counts := make([]int32, f.Levels)
	for _, code := range f.Codes {
		counts[code]++
	}
	return counts
}

// Occurring returns the number of levels that have a row.
func (f Factor) Occurring() (levels int) {
	occurs := make([]bool, f.Levels)
	for _, code := range f.Codes {
		if occurs[code] {
			continue
		}
		occurs[code] = true
		if levels++; levels == f.Levels {
			break
		}
	}
	return levels
}

// Within returns the level of coarse that holds each level of f, with −1 for one that has
// no row. It returns nil unless f is nested in coarse.
func (f Factor) Within(coarse Factor) []int32 {
	holder := slices.Repeat([]int32{-1}, f.Levels)
	for i, code := range f.Codes {
		if holder[code] < 0 {
			holder[code] = coarse.Codes[i]
		} else if holder[code] != coarse.Codes[i] {
			return nil
		}
	}
	return holder
}

// sorted lists the rows by level. Those of level l are rows[start[l]:start[l+1]], and ascend.
func (f Factor) sorted() (start, rows []int32) {
	start, rows = make([]int32, f.Levels+1), kernel.NewArray[int32](len(f.Codes))
	next := f.Counts()
	for level, count := range next {
		start[level+1], next[level] = start[level]+count, start[level]
	}
	for i, code := range f.Codes {
		rows[next[code]] = int32(i)
		next[code]++
	}
	return start, rows
}

// Offsets returns the first column of D for each factor, and then the number of columns.
func Offsets(factors []Factor) []int {
	offsets := make([]int, len(factors)+1)
	for k, f := range factors {
		offsets[k+1] = offsets[k] + f.Levels
	}
	return offsets
}

// AddEffects adds a multiple of D·effects to dst.
func AddEffects(dst []float64, multiple float64, factors []Factor, effects []float64) {
	for _, f := range factors {
		for i, code := range f.Codes {
			dst[i] += multiple * effects[code]
		}
		effects = effects[f.Levels:]
	}
}

// spanning lists the factors that span all the others, the largest first. One is left
// out if another is nested in it, as firm:year is in firm.
func spanning(factors []Factor) (kept []int) {
	order, sizes := make([]int, len(factors)), make([]int, len(factors))
	for k, f := range factors {
		order[k], sizes[k] = k, f.Occurring()
	}
	slices.SortStableFunc(order, func(a, b int) int { return sizes[b] - sizes[a] })
	for _, k := range order {
		if !slices.ContainsFunc(kept, func(fine int) bool { return factors[fine].Within(factors[k]) != nil }) {
			kept = append(kept, k)
		}
	}
	return kept
}

// Singletons lists the rows that are alone in a level, or become so once such rows are gone.
// Each has an effect to itself, so it is fitted exactly and says nothing of the others.
func Singletons(factors []Factor) (rows []int) {
	type level struct{ count, rows int32 } // rows is the exclusive or of their indices
	offsets := Offsets(factors)
	levels := make([]level, offsets[len(factors)])
	for k, f := range factors {
		own := levels[offsets[k]:]
		for i, code := range f.Codes {
			own[code].count++
			own[code].rows ^= int32(i)
		}
	}
	var pending []int
	for j, l := range levels {
		if l.count == 1 {
			pending = append(pending, j)
		}
	}
	for at := 0; at < len(pending); at++ {
		alone := levels[pending[at]]
		if alone.count != 1 {
			continue
		}
		rows = append(rows, int(alone.rows))
		for k, f := range factors {
			j := offsets[k] + int(f.Codes[alone.rows])
			levels[j] = level{levels[j].count - 1, levels[j].rows ^ alone.rows}
			if levels[j].count == 1 {
				pending = append(pending, j)
			}
		}
	}
	return rows
}
