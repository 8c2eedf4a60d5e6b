package chart

import (
	"io"
	"math"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/plot"
)

func TestChartsLeaveOutWhatAnAxisCannotShow(t *testing.T) {
	log := Axis{Label: "error", Log: true}
	charts := []Chart{
		{Title: "a < b", X: log, Y: log, Curves: []Curve{{Name: "falling", X: []float64{0, 1, 2, 3, 4}, Y: []float64{1, 1e-9, math.NaN(), 0, 1e-12}}}},
		{Title: "empty", X: log, Y: log, Curves: []Curve{{Name: "nothing", Dashed: true}}},
	}
	var svg strings.Builder
	if err := Draw(&svg, "svg", 2, charts); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"a &lt; b", "falling", "nothing", "1e-10"} {
		if !strings.Contains(svg.String(), want) {
			t.Errorf("the plot lacks %q", want)
		}
	}
	if strings.Contains(svg.String(), "NaN") {
		t.Error("the plot has a NaN")
	}
}

func TestAxesOfExtremeRange(t *testing.T) {
	for _, values := range [][]float64{{1e17, 1e17}, {1e16, 1e16 + 2}, {-1.7e308, 1, 1.7e308}, {1e-300, 2e-300}} {
		if err := Draw(io.Discard, "svg", 1, []Chart{{Curves: []Curve{{X: values, Y: values}}}}); err != nil {
			t.Errorf("%v: %v", values, err)
		}
		if err := (Fit{Groups: []Group{{X: values, Y: values, Residuals: values}}}).Draw(io.Discard, "svg"); err != nil {
			t.Errorf("fit %v: %v", values, err)
		}
		if err := DrawResiduals(io.Discard, "svg", values, values, make([]float64, len(values))); err != nil {
			t.Errorf("residuals %v: %v", values, err)
		}
	}
}

func TestTicksAreRound(t *testing.T) {
	for want, ticks := range map[string][]plot.Tick{
		"0.2 0.4 0.6 0.8 1.0":                   roundTicks(0.13, 1.07),
		"-20 0 20 40 60":                        roundTicks(-37, 77),
		"0 5e-8 1e-7 1.5e-7":                    roundTicks(-1e-9, 1.7e-7),
		"1700000000 1700000002 1700000004":      roundTicks(1.7e9, 1.7e9+4),
		"0.5 1 2 5 10":                          logTicks(0.4, 12),
		"1e-20 1e-16 1e-12 1e-8 0.0001 1 10000": logTicks(1e-21, 1e5),
	} {
		var labels []string
		for _, tick := range ticks {
			if value, _ := strconv.ParseFloat(tick.Label, 64); value == tick.Value {
				labels = append(labels, tick.Label)
			}
		}
		if got := strings.Join(labels, " "); got != want {
			t.Errorf("%s, want %s", got, want)
		}
	}
}

func TestFitKeepsOutliersAndText(t *testing.T) {
	g := Group{Name: "a\x00<b>", Curve: []Estimate{{1, 1, 0, 2}, {2, 1, 0, math.Inf(1)}, {3, 1e300, 0, 2}, {4, math.NaN(), 0, 2}}}
	for i := range 20000 {
		g.X, g.Y = append(g.X, 1+float64(i)/1e4), append(g.Y, 1)
	}
	g.Y[12345], g.Residuals = 900, g.Y
	for _, log := range []bool{false, true} {
		var svg strings.Builder
		if err := (Fit{X: Axis{Log: log}, Y: Axis{Log: log}, Groups: []Group{g, {Name: "empty"}}}).Draw(&svg, "svg"); err != nil {
			t.Fatal(err)
		}
		if text := svg.String(); len(text) > 1e5 || !strings.Contains(text, ">a &lt;b&gt;<") || !strings.Contains(text, ">500<") || strings.Contains(text, "NaN") {
			t.Errorf("%d bytes: %.2000s", len(text), text)
		}
	}
}
