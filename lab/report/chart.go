package report

import (
	"bytes"
	"fmt"
	"image/color"
	"os"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
)

// A Panel is one bar chart.
type Panel struct {
	Title  string
	Format string // of the number beside each bar
	Bars   []Bar
}

// A Bar is one figure. Ours are drawn in colour.
type Bar struct {
	Name  string
	Value float64
	Ours  bool
}

// Chart draws panels two to a row, and writes them as a PNG.
func Chart(path string, panels []Panel) error {
	plot.DefaultFont.Variant, plotter.DefaultFont.Variant = "Sans", "Sans"
	grid := make([][]*plot.Plot, (len(panels)+1)/2)
	for i, panel := range panels {
		p, err := panel.plot()
		if err != nil {
			return err
		}
		if i%2 == 0 {
			grid[i/2] = make([]*plot.Plot, 2)
		}
		grid[i/2][i%2] = p
	}
	image := vgimg.NewWith(vgimg.UseWH(10*vg.Inch, vg.Length(len(grid))*2.7*vg.Inch), vgimg.UseDPI(110))
	const pad = 12
	tiles := draw.Tiles{Rows: len(grid), Cols: 2, PadX: 2 * pad, PadY: pad, PadTop: pad, PadBottom: pad, PadLeft: pad, PadRight: pad}
	canvases := plot.Align(grid, tiles, draw.New(image))
	for i := range panels {
		grid[i/2][i%2].Draw(canvases[i/2][i%2])
	}
	var png bytes.Buffer
	if _, err := (vgimg.PngCanvas{Canvas: image}).WriteTo(&png); err != nil {
		return err
	}
	return os.WriteFile(path, png.Bytes(), 0o644)
}

func (panel Panel) plot() (*plot.Plot, error) {
	p := plot.New()
	p.Title.Text, p.Title.Padding = panel.Title, 6
	names := make([]string, len(panel.Bars))
	var numbers plotter.XYLabels
	for i, b := range panel.Bars {
		y := len(panel.Bars) - 1 - i
		bar, err := plotter.NewBarChart(plotter.Values{b.Value}, 12)
		if err != nil {
			return nil, err
		}
		bar.Horizontal, bar.XMin, bar.LineStyle.Width, bar.Color = true, float64(y), 0, color.Gray{Y: 170}
		if b.Ours {
			bar.Color = color.RGBA{R: 20, G: 100, B: 180, A: 255}
		}
		p.Add(bar)
		names[y] = b.Name
		numbers.XYs = append(numbers.XYs, plotter.XY{X: b.Value, Y: float64(y)})
		numbers.Labels = append(numbers.Labels, fmt.Sprintf(panel.Format, b.Value))
	}
	labels, err := plotter.NewLabels(numbers)
	if err != nil {
		return nil, err
	}
	labels.Offset = vg.Point{X: 4, Y: -3}
	p.Add(labels)
	p.NominalY(names...)
	p.HideX()
	p.X.Min, p.X.Max = 0, 1.1*p.X.Max
	return p, nil
}
