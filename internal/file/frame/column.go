package frame

import (
	"errors"
	"math"
	"regexp"
	"strings"

	"github.com/go-skills/lls/internal/file/table"
)

// Column holds numbers or text.
type Column struct {
	Name string

	spelt           // without values if some cell is not a number or a truth value, and without shapes if there is no file
	factor  *Factor // nil if the values and their shapes say all that the cells did
	numbers table.Numbers
	isText  bool

	fault    error // why there are no values
	faultRow int
}

// IsText reports whether the column holds words, as opposed to numbers with or
// without stray words among them.
func (c *Column) IsText() bool { return c.isText }

// HasNumbers reports whether arithmetic can use the column, as it can one of TRUE and FALSE.
func (c *Column) HasNumbers() bool { return c.fault == nil }

// NewNumbers returns a column of values, in which NaN is missing.
func NewNumbers(name string, values []float64) *Column {
	return &Column{Name: name, spelt: spelt{values: values}}
}

// NewText returns a column of categories, in which "" is missing.
func NewText(name string, cells []string) *Column {
	c := &Column{Name: name, isText: true, fault: errors.New("it holds text, not numbers")}
	c.factor = newFactor(cells, func(cell string) bool { return cell == "" }, func(cell string) string { return cell })
	return c
}

// IsMissing reports whether a row has no value.
func (c *Column) IsMissing(row int) bool {
	if c.factor != nil {
		return c.factor.Codes[row] < 0
	}
	return math.IsNaN(c.values[row])
}

// Factor returns the column as categories, which the caller must not change.
func (c *Column) Factor() *Factor {
	if c.factor != nil {
		return c.factor
	}
	if f := c.wholeNumbers(c.numbers.Mark()); f != nil {
		return f
	}
	if c.shapes == nil {
		return newFactor(c.values, math.IsNaN, Level)
	}
	l := newLabels()
	l.Codes = make([]int32, 0, len(c.values))
	l.add(&c.spelt, c.numbers.Mark())
	return l.ofNumbers(c.values)
}

// logical returns the ones and zeros of a column of TRUE and FALSE, and nil for any other.
func logical(f *Factor) []float64 {
	var byLevel []float64
	for _, level := range f.Levels {
		v, ok := truths[strings.ToUpper(level)]
		if byLevel = append(byLevel, v); !ok {
			return nil
		}
	}
	return f.spread(byLevel)
}

var truths = map[string]float64{"FALSE": 0, "TRUE": 1}

// quantity matches a number with something stuck to it, as in $12, 5 km/h and <0.1,
// or a date, as in 2015-05-14T10:00+01:00 and 14-May-2015.
var quantity = regexp.MustCompile(`^([-+−(<>~\p{Sc} ]|USD|EUR|GBP|CHF)*\d[-+\d.,:/T ]*[\pL\p{Sc}%°)]{0,3}(/\pL{1,3})?[²³]?$|` +
	`(?i)^(\d+[-. ]+)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-., ]+\d`)

// mayBeQuantity spares the regular expression the many labels such as firm123.
func mayBeQuantity(cell string) bool {
	letters := len(cell) - len(strings.TrimLeftFunc(cell, func(c rune) bool { return 'a' <= c|0x20 && c|0x20 <= 'z' }))
	return letters == 0 || letters >= 3 && (nameIndex(monthNames, cell[:3]) >= 0 || strings.Contains("USD EUR GBP CHF", cell[:3]))
}

// isText tells categories from numbers that a few words, or their units, spoil.
func isText(f *Factor, r *table.Numbers) bool {
	const fewLevels = 20 // such as 1st, 2nd, 3rd, or doses of 10mg and 20mg
	isNumber := make([]bool, len(f.Levels))
	var numbers, quantities, lead int
	for k, level := range f.Levels {
		if isNumber[k] = r.IsNumber(level); isNumber[k] {
			numbers++
		}
		if isNumber[k] || mayBeQuantity(level) && quantity.MatchString(level) {
			quantities++
		}
	}
	for _, code := range f.Codes {
		if code >= 0 && isNumber[code] {
			lead++
		} else if code >= 0 {
			lead--
		}
	}
	return lead < 0 && 2*numbers <= len(f.Levels) && (quantities <= fewLevels || 2*quantities <= len(f.Levels))
}
