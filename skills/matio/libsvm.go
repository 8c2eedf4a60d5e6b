package matio

import (
	"bytes"
	"fmt"
	"io"

	"github.com/go-skills/lls/csr"
	"github.com/go-skills/lls/internal/file/text"
	"github.com/go-skills/lls/internal/kernel"
)

// libsvmRows collects the lines "label index:value ..." of a LIBSVM file.
type libsvmRows struct {
	budget         *budget
	start, index   pile[int]
	labels, values pile[float64]
	largest        int
	hasIndexZero   bool
}

func readLibsvm(in *input) (*File, error) {
	lines := text.NewLines(in.Reader)
	r := libsvmRows{budget: &in.budget}
	r.start.push(0)
	for {
		line, err := lines.NextData('#')
		if err == io.EOF {
			break
		} else if err != nil {
			return nil, err
		}
		if err := r.add(line); err != nil {
			return nil, lines.Errorf("%w", err)
		}
	}
	rows, cols, entries := r.labels.len, r.largest, r.values.len
	index := r.index.moveTo(make([]int, entries))
	if r.hasIndexZero {
		in.note("counted the features from 0, since that index occurs")
		cols++
	} else {
		for k := range index {
			index[k]--
		}
	}
	if err := checkSparseDims(int64(rows), int64(cols), int64(entries)); err != nil {
		return nil, err
	}
	a, err := csr.New(rows, cols, r.start.moveTo(make([]int, rows+1)), index, r.values.moveTo(kernel.NewFloats(entries)))
	if err != nil {
		return nil, err
	}
	return &File{A: a, B: kernel.Column(r.labels.moveTo(kernel.NewFloats(rows))).Mat(), Format: "LIBSVM", FromZero: r.hasIndexZero}, nil
}

func (r *libsvmRows) add(line []byte) error {
	line, _, _ = bytes.Cut(line, []byte("#"))
	word, line := text.Field(line)
	label, ok := text.Float(word)
	if !ok {
		return fmt.Errorf("a line must start with one label, and %w", text.NotANumber(string(word)))
	}
	r.labels.push(label)
	before, previous := r.values.len, int64(-1)
	for word, line = text.Field(line); len(word) > 0; word, line = text.Field(line) {
		key, value, isPair := bytes.Cut(word, []byte(":"))
		if isPair && string(key) == "qid" { // groups rows for ranking, and is no feature
			continue
		}
		j, ok := text.Count(key)
		switch {
		case !isPair || !ok:
			return fmt.Errorf("%s is not of the form index:value", text.Quote(word))
		case j >= maxDim:
			return fmt.Errorf("index %d exceeds the limit of %d columns", j, maxDim)
		case j <= previous:
			return fmt.Errorf("index %d follows %d, but the indices of a line must increase", j, previous)
		}
		v, ok := text.Float(value)
		if !ok {
			return fmt.Errorf("feature %d: %w", j, text.NotANumber(string(value)))
		}
		previous = j
		r.largest, r.hasIndexZero = max(r.largest, int(j)), r.hasIndexZero || j == 0
		r.index.push(int(j))
		r.values.push(v)
	}
	r.start.push(r.values.len)
	return r.budget.reserve(float64(1+r.values.len-before) * (indexBytes + floatBytes))
}
