package paper

import (
	"fmt"
	"image/color"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// An axis spans its ticks, and any data beyond them.
type axis struct {
	label string
	log   bool
	ticks []float64
}

func (a axis) apply(to *plot.Axis) {
	var ticks plot.ConstantTicks
	for _, value := range a.ticks {
		ticks = append(ticks, plot.Tick{Value: value, Label: fmt.Sprint(value)})
	}
	to.Label.Text, to.Tick.Marker = a.label, ticks
	to.Min, to.Max = min(to.Min, slices.Min(a.ticks)), max(to.Max, slices.Max(a.ticks))
	if a.log {
		to.Scale = plot.LogScale{}
	}
}

func newGrid() *plotter.Grid {
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = faint, faint
	return grid
}

// A series is drawn solid with dots if it is ours, and dashed if it is the paper's.
type series struct {
	name      string
	color     color.Color
	published bool
	x, y      []float64
}

func (s series) Len() int                { return len(s.y) }
func (s series) XY(i int) (x, y float64) { return s.x[i], s.y[i] }

type lines struct {
	title                 string
	x, y                  axis
	series                []series
	legendLeft, legendLow bool
}

func (l lines) plot() (*plot.Plot, error) {
	p := newPlot(l.title)
	p.Add(newGrid())
	for _, s := range l.series {
		line, dots, err := plotter.NewLinePoints(s)
		if err != nil {
			return nil, err
		}
		line.Color, line.Width = s.color, 1.3
		dots.GlyphStyle = draw.GlyphStyle{Color: s.color, Radius: 2, Shape: draw.CircleGlyph{}}
		if p.Add(line); s.published {
			line.Dashes = []vg.Length{4, 2.5}
			p.Legend.Add(s.name, line)
		} else {
			p.Add(dots)
			p.Legend.Add(s.name, line, dots)
		}
	}
	l.x.apply(&p.X)
	l.y.apply(&p.Y)
	p.Legend.Top, p.Legend.Left = !l.legendLow, l.legendLeft
	return p, nil
}

// bars shows each table's sizes over its entropy, the first table on top.
type bars struct {
	title    string
	names    []string
	xbw, dag plotter.Values
}

func (b *bars) add(name string, xbw, dag float64) {
	b.names, b.xbw, b.dag = slices.Insert(b.names, 0, name), slices.Insert(b.xbw, 0, xbw), slices.Insert(b.dag, 0, dag)
}

func (b bars) plot() (*plot.Plot, error) {
	const width vg.Length = 8
	p, grid := newPlot(b.title), newGrid()
	grid.Horizontal.Color = nil
	p.Add(grid)
	for i, s := range []series{{name: "xbw", color: blue, y: b.xbw}, {name: "dag", color: orange, y: b.dag}} {
		chart, err := plotter.NewBarChart(plotter.Values(s.y), width)
		if err != nil {
			return nil, err
		}
		chart.Horizontal, chart.Color, chart.LineStyle.Width, chart.Offset = true, s.color, 0, width/2-width*vg.Length(i)
		var figures plotter.XYLabels
		for row, value := range s.y {
			figures.XYs = append(figures.XYs, plotter.XY{X: value, Y: float64(row)})
			figures.Labels = append(figures.Labels, fmt.Sprintf("%.2f", value))
		}
		labels, err := plotter.NewLabels(figures)
		if err != nil {
			return nil, err
		}
		labels.Offset = vg.Point{X: 3, Y: chart.Offset + 1.2}
		for row := range labels.TextStyle {
			labels.TextStyle[row].Font, labels.TextStyle[row].YAlign = sans(8), text.YCenter
		}
		p.Add(chart, labels)
		p.Legend.Add(s.name, chart)
	}
	p.NominalY(b.names...)
	axis{label: "size / E", ticks: []float64{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10}}.apply(&p.X)
	p.Legend.Top = true
	return p, nil
}
