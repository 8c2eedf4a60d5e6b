package matio

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/file/npy"
	"github.com/go-skills/lls/internal/file/text"
	"github.com/go-skills/lls/internal/kernel"
)

// harwellReader reads the Harwell-Boeing format and its successor, Rutherford-
// Boeing: a header of four or five lines, then column pointers, row indices,
// values and right-hand sides, each in a Fortran format of its own.
type harwellReader struct {
	in    *input
	lines *text.Lines

	pattern             bool
	symmetry            symmetry
	rows, cols, entries int64

	pointerFormat, indexFormat, valueFormat, rhsFormat fortranFormat

	rhsType             string // empty if there are no right-hand sides
	rhsCols, rhsEntries int64
}

func readHarwell(in *input) (*File, error) {
	h := &harwellReader{in: in, lines: text.NewLines(in.Reader)}
	if err := h.readHeader(); err != nil {
		return nil, h.onLine(err)
	}
	valueFormat := &h.valueFormat
	if h.pattern {
		valueFormat = nil
	}
	a, err := h.readColumns(h.cols, h.entries, h.symmetry, valueFormat)
	if err != nil {
		return nil, h.onLine(err)
	}
	b, err := h.readRightHandSides()
	if err != nil {
		return nil, h.onLine(err)
	}
	if len(h.rhsType) > 1 && strings.Trim(h.rhsType[1:], "n") != "" {
		in.note("skipped the starting guesses or solutions that follow the right-hand sides")
	} else if _, err := h.lines.NextFilled(); err == nil {
		return nil, h.lines.Errorf("there is more data than the header promises")
	} else if err != io.EOF {
		return nil, err
	}
	return &File{A: a, B: b, Format: "Harwell-Boeing"}, nil
}

// onLine puts an error that has no line on the current one.
func (h *harwellReader) onLine(err error) error {
	if _, ok := errors.AsType[*text.Error](err); ok || err == io.EOF {
		return err
	}
	return h.lines.Errorf("%w", err)
}

var (
	cardCounts   = regexp.MustCompile(`^[\d\s]+$`)
	matrixType   = regexp.MustCompile(`^[rcpiq][suhzr][ae]$`)
	fortranGroup = regexp.MustCompile(`\((?:[^()]|\([^()]*\))*\)`)
)

func (h *harwellReader) readHeader() error {
	// The title may be blank or all digits, so the type line is the landmark.
	var previous, words []string
	for len(words) < 4 || !matrixType.MatchString(words[0]) || !cardCounts.MatchString(strings.Join(previous, " ")) {
		next, err := h.nextWords()
		if err != nil {
			return err
		}
		previous, words = words, next
	}
	switch kind := words[0]; {
	case kind[0] == 'c':
		return npy.ErrComplex
	case kind[0] == 'q':
		return errors.New("the file holds a pattern whose values are in another file")
	case kind[2] == 'e':
		return errors.New("the matrix is a sum of finite elements, and only assembled matrices are supported")
	default:
		h.pattern = kind[0] == 'p'
		h.symmetry = map[byte]symmetry{'s': symmetric, 'h': symmetric, 'z': skewSymmetric}[kind[1]]
	}
	if err := parseCounts(words[1:], &h.rows, &h.cols, &h.entries); err != nil {
		return err
	}
	hasRHS := len(previous) > 4 && strings.Trim(previous[4], "0") != ""
	if err := h.readFormats(hasRHS); err != nil || !hasRHS {
		return err
	}
	words, err := h.nextWords()
	if err != nil {
		return err
	}
	for len(words) > 1 && (words[1] == "g" || words[1] == "x") { // as in "F X"
		words = append([]string{words[0] + words[1]}, words[2:]...)
	}
	if h.rhsType = words[0]; h.rhsType[0] != 'f' && h.rhsType[0] != 'm' {
		return fmt.Errorf("the type of the right-hand sides is %s, not F or M", text.Quote(h.rhsType))
	}
	return parseCounts(append(words[1:], "0"), &h.rhsCols, &h.rhsEntries)
}

// nextWords returns the words of a header line in lower case: at least one.
func (h *harwellReader) nextWords() ([]string, error) {
	for {
		line, err := h.lines.Next()
		if words := strings.Fields(strings.ToLower(string(line))); err != nil || len(words) > 0 {
			return words, err
		}
	}
}

func parseCounts(words []string, counts ...*int64) error {
	for k, count := range counts {
		var ok bool
		if k >= len(words) {
			return errors.New("the header lacks a size")
		}
		if *count, ok = text.Count(words[k]); !ok {
			return fmt.Errorf("the size %s is not a whole number within the limit of 18 digits", text.Quote(words[k]))
		}
	}
	return nil
}

func (h *harwellReader) readFormats(hasRHS bool) error {
	line, err := h.lines.NextFilled()
	if err != nil {
		return err
	}
	given := fortranGroup.FindAllString(string(line), 4)
	needed := []*fortranFormat{&h.pointerFormat, &h.indexFormat}
	if !h.pattern || hasRHS && len(given) == 4 {
		needed = append(needed, &h.valueFormat)
	}
	if hasRHS {
		needed = append(needed, &h.rhsFormat)
	}
	if len(given) < len(needed) {
		return fmt.Errorf("the line has %d Fortran formats, and the header calls for %d", len(given), len(needed))
	}
	for k, format := range needed {
		if *format, err = parseFortranFormat(given[k]); err != nil {
			return err
		}
	}
	return nil
}

// readColumns reads a matrix in compressed columns; a pattern, if values is nil.
func (h *harwellReader) readColumns(cols, entries int64, s symmetry, values *fortranFormat) (*csr.Matrix, error) {
	if err := h.in.holds(float64(cols)+float64(entries), 1); err != nil {
		return nil, err
	}
	t, err := h.in.newTriplets(h.rows, cols, entries, s)
	if err != nil {
		return nil, err
	}
	start := make([]int, cols+1)
	err = h.pointerFormat.read(h.lines, len(start), "column pointers", func(j int, field []byte) error {
		n, ok := text.Count(field)
		start[j] = int(n - 1)
		if !ok || n > entries+1 || j == 0 && n != 1 || j > 0 && start[j] < start[j-1] || j == int(cols) && n != entries+1 {
			return fmt.Errorf("column pointer %d is %s, but the pointers must rise from 1 to %d", j+1, text.Quote(field), entries+1)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	row, j := make([]int, entries), 0
	add := func(k int, v float64) error {
		for start[j+1] <= k {
			j++
		}
		return t.add(row[k], j, v)
	}
	err = h.indexFormat.read(h.lines, len(row), "row indices", func(k int, field []byte) error {
		n, ok := text.Count(field)
		if !ok || n < 1 || n > h.rows {
			return badIndex("row", field, h.rows)
		}
		if row[k] = int(n - 1); values == nil {
			return add(k, 1)
		}
		return nil
	})
	if err == nil && values != nil {
		err = values.read(h.lines, len(row), "values", func(k int, field []byte) error {
			v, err := values.float(field)
			if err != nil {
				return err
			}
			return add(k, v)
		})
	}
	if err != nil {
		return nil, err
	}
	return t.Build()
}

func (h *harwellReader) readRightHandSides() (*mat.Dense, error) {
	if h.rhsCols == 0 || h.rows == 0 {
		return nil, nil
	}
	if h.rhsType[0] == 'm' {
		b, err := h.readColumns(h.rhsCols, h.rhsEntries, general, &h.rhsFormat)
		if err != nil {
			return nil, err
		}
		return h.in.densify(b)
	}
	if err := h.in.holds(float64(h.rows)*float64(h.rhsCols), 1); err != nil {
		return nil, err
	}
	if err := h.in.budget.reserveDense(h.rows, h.rhsCols); err != nil {
		return nil, err
	}
	b := kernel.NewDense(int(h.rows), int(h.rhsCols))
	err := h.rhsFormat.read(h.lines, len(b.Data), "right-hand side values", func(k int, field []byte) error {
		v, err := h.rhsFormat.float(field)
		b.Set(k%b.Rows, k/b.Rows, v)
		return err
	})
	return b.Mat(), err
}
