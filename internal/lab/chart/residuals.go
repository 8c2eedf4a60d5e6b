package chart

import (
	"cmp"
	"errors"
	"image/color"
	"io"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// DrawResiduals draws a regression's residuals against its fitted values, beside a
// normal Q-Q plot of its standardized residuals. Rows in which the last is not finite
// are left out. The format is "svg", "png" or "pdf".
func DrawResiduals(w io.Writer, format string, fitted, residuals, standardized []float64) error {
	var scatter, quantiles plotter.XYs
	for i, z := range standardized {
		if drawable(z) && drawable(fitted[i]) && drawable(residuals[i]) {
			scatter, quantiles = append(scatter, plotter.XY{X: fitted[i], Y: residuals[i]}), append(quantiles, plotter.XY{Y: z})
		}
	}
	if len(scatter) == 0 {
		return errors.New("there are no residuals to plot: every row is fitted exactly")
	}
	slices.SortFunc(scatter, func(a, b plotter.XY) int { return cmp.Compare(a.X, b.X) })
	slices.SortFunc(quantiles, func(a, b plotter.XY) int { return cmp.Compare(a.Y, b.Y) })
	for i := range quantiles {
		quantiles[i].X = distuv.UnitNormal.Quantile((float64(i) + 0.5) / float64(len(quantiles)))
	}
	left := residualPanel("Residuals against fitted values", "fitted value", "residual", scatter, 0)
	if means := localMeans(scatter); len(means) > 2 {
		left.Add(&plotter.Line{XYs: means, LineStyle: draw.LineStyle{Color: Palette[3], Width: 1.5}})
	}
	right := residualPanel("Normal Q-Q", "normal quantile", "standardized residual", quantiles, 1)

	canvas, err := draw.NewFormattedCanvas(26*vg.Centimeter, 12*vg.Centimeter, format)
	if err != nil {
		return err
	}
	const margin = 4 * vg.Millimeter
	tiles := draw.Tiles{Rows: 1, Cols: 2, PadX: 2 * margin, PadLeft: margin, PadRight: margin, PadTop: margin, PadBottom: margin}
	page := draw.New(canvas)
	page.SetColor(color.White)
	page.Fill(page.Path())
	for _, axis := range []*plot.Axis{&left.X, &left.Y, &right.X, &right.Y} {
		linear(axis)
	}
	left.Draw(tiles.At(page, 0, 0))
	right.Draw(tiles.At(page, 1, 0))
	_, err = canvas.WriteTo(w)
	return err
}

// residualPanel draws points, and the line of the given slope on which they should lie.
func residualPanel(title, x, y string, points plotter.XYs, slope float64) *plot.Plot {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = title, x, y
	var kept plotter.XYs
	for _, i := range thinned(points) {
		kept = append(kept, points[i])
	}
	reference := plotter.NewFunction(func(x float64) float64 { return slope * x })
	reference.Dashes = []vg.Length{4, 3}
	p.Add(&plotter.Scatter{XYs: kept, GlyphStyle: markers(Palette[0], len(points))}, reference)
	return p
}

// markers are the smaller, the more points there are.
func markers(colour color.Color, points int) draw.GlyphStyle {
	return draw.GlyphStyle{Color: colour, Shape: draw.CircleGlyph{}, Radius: vg.Length(max(1, 3-0.5*math.Log10(float64(points))))}
}

// thinned returns the index of one point in each cell of a fine grid. So a million rows make a
// small file, and no outlier is lost.
func thinned(points plotter.XYs) (kept []int) {
	const cells = 200
	left, right, bottom, top := plotter.XYRange(points)
	taken := make([]bool, (cells+1)*(cells+1))
	for i, p := range points {
		cell := int(cells*((p.X-left)/cmp.Or(right-left, 1)))*(cells+1) + int(cells*((p.Y-bottom)/cmp.Or(top-bottom, 1)))
		if !taken[cell] {
			taken[cell], kept = true, append(kept, i)
		}
	}
	return kept
}

// localMeans averages runs of points, which are sorted by X, to show a trend. A run
// never splits equal values of X.
func localMeans(points plotter.XYs) (means plotter.XYs) {
	length := max(40, len(points)/30)
	for len(points) >= length {
		end := length
		for end < len(points) && (len(points)-end < length || points[end].X == points[end-1].X) {
			end++
		}
		var mean plotter.XY
		for _, p := range points[:end] {
			mean.X, mean.Y = mean.X+p.X/float64(end), mean.Y+p.Y/float64(end)
		}
		means, points = append(means, mean), points[end:]
	}
	return means
}
