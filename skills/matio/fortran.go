package matio

import (
	"bytes"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"github.com/go-skills/lls/internal/file/text"
)

// fortranFormat is a format of one repeated field, such as (16I5) or (1P,5D16.9).
type fortranFormat struct {
	perLine, width int
	decimals       int // implied, in a field that has no point
	scale          int // the power of ten by which a field without exponent is too large
}

var fortranSyntax = regexp.MustCompile(`^\((?:([-+]?\d{1,2})P,?)?(\d{0,4})\(?(?:([-+]?\d{1,2})P,?)?(I|E[SN]?|[DFG])(\d{1,3})(?:\.(\d{1,3}))?(?:E\d)?\)?\)$`)

func parseFortranFormat(s string) (fortranFormat, error) {
	parts := fortranSyntax.FindStringSubmatch(strings.ToUpper(strings.ReplaceAll(s, " ", "")))
	if parts == nil {
		return fortranFormat{}, fmt.Errorf("the Fortran format %s is not one repeated field, such as (16I5) or (1P,5E16.8)", text.Quote(s))
	}
	number := func(k int) int {
		n, _ := strconv.Atoi(parts[k]) // 0 if the part is absent
		return n
	}
	f := fortranFormat{perLine: max(number(2), 1), width: number(5)}
	if parts[4] != "I" {
		f.decimals, f.scale = number(6), number(1)+number(3)
	}
	return f, nil
}

// read passes the next n fields to use. what names them in messages.
func (f fortranFormat) read(lines *text.Lines, n int, what string, use func(k int, field []byte) error) error {
	var fields [][]byte
	for k := 0; k < n; {
		line, err := lines.NextFilled()
		if err == io.EOF {
			return lines.Errorf("the file ends after %d of the %d %s that the header promises", k, n, what)
		} else if err != nil {
			return err
		}
		want := min(f.perLine, n-k)
		if fields = f.split(fields[:0], line, want); len(fields) != want {
			return lines.Errorf("the line should hold %d %s of %d characters each", want, what, f.width)
		}
		for _, field := range fields {
			if err := use(k, field); err != nil {
				return lines.Errorf("%w", err)
			}
			k++
		}
	}
	return nil
}

// split cuts a line at its spaces if that gives the fields wanted, since some
// programs do not keep the widths that they declare. Otherwise fields touch, and
// it cuts by width.
func (f fortranFormat) split(fields [][]byte, line []byte, want int) [][]byte {
	touching := false
	for word, rest := text.Field(line); len(word) > 0 && len(fields) <= want; word, rest = text.Field(rest) {
		touching = touching || len(word) > f.width
		fields = append(fields, word)
	}
	if !touching && len(fields) == want && len(bytes.TrimSpace(line)) <= want*(f.width+1) {
		return fields
	}
	fields, line = fields[:0], bytes.TrimRight(line, " \t")
	// Fields are aligned right, so one that is not whole has been cut or shifted.
	for ; len(fields) < want && len(line) >= f.width; line = line[f.width:] {
		fields = append(fields, bytes.TrimSpace(line[:f.width]))
	}
	// Fortran never looks further, and old files have debris there: a card's serial
	// number, or the rest of an earlier line. But a next field is one too many.
	const cardWidth = 72
	pastCard := want == f.perLine && want*f.width >= cardWidth
	if !pastCard && len(bytes.TrimSpace(line[:min(len(line), f.width)])) > 0 {
		return nil
	}
	return fields
}

// Fortran drops the letter of an exponent of three digits, and once wrote a
// space for its plus sign.
var fortranReal = regexp.MustCompile(`^([-+]?(?:\d+\.?\d*|\.\d+))(?:[eEdD] ?([-+]?\d{1,4})|([-+]\d{1,4}))?$`)

// float reads a field as Fortran does.
func (f fortranFormat) float(field []byte) (float64, error) {
	literal := (f.decimals == 0 || bytes.IndexByte(field, '.') >= 0) && (f.scale == 0 || bytes.ContainsAny(field, "eEdD"))
	if v, ok := text.Float(field); ok && literal {
		return v, nil
	}
	parts := fortranReal.FindStringSubmatch(string(field))
	if parts == nil {
		return 0, text.NotANumber(string(field))
	}
	exponent, err := strconv.Atoi(parts[2] + parts[3])
	if err != nil { // there is none
		exponent = -f.scale
	}
	v, ok := text.Float(parts[1] + "e" + strconv.Itoa(exponent))
	switch {
	case !ok:
		return 0, fmt.Errorf("%s is too large for double precision", text.Quote(field))
	case v != 0 && f.decimals > 0 && !strings.Contains(parts[1], "."):
		return 0, fmt.Errorf("%s has no decimal point, so Fortran would divide it by 1e%d and other programs would not: add the point", text.Quote(field), f.decimals)
	}
	return v, nil
}
