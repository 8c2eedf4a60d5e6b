package chart

import (
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
)

// linear gives an axis round ticks, and a range in which they can be told apart.
func linear(axis *plot.Axis) {
	if margin := 1e-12 * max(math.Abs(axis.Min), math.Abs(axis.Max)); axis.Min <= axis.Max && axis.Max-axis.Min < margin {
		axis.Min, axis.Max = axis.Min-margin, axis.Max+margin
	}
	axis.Tick.Marker = plot.TickerFunc(roundTicks)
}

// roundTicks marks the multiples of 1, 2 or 5 times a power of ten: three to eight of them, or
// fewer if their labels are long, as those of timestamps are.
func roundTicks(least, most float64) (ticks []plot.Tick) {
	const mostTicks, mostCharacters = 8, 44
	if !(most-least > 1e-305) {
		return []plot.Tick{{Value: least, Label: label(least)}}
	}
	largest := max(math.Abs(least), math.Abs(most))
	for exponent := int(math.Floor(math.Log10((most - least) / mostTicks))); ; exponent++ {
		for _, digit := range []float64{1, 2, 5} {
			step, characters := decimal(digit, exponent), 0
			ticks = nil
			for k := math.Ceil(least / step); k <= math.Floor(most/step) && len(ticks) <= mostTicks; k++ {
				value := decimal(k*digit, exponent)
				text := label(value)
				if exponent >= -5 && largest < 1e7 || largest < 1e15 && largest > 1e3*step && exponent >= -9 {
					text = strconv.FormatFloat(value, 'f', max(0, -exponent), 64)
				} else if value != 0 {
					text = scientific(value)
				}
				ticks, characters = append(ticks, plot.Tick{Value: value, Label: text}), characters+len(text)
			}
			if len(ticks) <= mostTicks && (characters <= mostCharacters || len(ticks) <= 3) {
				return ticks
			}
		}
	}
}

// decimal returns the float64 that is nearest to whole·10^exponent, which a product may not be.
func decimal(whole float64, exponent int) float64 {
	if whole == 0 {
		return 0 // and not −0
	}
	value, _ := strconv.ParseFloat(strconv.FormatFloat(whole, 'f', 0, 64)+"e"+strconv.Itoa(exponent), 64)
	return value
}

func scientific(value float64) string {
	mantissa, exponent, _ := strings.Cut(strconv.FormatFloat(value, 'e', -1, 64), "e")
	power, _ := strconv.Atoi(exponent)
	return mantissa + "e" + strconv.Itoa(power)
}

func label(value float64) string {
	if size := math.Abs(value); size != 0 && (size < 1e-4 || size >= 1e5) {
		return scientific(value)
	}
	return strconv.FormatFloat(value, 'f', -1, 64)
}

// logTicks marks at most eight powers of ten, with unlabelled ticks between if there is room, or
// finer steps on a short axis.
func logTicks(least, most float64) (ticks []plot.Tick) {
	span := math.Log10(most) - math.Log10(least)
	if span < 2 {
		return OneTwoFive(least, most)
	}
	step := int(math.Ceil(span / 8))
	for power := int(math.Floor(math.Log10(least))); float64(power) <= math.Log10(most); power++ {
		for digit := 1.0; digit == 1 || digit < 10 && step == 1; digit++ {
			tick := plot.Tick{Value: decimal(digit, power)}
			if digit == 1 && power%step == 0 {
				tick.Label = label(tick.Value)
			}
			if least <= tick.Value && tick.Value <= most && (tick.Label != "" || step <= 5) {
				ticks = append(ticks, tick)
			}
		}
	}
	return ticks
}

// OneTwoFive puts ticks at 1, 2 and 5 times each power of ten, for a short logarithmic axis. One
// that is too short to hold three of those gets the ticks of a linear axis.
func OneTwoFive(least, most float64) (ticks []plot.Tick) {
	for power := int(math.Floor(math.Log10(least))); float64(power) <= math.Log10(most); power++ {
		for _, digit := range []float64{1, 2, 5} {
			if value := decimal(digit, power); least <= value && value <= most {
				ticks = append(ticks, plot.Tick{Value: value, Label: label(value)})
			}
		}
	}
	if len(ticks) < 3 {
		return roundTicks(least, most)
	}
	return ticks
}
