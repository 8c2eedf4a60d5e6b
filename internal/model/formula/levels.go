package formula

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/file/frame"
	"github.com/go-skills/lls/internal/file/text"
	"github.com/go-skills/lls/internal/model/expr"
)

// learnLevels keeps the levels that occur in the given rows, with the reference first.
func (v *variable) learnLevels(f *frame.Factor, rows []int) error {
	all := f.Levels
	f = f.In(rows)
	order := levelOrder(f.Levels)
	if bare(v.inner).IsCall("cut") {
		slices.SortFunc(order, func(a, b int) int { return slices.Index(all, f.Levels[a]) - slices.Index(all, f.Levels[b]) })
	}
	for _, k := range order {
		v.levels, v.spellings = append(v.levels, f.Levels[k]), append(v.spellings, f.Spelling(k))
	}
	if len(v.levels) < 2 {
		return fmt.Errorf("%s has only the level %s in the rows that are used, and a factor needs two", v.name, text.Quote(v.levels[0]))
	}
	if v.reference == nil {
		return nil
	}
	wanted := v.reference.String()
	if v.reference.Kind == expr.String || v.reference.Kind == expr.Name {
		wanted = v.reference.Text
	}
	k := newLevelIndex(v.known()).find(wanted)
	if k < 0 {
		return v.reference.Errorf("there is no level %s%s", text.Quote(wanted), text.Suggest(wanted, v.levels))
	}
	v.levels = slices.Concat(v.levels[k:k+1], v.levels[:k], v.levels[k+1:])
	v.spellings = slices.Concat(v.spellings[k:k+1], v.spellings[:k], v.spellings[k+1:])
	return nil
}

// known returns the levels of the fit.
func (v *variable) known() *frame.Factor {
	return &frame.Factor{Levels: v.levels, Spellings: v.spellings}
}

// levelOrder returns the indices of levels, with numbers by value, and text as in a dictionary.
func levelOrder(levels []string) []int {
	numbers, lower := make([]float64, len(levels)), make([]string, len(levels))
	allNumbers := true
	for k, level := range levels {
		if lower[k] = strings.ToLower(level); allNumbers {
			numbers[k], allNumbers = text.Float(level)
		}
	}
	order := vector.Range(len(levels))
	slices.SortFunc(order, func(a, b int) int {
		if allNumbers && numbers[a] != numbers[b] {
			return cmp.Compare(numbers[a], numbers[b])
		}
		return cmp.Or(strings.Compare(lower[a], lower[b]), strings.Compare(levels[b], levels[a]))
	})
	return order
}

func (v *variable) twinsNote(f *frame.Factor) string {
	return fmt.Sprintf("%s and %s are equal as numbers, and are kept apart as levels of %s; C(as.numeric(%s)) would join them",
		text.Quote(f.Twins[0]), text.Quote(f.Twins[1]), v.name, v.inner)
}

// doubts gives the reasons to think that a factor's levels in so many rows are not what
// was meant. It refuses a column of text with one for each row, which would leave nothing to estimate.
func (v *variable) doubts(table *frame.Frame, f *frame.Factor, rows int) (notes []string, _ error) {
	const fewLevels = 20
	if f.Twins != nil {
		notes = append(notes, v.twinsNote(f))
	}
	if c, err := table.Column(v.name); err == nil && v.name == v.inner.Text {
		if remedy := c.Remedy(expr.Quote(v.name)); remedy != "" {
			notes = append(notes, fmt.Sprintf("%s is taken as a factor of %d levels, such as %s: %s", v.name, len(v.levels), text.Quote(v.levels[0]), remedy))
		}
	}
	if a, b, found := lookAlike(v.levels); found {
		notes = append(notes, fmt.Sprintf("%s and %s are two levels of %s, and may be meant as one", text.Quote(a), text.Quote(b), v.name))
	}
	if v.name == v.inner.Text && len(v.levels) > max(fewLevels, rows/3) {
		doubt := fmt.Errorf("%s has %d levels in %d rows, such as %s: if it is an identifier, remove it with - %s, and otherwise write C(%[5]s)",
			v.name, len(v.levels), rows, text.Quote(v.levels[0]), expr.Quote(v.name))
		if notes = append(notes, doubt.Error()); len(v.levels) == rows {
			return nil, doubt
		}
	}
	return notes, nil
}

// lookAlike finds two levels that differ only in case, width, spaces or a final point.
func lookAlike(levels []string) (a, b string, found bool) {
	seen := make(map[string]string, len(levels))
	for _, level := range levels {
		key := strings.TrimSuffix(strings.Join(strings.Fields(strings.ToLower(norm.NFKC.String(level))), ""), ".")
		if other, found := seen[key]; found {
			return other, level, true
		}
		seen[key] = level
	}
	return "", "", false
}

// levelIndex finds known levels by their spelling. Failing that, 07 matches 7 and 7.0, since programs rewrite
// numbers, unless either side has two spellings of that number, which shows that they are different labels.
type levelIndex struct {
	known   *frame.Factor
	exact   map[string]int // plus 1
	numbers map[string]int // made on first use
}

func newLevelIndex(known *frame.Factor) *levelIndex {
	x := &levelIndex{known: known, exact: make(map[string]int, len(known.Levels))}
	for k := range known.Levels {
		x.exact[known.Spelling(k)] = k + 1
	}
	return x
}

// find returns the level that a formula names, or −1.
func (x *levelIndex) find(name string) int {
	if k := x.exact[name]; k > 0 {
		return k - 1
	}
	return x.findNumber(asNumber(name))
}

func (x *levelIndex) findNumber(key string) int {
	if x.numbers == nil {
		x.numbers = byNumber(x.known.Levels)
	}
	return max(x.numbers[key], 0) - 1
}

// match returns for each level of f the index of the known one, or −1.
func match(known, f *frame.Factor) []int {
	x, indices := newLevelIndex(known), make([]int, len(f.Levels))
	for k := range indices {
		indices[k] = x.exact[f.Spelling(k)] - 1
	}
	if !slices.Contains(indices, -1) {
		return indices
	}
	ours := byNumber(f.Levels)
	for k, level := range f.Levels {
		if key := asNumber(level); indices[k] < 0 && ours[key] > 0 {
			indices[k] = x.findNumber(key)
		}
	}
	return indices
}

// byNumber maps the number that each level stands for to its index plus 1, or to −1 if several do.
func byNumber(levels []string) map[string]int {
	indices := make(map[string]int, len(levels))
	for k, level := range levels {
		if key := asNumber(level); indices[key] == 0 {
			indices[key] = k + 1
		} else {
			indices[key] = -1
		}
	}
	return indices
}

func asNumber(level string) string {
	if value, ok := text.Float(level); ok && math.Abs(value) < 1<<53 {
		return frame.Level(value)
	}
	return level
}
