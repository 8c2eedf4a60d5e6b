package chart

import (
	"io"
	"math"
	"strings"
	"testing"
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
		if err := DrawResiduals(io.Discard, "svg", values, values, make([]float64, len(values))); err != nil {
			t.Errorf("residuals %v: %v", values, err)
		}
	}
}
