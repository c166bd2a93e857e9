package paper

import (
	"bytes"
	"image/color"
	"os"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// Okabe and Ito's colours, which colour-blind readers can tell apart.
var (
	blue   = color.RGBA{0, 114, 178, 255}
	orange = color.RGBA{213, 94, 0, 255}
	green  = color.RGBA{0, 158, 115, 255}
	purple = color.RGBA{204, 121, 167, 255}
	gray   = color.RGBA{90, 90, 90, 255}
	faint  = color.RGBA{228, 228, 228, 255}
)

const panelWidth, panelHeight, margin vg.Length = 350, 290, 10

// A figure is panels side by side.
type figure []panel

type panel interface{ plot() (*plot.Plot, error) }

func (f figure) save(path string) error {
	svg := vgsvg.New(panelWidth*vg.Length(len(f)), panelHeight)
	canvas := draw.New(svg)
	canvas.SetColor(color.White) // for pages with a dark background
	canvas.Fill(canvas.Path())
	tiles := draw.Tiles{Rows: 1, Cols: len(f), PadX: 2 * margin, PadTop: margin, PadBottom: margin, PadLeft: margin, PadRight: margin}
	for i, panel := range f {
		p, err := panel.plot()
		if err != nil {
			return err
		}
		p.Draw(tiles.At(canvas, i, 0))
	}
	var data bytes.Buffer
	if _, err := svg.WriteTo(&data); err != nil {
		return err
	}
	// Browsers that lack the font that the text was measured in need the nearest.
	return os.WriteFile(path, bytes.ReplaceAll(data.Bytes(), []byte("font-family:Liberation Sans"), []byte("font-family:Liberation Sans,Arial,sans-serif")), 0o644)
}

func sans(size vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

func newPlot(title string) *plot.Plot {
	p := plot.New()
	p.Title.Text, p.Title.Padding, p.Title.TextStyle.Font = title, margin/2, sans(12)
	for _, style := range []*text.Style{&p.X.Label.TextStyle, &p.Y.Label.TextStyle, &p.X.Tick.Label, &p.Y.Tick.Label, &p.Legend.TextStyle} {
		style.Font = sans(9.5)
	}
	p.X.Label.Padding, p.Y.Label.Padding, p.Legend.Padding = 3, 3, 2
	p.Legend.YPosition = draw.PosCenter
	return p
}
