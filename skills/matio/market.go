package matio

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/internal/file/npy"
	"github.com/go-skills/lls/internal/file/text"
	"github.com/go-skills/lls/internal/kernel"
)

// marketReader reads NIST's Matrix Market format: a banner, comments, a line of
// sizes, and then one entry a line.
type marketReader struct {
	in    *input
	lines *text.Lines

	vector, coordinate bool
	pattern, integer   bool
	symmetry           symmetry

	rows, cols    int64
	entries, seen int64
}

func readMarket(in *input) (*File, error) {
	m := &marketReader{in: in, lines: text.NewLines(in.Reader)}
	if err := m.readBanner(); err != nil {
		return nil, err
	}
	if err := m.readSizes(); err != nil {
		return nil, err
	}
	readEntries := m.readArray
	if m.coordinate {
		readEntries = m.readCoordinates
	}
	a, err := readEntries()
	if err != nil {
		return nil, err
	}
	if _, err := m.lines.NextData('%'); err == nil {
		return nil, m.lines.Errorf("there are more entries than the %d that the header promises", m.entries)
	} else if err != io.EOF {
		return nil, err
	}
	return &File{A: a, Format: "Matrix Market"}, nil
}

func (m *marketReader) readBanner() error {
	var banner [][]byte
	for banner == nil {
		line, err := m.lines.Next()
		if err != nil {
			return err
		}
		banner = marketBanner.FindSubmatch(line)
		if word, _ := text.Field(line); banner == nil && len(word) > 0 && word[0] != '%' && word[0] != '#' {
			return m.lines.Errorf("%s comes before the Matrix Market banner", text.Quote(line))
		}
	}
	words := strings.Fields(strings.ToLower(string(banner[1])))
	if len(words) == 3 && words[0] == "vector" {
		words = append(words, "general")
	}
	if len(words) != 4 {
		return m.lines.Errorf("the banner needs four words after its first, such as \"matrix coordinate real general\"")
	}
	if words[2] == "complex" {
		return m.lines.Errorf("%w", npy.ErrComplex)
	}
	for k, allowed := range []string{
		"matrix, vector",
		"coordinate, array",
		"real, double, integer, unsigned-integer, pattern",
		"general, symmetric, skew-symmetric, hermitian",
	} {
		if !slices.Contains(strings.Split(allowed, ", "), words[k]) {
			return m.lines.Errorf("the banner has %s in place of one of: %s", text.Quote(words[k]), allowed)
		}
	}
	m.vector, m.coordinate = words[0] == "vector", words[1] == "coordinate"
	m.pattern, m.integer = words[2] == "pattern", strings.HasSuffix(words[2], "integer")
	m.symmetry = map[string]symmetry{"symmetric": symmetric, "hermitian": symmetric, "skew-symmetric": skewSymmetric}[words[3]]
	if m.pattern && !m.coordinate {
		return m.lines.Errorf("a pattern needs the coordinate form, not the array form")
	}
	return nil
}

func (m *marketReader) readSizes() error {
	line, err := m.lines.NextData('%')
	if err == io.EOF {
		return m.lines.Errorf("the file ends before the line of sizes")
	} else if err != nil {
		return err
	}
	m.cols = 1
	for _, size := range []struct {
		name    string
		value   *int64
		present bool
	}{{"rows", &m.rows, true}, {"columns", &m.cols, !m.vector}, {"entries", &m.entries, m.coordinate}} {
		if !size.present {
			continue
		}
		var word []byte
		var ok bool
		if word, line = text.Field(line); len(word) == 0 {
			return m.lines.Errorf("the line of sizes lacks the number of %s", size.name)
		}
		if *size.value, ok = text.Count(word); !ok {
			return m.lines.Errorf("the number of %s is %s, not a whole number within the limit of 18 digits", size.name, text.Quote(word))
		}
	}
	return m.endOfLine(line)
}

func (m *marketReader) readCoordinates() (mat.Matrix, error) {
	t, err := m.in.newTriplets(m.rows, m.cols, m.entries, m.symmetry)
	if err != nil {
		return nil, m.lines.Errorf("%w", err)
	}
	for m.seen < m.entries {
		line, err := m.nextEntry()
		if err != nil {
			return nil, err
		}
		var i, j int
		if i, line, err = m.index(line, "row", m.rows); err != nil {
			return nil, err
		}
		if !m.vector {
			if j, line, err = m.index(line, "column", m.cols); err != nil {
				return nil, err
			}
		}
		v, err := m.value(line)
		if err != nil {
			return nil, err
		}
		if err := t.add(i, j, v); err != nil {
			return nil, m.lines.Errorf("%w", err)
		}
	}
	return t.Build()
}

func (m *marketReader) readArray() (mat.Matrix, error) {
	if err := m.admitArray(); err != nil {
		return nil, m.lines.Errorf("%w", err)
	}
	a := kernel.NewDense(int(m.rows), int(m.cols))
	if m.symmetry == general {
		if err := fillByColumns(a, m.readValues); err != nil {
			return nil, err
		}
		return denseResult(a)
	}
	// Column j of the lower triangle has the shape of row j of the upper one.
	for j := range a.Rows {
		first := j
		if m.symmetry == skewSymmetric {
			first++
		}
		if err := m.readValues(a.Row(j)[first:]); err != nil {
			return nil, err
		}
		for i := j + 1; i < a.Rows; i++ {
			v := a.At(j, i)
			a.Set(i, j, v)
			a.Set(j, i, float64(m.symmetry)*v)
		}
	}
	return denseResult(a)
}

func (m *marketReader) admitArray() error {
	if err := m.symmetry.checkShape(m.rows, m.cols); err != nil {
		return err
	}
	if err := m.in.budget.reserveDense(m.rows, m.cols); err != nil {
		return err
	}
	m.entries = m.rows * m.cols
	if m.symmetry != general {
		m.entries = m.rows * (m.rows + int64(m.symmetry)) / 2
	}
	return m.in.holds(float64(m.entries), 2)
}

func (m *marketReader) readValues(dst []float64) error {
	for k := range dst {
		line, err := m.nextEntry()
		if err != nil {
			return err
		}
		if dst[k], err = m.value(line); err != nil {
			return err
		}
	}
	return nil
}

func (m *marketReader) nextEntry() ([]byte, error) {
	line, err := m.lines.NextData('%')
	if err == io.EOF {
		return nil, m.lines.Errorf("the file ends after %d of the %d entries that the header promises", m.seen, m.entries)
	}
	m.seen++
	return line, err
}

// index parses an index that counts from 1, and returns it counted from 0.
func (m *marketReader) index(line []byte, kind string, size int64) (int, []byte, error) {
	n, rest, ok := text.CountField(line)
	if !ok || n < 1 || n > size {
		word, _ := text.Field(line)
		return 0, nil, m.lines.Errorf("%w", badIndex(kind, word, size))
	}
	return int(n - 1), rest, nil
}

func badIndex(kind string, word []byte, size int64) error {
	if len(word) == 0 {
		return errors.New("the " + kind + " index is missing")
	}
	return fmt.Errorf("the %s index %s is not a whole number from 1 to %d", kind, text.Quote(word), size)
}

// value parses what remains of an entry's line after its indices.
func (m *marketReader) value(line []byte) (float64, error) {
	if m.pattern {
		return 1, m.endOfLine(line)
	}
	word, rest := text.Field(line)
	v, ok := text.Float(word)
	if !ok {
		return 0, m.lines.Errorf("%w", text.NotANumber(string(word)))
	}
	if m.integer && v != math.Trunc(v) {
		return 0, m.lines.Errorf("%s is not an integer, as the banner promises", text.Quote(word))
	}
	return v, m.endOfLine(rest)
}

func (m *marketReader) endOfLine(rest []byte) error {
	if word, _ := text.Field(rest); len(word) > 0 && word[0] != '%' {
		return m.lines.Errorf("%s is one field more than the banner allows", text.Quote(word))
	}
	return nil
}
