// Package chart draws the plots of the commands and the benchmarks.
package chart

import (
	"fmt"
	"image/color"
	"math"

	"gonum.org/v1/plot"
)

// Formats are the kinds of file that can be drawn.
var Formats = []string{"svg", "png", "pdf"}

// Palette is Okabe and Ito's, which readers with colour blindness can tell apart.
var Palette = []color.RGBA{
	{0, 114, 178, 255}, {86, 180, 233, 255}, {0, 158, 115, 255}, {213, 94, 0, 255},
	{0, 0, 0, 255}, {204, 121, 167, 255}, {230, 159, 0, 255}, {128, 128, 128, 255},
}

// OneTwoFive puts ticks at 1, 2 and 5 times each power of ten, for a short logarithmic axis.
func OneTwoFive(least, most float64) (ticks []plot.Tick) {
	for decade := math.Pow(10, math.Floor(math.Log10(least))); decade <= most; decade *= 10 {
		for _, value := range []float64{decade, 2 * decade, 5 * decade} {
			if least <= value && value <= most {
				ticks = append(ticks, plot.Tick{Value: value, Label: fmt.Sprintf("%.3g", value)})
			}
		}
	}
	return ticks
}

// drawable bounds what an axis shows, so that its range cannot overflow.
func drawable(v float64) bool { return math.Abs(v) <= 1e300 }

// widen gives a linear axis a range in which ticks can be told apart.
func widen(axis *plot.Axis) {
	if margin := 1e-9 * max(math.Abs(axis.Min), math.Abs(axis.Max)); axis.Min <= axis.Max && axis.Max-axis.Min < margin {
		axis.Min, axis.Max = axis.Min-margin, axis.Max+margin
	}
}
