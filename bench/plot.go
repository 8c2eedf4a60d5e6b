package bench

import (
	"errors"
	"io"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/go-skills/lls/internal/lab/chart"
)

var glyphs = []draw.GlyphDrawer{
	draw.CircleGlyph{}, draw.RingGlyph{}, draw.PyramidGlyph{}, draw.BoxGlyph{},
	draw.CrossGlyph{}, draw.TriangleGlyph{}, draw.SquareGlyph{}, draw.PlusGlyph{},
}

// Plot draws the times that did not end in failure, a line for each problem. The
// format is "svg", "png" or "pdf".
func Plot(w io.Writer, format string, measurements []Measurement) error {
	var problems, solvers []string
	points := map[string]plotter.XYs{}
	for _, m := range measurements {
		if m.Failure != "" || m.Seconds <= 0 {
			continue
		}
		if !slices.Contains(problems, m.Problem.String()) {
			problems = append(problems, m.Problem.String())
		}
		if points[m.Solver] == nil {
			solvers = append(solvers, m.Solver)
		}
		points[m.Solver] = append(points[m.Solver], plotter.XY{X: m.Seconds, Y: -float64(slices.Index(problems, m.Problem.String()))})
	}
	if len(problems) == 0 {
		return errors.New("there is no time to plot")
	}
	p := plot.New()
	p.Add(plotter.NewGrid())
	for k, solver := range solvers {
		scatter, err := plotter.NewScatter(points[solver])
		if err != nil {
			return err
		}
		scatter.GlyphStyle = draw.GlyphStyle{Color: chart.Palette[k%len(chart.Palette)], Shape: glyphs[(k+k/len(glyphs))%len(glyphs)], Radius: 4}
		p.Add(scatter)
		p.Legend.Add(solver, scatter)
	}
	var names plot.ConstantTicks
	for k, problem := range problems {
		names = append(names, plot.Tick{Value: -float64(k), Label: problem})
	}
	p.Y.Tick.Marker, p.Y.Min, p.Y.Max = names, p.Y.Min-0.5, p.Y.Max+0.5
	p.X.Label.Text, p.X.Scale, p.X.Tick.Marker = "seconds", plot.LogScale{}, plot.TickerFunc(chart.OneTwoFive)
	p.X.Min, p.X.Max = p.X.Min/1.2, p.X.Max*1.5*math.Pow(p.X.Max/p.X.Min, 0.25) // room for the legend
	p.Legend.Top = true
	image, err := p.WriterTo(22*vg.Centimeter, vg.Length(3+max(len(problems), len(solvers)/2))*vg.Centimeter, format)
	if err != nil {
		return err
	}
	_, err = image.WriteTo(w)
	return err
}
