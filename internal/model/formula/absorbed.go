package formula

import (
	"slices"
	"strings"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/file/frame"
	"github.com/go-skills/lls/internal/model/expr"
)

// Effect is a term after the bar: a factor, or an interaction of factors, that has no
// columns in the design. Its levels are those that occur in the rows of the fit, and are
// numbered in the order in which they first do.
type Effect struct {
	Name  string
	Count int // of levels

	variables []int     // indices into Design.absorbed
	tuples    [][]int32 // for each of those, its level in each level of the effect
}

// splitAtBar returns the two parts of "x + z | f + g". Without a bar, the second is nil.
func splitAtBar(right *expr.Node) (terms, effects *expr.Node, _ error) {
	if !right.Is("|", 2) {
		return right, nil, nil
	}
	if right.Args[0].Is("|", 2) {
		return nil, nil, right.Errorf("a formula can have only one bar; join the absorbed factors with +")
	}
	return right.Args[0], right.Args[1], nil
}

// expandEffects finds the terms after the bar, in the order in which they are written.
func (d *Design) expandEffects(n *expr.Node, table *frame.Frame) error {
	e := expander{index: map[string]int{}, absorbing: true}
	products, err := e.expandWhole(n, false)
	if err != nil {
		return err
	}
	if len(products) == 0 {
		return n.Errorf("the bar must be followed by a factor to absorb")
	}
	place := map[int]int{}
	for _, p := range products {
		var effect Effect
		var names []string
		for _, k := range p {
			if _, seen := place[k]; !seen {
				v, err := d.newAbsorbed(e.variables[k], table)
				if err != nil {
					return err
				}
				place[k], d.absorbed = len(d.absorbed), append(d.absorbed, v)
			}
			effect.variables, names = append(effect.variables, place[k]), append(names, d.absorbed[place[k]].name)
		}
		effect.Name = strings.Join(names, ":")
		d.Effects = append(d.Effects, effect)
	}
	return nil
}

func (d *Design) newAbsorbed(n *expr.Node, table *frame.Frame) (*variable, error) {
	v, err := newVariable(n, table)
	switch {
	case err != nil:
		return nil, err
	case v.name == d.Response:
		return nil, n.Errorf("the response cannot also be absorbed")
	case v.basis != nil || n.IsCall("offset"):
		return nil, n.Errorf("only factors can be absorbed, so %s belongs before the bar", n.Text)
	case v.reference != nil:
		return nil, v.reference.Errorf("an absorbed factor has no reference level")
	}
	v.isFactor = true
	return v, nil
}

// learnEffects numbers the levels that occur in the complete rows.
func (s *Sample) learnEffects() {
	d := s.design
	codes := make([][]int32, len(d.absorbed))
	for k, v := range d.absorbed {
		f := s.absorbed[k].factor.In(s.Rows)
		v.levels, v.spellings, codes[k] = f.Levels, f.Spellings, f.Codes
		if f.Twins != nil {
			d.Notes = append(d.Notes, v.twinsNote(f))
		}
	}
	s.Codes = make([][]int32, len(d.Effects))
	for t := range d.Effects {
		e := &d.Effects[t]
		s.Codes[t], e.Count = codes[e.variables[0]], len(d.absorbed[e.variables[0]].levels)
		if len(e.variables) == 1 {
			continue
		}
		for _, k := range e.variables[1:] {
			s.Codes[t], e.Count = Cross(s.Codes[t], e.Count, codes[k], len(d.absorbed[k].levels))
		}
		for _, k := range e.variables {
			levels := make([]int32, e.Count)
			for i, code := range s.Codes[t] {
				levels[code] = codes[k][i]
			}
			e.tuples = append(e.tuples, levels)
		}
	}
}

// Cross numbers the pairs of codes that occur, in the order in which they first do. The codes
// of a are from 0 to below aCount, and likewise for b. Time and memory are linear, with no hashing.
func Cross(a []int32, aCount int, b []int32, bCount int) (codes []int32, count int) {
	// Chain the rows of each level of a, in ascending order.
	head, next := slices.Repeat([]int32{-1}, aCount), make([]int32, len(a))
	for i, level := range slices.Backward(a) {
		next[i], head[level] = head[level], int32(i)
	}
	// Replace each link by the first row that has the same pair.
	first := slices.Repeat([]struct{ a, row int32 }{{a: -1}}, bCount)
	for level, i := range head {
		for i >= 0 {
			seen := &first[b[i]]
			if seen.a != int32(level) {
				seen.a, seen.row = int32(level), i
			}
			i, next[i] = next[i], seen.row
		}
	}
	codes = next
	for i, row := range codes {
		if int(row) == i {
			codes[i] = int32(count)
			count++
		} else {
			codes[i] = codes[row]
		}
	}
	return codes, count
}

// EffectLevel names a level of an effect, as "acme", or as "acme:2019" in an interaction.
func (d *Design) EffectLevel(effect, level int) string {
	e := &d.Effects[effect]
	names := make([]string, len(e.variables))
	for j, k := range e.variables {
		names[j] = d.absorbed[k].levels[e.levelOf(j, level)]
	}
	return strings.Join(names, ":")
}

// levelOf returns the level of the effect's j-th variable in one of its own.
func (e *Effect) levelOf(j, level int) int {
	if e.tuples == nil {
		return level
	}
	return int(e.tuples[j][level])
}

// EffectOrder returns the levels of an effect in the order in which to list them: numbers by
// value and text as in a dictionary, with the first variable changing slowest.
func (d *Design) EffectOrder(effect int) []int {
	e := &d.Effects[effect]
	ranks := make([][]int, len(e.variables))
	for j, k := range e.variables {
		ranks[j] = make([]int, len(d.absorbed[k].levels))
		for rank, level := range levelOrder(d.absorbed[k].levels) {
			ranks[j][level] = rank
		}
	}
	order := vector.Range(e.Count)
	slices.SortFunc(order, func(a, b int) (difference int) {
		for j := 0; j < len(ranks) && difference == 0; j++ {
			difference = ranks[j][e.levelOf(j, a)] - ranks[j][e.levelOf(j, b)]
		}
		return difference
	})
	return order
}

// matchEffects finds the fit's level of each effect in each row of another table.
func (data *Data) matchEffects() {
	d := data.design
	for k, v := range d.absorbed {
		data.absorbed[k].level = match(v.known(), data.absorbed[k].factor)
	}
	data.Codes = make([][]int32, len(d.Effects))
	for t := range d.Effects {
		data.Codes[t] = data.matchEffect(&d.Effects[t])
	}
}

// matchEffect crosses the fit's levels, followed by the rows, so that the former keep their numbers.
func (data *Data) matchEffect(e *Effect) []int32 {
	var codes []int32
	var count int
	for j, k := range e.variables {
		x, unknown := &data.absorbed[k], len(data.design.absorbed[k].levels)
		levels := make([]int32, e.Count, e.Count+data.table.Rows)
		for level := range levels {
			levels[level] = int32(e.levelOf(j, level))
		}
		for _, code := range x.factor.Codes {
			level := unknown
			if code >= 0 && x.level[code] >= 0 {
				level = x.level[code]
			}
			levels = append(levels, int32(level))
		}
		if j == 0 {
			codes, count = levels, unknown+1
		} else {
			codes, count = Cross(codes, count, levels, unknown+1)
		}
	}
	codes = codes[e.Count:]
	for i, code := range codes {
		if int(code) >= e.Count {
			codes[i] = -1
		}
	}
	return codes
}

// levelInRow names the level of an effect in a row that has a value of each of its variables.
func (data *Data) levelInRow(e *Effect, row int) string {
	names := make([]string, len(e.variables))
	for j, k := range e.variables {
		f := data.absorbed[k].factor
		names[j] = f.Levels[f.Codes[row]]
	}
	return strings.Join(names, ":")
}
