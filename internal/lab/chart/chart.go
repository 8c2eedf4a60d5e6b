package chart

import (
	"errors"
	"fmt"
	"io"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// A Chart is one panel of curves.
type Chart struct {
	Title  string  `json:"title"`
	X      Axis    `json:"x"`
	Y      Axis    `json:"y"`
	Curves []Curve `json:"curves"`
}

// An Axis is a side of a Chart.
type Axis struct {
	Label string `json:"label"`
	Log   bool   `json:"log"`
}

// A Curve is a line in a Chart. A dashed one takes the colour of the curve before it.
type Curve struct {
	Name   string    `json:"name"`
	X      []float64 `json:"x"`
	Y      []float64 `json:"y"`
	Dashed bool      `json:"-"`
	Points bool      `json:"-"` // draw markers in place of a line
}

// Add appends a point.
func (c *Curve) Add(x, y float64) { c.X, c.Y = append(c.X, x), append(c.Y, y) }

// Draw draws charts in a grid with the given number of columns. The format is one of Formats.
// Points that an axis cannot show are left out.
func Draw(w io.Writer, format string, columns int, charts []Chart) error {
	if len(charts) == 0 || columns < 1 {
		return errors.New("there is no chart to plot")
	}
	tiles := draw.Tiles{Rows: (len(charts) + columns - 1) / columns, Cols: columns, PadX: 14, PadY: 14, PadTop: 4, PadBottom: 4, PadLeft: 4, PadRight: 14}
	image, err := draw.NewFormattedCanvas(vg.Length(tiles.Cols)*12*vg.Centimeter, vg.Length(tiles.Rows)*10*vg.Centimeter, format)
	if err != nil {
		return err
	}
	page := draw.New(image)
	page.SetColor(plot.New().BackgroundColor)
	page.Fill(page.Path())
	for k, chart := range charts {
		if err := chart.draw(tiles.At(page, k%columns, k/columns)); err != nil {
			return fmt.Errorf("%s: %w", chart.Title, err)
		}
	}
	_, err = image.WriteTo(w)
	return err
}

// draw puts the legend under the panel, in two columns, where it hides no curve.
func (c Chart) draw(canvas draw.Canvas) error {
	const fewPoints, legendLine = 10, 12
	p, legends := plot.New(), [2]plot.Legend{plot.NewLegend(), plot.NewLegend()}
	p.Title.Text = c.Title
	p.Add(plotter.NewGrid())
	colour := -1
	for k, curve := range c.Curves {
		if !curve.Dashed || k == 0 {
			colour++
		}
		var points plotter.XYs
		for i, x := range curve.X {
			if c.X.shows(x) && c.Y.shows(curve.Y[i]) {
				points = append(points, plotter.XY{X: x, Y: curve.Y[i]})
			}
		}
		line, marks, err := plotter.NewLinePoints(points)
		if err != nil {
			return err
		}
		line.Color, line.Width = Palette[colour%len(Palette)], 1.4
		if curve.Dashed {
			line.Dashes = []vg.Length{4, 2}
		}
		marks.GlyphStyle = draw.GlyphStyle{Color: line.Color, Shape: draw.CircleGlyph{}, Radius: 2}
		var key plot.Thumbnailer = marks
		if !curve.Points {
			p.Add(line)
			key = line
		}
		if curve.Points || len(points) <= fewPoints {
			p.Add(marks)
		}
		if curve.Name != "" {
			legends[k%2].Add(curve.Name, key)
		}
	}
	c.X.apply(&p.X)
	c.Y.apply(&p.Y)
	height, size := vg.Length(legendLine*((len(c.Curves)+1)/2)+4), canvas.Size()
	drawYLabel(canvas, p, canvas.Min.X, canvas.Center().Y+height/2, c.Y.Label)
	p.Draw(draw.Crop(canvas, 1.5*p.Y.Label.TextStyle.Font.Size, 0, height, 0))
	for k, legend := range legends {
		legend.Left, legend.Top, legend.TextStyle.Font.Size, legend.Padding = true, true, 10, 2
		legend.Draw(draw.Crop(canvas, 20+vg.Length(k)*size.X/2, 0, 0, height-4-size.Y))
	}
	return nil
}

// drawYLabel takes over from the plot package, which would leave a gap above the panel for the label of a logarithmic axis.
func drawYLabel(canvas draw.Canvas, p *plot.Plot, left, middle vg.Length, text string) {
	style := p.Y.Label.TextStyle
	style.Rotation, style.XAlign, style.YAlign, p.Y.Label.Text = math.Pi/2, draw.XCenter, draw.YTop, ""
	canvas.FillText(style, vg.Point{X: left, Y: middle}, text)
}

// place returns the number in proportion to which the axis places v.
func (a Axis) place(v float64) float64 {
	if a.Log {
		return math.Log(v)
	}
	return v
}

func (a Axis) shows(v float64) bool { return drawable(v) && (v > 0 || !a.Log) }

func (a Axis) apply(axis *plot.Axis) {
	if axis.Label.Text = a.Label; !a.Log {
		linear(axis)
		return
	}
	if axis.Min > axis.Max { // there are no points
		axis.Min, axis.Max = 1, 1
	}
	axis.Min, axis.Max = axis.Min/1.1, axis.Max*1.1
	axis.Scale, axis.Tick.Marker = plot.LogScale{}, plot.TickerFunc(logTicks)
}
