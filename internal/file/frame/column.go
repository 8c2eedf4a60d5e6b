package frame

import (
	"errors"
	"iter"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/go-skills/lls/internal/file/table"
)

// Column holds numbers or text.
type Column struct {
	Name string

	values []float64 // nil if some cell is not a number or a truth value
	factor *Factor   // nil if the values say all that the cells did
	isText bool

	fault    error // why there are no values
	faultRow int
}

// Factor is a column of categories.
type Factor = factorOf[string]

type factorOf[T comparable] struct {
	Levels []T
	Codes  []int32 // an index into Levels for each row, or -1 if it is missing
}

// IsText reports whether the column holds words, as opposed to numbers with or
// without stray words among them.
func (c *Column) IsText() bool { return c.isText }

// NewNumbers returns a column of values, in which NaN is missing.
func NewNumbers(name string, values []float64) *Column { return &Column{Name: name, values: values} }

// NewText returns a column of categories, in which "" is missing.
func NewText(name string, cells []string) *Column {
	c := &Column{Name: name, isText: true, fault: errors.New("it holds text, not numbers")}
	c.factor = newFactor(slices.All(cells), len(cells), func(cell string) bool { return cell == "" })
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
	numbers := newFactor(slices.All(c.values), len(c.values), math.IsNaN)
	f := &Factor{Codes: numbers.Codes}
	for _, v := range numbers.Levels {
		f.Levels = append(f.Levels, Level(v))
	}
	return f
}

// Level names the category that a number stands for.
func Level(v float64) string {
	if math.Abs(v) < 1e21 && v == math.Trunc(v) {
		return strconv.FormatFloat(v+0, 'f', -1, 64) // −0 + 0 is 0
	}
	return strconv.FormatFloat(v, 'g', -1, 64)
}

// newFactor numbers the levels in the order in which they appear.
func newFactor[T comparable](cells iter.Seq2[int, T], rows int, missing func(T) bool) *factorOf[T] {
	f, codes := &factorOf[T]{Codes: make([]int32, rows)}, map[T]int32{}
	for i, cell := range cells {
		code, seen := codes[cell]
		if !seen {
			if code = -1; !missing(cell) {
				code, f.Levels = int32(len(f.Levels)), append(f.Levels, cell)
				codes[cell] = code
			}
		}
		f.Codes[i] = code
	}
	return f
}

// parseColumn interprets the cells of one column of a file.
func parseColumn(name string, cells iter.Seq2[int, string], rows int, r *table.Reader) *Column {
	c := &Column{Name: name, values: make([]float64, rows)}
	rounded := false // long identifiers, which only their text tells apart
	for i, cell := range cells {
		if table.Missing(cell) {
			c.values[i] = math.NaN()
		} else if c.values[i], c.fault = r.Number(cell); c.fault != nil {
			c.values, c.faultRow = nil, i
			break
		}
		rounded = rounded || math.Abs(c.values[i]) >= 1<<53
	}
	if c.fault == nil && !rounded {
		return c
	}
	signs := false // beside +, a - is a category
	for _, cell := range cells {
		signs = signs || cell == "+"
	}
	c.factor = newFactor(cells, rows, func(cell string) bool { return table.Missing(cell) && (cell != "-" || !signs) })
	c.isText = c.fault != nil && isText(c.factor, r)
	if values := logical(c.factor); values != nil {
		c.values, c.fault = values, nil
	}
	return c
}

// logical returns the ones and zeros of a column of TRUE and FALSE, and nil for any other.
func logical(f *Factor) []float64 {
	byCode := []float64{math.NaN()}
	for _, level := range f.Levels {
		v, ok := truths[strings.ToUpper(level)]
		if byCode = append(byCode, v); !ok {
			return nil
		}
	}
	values := make([]float64, len(f.Codes))
	for i, code := range f.Codes {
		values[i] = byCode[code+1]
	}
	return values
}

var truths = map[string]float64{"FALSE": 0, "TRUE": 1}

// quantity matches a number with something stuck to it, as in $12, 5 km/h and <0.1,
// or a date, as in 2015-05-14T10:00+01:00 and 14-May-2015.
var quantity = regexp.MustCompile(`^([-+−(<>~\p{Sc} ]|USD|EUR|GBP|CHF)*\d[-+\d.,:/T ]*[\pL\p{Sc}%°)]{0,3}(/\pL{1,3})?[²³]?$|` +
	`(?i)^(\d+[-. ]+)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-., ]+\d`)

// isText tells categories from numbers that a few words, or their units, spoil.
func isText(f *Factor, r *table.Reader) bool {
	const fewLevels = 20 // such as 1st, 2nd, 3rd, or doses of 10mg and 20mg
	isNumber := make([]bool, len(f.Levels))
	var numbers, quantities, lead int
	for k, level := range f.Levels {
		if isNumber[k] = r.IsNumber(level); isNumber[k] {
			numbers++
		}
		if isNumber[k] || quantity.MatchString(level) {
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
