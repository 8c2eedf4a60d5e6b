package text

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// Count parses a whole number that is not negative and has at most 18 digits.
func Count[T string | []byte](s T) (n int64, ok bool) {
	if len(s) == 0 || len(s) > 18 {
		return 0, false
	}
	for i := range len(s) {
		digit := s[i] - '0'
		if digit > 9 {
			return 0, false
		}
		n = 10*n + int64(digit)
	}
	return n, true
}

// Float parses a finite decimal number, correctly rounded. The exponent may be
// marked with Fortran's D. Unlike strconv, it takes no hexadecimal, NaN or Inf.
func Float[T string | []byte](s T) (v float64, ok bool) {
	if n, ok := Count(s); ok {
		return float64(n), true
	}
	for i := range len(s) {
		switch c := s[i]; {
		case c-'0' <= 9, c == '.', c == '-', c == '+', c|0x20 == 'e':
		case c|0x20 == 'd':
			v, err := strconv.ParseFloat(string(s[:i])+"e"+string(s[i+1:]), 64)
			return v, err == nil
		default:
			return 0, false
		}
	}
	v, err := strconv.ParseFloat(string(s), 64)
	return v, err == nil
}

// NotANumber says why Float refused s.
func NotANumber(s string) error {
	_, err := strconv.ParseFloat(s, 64)
	lower := strings.ToLower(s)
	switch {
	case s == "":
		return errors.New("a number is missing")
	case errors.Is(err, strconv.ErrRange):
		return fmt.Errorf("%s is too large for double precision", Quote(s))
	case err == nil && strings.Contains(lower, "n"), lower == "-nan":
		return fmt.Errorf("%s is not a finite number", Quote(s))
	}
	if _, complexErr := strconv.ParseComplex(strings.ReplaceAll(lower, "j", "i"), 128); err != nil && complexErr == nil {
		return fmt.Errorf("%s is complex, and only real matrices are supported", Quote(s))
	}
	return fmt.Errorf("%s is not a number", Quote(s))
}
