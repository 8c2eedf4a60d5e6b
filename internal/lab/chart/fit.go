package chart

import (
	"image/color"
	"io"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// A Fit is the plot of a fitted curve, above that of its residuals.
type Fit struct {
	Title     string
	X, Y      Axis
	Residuals string // the label of their axis
	Band      string // what the legend calls the confidence band
	// Zero, unless it is 0, is the place on a logarithmic X axis that stands for x = 0, as for the
	// controls of a dose-response curve. It is left of all other points.
	Zero   float64
	Groups []Group
}

// A Group is the rows that lie on one curve.
type Group struct {
	Name            string
	X, Y, Residuals []float64
	Errors          []float64 // half the length of each error bar, or nil
	Curve           []Estimate
}

// An Estimate is a point of a curve, with its confidence band. NaN leaves a gap in either.
type Estimate struct{ X, Y, Lower, Upper float64 }

// MostGroups is the number of groups that a Fit can tell apart.
const MostGroups = 8

// groupColours orders the palette so that the first few differ most.
var groupColours = [MostGroups]int{0, 3, 2, 5, 6, 1, 4, 7}

// Draw writes the plot in one of Formats. Points that an axis cannot show are left out.
func (f Fit) Draw(w io.Writer, format string) error {
	const width, height, margin, legendLine, legendColumns = 18 * vg.Centimeter, 15 * vg.Centimeter, 8, 15, 3
	top, bottom := plot.New(), plot.New()
	top.Title.Text, top.Title.Padding = printable(f.Title, 90), 6
	faint := draw.LineStyle{Color: color.Gray{Y: 230}, Width: 0.5}
	top.Add(&plotter.Grid{Vertical: faint, Horizontal: faint})
	level := plotter.NewFunction(func(float64) float64 { return 0 })
	level.Dashes = []vg.Length{4, 3}
	bottom.Add(&plotter.Grid{Vertical: faint, Horizontal: faint}, level)

	type key struct {
		name    string
		symbols []plot.Thumbnailer
	}
	var keys []key
	var data, lines, bands []plot.Plotter
	rows := 0
	for _, g := range f.Groups {
		rows += len(g.X)
	}
	floor, ceiling := f.limits()
	for k, g := range f.Groups {
		colour := Palette[groupColours[k]]
		ink := colour
		if len(f.Groups) == 1 {
			ink = Palette[groupColours[1]]
		}
		points, bars := f.scatter(g.X, g.Y, g.Errors, f.Y, markers(colour, rows))
		residuals, _ := f.scatter(g.X, g.Residuals, nil, Axis{}, points.GlyphStyle)
		data = append(data, bars, points)
		bottom.Add(residuals)
		line := &plotter.Line{LineStyle: draw.LineStyle{Color: ink, Width: 1.4}}
		for _, run := range runs(g.Curve, func(e Estimate) bool { return f.X.shows(e.X) && floor <= e.Y && e.Y <= ceiling }) {
			piece := *line
			for _, e := range run {
				piece.XYs = append(piece.XYs, plotter.XY{X: e.X, Y: e.Y})
			}
			lines = append(lines, &piece)
		}
		for _, run := range runs(g.Curve, func(e Estimate) bool { return f.X.shows(e.X) && e.Lower <= ceiling && e.Upper >= floor }) {
			bands = append(bands, band(run, floor, ceiling, ink))
		}
		if len(f.Groups) == 1 {
			keys = []key{{"data", []plot.Thumbnailer{points}}, {"fit", []plot.Thumbnailer{line}}}
		} else {
			keys = append(keys, key{printable(g.Name, 30), []plot.Thumbnailer{line, points}})
		}
	}
	if len(bands) > 0 {
		swatch := *bands[0].(*plotter.Polygon)
		if len(f.Groups) > 1 {
			swatch.Color = color.Gray{Y: 215}
		}
		keys = append(keys, key{f.Band, []plot.Thumbnailer{&swatch}})
	}
	top.Add(slices.Concat(bands, data, lines)...)

	top.X.Min, top.X.Max = min(top.X.Min, bottom.X.Min), max(top.X.Max, bottom.X.Max)
	bottom.X.Min, bottom.X.Max = top.X.Min, top.X.Max
	bottom.Y.Max = max(0, bottom.Y.Max, -bottom.Y.Min)
	bottom.Y.Min = -bottom.Y.Max
	for axis, kind := range map[*plot.Axis]Axis{&top.X: {Log: f.X.Log}, &top.Y: {Log: f.Y.Log}, &bottom.X: {printable(f.X.Label, 90), f.X.Log}, &bottom.Y: {}} {
		if pad := (axis.Max - axis.Min) / 40; !kind.Log && pad > 0 {
			axis.Min, axis.Max = axis.Min-pad, axis.Max+pad
		}
		kind.apply(axis)
	}
	if f.Zero > 0 {
		top.X.Tick.Marker, bottom.X.Tick.Marker = plot.TickerFunc(f.ticksWithZero), plot.TickerFunc(f.ticksWithZero)
	}

	legendHeight := vg.Length(legendLine * ((len(keys) + legendColumns - 1) / legendColumns))
	canvas, err := draw.NewFormattedCanvas(width, height+legendHeight, format)
	if err != nil {
		return err
	}
	page := draw.New(canvas)
	page.SetColor(color.White)
	page.Fill(page.Path())
	panels := draw.Crop(page, 3*margin, -2*margin, legendHeight+margin, -margin)
	split := panels.Size().Y / 3
	upper, lower := draw.Crop(panels, 0, 0, split+margin, 0), draw.Crop(panels, 0, 0, 0, split-panels.Size().Y)
	// The panels share the X axis, though their ticks' labels differ in width.
	if shift := top.DataCanvas(upper).Min.X - bottom.DataCanvas(lower).Min.X; shift > 0 {
		lower.Min.X += shift
	} else {
		upper.Min.X -= shift
	}
	top.Draw(upper)
	bottom.Draw(lower)
	upper, lower = top.DataCanvas(upper), bottom.DataCanvas(lower)
	drawYLabel(page, top, margin/2, upper.Center().Y, printable(f.Y.Label, 45))
	drawYLabel(page, bottom, margin/2, lower.Center().Y, printable(f.Residuals, 25))
	for k, key := range keys {
		legend := plot.NewLegend()
		legend.Left, legend.Top, legend.TextStyle.Font.Size = true, true, 10
		legend.Add(key.name, key.symbols...)
		left, above := 5*margin+vg.Length(k%legendColumns)*(width-5*margin)/legendColumns, legendHeight-vg.Length(k/legendColumns*legendLine)
		legend.Draw(draw.Crop(page, left, 0, 0, above-page.Size().Y))
	}
	_, err = canvas.WriteTo(w)
	return err
}

// limits returns how far a curve or a band may reach, so that a pole between the points does not stretch the axis.
func (f Fit) limits() (floor, ceiling float64) {
	floor, ceiling = math.Inf(1), math.Inf(-1)
	for _, g := range f.Groups {
		for _, y := range g.Y {
			if f.Y.shows(y) {
				floor, ceiling = min(floor, f.Y.place(y)), max(ceiling, f.Y.place(y))
			}
		}
	}
	room := (ceiling - floor) / 2
	if room == 0 {
		room = max(math.Abs(floor), 1)
	}
	if f.Y.Log {
		return max(math.Exp(floor-room), 1e-300), min(math.Exp(ceiling+room), 1e300)
	}
	return floor - room, ceiling + room
}

// scatter returns the markers of the points, and their error bars. A crowd of points gets no bars, which would hide it.
func (f Fit) scatter(x, y, errors []float64, axis Axis, style draw.GlyphStyle) (*plotter.Scatter, *plotter.YErrorBars) {
	const mostBars = 500
	var rows []int
	var places plotter.XYs
	at := func(i int) float64 {
		if x[i] == 0 {
			return f.Zero
		}
		return x[i]
	}
	for i := range x {
		if f.X.shows(at(i)) && axis.shows(y[i]) {
			rows, places = append(rows, i), append(places, plotter.XY{X: f.X.place(at(i)), Y: axis.place(y[i])})
		}
	}
	points, bars := &plotter.Scatter{GlyphStyle: style}, &plotter.YErrorBars{LineStyle: draw.LineStyle{Color: style.Color, Width: 0.6}, CapWidth: 4}
	for _, k := range thinned(places) {
		i := rows[k]
		point := plotter.XY{X: at(i), Y: y[i]}
		if points.XYs = append(points.XYs, point); errors != nil && len(rows) <= mostBars && drawable(errors[i]) {
			down := errors[i]
			if axis.Log { // which cannot reach zero
				down = min(down, 0.99*y[i])
			}
			bars.XYs, bars.YErrors = append(bars.XYs, point), append(bars.YErrors, struct{ Low, High float64 }{down, errors[i]})
		}
	}
	return points, bars
}

// runs splits a curve where a point is not to be shown.
func runs(curve []Estimate, shown func(Estimate) bool) (runs [][]Estimate) {
	first := 0
	for k := 0; k <= len(curve); k++ {
		if k == len(curve) || !shown(curve[k]) {
			if k > first+1 {
				runs = append(runs, curve[first:k])
			}
			first = k + 1
		}
	}
	return runs
}

func band(run []Estimate, floor, ceiling float64, ink color.RGBA) *plotter.Polygon {
	outline := make(plotter.XYs, 2*len(run))
	for k, e := range run {
		outline[k], outline[len(outline)-1-k] = plotter.XY{X: e.X, Y: max(e.Lower, floor)}, plotter.XY{X: e.X, Y: min(e.Upper, ceiling)}
	}
	return &plotter.Polygon{XYs: []plotter.XYs{outline}, Color: color.NRGBA{ink.R, ink.G, ink.B, 56}, LineStyle: draw.LineStyle{Color: color.Transparent}}
}

func (f Fit) ticksWithZero(least, most float64) []plot.Tick {
	const gap = 3
	ticks := slices.DeleteFunc(logTicks(least, most), func(t plot.Tick) bool { return t.Value < gap*f.Zero })
	return append(ticks, plot.Tick{Value: f.Zero, Label: "0"})
}
