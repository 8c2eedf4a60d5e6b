package formula

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"unicode/utf8"

	"github.com/go-skills/lls/internal/base/vector"
	"github.com/go-skills/lls/internal/file/frame"
	"github.com/go-skills/lls/internal/file/text"
)

// stateVersion changes whenever a stored State would come to mean something else: when a key
// changes, or the order of terms or variables, or the way in which a call is written out.
const stateVersion = 1

// State is all that a design needs to code new rows, and none of the rows of its fit. It is
// a stored format, by encoding/json. The terms are not in it, since they follow from the rest.
type State struct {
	Version int    `json:"version"`
	Formula string `json:"formula"` // as it was typed
	// Columns are those of the fit's table that the formula names, or that its dot stands for.
	Columns []string `json:"columns"`
	// Factors and Absorbed have the levels of the factors before and after the bar, in the order of first use.
	Factors  []Levels `json:"factors,omitempty"`
	Absorbed []Levels `json:"absorbed,omitempty"`
	// Interactions has for each absorbed interaction, and each of its factors, that factor's level in each of its own.
	Interactions [][][]int32 `json:"interactions,omitempty"`
	Facts
}

// Levels are a factor's, with the reference first.
type Levels struct {
	Variable  string   `json:"variable,omitempty"`
	Names     []string `json:"levels"`
	Spellings []string `json:"spellings,omitempty"` // in the fit's table, if any differs from its name
}

func newLevels(names, spellings []string) Levels {
	if slices.Equal(names, spellings) {
		spellings = nil
	}
	return Levels{Names: names, Spellings: spellings}
}

func (l Levels) factor() *frame.Factor { return &frame.Factor{Levels: l.Names, Spellings: l.Spellings} }

// Notation is the order of a column's dates, or the unit of its quantities.
type Notation struct {
	Order string `json:"order,omitempty"`
	Unit  string `json:"unit,omitempty"`
}

// Number is a float64 that JSON keeps to the last bit, and as "+Inf", "-Inf" or "NaN" if it is not finite.
type Number float64

// MarshalJSON writes the shortest decimal that reads back as x.
func (x Number) MarshalJSON() ([]byte, error) {
	if vector.IsFinite(float64(x)) {
		return json.Marshal(float64(x))
	}
	return json.Marshal(fmt.Sprint(float64(x)))
}

// UnmarshalJSON reads what MarshalJSON writes, and nothing else.
func (x *Number) UnmarshalJSON(data []byte) error {
	value, ok := text.Float(data)
	if !ok {
		value, ok = nonFinite[string(data)]
	}
	if !ok {
		return fmt.Errorf("%s is not a number", text.Quote(string(data)))
	}
	*x = Number(value)
	return nil
}

var nonFinite = map[string]float64{`"+Inf"`: math.Inf(1), `"-Inf"`: math.Inf(-1), `"NaN"`: math.NaN()}

// State returns what [Restore] needs. It shares memory with d, and must not be changed.
// It fails if some text is not UTF-8, which JSON would alter.
func (d *Design) State() (*State, error) {
	s := &State{Version: stateVersion, Formula: d.source, Columns: d.columns, Facts: *d.facts,
		Factors: levelsOf(d.variables), Absorbed: levelsOf(d.absorbed)}
	for _, e := range d.Effects {
		if e.tuples != nil {
			s.Interactions = append(s.Interactions, e.tuples)
		}
	}
	texts := [][]string{{s.Formula}, s.Columns}
	for _, l := range s.allLevels() {
		texts = append(texts, l.Names, l.Spellings)
	}
	for _, list := range texts {
		if k := slices.IndexFunc(list, func(t string) bool { return !utf8.ValidString(t) }); k >= 0 {
			return nil, fmt.Errorf("%+.60q is not UTF-8, and cannot be stored", list[k])
		}
	}
	return s, nil
}

func levelsOf(variables []*variable) (all []Levels) {
	for _, v := range variables {
		if v.isFactor {
			l := newLevels(v.levels, v.spellings)
			l.Variable = v.node.String()
			all = append(all, l)
		}
	}
	return all
}

func (s *State) allLevels() []Levels {
	return slices.Concat(s.Factors, s.Absorbed, slices.Collect(maps.Values(s.Comparisons)))
}

// Restore returns the design that had a state, whose columns must have the given names. It trusts
// neither, and since it stops at the first column that differs, it allocates in proportion to them.
// The design codes new rows, and lacks what only a fit needs: Parents, References and Notes.
func Restore(s *State, names []string) (*Design, error) {
	if err := s.check(); err != nil {
		return nil, err
	}
	empty := &frame.Frame{}
	for _, name := range s.Columns {
		empty.Add(frame.NewNumbers(name, nil))
	}
	facts := s.Facts
	d := &Design{facts: &facts}
	if err := d.expand(s.Formula, empty); err != nil {
		return nil, err
	}
	if err := restoreLevels(d.variables, s.Factors, 2); err != nil {
		return nil, err
	}
	if err := restoreLevels(d.absorbed, s.Absorbed, 1); err != nil {
		return nil, err
	}
	if err := d.restoreEffects(s.Interactions); err != nil {
		return nil, err
	}
	// Coding a table without rows asks for every fact, and checks it.
	spare := float64(len(names))
	for _, v := range slices.Concat(d.variables, d.absorbed) {
		x, err := v.evaluate(evaluator{table: empty, facts: d.facts, reserve: unlimited})
		if err != nil {
			return nil, err
		}
		if v.width = len(x.columns); v.basis != nil {
			if spare -= float64(v.width - 1); spare < 0 {
				return nil, errOtherColumns
			}
		}
	}
	d.chooseContrasts()
	return d, d.restoreNames(names)
}

var errOtherColumns = errors.New("the formula and its levels do not give the columns that are listed")

func (s *State) check() error {
	if s == nil {
		return errors.New("the state of the formula is absent")
	}
	if s.Version != stateVersion {
		return fmt.Errorf("the state of the formula has version %d, and this program reads version %d", s.Version, stateVersion)
	}
	for _, l := range s.allLevels() {
		if l.Spellings != nil && len(l.Spellings) != len(l.Names) || hasRepeats(l.Names) || hasRepeats(l.Spellings) {
			return fmt.Errorf("the levels of %s are repeated, or differ in number from their spellings", text.Quote(l.Variable))
		}
	}
	for call, n := range s.Conversions {
		if n.Order != "" && !slices.Contains(frame.DateOrders, n.Order) {
			return fmt.Errorf("%s is no order of dates for %s", text.Quote(n.Order), text.Quote(call))
		}
	}
	return nil
}

func hasRepeats(list []string) bool { return len(setOf(list)) < len(list) }

func setOf(list []string) map[string]bool {
	set := make(map[string]bool, len(list))
	for _, item := range list {
		set[item] = true
	}
	return set
}

// restoreLevels hands the stored levels to the variables, which tells the columns of text from those of numbers.
func restoreLevels(variables []*variable, stored []Levels, least int) error {
	for _, v := range variables {
		if len(stored) > 0 && stored[0].Variable == v.node.String() && v.basis == nil && !v.node.IsCall("offset") {
			v.isFactor, v.levels, v.spellings, stored = true, stored[0].Names, stored[0].Spellings, stored[1:]
		}
		if v.isFactor && len(v.levels) < least {
			return fmt.Errorf("the levels of %s are absent", text.Quote(v.name))
		}
	}
	if len(stored) > 0 {
		return fmt.Errorf("there are levels for %s, which is no factor in that place", text.Quote(stored[0].Variable))
	}
	return nil
}

func (d *Design) restoreEffects(interactions [][][]int32) error {
	for t := range d.Effects {
		e := &d.Effects[t]
		if e.Count = len(d.absorbed[e.variables[0]].levels); len(e.variables) == 1 {
			continue
		}
		if len(interactions) == 0 || !d.areTuples(e, interactions[0]) {
			return fmt.Errorf("the levels of %s are absent or damaged", text.Quote(e.Name))
		}
		e.tuples, interactions = interactions[0], interactions[1:]
		e.Count = len(e.tuples[0])
	}
	if len(interactions) > 0 {
		return errors.New("there are levels for an interaction that is not absorbed")
	}
	return nil
}

// areTuples reports whether tuples lists different combinations of the levels of an effect's variables.
func (d *Design) areTuples(e *Effect, tuples [][]int32) bool {
	if len(tuples) != len(e.variables) {
		return false
	}
	codes, count := make([]int32, len(tuples[0])), 1
	for j, k := range e.variables {
		limit := len(d.absorbed[k].levels)
		if len(tuples[j]) != len(codes) || slices.ContainsFunc(tuples[j], func(level int32) bool { return level < 0 || int(level) >= limit }) {
			return false
		}
		codes, count = Cross(codes, count, tuples[j], limit)
	}
	return count > 0 && count == len(codes)
}

func (d *Design) restoreNames(names []string) error {
	next := 0
	for t := range d.Terms {
		term := &d.Terms[t]
		if term.width() > float64(len(names)-next) {
			return errOtherColumns
		}
		term.From, term.To = next, next+int(term.width())
		for ; next < term.To; next++ {
			if d.columnName(term, next-term.From) != names[next] {
				return errOtherColumns
			}
		}
	}
	if next < len(names) {
		return errOtherColumns
	}
	d.Names = names
	return nil
}
