package table

import (
	"io"
	"slices"
	"strings"

	"github.com/go-skills/lls/internal/file/text"
)

// takeSample returns the first lines, from which the layout is inferred.
func takeSample(lines *text.Lines) ([]line, error) {
	const (
		enoughLines, enoughBytes = 1000, 256 << 10
		fewestLines, mostBytes   = 8, 2 * text.MaxLine // for very wide rows
		mostEmptyLines           = 1 << 16
	)
	var sample []line
	var rows, rowBytes, allBytes int // rows are the lines that are not empty or comments
	for rows < enoughLines && (rowBytes < enoughBytes || rows < fewestLines) && allBytes < mostBytes && len(sample)-rows < mostEmptyLines {
		l, err := readLine(lines)
		if err == io.EOF {
			break
		} else if err != nil {
			return nil, err
		}
		sample, allBytes = append(sample, l), allBytes+len(l.text)
		if body, marked := uncomment(l.text); strings.TrimSpace(l.text) != "" && (!marked || !isPlainComment(body)) {
			rows, rowBytes = rows+1, rowBytes+len(l.text)
		}
	}
	if rows == 0 && (allBytes >= mostBytes || len(sample) >= mostEmptyLines) {
		return nil, lines.Errorf("the empty lines and comments before the data exceed the limit of %d lines or %d MiB", mostEmptyLines, mostBytes>>20)
	}
	return sample, nil
}

// sampleRows splits the sample into its rows that are not empty. It stops at a
// fault, which is reported when the table is read.
func sampleRows(sample []line, sep separator) (rows []row) {
	s := scanner{held: sample, separator: sep}
	for {
		r, err := s.nextFilled()
		if err != nil {
			return rows
		}
		r.cells = slices.Clone(r.cells)
		rows = append(rows, r)
	}
}

// chooseSeparator returns the separator under which the most rows have one width
// and consist of numbers. A tie goes to the character that is rarer inside cells.
func chooseSeparator(sample []line, mark byte) separator {
	occurs := func(s string) bool {
		return slices.ContainsFunc(sample, func(l line) bool { return strings.Contains(l.text, s) })
	}
	best, bestScore := oneColumn, 0
	for _, sep := range []separator{'\t', ';', '|', ',', spaces} {
		switch {
		case sep != spaces && !occurs(string(rune(sep))):
			continue
		case sep == ',' && mark == ',' && !occurs(`",`) && !occurs(`,"`):
			continue // decimal commas between commas would be in quotes
		}
		width, score := commonWidth(sampleRows(sample, sep), sep)
		if sep == spaces {
			score = score * 3 / 4 // prose has spaces too
		}
		if width > 1 && score > bestScore {
			best, bestScore = sep, score
		}
	}
	return best
}

// commonWidth returns the width for which the rows vote, and its votes. Rows of
// numbers count for more, so that they outvote the titles of a short table.
func commonWidth(rows []row, sep separator) (width, score int) {
	const wordy, numeric = 4, 16
	votes := map[int]int{}
	for _, r := range rows {
		if _, marked := uncomment(r.text); marked {
			continue
		}
		n := len(r.cells)
		if slices.ContainsFunc(r.cells, func(cell string) bool { return kindOf(cell, sep) == word }) {
			votes[n] += wordy
		} else {
			votes[n] += numeric
		}
		if votes[n] > score {
			width, score = n, votes[n]
		}
	}
	return width, score
}
