// Package chart draws the plots of the commands and the benchmarks.
package chart

import (
	"image/color"
	"math"
	"strings"
	"unicode"
)

// Formats are the kinds of file that can be drawn.
var Formats = []string{"svg", "png", "pdf"}

// Palette is Okabe and Ito's, which readers with colour blindness can tell apart.
var Palette = []color.RGBA{
	{0, 114, 178, 255}, {86, 180, 233, 255}, {0, 158, 115, 255}, {213, 94, 0, 255},
	{0, 0, 0, 255}, {204, 121, 167, 255}, {230, 159, 0, 255}, {128, 128, 128, 255},
}

// drawable bounds what an axis shows, so that its range cannot overflow.
func drawable(v float64) bool { return math.Abs(v) <= 1e300 }

// printable replaces what XML cannot hold, or what would break a line, in a user's text. It cuts
// the text to a number of characters.
func printable(text string, most int) string {
	runes := []rune(strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) {
			return ' '
		}
		return r
	}, text))
	if len(runes) > most {
		return string(runes[:most-3]) + "..."
	}
	return string(runes)
}
