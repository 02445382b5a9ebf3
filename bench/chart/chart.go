package chart

import (
	"bytes"
	"fmt"
	"html"
	"math"
	"slices"
	"strconv"
)

// Point is one measurement.
type Point struct{ X, Y float64 }

// Line is a named series, in order of X.
type Line struct {
	Name   string
	Points []Point
}

// Panel is one pair of axes. A linear axis starts at zero, and a logarithmic one needs positive values.
type Panel struct {
	XLabel, YLabel string
	LogX, LogY     bool
	Lines          []Line
}

const (
	columns                  = 2
	panelWidth, panelHeight  = 440, 290
	left, right, top, bottom = 64, 24, 32, 48
	headerHeight             = 76
	// Longer lines get no marker on each point.
	markedPoints = 16
)

var colors = []string{"#0b7a5b", "#c8551b", "#3466b5", "#8a4fa3"}

// SVG draws the panels in a grid. All of them have the same lines, which share one legend.
func SVG(title, subtitle string, panels []Panel) []byte {
	var out bytes.Buffer
	width, height := columns*panelWidth, headerHeight+(len(panels)+columns-1)/columns*panelHeight
	fmt.Fprintf(&out, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" font-family="sans-serif" font-size="12" fill="#222">
<rect width="100%%" height="100%%" fill="#fff"/>
<text x="16" y="24" font-size="16" font-weight="bold">%s</text>
<text x="16" y="43" fill="#555">%s</text>
`, width, height, html.EscapeString(title), html.EscapeString(subtitle))
	for i, panel := range panels {
		if i == 0 {
			legend(&out, panel.Lines)
		}
		fmt.Fprintf(&out, "<g transform=\"translate(%d %d)\">\n", i%columns*panelWidth, headerHeight+i/columns*panelHeight)
		panel.draw(&out)
		out.WriteString("</g>\n")
	}
	out.WriteString("</svg>\n")
	return out.Bytes()
}

func legend(out *bytes.Buffer, lines []Line) {
	x := 16
	for i, line := range lines {
		fmt.Fprintf(out, "<rect x=\"%d\" y=\"60\" width=\"16\" height=\"4\" fill=%q/><text x=\"%d\" y=\"66\">%s</text>\n",
			x, colors[i%len(colors)], x+22, html.EscapeString(line.Name))
		x += 46 + 7*len(line.Name)
	}
}

func (p Panel) draw(out *bytes.Buffer) {
	var xs, ys []float64
	for _, line := range p.Lines {
		for _, point := range line.Points {
			xs, ys = append(xs, point.X), append(ys, point.Y)
		}
	}
	if len(xs) == 0 {
		return
	}
	x, y := newAxis(xs, p.LogX, left, panelWidth-right), newAxis(ys, p.LogY, panelHeight-bottom, top)
	for _, tick := range y.ticks {
		fmt.Fprintf(out, "<path d=\"M%d %.1fH%d\" stroke=\"#ddd\"/><text x=\"%[1]d\" y=\"%.1[2]f\" dx=\"-8\" dy=\"4\" text-anchor=\"end\">%[4]s</text>\n",
			left, y.place(tick), panelWidth-right, label(tick))
	}
	for _, tick := range x.ticks {
		fmt.Fprintf(out, "<text x=\"%.1f\" y=\"%d\" text-anchor=\"middle\">%s</text>\n", x.place(tick), panelHeight-bottom+18, label(tick))
	}
	fmt.Fprintf(out, "<text x=\"16\" y=\"18\" font-weight=\"bold\">%s</text>\n", html.EscapeString(p.YLabel))
	fmt.Fprintf(out, "<text x=\"%d\" y=\"%d\" text-anchor=\"middle\" fill=\"#555\">%s</text>\n",
		(left+panelWidth-right)/2, panelHeight-12, html.EscapeString(p.XLabel))
	for i, line := range p.Lines {
		color, path := colors[i%len(colors)], []byte(nil)
		for _, point := range line.Points {
			path = fmt.Appendf(path, "%.1f,%.1f ", x.place(point.X), y.place(point.Y))
			if len(line.Points) <= markedPoints {
				fmt.Fprintf(out, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"3\" fill=%q/>\n", x.place(point.X), y.place(point.Y), color)
			}
		}
		fmt.Fprintf(out, "<polyline points=%q fill=\"none\" stroke=%q stroke-width=\"2\"/>\n", path, color)
	}
}

// axis maps the range from its first tick to its last onto the pixels from start to end.
type axis struct {
	ticks      []float64
	log        bool
	start, end float64
}

func newAxis(values []float64, log bool, start, end float64) axis {
	lowest, highest := slices.Min(values), slices.Max(values)
	a := axis{log: log && lowest > 0, start: start, end: end}
	if a.log {
		for power := math.Floor(math.Log10(lowest)); len(a.ticks) < 2 || a.ticks[len(a.ticks)-1] < highest; power++ {
			a.ticks = append(a.ticks, math.Pow(10, power))
		}
		return a
	}
	if highest <= 0 {
		highest = 1
	}
	step := math.Pow(10, math.Floor(math.Log10(highest))-1)
	for _, factor := range []float64{2, 5, 10, 20} {
		if highest <= step*factor*6 {
			step *= factor
			break
		}
	}
	for i := 0.0; (i-1)*step < highest; i++ {
		a.ticks = append(a.ticks, i*step)
	}
	return a
}

func (a axis) place(value float64) float64 {
	low, high := a.ticks[0], a.ticks[len(a.ticks)-1]
	if a.log {
		value, low, high = math.Log(value), math.Log(low), math.Log(high)
	}
	return a.start + (value-low)/(high-low)*(a.end-a.start)
}

// label hides the rounding error of a multiple of a decimal step.
func label(tick float64) string { return strconv.FormatFloat(tick, 'f', -1, 32) }
