package text

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

const maxDigits = 18 // of a count, so that it fits an int64

// Count parses a whole number that is not negative and has at most 18 digits.
func Count[T string | []byte](s T) (n int64, ok bool) {
	if len(s) == 0 || len(s) > maxDigits {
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
	if v, ok := shortDecimal(s); ok {
		return v, true
	}
	fortran := -1
	for i := range len(s) {
		switch c := s[i]; {
		case c-'0' <= 9, c == '.', c == '-', c == '+', c|0x20 == 'e':
		case c|0x20 == 'd':
			fortran = i
		default:
			return 0, false
		}
	}
	if fortran >= 0 {
		v, err := strconv.ParseFloat(string(s[:fortran])+"e"+string(s[fortran+1:]), 64)
		return v, err == nil
	}
	v, err := strconv.ParseFloat(string(s), 64)
	return v, err == nil
}

// shortDecimal parses the commonest numbers, such as -12.5, in one pass. With at
// most 15 digits, both sides of its division are exact, so it rounds only once.
func shortDecimal[T string | []byte](s T) (v float64, ok bool) {
	sign := 1.0
	if len(s) > 0 && s[0] == '-' {
		sign, s = -1, s[1:]
	}
	if len(s) == 0 || len(s) > 15 {
		return 0, false
	}
	var digits int64
	point := -1
	for i := range len(s) {
		if digit := s[i] - '0'; digit <= 9 {
			digits = 10*digits + int64(digit)
		} else if s[i] == '.' && point < 0 && len(s) > 1 {
			point = i
		} else {
			return 0, false
		}
	}
	if v = sign * float64(digits); point >= 0 {
		v /= math.Pow10(len(s) - 1 - point)
	}
	return v, true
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
	if _, complexErr := strconv.ParseComplex(strings.ReplaceAll(lower, "j", "i"), 128); complexErr == nil && strings.ContainsAny(lower, "ij") {
		return fmt.Errorf("%s is complex, and only real matrices are supported", Quote(s))
	}
	return fmt.Errorf("%s is not a number", Quote(s))
}
