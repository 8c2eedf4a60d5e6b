package frame

import (
	"math"
	"slices"
	"strconv"
	"strings"
)

// Factor is a column of categories.
type Factor struct {
	Levels []string
	Codes  []int32 // an index into Levels for each row, or -1 if it is missing

	// Spellings holds the cell of each level, if the levels are numbers from a file.
	Spellings []string
	// Twins holds two levels that are equal as numbers, such as 042 and 42, if there are any.
	Twins []string
}

// Spelling returns a level as its table has it.
func (f *Factor) Spelling(level int) string {
	if f.Spellings == nil {
		return f.Levels[level]
	}
	return f.Spellings[level]
}

// Level names the category that a number stands for.
func Level(v float64) string {
	if math.Abs(v) < 1e21 && v == math.Trunc(v) {
		return strconv.FormatFloat(v+0, 'f', -1, 64) // −0 + 0 is 0
	}
	return strconv.FormatFloat(v, 'g', -1, 64)
}

// newFactor numbers the levels in the order in which they appear.
func newFactor[T comparable](cells []T, missing func(T) bool, name func(T) string) *Factor {
	f, codes := &Factor{Codes: make([]int32, len(cells))}, map[T]int32{}
	for i, cell := range cells {
		code, seen := codes[cell]
		if !seen {
			if code = -1; !missing(cell) {
				code, f.Levels = int32(len(f.Levels)), append(f.Levels, name(cell))
				codes[cell] = code
			}
		}
		f.Codes[i] = code
	}
	return f
}

// spread gives each row the value of its level, or NaN.
func (f *Factor) spread(byLevel []float64) []float64 {
	values := make([]float64, len(f.Codes))
	for i, code := range f.Codes {
		if values[i] = math.NaN(); code >= 0 {
			values[i] = byLevel[code]
		}
	}
	return values
}

// without makes some levels missing, in place.
func (f *Factor) without(isMissing func(level int) bool) *Factor {
	renumbered := make([]int32, len(f.Levels))
	var kept []string
	for k, level := range f.Levels {
		if renumbered[k] = -1; !isMissing(k) {
			renumbered[k], kept = int32(len(kept)), append(kept, level)
		}
	}
	for i, code := range f.Codes {
		f.Codes[i] = renumbered[code]
	}
	return &Factor{Levels: kept, Codes: f.Codes}
}

// ofNumbers turns the distinct cells of a column of numbers into its levels, in place. Each is
// named by its value, unless that would lose a difference: then all keep their spelling.
func (f *Factor) ofNumbers(values []float64) *Factor {
	byCell := make([]float64, len(f.Levels))
	zero := int32(-1)
	for i, code := range f.Codes {
		if byCell[code] = values[i]; values[i] == 0 && zero < 0 {
			zero = code
		}
	}
	if zero >= 0 { // rounding writes both 0.0 and -0.0
		negated := "-" + f.Levels[zero]
		if f.Levels[zero][0] == '-' {
			negated = f.Levels[zero][1:]
		}
		if other := int32(slices.Index(f.Levels, negated)); other >= 0 {
			byCell[other] = math.NaN()
			for i, code := range f.Codes {
				if code == other {
					f.Codes[i] = zero
				}
			}
		}
	}
	f = f.without(func(k int) bool { return math.IsNaN(byCell[k]) })
	f.Spellings = f.Levels
	names, seen, rounded := make([]string, len(f.Levels)), make(map[float64]int, len(f.Levels)), false
	for k, v := range slices.DeleteFunc(byCell, math.IsNaN) {
		if math.Abs(v) >= 1<<53 { // long identifiers, which only their text tells apart
			rounded = true
		} else if twin, found := seen[v]; found {
			f.Twins = []string{f.Levels[twin], f.Levels[k]}
			return f
		}
		names[k], seen[v] = Level(v), k
	}
	if !rounded {
		f.Levels = names
	}
	return f
}

// In returns the factor in some rows, which ascend and all have a value, with only the levels
// that occur there, in the order in which they first do. It may be f itself.
func (f *Factor) In(rows []int) *Factor {
	if len(rows) == len(f.Codes) && f.isCompact() {
		return f
	}
	part := &Factor{Codes: make([]int32, len(rows)), Twins: f.Twins}
	renumbered := make([]int32, len(f.Levels)) // plus 1
	for i, row := range rows {
		code := f.Codes[row]
		if renumbered[code] == 0 {
			part.Levels = append(part.Levels, f.Levels[code])
			if f.Spellings != nil {
				part.Spellings = append(part.Spellings, f.Spellings[code])
			}
			renumbered[code] = int32(len(part.Levels))
		}
		part.Codes[i] = renumbered[code] - 1
	}
	return part
}

// isCompact reports whether every level occurs, and each for the first time before the next does.
func (f *Factor) isCompact() bool {
	next := int32(0)
	for _, code := range f.Codes {
		if code > next {
			return false
		} else if code == next {
			next++
		}
	}
	return int(next) == len(f.Levels)
}

// wholeNumbers returns as a factor a column of identifiers or years: whole numbers, each of which is always
// spelt alike, so that their values tell them apart. For any other column it returns nil.
func (s *spelt) wholeNumbers(mark byte) *Factor {
	least, most := int64(math.MaxInt64), int64(math.MinInt64)
	for i, v := range s.values {
		if math.IsNaN(v) {
			continue
		}
		if s.shapes != nil && s.shapes[i] == verbatim || math.Abs(v) >= 1<<53 || v != float64(int64(v)) {
			return nil
		}
		least, most = min(least, int64(v)), max(most, int64(v))
	}
	// Both hold a code plus 1. If the numbers are close together, a table saves the hashing.
	var table []int32
	hashed := map[int64]int32{}
	if least <= most && most-least < min(4*int64(len(s.values))+1<<12, 1<<28) {
		table = make([]int32, most-least+1)
	}
	f := &Factor{Codes: make([]int32, len(s.values))}
	var names []byte
	var shapes []shape // of the levels
	for i, v := range s.values {
		if math.IsNaN(v) {
			f.Codes[i] = -1
			continue
		}
		var code int32
		if table != nil {
			code = table[int64(v)-least]
		} else {
			code = hashed[int64(v)]
		}
		var form shape
		if s.shapes != nil {
			form = s.shapes[i]
		}
		if code == 0 {
			names, shapes = append(strconv.AppendInt(names, int64(v), 10), ' '), append(shapes, form)
			code = int32(len(shapes))
			if table != nil {
				table[int64(v)-least] = code
			} else {
				hashed[int64(v)] = code
			}
		} else if shapes[code-1] != form {
			return nil
		}
		f.Codes[i] = code - 1
	}
	f.Levels = strings.Fields(string(names)) // in one allocation
	if slices.ContainsFunc(shapes, func(form shape) bool { return form != 0 }) {
		f.Spellings = make([]string, len(shapes))
		for i, code := range f.Codes {
			if code >= 0 && f.Spellings[code] == "" {
				f.Spellings[code] = shapes[code].spell(s.values[i], mark)
			}
		}
	}
	return f
}
