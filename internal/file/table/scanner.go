package table

import (
	"io"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/unicode/norm"

	"github.com/go-skills/lls/internal/file/text"
)

// separator is the character between cells, or one of the two constants.
type separator byte

const (
	oneColumn separator = '\n' // never found in a line
	spaces    separator = ' '  // any run of white space
)

func (s separator) String() string {
	if s == oneColumn {
		return "no separator was found"
	}
	return "cells are separated by " + map[separator]string{
		spaces: "spaces", '\t': "tabs", ',': "commas", ';': "semicolons", '|': "bars"}[s]
}

type line struct {
	number int
	text   string
}

// readLine takes a line that is not UTF-8 for Windows-1252, as Excel saves it.
// It composes accents, so that text which looks the same compares equal.
func readLine(lines *text.Lines) (line, error) {
	raw, err := lines.Next()
	if err == nil && !utf8.Valid(raw) {
		raw, err = charmap.Windows1252.NewDecoder().Bytes(raw)
	}
	return line{lines.Number(), string(norm.NFC.Bytes(raw))}, err
}

// row is one record: a line, or several if a quoted cell spans them.
type row struct {
	line  int
	text  string // of the first line
	cells []string
}

// filled counts the cells that are not empty.
func (r row) filled() int { return count(r.cells, func(cell string) bool { return cell != "" }) }

// isEmpty excepts a lone "", which is how a missing value is saved in one column.
func (r row) isEmpty() bool { return r.filled() == 0 && r.text != `""` }

// extent is the number of cells without the empty ones at the end.
func (r row) extent() int {
	n := len(r.cells)
	for n > 0 && r.cells[n-1] == "" {
		n--
	}
	return n
}

// fits reports whether the row has the given width, but for stray separators at its end.
func (r row) fits(width int) bool { return r.extent() <= width && width <= len(r.cells) }

// isComment tells a comment from a row that starts with a cell such as #DIV/0!.
func (r row) isComment(width int) bool {
	body, marked := uncomment(r.text)
	return marked && (!r.fits(width) || isPlainComment(body))
}

// uncomment removes one comment mark from the start of s.
func uncomment(s string) (body string, marked bool) {
	s = strings.TrimLeft(s, " \t")
	if s != "" && (s[0] == '#' || s[0] == '%') {
		return s[1:], true
	}
	return s, false
}

func isPlainComment(body string) bool { return body == "" || strings.IndexByte(" #%=", body[0]) >= 0 }

// scanner splits lines into rows. Package encoding/csv would not do: it cannot
// split at runs of spaces, and hides empty lines and the text of comments.
type scanner struct {
	held      []line      // the sample, which is read first
	rest      *text.Lines // nil while only the sample is being studied
	separator separator
	cells     []string
}

func (s *scanner) nextLine() (line, error) {
	switch {
	case len(s.held) > 0:
		l := s.held[0]
		s.held = s.held[1:]
		return l, nil
	case s.rest == nil:
		return line{}, io.EOF
	}
	return readLine(s.rest)
}

// nextFilled returns the next row that is not empty.
func (s *scanner) nextFilled() (row, error) {
	for {
		if r, err := s.next(); err != nil || !r.isEmpty() {
			return r, err
		}
	}
}

// next returns the next row, whose cells are valid until the next call.
func (s *scanner) next() (row, error) {
	l, err := s.nextLine()
	if err != nil {
		return row{}, err
	}
	body, marked := uncomment(l.text)
	comment := marked && isPlainComment(body) // whose quotes need not pair up
	s.cells = s.cells[:0]
	for rest, more := l.text, true; more; {
		var cell string
		if rest = s.skipPadding(rest); rest == "" && s.separator == spaces {
			break
		}
		if strings.HasPrefix(rest, `"`) && !comment {
			if cell, rest, err = s.quoted(rest[1:], l.number); err != nil {
				return row{}, err
			}
		}
		var bare string
		if bare, rest, more = s.cut(rest); cell != "" && strings.TrimSpace(bare) != "" {
			cell = `"` + cell + `"` // text follows the quotes, so they are part of it
		}
		if s.cells = append(s.cells, strings.TrimSpace(cell+bare)); len(s.cells) > MaxColumns {
			return row{}, text.Errorf(l.number, "the row has more cells than the limit of %d", MaxColumns)
		}
	}
	return row{l.number, l.text, s.cells}, nil
}

func (s *scanner) skipPadding(rest string) string {
	if s.separator == spaces {
		return strings.TrimLeftFunc(rest, isGap)
	}
	for rest != "" && rest[0] == ' ' {
		rest = rest[1:]
	}
	return rest
}

// isGap leaves out the no-break spaces, which group the digits of one number.
func isGap(c rune) bool { return c < utf8.RuneSelf && unicode.IsSpace(c) }

func (s *scanner) cut(rest string) (cell, after string, found bool) {
	var end int
	if s.separator == spaces {
		end = strings.IndexFunc(rest, isGap)
	} else {
		end = strings.IndexByte(rest, byte(s.separator))
	}
	if end < 0 {
		return rest, "", false
	}
	return rest[:end], rest[end+1:], true
}

// quoted reads up to the closing quote, on a later line if need be. Two quotes
// in a row stand for one.
func (s *scanner) quoted(rest string, start int) (cell, after string, err error) {
	const longest = 1 << 20
	var joined strings.Builder
	for joined.Len() <= longest {
		piece, after, closed := strings.Cut(rest, `"`)
		switch {
		case !closed:
			l, err := s.nextLine()
			if err == io.EOF {
				return "", "", text.Errorf(start, "a quote is opened and never closed")
			} else if err != nil {
				return "", "", err
			}
			joined.WriteString(piece + "\n")
			rest = l.text
		case strings.HasPrefix(after, `"`):
			joined.WriteString(piece + `"`)
			rest = after[1:]
		default:
			return joined.String() + piece, after, nil
		}
	}
	return "", "", text.Errorf(start, "a quote is opened and not closed within the limit of %d bytes", longest)
}
