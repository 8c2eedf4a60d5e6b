package text

import (
	"fmt"
	"strings"
	"unicode"
)

// Suggest returns the end of a message about an unknown name: the known name
// that was probably meant, or else the first few. It starts with a semicolon.
func Suggest(name string, known []string) string {
	const listed = 12
	wanted := letters(name)
	best, least := -1, len(wanted)/3+1
	for i, candidate := range known {
		have := letters(candidate)
		d := distance(wanted, have)
		if short := min(len(wanted), len(have)); short > 2 && distance(wanted[:short], have[:short]) == 0 {
			d = min(d, 1) // as body_mass for body_mass_g
		}
		if d < least {
			best, least = i, d
		}
	}
	if best >= 0 {
		return fmt.Sprintf("; did you mean %s?", Quote(known[best]))
	}
	if len(known) == 0 {
		return ""
	}
	var quoted []string
	for _, candidate := range known[:min(len(known), listed)] {
		quoted = append(quoted, Quote(candidate))
	}
	if len(known) > listed {
		quoted = append(quoted, fmt.Sprint("and ", len(known)-listed, " more"))
	}
	return "; choose from " + strings.Join(quoted, ", ")
}

// letters drops case and punctuation, and bounds the work of comparing.
func letters(name string) (kept []rune) {
	const longest = 64
	for _, c := range name {
		if (unicode.IsLetter(c) || unicode.IsDigit(c)) && len(kept) < longest {
			kept = append(kept, unicode.ToLower(c))
		}
	}
	return kept
}

// distance counts the insertions, deletions, changes and swaps that turn a into b.
func distance(a, b []rune) int {
	older, old, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range a {
		older, old, row = old, row, older
		row[0] = i + 1
		for j := range b {
			row[j+1] = min(row[j], old[j], old[j+1]) + 1
			if a[i] == b[j] {
				row[j+1] = old[j]
			} else if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], older[j-1]+1)
			}
		}
	}
	return row[len(b)]
}
